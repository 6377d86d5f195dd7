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

    /// What reports need, beside the statistics.
    struct Status {
        std::string name;
        std::vector<ssm::Link> links;
        ssm::State state{};
        ssm::Duration time{};
        /// Empty unless it carries sound.
        std::optional<double> volume{};
        bool muted = false;
    };

    /// `plan` is its place in GroupPlan::streams.
    Member(ssm::Stream opened, std::size_t plan, bool hidden);

    /// Closes its stream alone. What it reports stays as it was just before. Throws what went wrong
    /// in completing its output.
    void remove();
    [[nodiscard]] bool is_removed() const { return last_.has_value(); }
    [[nodiscard]] Status status() const;

    /// Reads the parameters again. Ends that have no parameters are left alone, since one may be
    /// blocked.
    void refresh();
    [[nodiscard]] const ssm::Options& parameters(ssm::Role end) const;
    [[nodiscard]] std::optional<SharedClock> shared_clock() const;

    /// Its skew is no tighter than the shared clock's error.
    [[nodiscard]] ssm::Statistics statistics() const;
    [[nodiscard]] bool is_live() const;
    [[nodiscard]] bool is_intermittent() const;
    /// Whether its target takes data at its time, not as fast as it can.
    [[nodiscard]] bool is_paced() const;
    /// Whether its source or its target holds it to the clock.
    [[nodiscard]] bool keeps_time() const { return is_live() || is_paced(); }
    [[nodiscard]] bool lost_media() const;

    ssm::Stream stream;
    std::size_t plan_index;
    /// See OpenStreams::merged.
    bool is_hidden;
    /// Its card was closed on purpose, so it is not reported as lost.
    bool has_released_card = false;

private:
    std::optional<std::pair<Status, ssm::Statistics>> last_;
    ssm::Options source_parameters_;
    ssm::Options target_parameters_;
};

/// Whether its volume can be set.
bool carries_sound(const ssm::Stream& stream);

} // namespace ssmctl
