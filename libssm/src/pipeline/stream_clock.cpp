// SPDX-License-Identifier: MIT
#include "pipeline/stream_clock.h"

#include "pipeline/pipeline.h"

namespace ssm {

ClockState StreamClock::stream_state() const noexcept
{
    const Pipeline& pipeline = branch_.pipeline;
    if (branch_.has_ended() || pipeline.at_rest() || pipeline.state() == State::failed)
        return ClockState::stopped;
    if (pipeline.moves())
        return ClockState::running;
    // It goes through a preroll when it resumes or seeks, as it does before its first start.
    const bool has_begun =
        pipeline.state() == State::paused || clock_->state() != ClockState::stopped;
    return has_begun ? ClockState::paused : ClockState::stopped;
}

const std::shared_ptr<ManagedClock>& StreamClock::get(TimePoint now)
{
    if (!clock_) {
        const auto base = [this](TimePoint instant) {
            Reading reading = branch_.end().reading(instant);
            reading.time += ahead_;
            return reading;
        };
        // A clock can outlast its stream, and is still locked through the pipeline then.
        struct Holder {
            ManagedClock clock;
            std::shared_ptr<Pipeline> pipeline;
        };
        const std::shared_ptr<Holder> holder(
            new Holder{{base, ManagedClock::Pace::estimated}, branch_.pipeline.shared_from_this()});
        clock_ = {holder, &holder->clock};
        clock_->of_stream = true;
        clock_->owner = holder->pipeline;
        has_run_ = false;
        clock_->mirror(ClockState::stopped);
        clock_->advance(now);
        const Duration position = branch_.time(now);
        ahead_ = clock_->time() - position;
        clock_->begin_at(position);
    }
    update(now);
    return clock_;
}

void StreamClock::catch_up(TimePoint now)
{
    if (!clock_)
        return;
    // It may have started and stopped again since the last update.
    if (clock_->state() != ClockState::running && std::exchange(has_run_, false))
        clock_->mirror(ClockState::running);
    clock_->advance(now);
}

TimePoint StreamClock::update(TimePoint now)
{
    if (!clock_)
        return TimePoint::max();
    catch_up(now);
    has_run_ = false;
    clock_->mirror(stream_state());
    clock_->advance(now);
    while (!timed_events_.empty() && !timed_events_.front().pending())
        timed_events_.pop_front();
    if (!branch_.end().real_time()) {
        const auto due = clock_->next_due();
        branch_.end().set_alarm(due ? clock_->position_at(*due) : Duration::max());
    }
    return clock_->deadline();
}

void StreamClock::set_position(Duration time)
{
    if (!clock_)
        return;
    // Timed events wait for a time of the clock's, so they move when that parts from the stream's.
    if (const Duration ahead = clock_->time() - time; std::exchange(ahead_, ahead) != ahead) {
        for (TimedEvent& old : std::exchange(timed_events_, {})) {
            if (old.pending())
                raise_at(std::move(old.event), std::move(old.listener));
            clock_->remove(old);
        }
    }
    clock_->set_position(time, Direction::forward);
}

void StreamClock::run_out()
{
    if (clock_)
        clock_->run_out();
}

void StreamClock::close()
{
    if (!clock_)
        return;
    clock_->run_out();
    drop_timed_events();
    clock_->mirror(ClockState::stopped);
    clock_->freeze();
    clock_.reset();
}

void StreamClock::raise_at(Event event, std::weak_ptr<Listener> listener)
{
    ManagedClock& clock = clock_ ? *clock_ : *get(branch_.end().stage().now());
    const Duration due = event.time + ahead_;
    clock.add(timed_events_.emplace_back(*this, due, std::move(event), std::move(listener)));
}

bool StreamClock::TimedEvent::raise(const Event& due)
{
    // A clock that stops cancels its timers, but one whose time has been played is still owed.
    if (due.type == EventType::cancelled && time > owner.clock_->time())
        return true;
    Branch& branch = owner.branch_;
    event.amount = due.amount;
    event.stream = branch.route.name;
    if (event.type == EventType::data_cue)
        branch.subscribers.raise(event, listener);
    else
        branch.subscribers.raise(event);
    return true;
}

void StreamClock::drop_timed_events() noexcept
{
    for (TimedEvent& event : timed_events_)
        clock_->remove(event);
    timed_events_.clear();
}

} // namespace ssm
