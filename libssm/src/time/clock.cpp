// SPDX-License-Identifier: MIT
#include "time/clock.h"

#include "base/fail.h"

#include <array>
#include <utility>

namespace ssm {
namespace {

using Kind = Alarm::Kind;

constexpr Duration tick{1};

} // namespace

Reading Clock::line_at(TimePoint now) const
{
    if (!base_ || (state_ != ClockState::running && !mirrors_))
        return {anchor_time_, now, 0};
    const Reading base = base_(now);
    const Duration passed = base.time - anchor_base_;
    return {anchor_time_ + (scale_ == 1 ? passed : from_seconds(to_seconds(passed) * scale_)), now,
            base.rate * scale_};
}

void Clock::advance(TimePoint now)
{
    line_ = line_at(now);
    shown_ = std::max(shown_, line_.time);
    if (state_ != ClockState::running)
        return;
    const bool due = line_.time >= wake_;
    while (!planned_.empty() && planned_.begin()->first <= line_.time) {
        const Leg next = planned_.extract(planned_.begin()).mapped();
        raise_times(next.time);
        raise_positions(next.time - tick);
        begin_leg(next);
    }
    raise_times(line_.time);
    raise_positions(line_.time);
    if (due)
        plan_wake();
}

std::optional<Duration> Clock::next_due() const noexcept
{
    const bool waits = state_ == ClockState::running && wake_ != Duration::max();
    return waits ? std::optional(wake_) : std::nullopt;
}

Duration Clock::position_at(Duration time) const noexcept
{
    const Duration run = time - leg_.time;
    return leg_.position + (leg_.direction == Direction::forward ? run : -run);
}

Duration Clock::time_of(Duration position) const noexcept
{
    const Duration way = position - leg_.position;
    return leg_.time + (leg_.direction == Direction::forward ? way : -way);
}

void Clock::require(ClockState wanted, std::string_view call) const
{
    if (state_ != wanted)
        fail(ErrorCode::invalid_state, "cannot {} a clock that is {}", call, to_string(state_));
}

void Clock::anchor(Duration time)
{
    anchor_time_ = time;
    anchored_at_ = line_.instant;
    anchor_base_ = base_ ? base_(anchored_at_).time : Duration{};
    line_ = line_at(anchored_at_);
}

void Clock::enter(ClockState state)
{
    if (std::exchange(state_, state) == state)
        return;
    if (state == ClockState::stopped)
        cancel_timers();
    tell({.type = EventType::clock_state, .time = shown_, .value = static_cast<int>(state)});
}

void Clock::start()
{
    if (state_ == ClockState::running)
        fail(ErrorCode::invalid_state, "cannot start a clock that is running");
    enter(ClockState::running);
    // Latencies are real time, and timers go by the clock's. One that is counted cannot wait.
    const double rate = line_at(line_.instant).rate;
    Duration longest{};
    for (Alarm* sink : standing_) {
        if (sink->kind != Kind::start)
            continue;
        const Duration lead = from_seconds(to_seconds(sink->time) * rate);
        longest = std::max(longest, lead);
        enqueue(*sink, by_time_, shown_ - lead);
    }
    anchor(shown_ - longest);
    plan_wake();
}

void Clock::pause()
{
    require(ClockState::running, "pause");
    enter(ClockState::paused);
    anchor(shown_);
}

void Clock::stop()
{
    cancel_timers();
    enter(ClockState::stopped);
    set_start_time(start_time_);
    set_position({}, Direction::forward);
}

void Clock::mirror(ClockState state)
{
    mirrors_ = true;
    enter(state);
    plan_wake();
}

void Clock::run_out()
{
    for (const auto& [position, alarm] : by_position_)
        alarm->run_out();
}

void Clock::set_start_time(Duration time)
{
    require(ClockState::stopped, "set the start time of");
    leg_ = {time, position(), leg_.direction};
    anchor(shown_ = start_time_ = time);
}

void Clock::set_base(Base base, double scale)
{
    base_ = std::move(base);
    scale_ = scale;
    anchor(line_.time);
    tell({.type = EventType::clock_timebase, .time = shown_});
}

void Clock::step(Duration amount)
{
    require(ClockState::running, "step");
    if (base_)
        fail(ErrorCode::invalid_state, "cannot step a clock that has a timebase");
    anchor(shown_ + amount);
    advance(line_.instant);
    tell({.type = EventType::clock_timebase, .time = shown_, .amount = amount});
}

Adjustment Clock::adjust(TimePoint instant, Duration time)
{
    require(ClockState::running, "adjust");
    if (instant > line_.instant)
        return Adjustment::future;
    if (instant < anchored_at_)
        return Adjustment::stale;
    const Duration error = time - line_.at(instant);
    anchor(line_.time + error);
    advance(line_.instant);
    tell({.type = EventType::clock_adjusted, .time = shown_, .amount = error});
    return Adjustment::made;
}

void Clock::set_position(Duration position, Direction direction)
{
    planned_.clear();
    if (position != this->position() || direction != leg_.direction)
        begin_leg({shown_, position, direction});
}

void Clock::schedule_position(Duration time, Duration position, Direction direction)
{
    if (time < shown_)
        fail(ErrorCode::invalid_argument, "the clock is already past {}", to_string(time));
    planned_.emplace(time, Leg{time, position, direction});
    wake_ = std::min(wake_, time);
}

void Clock::begin_leg(const Leg& leg)
{
    leg_ = leg;
    cursor_ = leg.position;
    for (Alarm* alarm : standing_) {
        if (alarm->period.count() != 0)
            enqueue_next_multiple(*alarm, cursor_);
    }
    for (const auto& [position, alarm] : by_position_)
        alarm->moved_to(leg.position);
    plan_wake();
    tell({.type = EventType::clock_positioned, .time = leg.position});
}

void Clock::tell(const Event& event)
{
    for (Alarm* alarm : standing_) {
        if (alarm->kind == Kind::observer)
            alarm->raise(event);
    }
}

void Clock::add(Alarm& alarm)
{
    if (alarm.kind == Kind::start || alarm.kind == Kind::observer || alarm.period.count() != 0)
        standing_.push_back(&alarm);
    if (alarm.kind == Kind::time) {
        enqueue(alarm, by_time_, alarm.time);
        wake_ = std::min(wake_, alarm.time + alarm.window);
    } else if (alarm.period.count() != 0) {
        enqueue_next_multiple(alarm, cursor_);
        plan_wake();
    } else if (alarm.kind == Kind::position || alarm.kind == Kind::cue) {
        enqueue(alarm, by_position_, alarm.time);
        alarm.moved_to(cursor_);
        if (time_of(alarm.time) >= time_of(cursor_))
            wake_ = std::min(wake_, time_of(alarm.time) + alarm.window);
    }
}

void Clock::remove(Alarm& alarm) noexcept
{
    dequeue(alarm);
    if (alarm.kind != Kind::time && alarm.kind != Kind::position)
        std::erase(standing_, &alarm);
    if (by_time_.empty() && by_position_.empty())
        plan_wake();
}

void Clock::enqueue(Alarm& alarm, Alarm::Queue& queue, Duration key)
{
    dequeue(alarm);
    alarm.place_ = queue.emplace(key, &alarm);
    alarm.queue_ = &queue;
}

void Clock::dequeue(Alarm& alarm) noexcept
{
    if (Alarm::Queue* const queue = std::exchange(alarm.queue_, nullptr))
        queue->erase(alarm.place_);
}

void Clock::enqueue_next_multiple(Alarm& alarm, Duration from)
{
    const auto multiple =
        std::max<Duration::rep>((from - alarm.time + alarm.period - tick) / alarm.period, 1);
    enqueue(alarm, by_position_, alarm.time + multiple * alarm.period);
}

void Clock::cancel_timers()
{
    for (Alarm::Queue* queue : {&by_time_, &by_position_}) {
        for (auto entry = queue->begin(); entry != queue->end();) {
            Alarm& alarm = *(entry++)->second;
            if (alarm.kind == Kind::cue)
                continue;
            dequeue(alarm);
            alarm.raise({.type = EventType::cancelled, .time = alarm.time});
        }
    }
}

void Clock::raise_times(Duration until)
{
    while (!by_time_.empty() && by_time_.begin()->first <= until) {
        const auto [time, alarm] = *by_time_.begin();
        dequeue(*alarm);
        alarm->raise({.type = EventType::cue, .time = time, .amount = line_.time - time});
    }
}

void Clock::raise_positions(Duration until)
{
    if (until < time_of(cursor_))
        return;
    const bool forward = leg_.direction == Direction::forward;
    const Duration reached = position_at(until);
    const auto raise = [&](Duration position, Alarm& alarm) {
        if (alarm.kind == Kind::position)
            dequeue(alarm);
        const Duration late = line_.time - time_of(position);
        const bool taken = alarm.raise({.type = EventType::cue, .time = position, .amount = late});
        // One whose events are being dropped has no use for all the multiples up to here.
        if (alarm.period.count() != 0)
            enqueue_next_multiple(alarm, (taken ? position : reached) + tick);
    };

    std::vector<Alarm*> together;
    for (;;) {
        auto next = forward ? by_position_.lower_bound(cursor_) : by_position_.upper_bound(cursor_);
        if (next == (forward ? by_position_.end() : by_position_.begin()))
            break;
        const Duration position = (forward ? next : std::prev(next))->first;
        if (time_of(position) > until)
            break;
        together.clear();
        for (auto [entry, end] = by_position_.equal_range(position); entry != end; ++entry)
            together.push_back(entry->second);
        for (Alarm* alarm : together)
            raise(position, *alarm);
        cursor_ = position + (forward ? tick : -tick);
    }
    cursor_ = reached + (forward ? tick : -tick);
}

// The latest wake-up that is within every window. Only timers before it can bring it forward.
void Clock::plan_wake() noexcept
{
    wake_ = planned_.empty() ? Duration::max() : planned_.begin()->first;
    const auto scan = [&](auto entry, auto end, auto time_of_key) {
        for (; entry != end && time_of_key(entry->first) < wake_; ++entry)
            wake_ = std::min(wake_, time_of_key(entry->first) + entry->second->window);
    };
    const auto of_position = [&](Duration position) { return time_of(position); };
    scan(by_time_.begin(), by_time_.end(), std::identity());
    if (leg_.direction == Direction::forward)
        scan(by_position_.lower_bound(cursor_), by_position_.end(), of_position);
    else
        scan(std::reverse_iterator(by_position_.upper_bound(cursor_)), by_position_.rend(),
             of_position);
}

std::string to_string(ClockState state)
{
    static constexpr std::array names{"stopped", "running", "paused"};
    return names.at(static_cast<std::size_t>(state));
}

} // namespace ssm
