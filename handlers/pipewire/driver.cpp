// SPDX-License-Identifier: MIT
#include "driver.h"

#include <cstring>

namespace ssm::pipewire {
namespace {

using namespace std::chrono_literals;

/// For a target that stalls, beyond what the pool holds.
constexpr Duration queue_length = 2s;
/// A graph that is this far behind skips ahead, rather than hurry its programs for as long.
constexpr Duration longest_lag = 1s;
/// With PipeWire's usual limit, no cycle is longer.
constexpr Duration longest_cycle = 200ms;
constexpr Duration longest_idle_period = 20ms;

/// A newer server leaves the size of the next cycle after `next_nsec`, for the driver
/// to apply. 0.3.65 applies it itself and leaves zeros there, and its headers lack the fields.
void apply_target(spa_io_clock& clock) noexcept
{
    struct {
        spa_fraction rate;
        std::uint64_t duration;
    } target{};
    constexpr std::size_t offset = offsetof(spa_io_clock, next_nsec) + sizeof clock.next_nsec;
    static_assert(offset + sizeof target <= sizeof clock);
    std::memcpy(&target, reinterpret_cast<const std::byte*>(&clock) + offset, sizeof target);
    if (target.rate.denom != 0 && target.duration != 0) {
        clock.rate = target.rate;
        clock.duration = target.duration;
    }
}

} // namespace

Driver::Driver(Connection& connection, Context& reader, const Format& format, Duration patience)
    : connection_(connection), reader_(reader), rate_(format.rate), frame_size_(frame_size(format)),
      patience_(patience), queue_(frame_size_, time_to_frames(queue_length, rate_))
{
    // Its first call allocates.
    own_clock_name();
    connection_.on_data_loop(
        [this] { timer_.emplace(connection_.data_loop(), [this] { tick(); }); });
}

Driver::~Driver()
{
    connection_.on_data_loop([this] { timer_.reset(); });
}

void Driver::drive(AudioStream* stream)
{
    connection_.on_data_loop([&] {
        if (std::exchange(stream_, stream) == stream)
            return;
        in_cycle_ = has_cycled_ = false;
        if (timeline_.get().running())
            keep_silent_until(reader_.now());
        timer_->set({});
    });
}

void Driver::follow(const Reading& timeline) noexcept
{
    timeline_.set(timeline);
    if (!std::exchange(has_begun_, true))
        timer_->set({});
}

std::int64_t Driver::frame_at(TimePoint instant) noexcept
{
    return time_to_frames(timeline_.get().at(instant), rate_);
}

TimePoint Driver::next_due() noexcept
{
    return timeline_.get().when(frames_to_time(queue_.end(), rate_));
}

void Driver::keep_silent_until(TimePoint instant) noexcept
{
    queue_.add_silence_until(frame_at(instant));
    reader_.wake();
}

void Driver::tick() noexcept
{
    if (!timeline_.get().running())
        return;
    const TimePoint now = reader_.now();
    spa_io_clock* const clock = stream_ != nullptr ? stream_->clock() : nullptr;
    if (clock == nullptr || clock->rate.denom == 0 || !pw_stream_is_driving(stream_->get())) {
        // If it has been linked into another driver's graph, that may fall behind.
        keep_silent_until(stream_ != nullptr ? now - longest_cycle : now);
        return timer_->set(now + std::min(patience_, longest_idle_period));
    }
    // The timeline may have been corrected since the timer was set.
    if (const TimePoint due = next_due(); due > now + 1ms)
        return timer_->set(std::min(due, now + longest_cycle));
    if (now - next_due() > longest_lag + patience_) {
        queue_.lose(frame_at(now) - queue_.end());
        keep_silent_until(now);
    }
    begin_cycle(*clock, now);
}

void Driver::begin_cycle(spa_io_clock& clock, TimePoint now) noexcept
{
    clock.position += clock.duration;
    apply_target(clock);
    const double speed = timeline_.get().rate;
    cycle_length_ = from_seconds(static_cast<double>(clock.duration) / clock.rate.denom / speed);
    const TimePoint due = next_due();
    clock.nsec = due.time_since_epoch().count();
    clock.next_nsec = (due + cycle_length_).time_since_epoch().count();
    clock.rate_diff = speed;
    clock.delay = 0;
    clock.name[own_clock_name().copy(clock.name, sizeof clock.name - 1)] = '\0';

    in_cycle_ = true;
    cycle_began_ = now;
    // The server ignores a cycle that begins before it has started the whole graph.
    timer_->set(now + cycle_length_ + (has_cycled_ ? patience_ : 0s));
    pw_stream_trigger_process(stream_->get());
}

void Driver::process(AudioStream& stream) noexcept
{
    const bool has_timeline = timeline_.get().running();
    while (pw_buffer* const buffer = pw_stream_dequeue_buffer(stream.get())) {
        const spa_data& data = buffer->buffer->datas[0];
        if (data.data != nullptr && has_timeline) {
            const std::uint32_t offset = std::min(data.chunk->offset, data.maxsize);
            const std::span samples(static_cast<const std::byte*>(data.data) + offset,
                                    std::min(data.chunk->size, data.maxsize - offset));
            // Another driver's graph may run ahead.
            if (!pw_stream_is_driving(stream.get()) && next_due() > reader_.now() + longest_cycle)
                queue_.lose(static_cast<std::int64_t>(samples.size() / frame_size_));
            else
                queue_.add(samples);
        }
        pw_stream_queue_buffer(stream.get(), buffer);
    }
    reader_.wake();
    has_cycled_ = true;
    // A cycle that was cut short ends only as the next begins, and programs need time for that one.
    if (std::exchange(in_cycle_, false))
        timer_->set(std::clamp(next_due(), cycle_began_ + cycle_length_ / 2,
                               cycle_began_ + cycle_length_ + longest_cycle));
}

} // namespace ssm::pipewire
