// SPDX-License-Identifier: MIT
#include "playout.h"

#include <utility>

namespace ssm::snapcast {
namespace {

using namespace std::chrono_literals;

/// Anything less than this is steered across. It is within a card's usual tolerance.
constexpr Duration least_break = 3ms;
/// How many chunks have a say in whether the first of them is in its place.
constexpr int witnesses = 24;
/// How long before its stamp a chunk may come, and how long after its time.
constexpr Duration earliest_chunk = 5s;
constexpr Duration latest_chunk = 30s;
constexpr std::size_t most_spares = 16;

} // namespace

void Playout::set_format(const Format& format)
{
    if (format == format_)
        return;
    clear();
    format_ = format;
    frame_size_ = frame_size(format);
}

void Playout::set_delay(Duration delay) noexcept
{
    if (std::exchange(delay_, delay) != delay)
        in_run_ = false;
}

void Playout::add(Duration stamp, View pcm)
{
    const bool repeats =
        may_repeat_ && newest_ && stamp <= *newest_ && stamp > *newest_ - delay_ - earliest_chunk;
    if (pcm.empty() || repeats)
        return;
    may_repeat_ = false;
    newest_ = stamp;
    if (spares_.empty())
        spares_.emplace_back();
    Held& chunk = spares_.front();
    chunk.stamp = stamp;
    chunk.follows_outage = std::exchange(interrupted_, false);
    chunk.pcm.assign(pcm.begin(), pcm.end());
    bytes_ += chunk.pcm.capacity();
    chunks_.splice(chunks_.end(), spares_, spares_.begin());
    while (bytes_ > max_bytes || chunks_.size() > max_chunks) {
        pop();
        after_loss_ = true;
        in_run_ = false;
    }
}

void Playout::clear() noexcept
{
    while (!chunks_.empty())
        pop();
    newest_.reset();
    in_run_ = interrupted_ = after_loss_ = false;
}

void Playout::interrupt(TimePoint last_heard) noexcept
{
    may_repeat_ = true;
    if (newest_ && clock_.line().at(last_heard) < *newest_ + delay_)
        interrupted_ = true;
}

void Playout::start(std::optional<TimePoint> instant) noexcept
{
    heard_.reset();
    if (instant)
        heard_ = {{}, *instant, 1};
    in_run_ = front_placed_ = after_loss_ = false;
    read_until_ = lost_ = 0;
}

Playout::Piece Playout::read(std::span<std::byte> memory, TimePoint now, const Lead& lead) noexcept
{
    while (front_placed_ || place_front(now, lead)) {
        // What overlaps the sound before it is cut.
        const Held& chunk = chunks_.front();
        const std::int64_t first = std::max(front_frame_, read_until_);
        const std::int64_t end = front_frame_ + frames_in(chunk);
        const auto count = std::min<std::int64_t>(end - first, memory.size() / frame_size_);
        if (count > 0) {
            std::copy_n(&chunk.pcm[(first - front_frame_) * frame_size_], count * frame_size_,
                        memory.begin());
            read_until_ = first + count;
        }
        if (read_until_ >= end) {
            pop();
            front_frame_ = end;
        }
        if (count > 0)
            return {count * frame_size_, first, std::exchange(lost_, 0)};
    }
    return {};
}

bool Playout::place_front(TimePoint now, const Lead& lead) noexcept
{
    for (; const auto due = next_due(); pop()) {
        after_loss_ = after_loss_ || chunks_.front().follows_outage;
        if (*due > now + delay_ + earliest_chunk || *due < now - latest_chunk) {
            ++mistimed_;
            continue;
        }
        if (*due > now + lead.wanted)
            return false;
        if (!front_continues()) {
            if (*due < lead.ready)
                continue;
            // A server with a short buffer cannot give what the targets need. They count that.
            if (lead.least && *due < now + std::min(*lead.least, delay_ / 2)) {
                mistimed_ += *due < now ? 1 : 0;
                after_loss_ = after_loss_ || *due < now;
                continue;
            }
            begin_run(now);
        }
        const Held& chunk = chunks_.front();
        if (std::chrono::abs(lateness(chunk, front_frame_)) <= tolerance())
            stamps_.observe(TimePoint(chunk.stamp), time_of(front_frame_));
        after_loss_ = false;
        return front_placed_ = true;
    }
    return false;
}

void Playout::pass(TimePoint now) noexcept
{
    while (next_due().value_or(now) < now)
        pop();
}

Duration Playout::tolerance() const noexcept
{
    return least_break + 4 * std::min<Duration>(stamps_.scatter(), 10ms);
}

Duration Playout::lateness(const Held& chunk, std::int64_t frame) const noexcept
{
    return TimePoint(chunk.stamp) - stamps_.reading().when(time_of(frame));
}

bool Playout::front_continues() const noexcept
{
    std::int64_t frame = front_frame_;
    auto chunk = chunks_.begin();
    for (int i = 0; in_run_ && i < witnesses && chunk != chunks_.end(); ++i, ++chunk) {
        if (std::chrono::abs(lateness(*chunk, frame)) <= tolerance())
            return true;
        frame += frames_in(*chunk);
    }
    return false;
}

void Playout::begin_run(TimePoint now) noexcept
{
    // Its first stamp may be late too, which those that follow give away.
    Duration stamp = chunks_.front().stamp;
    std::int64_t frames = 0;
    auto chunk = chunks_.begin();
    for (int i = 0; i < witnesses && chunk != chunks_.end(); ++i, ++chunk) {
        if (chunk->stamp < chunks_.front().stamp)
            break;
        stamp = std::min(stamp, chunk->stamp - time_of(frames));
        frames += frames_in(*chunk);
    }

    const TimePoint due = clock_.line().when(stamp + delay_);
    if (!heard_)
        heard_ = {{}, due, clock_.line().rate};
    front_frame_ = time_to_frames(heard_->at(due), format_.rate);
    if (after_loss_ && read_until_ > 0)
        lost_ += std::max<std::int64_t>(front_frame_ - read_until_, 0);
    stamps_.restart(TimePoint(stamp), time_of(front_frame_));
    in_run_ = true;
    run_began_ = now;
}

Reading Playout::fitted(TimePoint now) const noexcept
{
    const Reading& server = clock_.line();
    const Reading& run = stamps_.reading();
    return {run.at(TimePoint(server.at(now) - delay_)), now, server.rate * run.rate};
}

// A critically damped loop, in radians per second. It is quick while the fits are young or far off.
void Playout::steer(TimePoint now) noexcept
{
    if (!in_run_)
        return;
    const Reading goal = fitted(now);
    const Duration misfit = goal.time - heard_->at(now);
    if (std::chrono::abs(misfit) > tolerance()) {
        in_run_ = false;
        return;
    }
    misfit_ = misfit;
    constexpr double settled = 0.4, hurried = 3, youth = 3, error_per_bandwidth = 200e-6;
    const double error = to_seconds(misfit);
    const double age = std::max(to_seconds(now - run_began_), 1e-3);
    const double bandwidth =
        std::min(std::max({settled, youth / age, std::abs(error) / error_per_bandwidth}), hurried);
    const double step = std::clamp(to_seconds(now - heard_->instant), 0.0, 0.1);
    const double change = bandwidth * (bandwidth * error + 2 * (goal.rate - heard_->rate));
    heard_ = {heard_->at(now), now, heard_->rate + change * step};
}

std::optional<TimePoint> Playout::next_due() const noexcept
{
    if (chunks_.empty() || !clock_.is_known())
        return {};
    return clock_.line().when(chunks_.front().stamp + delay_);
}

void Playout::pop() noexcept
{
    front_placed_ = false;
    bytes_ -= chunks_.front().pcm.capacity();
    if (spares_.size() < most_spares)
        spares_.splice(spares_.end(), chunks_, chunks_.begin());
    else
        chunks_.pop_front();
}

} // namespace ssm::snapcast
