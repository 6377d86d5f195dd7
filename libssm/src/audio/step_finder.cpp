// SPDX-License-Identifier: MIT
#include "audio/step_finder.h"

#include <algorithm>
#include <utility>

namespace ssm {
namespace {

using namespace std::chrono_literals;

/// Polling costs a core's time, so the margin is kept as small as wake-ups allow.
constexpr Duration least_margin = 150us;
constexpr Duration usual_margin = 400us;
constexpr Duration widest_margin = 1500us;
/// Steps that are this short are searched for at any time, so that devices share their wake-ups.
constexpr Duration short_step = 400us;

/// Two polls that are further apart do not say when a step between them came.
constexpr Duration widest_gap = 100us;
constexpr Duration least_notice = 10us;
constexpr Duration longest_spin = 250us;
constexpr Duration least_nudge = 500ns;
constexpr Duration widest_nudge = 16us;

/// A call takes no time on a manual timebase, so time has to be let pass.
constexpr Duration manual_gap = 10us;

/// Steps that cannot be forecast are not worth much polling.
constexpr int patient_failures = 6;
constexpr int searches_after_uneven = 100;

} // namespace

void StepFinder::restart() noexcept
{
    last_ = {};
    has_found_ = aims_ = searches_next_ = false;
    second_try_.reset();
    failures_ = uneven_for_ = 0;
    margin_ = widest_margin;
    searched_at_ = {};
    search_.reset();
}

std::optional<Duration> StepFinder::observe(const Poll& poll, const Reading& line) noexcept
{
    const Poll before = std::exchange(last_, poll);
    const Duration moved = poll.pointer - before.pointer;
    const bool close = poll.began - before.began <= widest_gap;
    if (moved.count() > 0 && (close || moved < step_ || step_.count() == 0))
        step_ = moved;
    if (has_found_ && is_off_grid(poll.pointer)) {
        uneven_for_ = searches_after_uneven;
        aims_ = false;
    }
    forecast_ = has_found_ ? Reading{forecast_.time, forecast_.instant, line.rate} : line;

    if (!search_) {
        if (std::exchange(searches_next_, false))
            begin_search(poll.ended + (poll.ended - poll.began) +
                         2 * (step_ <= short_step ? short_step : margin_));
        return {};
    }
    // A step may be a frame or a packet short.
    const bool seen = poll.pointer > search_->pointer - step_ / 4;
    const Duration late = poll.began - search_->due;
    if (aims_ && late.count() >= 0 && late <= nudge_ + 1us) {
        // A call that was held up may have seen later steps too.
        const Duration pointer = std::min(poll.pointer, search_->pointer);
        nudge(seen);
        return seen ? std::optional(pointer) : std::nullopt;
    }
    if (seen && close) {
        bracket(before.began, poll.began);
        return poll.pointer;
    }
    if (seen)
        retry();
    else if (poll.ended >= search_->deadline)
        end_search(false);
    return {};
}

// USB's steps come on the bus's time, and so with the pointer rounded by up to a frame. No one
// instant can be aimed at then.
bool StepFinder::is_off_grid(Duration pointer) const noexcept
{
    constexpr Duration rounding = 2us;
    const Duration rest = (pointer - forecast_.time + step_ + rounding) % step_;
    return step_ > widest_gap && rest > 2 * rounding;
}

void StepFinder::begin_search(TimePoint deadline) noexcept
{
    // A step that has come during this call, or is about to, is passed over if the next is near.
    Duration pointer = last_.pointer + step_;
    const TimePoint soonest = last_.ended + least_notice;
    const bool is_near = step_ <= std::max<Duration>(last_.ended - last_.began, 2ms);
    const TimePoint first = forecast_.when(pointer);
    if (is_near && first < soonest && (has_found_ || first > last_.began))
        pointer += (soonest - first) / step_ * step_ + step_;
    const TimePoint due = forecast_.when(pointer);
    if (due > deadline)
        return wake_again_for(pointer);
    search_ = {pointer, due, step_ <= short_step ? deadline : std::max(due, last_.ended) + margin_};
}

void StepFinder::bracket(TimePoint after, TimePoint by) noexcept
{
    const Duration width = by - after;
    const TimePoint due = forecast_.when(last_.pointer);
    const bool as_forecast = has_found_ && due > after - width / 4 && due < by + width / 4;
    // An aim that was only spoilt by other work has lost nothing of its precision.
    if (!as_forecast || !aims_) {
        forecast_ = {last_.pointer, after + width / 2, forecast_.rate};
        nudge_ = std::clamp(width / 4, least_nudge, widest_nudge);
        streak_ = 0;
    }
    uneven_for_ = std::max(uneven_for_ - 1, 0);
    aims_ = as_forecast && uneven_for_ == 0;
    has_found_ = true;
    end_search(true);
}

// Two in three calls are meant to see their step. Streaks say that the forecast is further off.
void StepFinder::nudge(bool seen) noexcept
{
    const bool turns = streak_ != 0 && seen != (streak_ > 0);
    streak_ = (turns ? 0 : streak_) + (seen ? 1 : -1);
    if (turns)
        nudge_ = std::max(nudge_ * 2 / 3, least_nudge);
    else if (streak_ > 2 || streak_ < -1)
        nudge_ = std::min(nudge_ * 2, widest_nudge);
    aims_ = streak_ < 5 && streak_ > -3;
    forecast_ = {search_->pointer, search_->due + (seen ? -nudge_ : 2 * nudge_), forecast_.rate};
    end_search(true);
}

void StepFinder::retry() noexcept
{
    const TimePoint deadline = search_->deadline;
    search_.reset();
    if (step_ <= short_step && last_.ended < deadline)
        begin_search(deadline);
    else
        wake_again_for(last_.pointer + step_);
}

// Steps of uneven size cannot be forecast from far off, but the very next one can.
void StepFinder::wake_again_for(Duration pointer) noexcept
{
    if (second_try_)
        return end_search(false);
    second_try_ = pointer;
    margin_ = std::max(margin_, std::min(margin_ * 5 / 4, usual_margin));
}

void StepFinder::note_stamp(TimePoint now) noexcept
{
    searched_at_ = now;
    searches_next_ = false;
    search_.reset();
    failures_ = 0;
}

void StepFinder::end_search(bool found) noexcept
{
    search_.reset();
    second_try_.reset();
    failures_ = found ? 0 : failures_ + 1;
    // Trying again at the next visit takes it out of step with a device that was in the way.
    if (found || failures_ >= patient_failures)
        searched_at_ = last_.ended;
    if (failures_ >= patient_failures)
        has_found_ = aims_ = false;
    margin_ = found ? std::clamp(margin_ * 31 / 32, least_margin, usual_margin)
                    : std::min(margin_ * 3 / 2, widest_margin);
}

std::optional<TimePoint> StepFinder::aim() const noexcept
{
    if (!search_ || !aims_ || last_.began == last_.ended ||
        search_->due - last_.ended > longest_spin)
        return {};
    return search_->due;
}

TimePoint StepFinder::next_visit(TimePoint now, TimePoint wanted, Duration interval) noexcept
{
    if (search_ && last_.began != last_.ended)
        return now;
    if (search_)
        return aims_ && search_->due > now ? search_->due : now + manual_gap;

    if (failures_ >= patient_failures)
        interval = std::max<Duration>(interval, 20ms * std::min(failures_, 50));
    if (second_try_) {
        const TimePoint again = std::max(forecast_.when(*second_try_) - margin_, now + manual_gap);
        searches_next_ = again <= wanted;
        return std::min(again, wanted);
    }
    searches_next_ = last_.pointer.count() > 0 && wanted - searched_at_ >= interval;
    if (!searches_next_ || step_ <= short_step)
        return wanted;

    const TimePoint first = forecast_.when(last_.pointer) - margin_;
    const Duration step = from_seconds(to_seconds(step_) / forecast_.rate);
    const TimePoint aimed = first + (wanted - first) / step * step;
    searches_next_ = aimed > std::max(now, first);
    return searches_next_ ? aimed : wanted;
}

} // namespace ssm
