// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/event.h>
#include <ssm/timebase.h>

#include <memory>

namespace ssm {

enum class ClockState { stopped, running, paused };
enum class Direction { forward, backward };

enum class Adjustment {
    made,
    stale,  ///< It was observed before the last adjustment, start or change of timebase.
    future, ///< It was observed at an instant that has not come.
};

SSM_API std::string to_string(ClockState state);

/// A clock with two scales. Its *running time*, which is what `time` means below, never goes back
/// while it runs or is paused. Its *position* is the place in a clip (NPT), which jumps with each
/// seek and may run backward; on a stream's clock that is the stream's time.
///
/// This is a handle, from Manager::create_clock() or Controls::clock(). Every call may come from
/// any thread, callbacks included. A stream's clock does what the stream does, so on one of those
/// the calls from start() to schedule_position() throw invalid_state.
class SSM_API MediaClock {
public:
    [[nodiscard]] ClockState state() const;
    [[nodiscard]] Duration running_time() const;
    [[nodiscard]] Duration position() const;
    /// Its running time as a straight line against Manager::now().
    [[nodiscard]] Reading reading() const;

    /// From stopped or paused, else invalid_state. It begins to move after the longest latency
    /// given to on_start().
    void start();
    /// From running, else invalid_state.
    void pause();
    /// Any state. Goes back to the start time and position 0, and cancels all timers.
    void stop();
    /// The same; the start time, timebase and scale also become those of a new clock.
    void reset();
    /// Stopped, else invalid_state.
    void set_start_time(Duration time);

    /// Any state; the time carries on from where it is, `scale` times as fast as `timebase`. With
    /// null it moves only by step(). Throws invalid_argument unless `scale` is 1/1024 to 1024.
    void set_timebase(std::shared_ptr<const Timebase> timebase, double scale = 1);
    /// The same on another clock's time: a stream's, to run on its device. Throws invalid_argument
    /// if that is another manager's, or runs on this one.
    void set_timebase(const MediaClock& parent, double scale = 1);
    /// Counts on by `amount`. Running with no timebase, else invalid_state. Throws invalid_argument
    /// if `amount` is negative.
    void step(Duration amount);

    /// Running, else invalid_state: at `instant` it should have shown `time`. If it is ahead, it
    /// stands still until it is right.
    Adjustment adjust(TimePoint instant, Duration time);

    /// Any state. Drops what schedule_position() has planned.
    void set_position(Duration position, Direction direction = Direction::forward);
    /// The same when its time is `time`. Throws invalid_argument if that is past.
    void schedule_position(Duration time, Duration position,
                           Direction direction = Direction::forward);

    // Timers, in any state. Each raises one `cue` while the clock runs, or `cancelled` if it is
    // stopped first. One is never early, and may be up to `window` late so as to share a wake-up
    // with others. They throw invalid_argument for an empty callback or a negative window.

    /// A time that is past is due at once.
    [[nodiscard]] Subscription at_running_time(Duration time, EventCallback callback,
                                               Duration window = {});
    [[nodiscard]] Subscription after(Duration delay, EventCallback callback, Duration window = {});
    /// When the position passes through there, in either direction; a jump over it does not count.
    [[nodiscard]] Subscription at_position(Duration position, EventCallback callback,
                                           Duration window = {});

    /// For a sink of the program's own: a `cue` `latency` before the clock moves, at each start().
    /// Throws invalid_state on a stream's clock, and invalid_argument outside 0 to 60 s.
    [[nodiscard]] Subscription on_start(Duration latency, EventCallback callback);
    /// Observes one of the `clock_` events; throws invalid_argument for any other.
    [[nodiscard]] Subscription on(EventType type, EventCallback callback);

    struct Impl;

private:
    friend struct detail::Access;
    explicit MediaClock(std::shared_ptr<Impl> impl) noexcept : impl_(std::move(impl)) {}

    std::shared_ptr<Impl> impl_;
};

} // namespace ssm
