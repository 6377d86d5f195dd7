// SPDX-License-Identifier: MIT
#pragma once

#include "event/subscribers.h"
#include "pipeline/readout.h"
#include "pipeline/stop_points.h"
#include "pipeline/stream_clock.h"

namespace ssm {

class Pipeline;

/// One target of a pipeline: what the API calls a stream. Used under its group's lock.
class Branch : public std::enable_shared_from_this<Branch> {
public:
    Branch(Pipeline& owner, std::size_t place, Route opened, Dispatcher& dispatcher)
        : pipeline(owner), index(place), route(std::move(opened)), subscribers(dispatcher)
    {
    }

    // Any thread, as is `readout`:

    [[nodiscard]] bool is_closed() const noexcept { return phase_ == Phase::closed; }
    /// Whether it has raised `end_of_stream`, and has not been moved since.
    [[nodiscard]] bool has_ended() const noexcept { return phase_ == Phase::ended; }
    /// How much later than its master it plays.
    [[nodiscard]] Duration offset() const noexcept { return offset_.get(); }
    Duration time(TimePoint now) noexcept { return readout.time(now); }

    [[nodiscard]] const Graph::Path& path() const noexcept;
    [[nodiscard]] EndNode& end() const noexcept { return *path().end; }
    /// The node whose clock the stream runs on: a live source that is not led, or else its end.
    [[nodiscard]] Node& timekeeper() const noexcept;
    /// Whether its track may have long gaps that other tracks do not have, as captions do.
    [[nodiscard]] bool is_sparse() const noexcept;
    [[nodiscard]] bool paces_video() const noexcept;

    void set_offset(Duration offset) noexcept { offset_.set(offset); }
    /// Its end has just been put at `time`. Before that, its clock must have caught up.
    void set_time(Duration time);
    /// The same after a reset, from which it can play again.
    void restart_at(Duration time);
    /// It has new nodes, which are held: tells them what the old ones were told.
    void rewire();
    /// Raises its last cues, and then `end_of_stream`.
    void announce_end(TimePoint now);
    /// It has joined a pipeline that has ended.
    void set_ended() noexcept { phase_ = Phase::ended; }
    /// Its nodes are about to go for good.
    void close();

    /// Fills in the stream's name.
    void raise(Event event);

    /// With its end held. Returns the number by which it is removed.
    std::int64_t add_pattern(std::span<const std::byte> pattern, std::weak_ptr<Listener> listener);
    void remove_pattern(std::int64_t number) noexcept;
    void found_pattern(const Notice& notice);

    [[nodiscard]] const StopPoints& stops() const noexcept { return stops_; }
    /// Lets `change` work on its stops, and tells its end the result.
    template <typename Change>
    void change_stops(Change change)
    {
        const Duration before = stops_.limit();
        change(stops_);
        if (stops_.limit() != before)
            end().set_limit(stops_.limit());
    }

    Pipeline& pipeline;
    /// Of its path in the graph.
    std::size_t index;
    Route route;
    Subscribers subscribers;
    Readout readout;
    StreamClock clock{*this};

private:
    enum class Phase { open, ended, closed };
    struct Pattern {
        std::vector<std::byte> bytes;
        std::weak_ptr<Listener> listener;
    };

    std::atomic<Phase> phase_{Phase::open};
    Published<Duration> offset_;
    std::map<std::int64_t, Pattern> patterns_;
    std::int64_t last_pattern_ = 0;
    StopPoints stops_;
};

using Branches = std::vector<std::shared_ptr<Branch>>;

} // namespace ssm
