// SPDX-License-Identifier: MIT
// A master from outside a group: another process, or a media clock.
#pragma once

#include "event/managed_clock.h"
#include "plan/route.h"

#include <ssm/controls.h>

namespace ssm {

/// What a leader does from now on.
struct LeaderStatus {
    /// Running, paused or stopped.
    State state = State::stopped;
    /// Where it stands, or where it began to run.
    Duration from{};
    /// While it runs; its rate is the one that was asked for.
    Reading reading{};
};

/// Used under the group's lock.
class ExternalLeader {
public:
    virtual ~ExternalLeader() = default;

    virtual std::unique_ptr<SyncSlave> add_slave(const SlaveTerms& terms) = 0;
    /// How long its followers need between a status and its instant.
    virtual void set_lead_time(Duration /*lead*/) {}
    /// The latest status, if there is a new one. Throws io once, if the leader has gone.
    virtual std::optional<LeaderStatus> poll(TimePoint now) = 0;
    /// What its followers have to share a lock with, if anything.
    [[nodiscard]] virtual std::shared_ptr<Guarded> tie() const { return nullptr; }
    /// When poll() has to be called even if nothing happens.
    [[nodiscard]] virtual TimePoint deadline() const noexcept { return TimePoint::max(); }
};

std::unique_ptr<ExternalLeader> make_clock_leader(std::shared_ptr<ManagedClock> clock,
                                                  Transport& transport);

} // namespace ssm
