// SPDX-License-Identifier: MIT
#pragma once

#include "group/leader.h"

namespace ssm {

class SyncDomain;

/// Starts, pauses, moves and stops a domain's members as an external leader does.
class Follower {
public:
    Follower(SyncDomain& domain, std::unique_ptr<ExternalLeader> leader) noexcept
        : domain_(domain), leader_(std::move(leader))
    {
    }

    [[nodiscard]] ExternalLeader& leader() const noexcept { return *leader_; }
    /// The last that was heard.
    [[nodiscard]] const LeaderStatus& status() const noexcept { return status_; }
    /// Acts on the leader's news, and returns when that is next due.
    TimePoint poll(TimePoint now);

private:
    std::optional<LeaderStatus> hear(TimePoint now);
    void apply(TimePoint now);

    SyncDomain& domain_;
    std::unique_ptr<ExternalLeader> leader_;
    LeaderStatus status_;
};

} // namespace ssm
