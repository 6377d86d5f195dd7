// SPDX-License-Identifier: MIT
#pragma once

#include "event/dispatcher.h"
#include "time/clock.h"
#include "transport/outlet.h"

namespace ssm {

/// A Clock as the manager runs it. Used under the manager's lock.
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
    /// Who calls advance(); null once nobody does.
    Doorbell* owner = nullptr;
    std::shared_ptr<ManagedClock> parent;

private:
    Reading last_seen_;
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
