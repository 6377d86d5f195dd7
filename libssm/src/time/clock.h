// SPDX-License-Identifier: MIT
// A media clock's arithmetic and timers. It has no thread, and `now` is an argument.
#pragma once

#include <ssm/clock.h>

#include <functional>
#include <map>
#include <optional>
#include <vector>

namespace ssm {

class Clock;

/// A timer or an observer. Its owner removes it from its clock before destroying it.
class Alarm {
public:
    enum class Kind {
        time,     ///< Once, at a time.
        position, ///< Once, at a position.
        cue,      ///< Whenever a position is passed; with a period, each period after it.
        start,    ///< `time` before the clock moves, at each start.
        observer,
    };

    Alarm(Kind of_kind, Duration at) noexcept : kind(of_kind), time(at) {}
    virtual ~Alarm() = default;
    Alarm(const Alarm&) = delete;
    Alarm& operator=(const Alarm&) = delete;

    /// False if the event was dropped. It must not call the clock.
    virtual bool raise(const Event& event) = 0;
    /// For a cue: the position has jumped.
    virtual void moved_to(Duration /*position*/) {}
    /// For a cue: the position will go no further, unless it jumps.
    virtual void run_out() {}
    [[nodiscard]] bool pending() const noexcept { return queue_ != nullptr; }

    const Kind kind;
    const Duration time;
    Duration window{};
    Duration period{};

private:
    friend class Clock;
    using Queue = std::multimap<Duration, Alarm*>;
    Queue* queue_ = nullptr;
    Queue::iterator place_{};
};

/// Calls that are not legal in the present state throw invalid_state.
class Clock {
public:
    /// A timebase: its value at `now`, and its rate.
    using Base = std::function<Reading(TimePoint now)>;

    explicit Clock(Base base) noexcept : base_(std::move(base)) {}

    /// Brings it up to `now`, and raises what is due. All else is as of the last call of this.
    void advance(TimePoint now);
    /// The time by which advance() has to be called again; empty if nothing waits.
    [[nodiscard]] std::optional<Duration> next_due() const noexcept;

    [[nodiscard]] ClockState state() const noexcept { return state_; }
    [[nodiscard]] Duration time() const noexcept { return shown_; }
    [[nodiscard]] Duration position() const noexcept { return position_at(shown_); }
    [[nodiscard]] Duration position_at(Duration time) const noexcept;
    [[nodiscard]] Direction direction() const noexcept { return leg_.direction; }
    /// Behind time() while that waits: before a start, and after an adjustment.
    [[nodiscard]] const Reading& line() const noexcept { return line_; }
    /// The same at any instant, with nothing changed.
    [[nodiscard]] Reading line_at(TimePoint now) const;

    void start();
    void pause();
    void stop();
    /// For a clock whose timebase and state are another's: never stands apart from its timebase.
    void mirror(ClockState state);
    /// Sets the position of a new one.
    void begin_at(Duration position) { begin_leg({shown_, position}); }
    /// Tells its cues that the clip has ended.
    void run_out();
    /// Lets go of the timebase.
    void freeze() noexcept
    {
        base_ = nullptr;
        anchor_time_ = shown_;
    }
    void set_start_time(Duration time);
    void set_base(Base base, double scale);
    void step(Duration amount);
    Adjustment adjust(TimePoint instant, Duration time);
    void set_position(Duration position, Direction direction);
    void schedule_position(Duration time, Duration position, Direction direction);

    /// O(log n), as is remove().
    void add(Alarm& alarm);
    void remove(Alarm& alarm) noexcept;

private:
    /// From `time` on, the position runs from `position`.
    struct Leg {
        Duration time{};
        Duration position{};
        Direction direction = Direction::forward;
    };

    void require(ClockState wanted, std::string_view call) const;
    void anchor(Duration time);
    void enter(ClockState state);
    void begin_leg(const Leg& leg);
    void tell(const Event& event);

    void enqueue(Alarm& alarm, Alarm::Queue& queue, Duration key);
    static void dequeue(Alarm& alarm) noexcept;
    void enqueue_next_multiple(Alarm& alarm, Duration from);
    void cancel_timers();
    void raise_times(Duration until);
    void raise_positions(Duration until);
    [[nodiscard]] Duration time_of(Duration position) const noexcept;
    void plan_wake() noexcept;

    Base base_;
    double scale_ = 1;
    ClockState state_ = ClockState::stopped;
    Duration start_time_{};
    bool mirrors_ = false;

    // Its time is `anchor_time_` when the timebase shows `anchor_base_`.
    Duration anchor_time_{};
    Duration anchor_base_{};
    TimePoint anchored_at_{};
    Reading line_;
    Duration shown_{};

    Leg leg_;
    std::multimap<Duration, Leg> planned_;
    /// The first position that has not been passed.
    Duration cursor_{};

    Alarm::Queue by_time_;
    Alarm::Queue by_position_;
    /// Those that are not in a queue all the time.
    std::vector<Alarm*> standing_;
    Duration wake_ = Duration::max();
};

} // namespace ssm
