// SPDX-License-Identifier: MIT
#pragma once

#include "event/dispatcher.h"
#include "event/guarded.h"
#include "time/clock.h"

namespace ssm {

/// A Clock as the manager runs it. Used under its owner's lock.
class ManagedClock : public Clock {
public:
    /// How well its timebase's rate is known.
    enum class Pace {
        exact,
        estimated, ///< A device's.
        unknown,   ///< The program's own.
    };

    ManagedClock(Base base, Pace known) noexcept : Clock(std::move(base)), pace(known) {}

    /// After advance(): when that has to be called again.
    TimePoint deadline() noexcept;

    Pace pace;
    bool of_stream = false;
    /// Who calls advance(). A pointer to the clock keeps that alive.
    std::weak_ptr<Guarded> owner;
    std::shared_ptr<ManagedClock> parent;

private:
    Reading last_seen_;
};

/// Runs a clock that is no stream's.
class ProgramClock final : public Guarded {
public:
    ProgramClock(Doorbell& manager, Clock::Base base) noexcept
        : Guarded(manager), clock(std::move(base), ManagedClock::Pace::exact)
    {
    }

    [[nodiscard]] Ties ties() const override
    {
        return clock.parent ? Ties{clock.parent->owner.lock()} : Ties{};
    }
    TimePoint raise_cues(TimePoint now) override
    {
        clock.advance(now);
        return clock.deadline();
    }

    ManagedClock clock;
};

/// An alarm that posts to a callback.
class CallbackAlarm : public Alarm {
public:
    CallbackAlarm(Kind of_kind, Duration at, Dispatcher& dispatcher,
                  std::weak_ptr<Listener> listener)
        : Alarm(of_kind, at), dispatcher_(dispatcher), listener_(std::move(listener))
    {
    }

    bool raise(const Event& event) override;

    std::string stream;
    /// Added to each event's time.
    Duration shift{};
    /// For an observer.
    std::optional<EventType> only;

private:
    Dispatcher& dispatcher_;
    std::weak_ptr<Listener> listener_;
    bool overflowed_ = false;
};

} // namespace ssm
