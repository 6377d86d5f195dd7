// SPDX-License-Identifier: MIT
#include "api/handles.h"

namespace ssm {
namespace {

using Pace = ManagedClock::Pace;

Clock::Base own_timebase()
{
    return [](TimePoint now) { return Reading{now.time_since_epoch(), now, 1}; };
}

void ring_owner(const ManagedClock& clock) noexcept
{
    if (const auto owner = clock.owner.lock())
        owner->ring();
}

void check_scale(double scale)
{
    constexpr double most = 1024;
    if (!(scale >= 1 / most && scale <= most))
        fail(ErrorCode::invalid_argument, "the scale is {}, but must be from 1/1024 to 1024",
             scale);
}

/// The lock, and a clock that is up to date.
class Look {
public:
    explicit Look(const MediaClock::Impl& handle, const Guarded::Ties& others = {})
        : lock_(handle.core->lock(handle.clock->owner.lock(), others)), core_(*handle.core),
          clock_(*handle.clock)
    {
        const std::uint64_t posted = core_.dispatcher().posted();
        clock_.advance(core_.now());
        if (posted != core_.dispatcher().posted())
            core_.ring();
    }
    ManagedClock* operator->() const noexcept { return &clock_; }

protected:
    Core::Lock lock_;
    Core& core_;
    ManagedClock& clock_;
};

/// The same, for a call that only the program's own clocks take.
class Steer : public Look {
public:
    explicit Steer(const MediaClock::Impl& handle, const Guarded::Ties& others = {})
        : Look(handle, others)
    {
        if (clock_.of_stream)
            fail(ErrorCode::invalid_state, "this is a stream's clock; control the stream instead");
    }
    Steer(const Steer&) = delete;
    Steer& operator=(const Steer&) = delete;
    ~Steer() { ring_owner(clock_); }

    void set_parent(std::shared_ptr<ManagedClock> parent)
    {
        clock_.parent = std::move(parent);
        lock_.untied();
    }
};

/// With the lock: adds `alarm` to `clock` for as long as the result lives.
Subscription subscribe(const MediaClock::Impl& clock, std::shared_ptr<Listener> listener,
                       std::shared_ptr<Alarm> alarm)
{
    return make_subscription({clock.core, std::move(listener),
                              add_alarm(clock.clock, std::move(alarm)), clock.clock->owner.lock()});
}

Subscription add_timer(const MediaClock::Impl& handle, Alarm::Kind kind, Duration time,
                       bool from_now, EventCallback callback, Duration window)
{
    const auto listener = make_listener(std::move(callback));
    if (bounded(window).count() < 0)
        fail(ErrorCode::invalid_argument, "a timer's window cannot be negative");
    const Look clock(handle);
    const auto alarm = std::make_shared<CallbackAlarm>(
        kind, bounded(time) + (from_now ? clock->time() : Duration{}), handle.core->dispatcher(),
        listener);
    alarm->window = window;
    return subscribe(handle, listener, alarm);
}

} // namespace

Duration bounded(Duration time)
{
    if (!plausible_time(time.count()))
        fail(ErrorCode::invalid_argument, "the time of a clock or a cue goes up to 36 years");
    return time;
}

Cue::Undo add_alarm(std::shared_ptr<ManagedClock> clock, std::shared_ptr<Alarm> alarm)
{
    const auto before = clock->next_due();
    clock->add(*alarm);
    if (clock->next_due() != before)
        ring_owner(*clock);
    return [clock = std::move(clock), alarm = std::move(alarm)] { clock->remove(*alarm); };
}

MediaClock Manager::create_clock()
{
    const auto owner = impl_->make_guarded<ProgramClock>(own_timebase());
    const auto lock = impl_->lock(owner);
    owner->clock.owner = owner;
    return make_clock({impl_, {owner, &owner->clock}});
}

ClockState MediaClock::state() const
{
    return Look(*impl_)->state();
}

Duration MediaClock::running_time() const
{
    return Look(*impl_)->time();
}

Duration MediaClock::position() const
{
    return Look(*impl_)->position();
}

Reading MediaClock::reading() const
{
    return Look(*impl_)->line();
}

void MediaClock::start()
{
    Steer(*impl_)->start();
}

void MediaClock::pause()
{
    Steer(*impl_)->pause();
}

void MediaClock::stop()
{
    Steer(*impl_)->stop();
}

void MediaClock::reset()
{
    Steer clock(*impl_);
    clock->stop();
    clock->set_start_time({});
    clock->set_base(own_timebase(), 1);
    clock->pace = Pace::exact;
    clock.set_parent(nullptr);
}

void MediaClock::set_start_time(Duration time)
{
    Steer(*impl_)->set_start_time(bounded(time));
}

void MediaClock::set_timebase(std::shared_ptr<const Timebase> timebase, double scale)
{
    check_scale(scale);
    Steer clock(*impl_);
    const bool is_own = timebase.get() == &impl_->core->time();
    Clock::Base base;
    if (is_own) {
        base = own_timebase();
    } else if (timebase != nullptr) {
        base = [timebase = std::move(timebase)](TimePoint now) {
            return Reading{timebase->now().time_since_epoch(), now, 1};
        };
    }
    clock->set_base(std::move(base), scale);
    clock->pace = is_own ? Pace::exact : Pace::unknown;
    clock.set_parent(nullptr);
}

void MediaClock::set_timebase(const MediaClock& parent, double scale)
{
    check_scale(scale);
    if (parent.impl_->core != impl_->core)
        fail(ErrorCode::invalid_argument, "the clock belongs to another manager");
    const std::shared_ptr<ManagedClock>& above = parent.impl_->clock;
    Steer clock(*impl_, {above->owner.lock()});
    for (const ManagedClock* each = above.get(); each != nullptr; each = each->parent.get()) {
        if (each == impl_->clock.get())
            fail(ErrorCode::invalid_argument, "a clock cannot run on its own time");
    }
    const auto base = [&other = *above](TimePoint now) {
        Reading line = other.line_at(now);
        line.time = std::max(line.time, other.time());
        return line;
    };
    clock->set_base(base, scale);
    clock->pace = Pace::unknown;
    clock.set_parent(above);
}

void MediaClock::step(Duration amount)
{
    if (bounded(amount).count() < 0)
        fail(ErrorCode::invalid_argument, "a clock cannot step back");
    const Steer clock(*impl_);
    bounded(clock->time() + amount);
    clock->step(amount);
}

Adjustment MediaClock::adjust(TimePoint instant, Duration time)
{
    return Steer(*impl_)->adjust(instant, bounded(time));
}

void MediaClock::set_position(Duration position, Direction direction)
{
    Steer(*impl_)->set_position(bounded(position), direction);
}

void MediaClock::schedule_position(Duration time, Duration position, Direction direction)
{
    Steer(*impl_)->schedule_position(bounded(time), bounded(position), direction);
}

Subscription MediaClock::at_running_time(Duration time, EventCallback callback, Duration window)
{
    return add_timer(*impl_, Alarm::Kind::time, time, false, std::move(callback), window);
}

Subscription MediaClock::after(Duration delay, EventCallback callback, Duration window)
{
    return add_timer(*impl_, Alarm::Kind::time, delay, true, std::move(callback), window);
}

Subscription MediaClock::at_position(Duration position, EventCallback callback, Duration window)
{
    return add_timer(*impl_, Alarm::Kind::position, position, false, std::move(callback), window);
}

Subscription MediaClock::on_start(Duration latency, EventCallback callback)
{
    const auto listener = make_listener(std::move(callback));
    if (latency.count() < 0 || latency > std::chrono::seconds(60))
        fail(ErrorCode::invalid_argument, "a sink's latency is from 0 to 60s");
    const Steer clock(*impl_);
    return subscribe(*impl_, listener,
                     std::make_shared<CallbackAlarm>(Alarm::Kind::start, latency,
                                                     impl_->core->dispatcher(), listener));
}

Subscription MediaClock::on(EventType type, EventCallback callback)
{
    const auto listener = make_listener(std::move(callback));
    if (type < EventType::clock_state || type > EventType::clock_positioned)
        fail(ErrorCode::invalid_argument, "a clock does not raise {}", to_string(type));
    const auto alarm = std::make_shared<CallbackAlarm>(Alarm::Kind::observer, Duration{},
                                                       impl_->core->dispatcher(), listener);
    alarm->only = type;
    const Look clock(*impl_);
    return subscribe(*impl_, listener, alarm);
}

} // namespace ssm
