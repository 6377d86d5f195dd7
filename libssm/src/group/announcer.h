// SPDX-License-Identifier: MIT
#pragma once

#include "group/remote_group.h"

namespace ssm {

class SyncDomain;

/// Tells the processes that follow a domain when it starts, pauses, moves and stops.
class Announcer {
public:
    /// Throws busy if the name is taken.
    Announcer(SyncDomain& domain, std::string_view name, Loop& loop, Doorbell& news)
        : domain_(domain), server_(name, loop, news)
    {
    }

    [[nodiscard]] bool has_followers() const noexcept { return server_.has_followers(); }
    /// The domain has been started anew, perhaps from where it started last.
    void note_start() noexcept { has_restarted_ = true; }
    /// Announces what has changed, and answers new followers.
    void poll(TimePoint now);
    /// The domain is being dissolved.
    void announce_end();

private:
    [[nodiscard]] LeaderStatus status(TimePoint now) const;

    SyncDomain& domain_;
    LeaderServer server_;
    LeaderStatus announced_;
    bool has_restarted_ = false;
};

} // namespace ssm
