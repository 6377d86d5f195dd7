// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/ssm.h>

namespace ssmctl {

/// A stream of a show, with the last parameters of its two ends.
class Member {
public:
    /// How well the clock that it shares with other machines is known.
    struct SharedClock {
        ssm::Duration error{};
        bool synchronized = true;
    };

    Member(ssm::Stream opened, bool hidden);

    /// Reads the parameters again. Ends that have no parameters are left alone, since one may be
    /// blocked.
    void refresh();
    [[nodiscard]] const ssm::Options& parameters(ssm::Role end) const;
    [[nodiscard]] std::optional<SharedClock> shared_clock() const;

    /// Its skew is no tighter than the shared clock's error.
    [[nodiscard]] ssm::Statistics statistics() const;
    [[nodiscard]] bool is_live() const;
    /// Whether its target takes data at its time, not as fast as it can.
    [[nodiscard]] bool is_paced() const;
    [[nodiscard]] bool lost_media() const;

    ssm::Stream stream;
    /// See OpenStreams::merged.
    bool is_hidden;

private:
    ssm::Options source_parameters_;
    ssm::Options target_parameters_;
};

} // namespace ssmctl
