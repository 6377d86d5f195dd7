// SPDX-License-Identifier: MIT
#pragma once

#include "event/managed_clock.h"
#include "pipeline/graph.h"

#include <list>

namespace ssm {

class Pipeline;

/// One target of a pipeline: what the API calls a stream. Used under the manager's lock.
class Branch {
public:
    Branch(Pipeline& owner, std::size_t index, Route opened, Dispatcher& dispatcher)
        : pipeline(owner), route(std::move(opened)), index_(index), dispatcher_(dispatcher)
    {
    }

    [[nodiscard]] const Graph::Path& path() const noexcept;
    [[nodiscard]] std::size_t index() const noexcept { return index_; }
    [[nodiscard]] EndNode& end() const noexcept { return *path().end; }
    /// The node whose clock the stream runs on: a live source, or else its end.
    [[nodiscard]] Node& timekeeper() const noexcept;
    /// Whether its track may have nothing to say for long, while others have.
    [[nodiscard]] bool is_sparse() const noexcept;
    [[nodiscard]] bool paces_video() const noexcept;

    /// Never less than the last time it gave, until set_time().
    Duration time(TimePoint now) noexcept;
    /// Its end has just been put at `time`. Before that, catch_up() must have been called.
    void set_time(Duration time);

    [[nodiscard]] Statistics statistics() const;
    /// Its nodes are about to be replaced; their counts go on from `counted`.
    void carry_over(Statistics counted);
    /// The same, if only `end` is replaced.
    void carry_over(const EndNode& end);
    /// With its end held: hands a new one what the old one had been told.
    void rewire();

    /// With no `type`, for all implicit events.
    void listen(std::optional<EventType> type, std::weak_ptr<Listener> listener);
    /// Fills in the stream's name.
    void raise(Event event);
    void raise_overflow(Duration time);

    /// Made when first asked for.
    const std::shared_ptr<ManagedClock>& clock(TimePoint now);
    [[nodiscard]] bool owns(const ManagedClock& clock) const noexcept
    {
        return clock_.get() == &clock;
    }
    /// Raises the cues that are due, and returns when the next one is.
    TimePoint update_clock(TimePoint now);
    /// Only raises the cues: for a state that may not last.
    void catch_up(TimePoint now);
    /// Raises its last cues, and then `end_of_stream`.
    void announce_end(TimePoint now);
    /// Stops its clock for good.
    void close_clock();
    /// Raises `event` when its time is played: for `listener` if there is one.
    void raise_at(Event event, std::weak_ptr<Listener> listener = {});
    void drop_timed_events() noexcept;

    /// With its end held. Returns the number by which it is removed.
    std::int64_t add_pattern(std::span<const std::byte> pattern, std::weak_ptr<Listener> listener);
    void remove_pattern(std::int64_t number) noexcept;
    void found_pattern(const Notice& notice);

    /// Nothing from `time` on is played until `owner` removes it, or it has been reached and
    /// lifted.
    void set_stop(const void* owner, Duration time);
    void remove_stop(const void* owner, bool reached = false);
    void lift_reached_stop();

    Pipeline& pipeline;
    Route route;
    /// How much later than its master it plays.
    Duration offset{};
    bool end_announced = false;
    /// It has been released since its clock last looked.
    bool has_run = false;

private:
    struct TimedEvent final : Alarm {
        TimedEvent(Branch& owner, Duration at, Event what, std::weak_ptr<Listener> to)
            : Alarm(Kind::time, at), branch(owner), event(std::move(what)), listener(std::move(to))
        {
        }
        bool raise(const Event& due) override;

        Branch& branch;
        Event event;
        std::weak_ptr<Listener> listener;
    };
    struct Pattern {
        std::vector<std::byte> bytes;
        std::weak_ptr<Listener> listener;
    };

    [[nodiscard]] ClockState clock_state() const noexcept;
    /// Sets the clock's time less the stream's.
    void shift_clock(Duration ahead);
    void apply_stops();

    std::size_t index_;
    Dispatcher& dispatcher_;
    Duration shown_{};
    Statistics earlier_;
    std::vector<std::pair<std::optional<EventType>, std::weak_ptr<Listener>>> listeners_;
    /// The count of posted events after the last queue_overflow.
    std::uint64_t overflow_ticket_ = 0;

    std::shared_ptr<ManagedClock> clock_;
    /// The clock's time less the stream's.
    Duration clock_ahead_{};
    std::list<TimedEvent> timed_events_;

    std::map<std::int64_t, Pattern> patterns_;
    std::int64_t last_pattern_ = 0;
    std::map<const void*, Duration> stops_;
    Duration reached_stop_ = Duration::max();
};

} // namespace ssm
