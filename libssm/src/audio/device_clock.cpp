// SPDX-License-Identifier: MIT
#include "audio/device_clock.h"

#include <utility>

namespace ssm {
namespace {

using namespace std::chrono_literals;

/// Timed steps are within a few microseconds of the truth, and one that is far off is a fault.
constexpr Duration step_vagueness = 10us;
constexpr Duration step_margin = 150us;
constexpr Duration delay_vagueness = 100us;

/// The clock is locked once it can be carried as far ahead as sound is written, with this error. If
/// its reports are too scattered for that, it is not waited for any longer.
constexpr Duration lock_horizon = 300ms;
constexpr Duration lock_error = 6us;
constexpr std::size_t lock_reports = 10;
constexpr Duration longest_learning = 250ms;

/// A clock that is known runs on this long without a timed step. Then any reading is better.
constexpr Duration step_timeout = 5s;
/// How often a step is searched for; and if the clock matters little, or has another source.
constexpr Duration often = 64ms;
constexpr Duration seldom = 500ms;

/// A link time that moves this far against the pointer counts another crystal.
constexpr Duration link_tolerance = 50us;

/// A long step is the work of an interrupt, which comes this much late with nothing to show it.
constexpr Duration interrupt_latency = 50us;
constexpr Duration longest_dma_burst = 400us;
constexpr Duration shortest_period = 2ms;
/// A call that takes longer has spent the rest on the frames that had passed.
constexpr Duration longest_reading = 200us;

/// A repeatable fraction that looks random.
double scatter(std::uint64_t seed) noexcept
{
    seed *= 0x9e3779b97f4a7c15;
    seed = (seed ^ (seed >> 31)) * 0xd6e8feb86659fd93;
    return static_cast<double>(seed >> 11) * 0x1p-53;
}

} // namespace

TimePoint next_on_grid(TimePoint after, Duration period) noexcept
{
    const double spread = to_seconds(std::min<Duration>(period / 2, grid_scatter));
    for (auto slot = after.time_since_epoch() / period;; ++slot) {
        const TimePoint visit(slot * period + from_seconds(scatter(slot) * spread));
        if (visit > after)
            return visit;
    }
}

DeviceClock::DeviceClock(std::uint32_t rate, std::int64_t lead) noexcept
    : rate_(rate), estimator_(step_margin), start_latency_(time_of(lead))
{
}

void DeviceClock::restart(TimePoint now) noexcept
{
    estimator_.restart(now, {});
    estimator_at_start_ = estimator_;
    finder_.restart();
    latency_.reset(start_latency_);
    link_lead_.reset({});
    phase_ = Phase::starting;
    source_ = Source::pointer;
    last_ = standing_ = {now, now, 0, {}};
    began_ = last_step_ = now;
    latency_is_fixed_ = true;
    has_had_step_ = false;
}

void DeviceClock::observe(const Report& report) noexcept
{
    if (phase_ == Phase::starting) {
        // USB's pointer leaps at the start, as transfers are queued, before anything is played.
        began_ = report.ended;
        const bool heard = !report.position || (last_.position && report.position > last_.position);
        if (report.pointer <= 0 || !heard) {
            estimator_.restart(report.ended, {});
            last_ = report;
            return;
        }
        phase_ = Phase::learning;
        first_moved_ = began_;
        estimator_.restart(report.ended, time_of(report.pointer));
    }

    watch_delay(report);
    if (source_ != Source::delay) {
        watch_prefetch(report);
        observe_pointer(report);
    } else if (report.position) {
        observe_delay(report.ended, time_of(*report.position));
    }
    last_ = report;

    const bool is_known = source_ != Source::pointer && estimator_.reports() >= lock_reports &&
                          estimator_.error(lock_horizon) <= lock_error;
    if (is_known || age(report.ended) >= std::max(longest_learning, 5 * step()))
        phase_ = Phase::locked;
}

void DeviceClock::skip(const Report& report) noexcept
{
    finder_.restart();
    last_ = report;
}

void DeviceClock::switch_to(Source source, TimePoint instant, Duration time) noexcept
{
    source_ = source;
    // The rate that the last source gave may be far off.
    estimator_ = estimator_at_start_;
    estimator_.restart(instant, time);
    latency_.reset(source == Source::delay ? Duration{} : latency_.value());
}

// A plugin's position may move once before its pointer does, since it is read later in the call.
// USB's moves many times, but by whole milliseconds.
void DeviceClock::watch_delay(const Report& report) noexcept
{
    constexpr int convincing = 3;
    constexpr double fewest_frames = 6;
    if (source_ == Source::delay || !report.position)
        return;
    if (report.pointer != standing_.pointer || !standing_.position) {
        standing_ = report;
        smooth_readings_ = 0;
        return;
    }
    const double due = to_seconds(report.ended - standing_.ended) * rate_;
    if (due < fewest_frames)
        return;
    const auto moved = static_cast<double>(*report.position - *standing_.position);
    standing_ = report;
    if (std::abs(moved - due) > 1.5 + due / 100)
        smooth_readings_ = 0;
    else if (std::abs(std::remainder(moved, rate_ / 1000.0)) > 1 &&
             ++smooth_readings_ == convincing) {
        finder_.restart();
        switch_to(Source::delay, report.ended, time_of(*report.position));
    }
}

void DeviceClock::observe_delay(TimePoint instant, Duration position) noexcept
{
    // A sound server owns up to its latency only after its first cycles. PulseAudio's position
    // even runs, stands and runs again.
    constexpr Duration jump = 1ms;
    constexpr Duration patience = 1500ms;
    if (!is_locked() && std::chrono::abs(estimator_.reading().at(instant) - position) > jump &&
        instant - first_moved_ < patience) {
        estimator_.restart(instant, position);
        began_ = instant;
    }
    estimator_.observe(instant, position, delay_vagueness);
}

// A card fills its FIFO as it starts, and its pointer outruns its clock meanwhile. What was learnt
// from such steps would mislead the search and the fit for seconds.
void DeviceClock::watch_prefetch(const Report& report) noexcept
{
    if (!has_had_step_ || is_locked() || report.ended - first_moved_ > longest_learning)
        return;
    const Duration pointer = time_of(report.pointer);
    const Reading& line = estimator_.reading();
    const Duration drift = (report.ended - line.instant) / 100;
    if (pointer - line.at(report.ended) < step_margin + drift)
        return;
    finder_.restart();
    switch_to(Source::pointer, report.ended, pointer);
    link_lead_.reset({});
    has_had_step_ = false;
    began_ = report.ended;
}

void DeviceClock::observe_pointer(const Report& report) noexcept
{
    const Duration pointer = time_of(report.pointer);
    const bool moved = report.pointer > last_.pointer;
    const bool has_stamp =
        moved && report.moved_at > last_.began && report.moved_at <= report.ended;
    // A stamp from before the call is an interrupt's. A later one only says that the call saw it.
    const bool by_interrupt = has_stamp && report.moved_at < report.began && last_.pointer > 0;
    // A period may end in the middle of a burst of DMA, and then its interrupt is not at a step.
    const bool stamped =
        by_interrupt && (step() >= shortest_period ||
                         *report.moved_at - estimator_.reading().when(pointer) < interrupt_latency);
    // A plugin reads its delay after its pointer. If the last poll met the step only then, and was
    // long busy with it, the step came near the beginning of that poll.
    StepFinder::Poll poll{report.began, report.ended, pointer};
    const bool follows_poll = std::exchange(polled_in_vain_, finder_.is_polling() && !moved);
    if (moved && !has_stamp && follows_poll && finder_.is_polling() && report.position &&
        report.position == last_.position)
        poll.began = std::min(poll.began, last_.began + quickest_call_);
    quickest_call_ =
        std::min(quickest_call_ + quickest_call_ / 256 + 10ns, report.ended - report.began);
    const auto step_found = finder_.observe(poll, estimator_.reading());
    const bool found = step_found.has_value();
    // A call that finds a step may go on to do much work for it, so its end would be late.
    const TimePoint instant = has_stamp ? *report.moved_at : found ? poll.began : report.ended;

    if (stamped || found) {
        if (!std::exchange(has_had_step_, true) && !is_locked())
            switch_to(Source::steps, instant, pointer);
        source_ = Source::steps;
        last_step_ = instant;
    } else if (report.ended - last_step_ > (estimator_.reports() >= lock_reports
                                                ? step_timeout
                                                : age(report.ended) / 2 + 3 * step())) {
        source_ = Source::pointer;
    }
    // Any reading that is ahead of the line shows that to be late.
    const bool is_early = source_ == Source::steps && instant < estimator_.reading().when(pointer);
    if (stamped || found || is_early)
        estimator_.observe(instant, has_stamp ? pointer : step_found.value_or(pointer),
                           step_vagueness);
    else if (moved && source_ == Source::pointer)
        estimator_.observe(has_stamp ? instant : std::min(instant, report.began + longest_reading),
                           pointer, std::min(step(), report.ended - last_.began));
    observe_link(report, found);

    if (report.position) {
        const Duration latency = time_of(report.pointer - *report.position);
        if (last_.position && report.pointer - *report.position != last_.pointer - *last_.position)
            latency_is_fixed_ = false;
        if (found || (stamped && latency_is_fixed_) || (moved && source_ == Source::pointer)) {
            latency_.add(latency);
            latency_read_at_ = report.ended;
        }
    }
    if (stamped && (latency_is_fixed_ || (is_locked() && report.ended - latency_read_at_ < seldom)))
        finder_.note_stamp(report.ended);
}

void DeviceClock::observe_link(const Report& report, bool at_step) noexcept
{
    if (!report.link_time || !link_agrees_)
        return;
    if (at_step) {
        const bool was_known = link_lead_.is_full();
        link_lead_.add(time_of(report.pointer) - *report.link_time);
        if (!was_known)
            first_link_lead_ = link_lead_.value();
        link_agrees_ = std::chrono::abs(link_lead_.value() - first_link_lead_) < link_tolerance;
    }
    if (has_link())
        estimator_.observe(report.ended, *report.link_time + link_lead_.value(), step_vagueness);
}

Duration DeviceClock::uncertainty() const noexcept
{
    // A position is a whole number of frames, and each source is late in a way of its own.
    Duration unseen = time_of(1) / 2;
    if (source_ == Source::pointer)
        unseen += step();
    else if (source_ == Source::delay || step() > longest_dma_burst)
        unseen += interrupt_latency;
    return unseen + 3 * estimator_.error(source_ == Source::steps ? last_.ended - last_step_ : 0s) +
           2 * estimator_.scatter();
}

TimePoint DeviceClock::next_visit(TimePoint now, Duration period, bool precise) noexcept
{
    if (phase_ == Phase::free_running)
        return next_on_grid(now + period / 4, period);

    // A young clock is read more often, to learn it sooner.
    Duration interval = seldom;
    if (!is_locked() || (precise && (!has_link() || age(now) < 2s))) {
        interval = 1ms;
        while (interval < often && interval < age(now) / 32)
            interval *= 2;
        period = interval < often ? std::min(period, interval) : period;
    }
    const TimePoint wanted = next_on_grid(now + period / 4, period);
    if (!has_moved() || source_ == Source::delay)
        return wanted;
    return finder_.next_visit(now, wanted, interval * 7 / 8);
}

} // namespace ssm
