// SPDX-License-Identifier: MIT
#include "pipeline/branch.h"

#include "pipeline/pipeline.h"

namespace ssm {
namespace {

/// Whether losing it to a full queue leaves nobody waiting for ever, or wrong about a device.
bool is_expendable(EventType type) noexcept
{
    if (type >= EventType::device_lost && type <= EventType::sync_disabled)
        return false;
    return type == EventType::warning || type > EventType::queue_overflow;
}

} // namespace

const Graph::Path& Branch::path() const noexcept
{
    return pipeline.graph().paths()[index_];
}

Node& Branch::timekeeper() const noexcept
{
    return pipeline.graph().live() ? static_cast<Node&>(pipeline.graph().source()) : end();
}

bool Branch::is_sparse() const noexcept
{
    const Protocol& first = path().links.front().agreed;
    return first.interleaved && first.format.type != MediaType::audio &&
           first.format.type != MediaType::video;
}

bool Branch::paces_video() const noexcept
{
    return end().offer().paced && end().agreed().format.type == MediaType::video;
}

Duration Branch::time(TimePoint now) noexcept
{
    return shown_ = std::max(shown_, end().time(now));
}

void Branch::set_time(Duration time)
{
    shown_ = time;
    lift_reached_stop();
    if (!clock_)
        return;
    shift_clock(clock_->time() - time);
    clock_->set_position(time, Direction::forward);
}

void Branch::shift_clock(Duration ahead)
{
    if (std::exchange(clock_ahead_, ahead) == ahead)
        return;
    // They wait for a time of the clock's, and belong to one of the stream's.
    for (TimedEvent& old : std::exchange(timed_events_, {})) {
        if (old.pending())
            raise_at(std::move(old.event), std::move(old.listener));
        clock_->remove(old);
    }
}

Statistics Branch::statistics() const
{
    Statistics statistics = earlier_;
    end().add_to(statistics);
    SourceNode& source = pipeline.graph().source();
    source.add_to(statistics);
    source.stage().add_counters_to(statistics);
    for (const Node* node : path().nodes())
        node->stage().add_counters_to(statistics);
    statistics.device_lost = end().is_lost() || source.is_lost();
    if (statistics.device_lost) {
        statistics.skew.reset();
        statistics.drift_ppm.reset();
    } else if (statistics.skew) {
        const Node& own = end().sync().follows() ? static_cast<Node&>(end()) : source;
        statistics.skew->uncertainty = own.uncertainty() + pipeline.domain->uncertainty();
    }
    statistics.live_delay = pipeline.graph().live_delay();
    for (const auto& [pool, lane] : path().lanes) {
        statistics.dropped += lane->dropped.get();
        statistics.pools.push_back({pool->count(), pool->buffer_size(),
                                    std::min(lane->in_use(), pool->count()),
                                    std::min(lane->peak.get(), pool->count())});
    }
    return statistics;
}

void Branch::carry_over(Statistics counted)
{
    earlier_ = std::move(counted);
    earlier_.pools.clear();
    earlier_.counters.clear();
    earlier_.drift_ppm.reset();
}

void Branch::carry_over(const EndNode& end)
{
    end.add_to(earlier_);
    earlier_.drift_ppm.reset();
}

void Branch::rewire()
{
    for (const auto& [number, pattern] : patterns_)
        end().find_pattern(number, pattern.bytes);
    apply_stops();
}

void Branch::listen(std::optional<EventType> type, std::weak_ptr<Listener> listener)
{
    std::erase_if(listeners_, [](const auto& entry) { return entry.second.expired(); });
    listeners_.emplace_back(type, std::move(listener));
}

void Branch::raise(Event event)
{
    event.stream = route.name;
    bool dropped = false;
    for (const auto& [type, listener] : listeners_) {
        const bool wanted = type ? event.type == *type : event.type < EventType::underrun;
        if (wanted && !listener.expired())
            dropped = !dispatcher_.post(listener, event, is_expendable(event.type)) || dropped;
    }
    if (dropped)
        raise_overflow(event.time);
}

void Branch::raise_overflow(Duration time)
{
    if (dispatcher_.delivered() < overflow_ticket_)
        return;
    raise({.type = EventType::queue_overflow, .time = time});
    overflow_ticket_ = dispatcher_.posted();
}

ClockState Branch::clock_state() const noexcept
{
    const State state = pipeline.state();
    if (end_announced || pipeline.at_rest() || state == State::failed)
        return ClockState::stopped;
    if (state == State::running || state == State::flushing)
        return ClockState::running;
    // It goes through a preroll when it resumes or seeks, as it does before its first start.
    return state == State::paused || clock_->state() != ClockState::stopped ? ClockState::paused
                                                                            : ClockState::stopped;
}

const std::shared_ptr<ManagedClock>& Branch::clock(TimePoint now)
{
    if (!clock_) {
        const auto base = [this](TimePoint instant) {
            Reading reading = end().reading(instant);
            reading.time += clock_ahead_;
            return reading;
        };
        clock_ = std::make_shared<ManagedClock>(base, ManagedClock::Pace::estimated);
        clock_->of_stream = true;
        clock_->owner = &pipeline;
        has_run = false;
        clock_->mirror(ClockState::stopped);
        clock_->advance(now);
        const Duration position = time(now);
        clock_ahead_ = clock_->time() - position;
        clock_->begin_at(position);
    }
    update_clock(now);
    return clock_;
}

void Branch::catch_up(TimePoint now)
{
    if (!clock_)
        return;
    // It may have started and stopped again since the last look.
    if (clock_->state() != ClockState::running && std::exchange(has_run, false))
        clock_->mirror(ClockState::running);
    clock_->advance(now);
}

TimePoint Branch::update_clock(TimePoint now)
{
    if (!clock_)
        return TimePoint::max();
    catch_up(now);
    has_run = false;
    clock_->mirror(clock_state());
    clock_->advance(now);
    while (!timed_events_.empty() && !timed_events_.front().pending())
        timed_events_.pop_front();
    if (!end().real_time()) {
        const auto due = clock_->next_due();
        end().set_alarm(due ? clock_->position_at(*due) : Duration::max());
    }
    return clock_->deadline();
}

void Branch::announce_end(TimePoint now)
{
    catch_up(now);
    if (clock_)
        clock_->run_out();
    end_announced = true;
    raise({.type = EventType::end_of_stream, .time = time(now)});
}

void Branch::close_clock()
{
    if (!clock_)
        return;
    clock_->run_out();
    drop_timed_events();
    clock_->mirror(ClockState::stopped);
    clock_->freeze();
    clock_->owner = nullptr;
    clock_.reset();
}

void Branch::raise_at(Event event, std::weak_ptr<Listener> listener)
{
    ManagedClock& own = clock_ ? *clock_ : *clock(end().stage().now());
    const Duration due = event.time + clock_ahead_;
    own.add(timed_events_.emplace_back(*this, due, std::move(event), std::move(listener)));
}

bool Branch::TimedEvent::raise(const Event& due)
{
    // One that came after the end had been played is still due.
    if (due.type == EventType::cancelled && time > branch.clock_->time())
        return true;
    event.amount = due.amount;
    event.stream = branch.route.name;
    if (event.type != EventType::data_cue)
        branch.raise(event);
    else if (!branch.dispatcher_.post(listener, event, true))
        branch.raise_overflow(event.time);
    return true;
}

void Branch::drop_timed_events() noexcept
{
    for (TimedEvent& event : timed_events_)
        clock_->remove(event);
    timed_events_.clear();
}

std::int64_t Branch::add_pattern(std::span<const std::byte> pattern,
                                 std::weak_ptr<Listener> listener)
{
    patterns_[++last_pattern_] = {{pattern.begin(), pattern.end()}, std::move(listener)};
    end().find_pattern(last_pattern_, pattern);
    return last_pattern_;
}

void Branch::remove_pattern(std::int64_t number) noexcept
{
    patterns_.erase(number);
    end().forget_pattern(number);
}

void Branch::found_pattern(const Notice& notice)
{
    if (const auto pattern = patterns_.find(notice.value); pattern != patterns_.end())
        raise_at({.type = EventType::data_cue, .time = notice.time}, pattern->second.listener);
}

void Branch::set_stop(const void* owner, Duration time)
{
    stops_[owner] = time;
    apply_stops();
}

void Branch::remove_stop(const void* owner, bool reached)
{
    if (const auto stop = stops_.extract(owner); stop && reached)
        reached_stop_ = std::min(reached_stop_, stop.mapped());
    apply_stops();
}

void Branch::lift_reached_stop()
{
    if (std::exchange(reached_stop_, Duration::max()) != Duration::max())
        apply_stops();
}

void Branch::apply_stops()
{
    Duration limit = reached_stop_;
    for (const auto& [owner, time] : stops_)
        limit = std::min(limit, time);
    end().set_limit(limit);
}

} // namespace ssm
