// SPDX-License-Identifier: MIT
#pragma once

#include "event/managed_clock.h"

#include <list>

namespace ssm {

class Branch;

/// The media clock that mirrors one stream, and the events that wait for a time of that stream.
/// The clock is made when first needed. Used under the group's lock.
class StreamClock {
public:
    explicit StreamClock(Branch& branch) noexcept : branch_(branch) {}

    const std::shared_ptr<ManagedClock>& get(TimePoint now);
    [[nodiscard]] bool is(const ManagedClock& clock) const noexcept
    {
        return clock_.get() == &clock;
    }

    /// Takes on the stream's state, raises the cues that are due, and returns when the next one is.
    TimePoint update(TimePoint now);
    /// Only raises the cues: for a state that may not last.
    void catch_up(TimePoint now);
    /// The stream has been released.
    void note_start() noexcept { has_run_ = true; }
    /// The stream has been put at `time`. Before that, catch_up() must have been called.
    void set_position(Duration time);
    /// The stream has ended.
    void run_out();
    /// Stops it for good.
    void close();

    /// Raises `event` when its time is played: for `listener` if it is a data cue.
    void raise_at(Event event, std::weak_ptr<Listener> listener = {});
    void drop_timed_events() noexcept;

private:
    struct TimedEvent final : Alarm {
        TimedEvent(StreamClock& clock, Duration at, Event what, std::weak_ptr<Listener> to)
            : Alarm(Kind::time, at), owner(clock), event(std::move(what)), listener(std::move(to))
        {
        }
        bool raise(const Event& due) override;

        StreamClock& owner;
        Event event;
        std::weak_ptr<Listener> listener;
    };

    [[nodiscard]] ClockState stream_state() const noexcept;

    Branch& branch_;
    std::shared_ptr<ManagedClock> clock_;
    /// The clock's time less the stream's.
    Duration ahead_{};
    /// The stream has been released since the last update.
    bool has_run_ = false;
    std::list<TimedEvent> timed_events_;
};

} // namespace ssm
