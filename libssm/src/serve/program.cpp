// SPDX-License-Identifier: MIT
#include "serve/program.h"

#include "transport/control_block.h"

#include <sys/socket.h>

#include <utility>

namespace ssm::serve {

using Flow = ServeClient::Flow;

Program::Program(Mapping memory, const Format& format, std::shared_ptr<const UniqueFd> socket,
                 std::shared_ptr<Volume> volume)
    : memory_(std::move(memory)),
      ring_(memory_.bytes(), frame_size(format), SharedRing::Side::server),
      samples_(sample_format(format).value_or(SampleFormat::s16)), rate_(format.rate),
      channels_(format.channels), socket_(std::move(socket)), volume_(std::move(volume))
{
}

void Program::look() noexcept
{
    ready_ = 0;
    const Header& header = ring_.header();
    const std::int64_t origin = load(header.origin);
    const std::uint32_t flow = load(header.flow);
    const bool is_plausible = origin >= origin_ && origin <= time_to_frames(max_time, rate_) &&
                              flow <= static_cast<std::uint32_t>(Flow::draining);
    if (is_plausible && std::exchange(origin_, origin) != origin) {
        taken_ = std::max(taken_, origin);
        is_dry_ = true;
    }
    const std::int64_t queued = ring_.peer_position(taken_) - taken_;
    // The count may be from after another drop.
    if (is_corrupt_ || (is_plausible && load(header.origin) != origin))
        return;
    if (!is_plausible || std::abs(queued) > ring_.frames()) {
        is_corrupt_ = true;
        shutdown(socket_->get(), SHUT_RDWR);
        return;
    }
    flow_.set(static_cast<Flow>(flow));
    if (flow_.get() != Flow::stopped)
        ready_ = std::max<std::int64_t>(queued, 0);
}

std::optional<std::int64_t> Program::keeps_up_with() const noexcept
{
    if (flow() != Flow::running || (is_dry_ && ready_ == 0))
        return {};
    return ready_;
}

void Program::convert(std::span<double> samples) const noexcept
{
    const std::int64_t end = taken_ + static_cast<std::int64_t>(samples.size() / channels_);
    for (std::size_t done = 0; done < samples.size();) {
        const std::int64_t begin = taken_ + static_cast<std::int64_t>(done / channels_);
        done += convert_samples(samples_, ring_.samples(begin, end), SampleFormat::f64,
                                std::as_writable_bytes(samples.subspan(done)));
    }
    // One wild number must not drown the other programs.
    if (samples_ == SampleFormat::f32 || samples_ == SampleFormat::f64) {
        for (double& sample : samples)
            sample = std::isnan(sample) ? 0 : std::clamp(sample, -1.0, 1.0);
    }
}

bool Program::add_to(std::span<double> sum, std::int64_t frame, std::span<double> scratch) noexcept
{
    const auto wanted = static_cast<std::int64_t>(sum.size() / channels_);
    const std::int64_t frames = std::min(wanted, ready_);
    const Duration time = frames_to_time(frame, rate_);
    const bool is_scaled = volume_->steady(time, frames_to_time(wanted, rate_)) != 1;
    if (frames < wanted && flow() == Flow::running && (!is_dry_ || frames != 0))
        underruns_.add(1);
    is_dry_ = frames < wanted;
    if (frames == 0)
        return false;

    const auto samples = scratch.first(frames * channels_);
    convert(samples);
    if (is_scaled)
        volume_->apply(samples, channels_, time, 1.0 / rate_);
    for (std::size_t i = 0; i < samples.size(); ++i)
        sum[i] += samples[i];
    taken_ += frames;
    ready_ -= frames;
    last_frame_ = frame + frames;
    return true;
}

void Program::publish(std::int64_t frame, const Reading& heard) noexcept
{
    if (is_corrupt_)
        return;
    const auto reading_at = [&](std::int64_t place) {
        return Reading{frames_to_time(taken_, rate_), heard.when(frames_to_time(place, rate_)),
                       heard.rate};
    };
    if (const auto last = std::exchange(last_frame_, {}))
        write_reading(ring_.header().last, reading_at(*last));
    write_reading(ring_.header().next, reading_at(frame));
    ring_.move_to(taken_);
    // Not an eventfd, which the program could make block.
    if (ring_.peer_needs_waking())
        ipc::say(socket_->get(), {ipc::Kind::wake});
}

} // namespace ssm::serve
