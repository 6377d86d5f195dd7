// SPDX-License-Identifier: MIT
#include "stream/intermittent_node.h"

#include <utility>

namespace ssm {
namespace {

using namespace std::chrono_literals;

/// For the way from the source to its targets.
constexpr Duration transit = 20ms;
/// After a pause, data is placed this far beyond a card's buffer,
constexpr Duration cushion = 80ms;
/// and so that the next can be at least this late.
constexpr Duration least_patience = 140ms;
/// Decoders hold back several frames.
constexpr Duration packet_lag = 400ms;
/// A track that is further behind the others than this is not waited for.
constexpr Duration max_track_skew = 500ms;
/// The targets' positions are looked at this often, since they may start or jump.
constexpr Duration longest_sleep = 100ms;

Duration at_rate(Duration time, double rate) noexcept
{
    return from_seconds(to_seconds(time) * std::max(rate, 1.0));
}

} // namespace

void IntermittentNode::reset(Duration position)
{
    first_due_.set(TimePoint::max());
    resumed_at_ = position;
    has_news_ = has_run_ = false;
    SourceNode::reset(position);
}

void IntermittentNode::release(const Reading& plan)
{
    if (mode_ != Mode::filling)
        return;
    clock_.start(plan.instant, plan.time);
    if (std::exchange(has_run_, true))
        resumes_at_ = plan.instant;
    set_idle(true);
    SourceNode::release(plan);
}

std::optional<TimePoint> IntermittentNode::first_due() const noexcept
{
    return live() ? std::nullopt : std::optional(first_due_.get());
}

Duration IntermittentNode::lead_time() const
{
    const TimePoint due = first_due().value_or(TimePoint::max());
    return due != TimePoint::max() ? std::max(due - now(), Duration{}) : Duration{};
}

void IntermittentNode::set_playing(bool playing) noexcept
{
    if (playing_.exchange(playing) != playing)
        task().ring();
}

void IntermittentNode::step()
{
    SourceNode::step();
    if (has_run_ && mode_ == Mode::filling && !flushing())
        drop_input();
}

void IntermittentNode::drop_input()
{
    if (met_ || agreed().owner == BufferOwner::source || agreed().interleaved || !has_room())
        return;
    WritableBuffer unused = blank();
    const FillResult result = SourceNode::fill(unused);
    if (result == FillResult::more)
        task().ring();
    else if (result != FillResult::wait)
        met_ = result;
}

FillResult IntermittentNode::fill(WritableBuffer& buffer)
{
    if (met_)
        return *std::exchange(met_, std::nullopt);
    if (live() && now() < resumes_at_) {
        drop_input();
        task().wake_at(resumes_at_);
        return FillResult::wait;
    }
    if (!live() && !is_played())
        return SourceNode::fill(buffer);
    if (!live() && is_linear_whole()) {
        if (!flushing() && is_ahead(now()))
            return FillResult::wait;
        const auto most =
            std::max<std::size_t>(time_to_bytes(agreed(), quantum), agreed().block_size);
        buffer.memory = buffer.memory.first(std::min(most, buffer.memory.size()));
    }

    const FillResult result = SourceNode::fill(buffer);
    if (buffer.size == 0 && buffer.record_count == 0)
        return result == FillResult::wait ? await_data(now()) : result;
    place_data(now());
    // How long it may wait is known only once this has been sent.
    return result == FillResult::wait ? FillResult::more : result;
}

bool IntermittentNode::is_linear_whole() const noexcept
{
    return is_linear(agreed()) && !agreed().interleaved && agreed().owner != BufferOwner::source;
}

Duration IntermittentNode::lag(const Listener& listener) const noexcept
{
    const auto [usual, least] = listener.end->lead(listener.lead);
    return std::max({usual + cushion, least + transit + least_patience,
                     is_linear_whole() ? Duration{} : packet_lag});
}

Duration IntermittentNode::resume_time(TimePoint now) const noexcept
{
    if (live())
        return clock_.line().at(now);
    Duration time = Duration::min();
    for (const Listener& listener : listeners()) {
        const Reading own = listener.position();
        time = std::max(time, own.at(now) + at_rate(lag(listener), own.rate));
    }
    return time;
}

Duration IntermittentNode::needed_time(TimePoint now) const noexcept
{
    if (live()) {
        const Duration room = headroom().value_or(least_patience + cushion);
        return clock_.line().at(now) - std::max(room - transit, transit);
    }
    Duration time = Duration::min();
    for (const Listener& listener : listeners()) {
        const Reading own = listener.position();
        const Duration lead = listener.end->lead(listener.lead).least + transit;
        time = std::max(time, own.at(now) + at_rate(lead, own.rate));
    }
    return time;
}

Duration IntermittentNode::reached() noexcept
{
    Duration time = max_time;
    for (std::uint32_t track = 0; track < tracks(); ++track) {
        if (is_open(track) && stamper(track).protocol().format.type != MediaType::text)
            time = std::min(time, stamper(track).next());
    }
    return std::max({time, next_time() - max_track_skew, resumed_at_});
}

bool IntermittentNode::is_ahead(TimePoint now)
{
    const Duration surplus = next_time() - resume_time(now) - 2 * quantum;
    if (surplus.count() < 0)
        return false;
    double rate = 1;
    for (const Listener& listener : listeners())
        rate = std::max(rate, listener.position().rate);
    if (playing_)
        task().wake_at(now +
                       std::min(from_seconds(to_seconds(surplus + quantum) / rate), longest_sleep));
    return true;
}

void IntermittentNode::place_data(TimePoint now)
{
    has_news_ = true;
    if (first_due_.get() == TimePoint::max()) {
        Duration longest{};
        for (const Listener& listener : listeners())
            longest = std::max(longest, lag(listener));
        first_due_.set(now + longest);
        ring_news();
    }
    if (!is_idle() && !((live() || playing_) && reached() < needed_time(now)))
        return;
    set_idle(false);
    if (live())
        clock_.interrupt(now);
    Duration pause = std::max(resume_time(now) - reached(), Duration{});
    if (is_linear_whole())
        pause = bytes_to_time(agreed(), time_to_bytes(agreed(), pause));
    resumed_at_ = reached() + pause;
    shift_times(pause);
}

FillResult IntermittentNode::await_data(TimePoint now)
{
    if (live() && std::exchange(has_news_, false)) {
        clock_.observe(now, next_time());
        report_position(clock_.line());
    }
    if (!live() && !playing_)
        return FillResult::wait;

    const Duration needed = needed_time(now);
    if (!is_idle() && reached() <= needed)
        set_idle(true);
    if (!is_idle()) {
        task().wake_at(now + std::clamp<Duration>(reached() - needed, 1ms, longest_sleep));
    } else if (end() != Duration::max()) {
        // Its time runs on, and may reach the end with no more data.
        Duration left = live() ? end() - clock_.line().at(now) : Duration::max();
        for (const Listener& listener : listeners())
            left = std::min(left, end() - listener.position().at(now));
        if (left.count() <= 0)
            return FillResult::end;
        task().wake_at(now + std::clamp<Duration>(left, 1ms, longest_sleep));
    }
    return FillResult::wait;
}

} // namespace ssm
