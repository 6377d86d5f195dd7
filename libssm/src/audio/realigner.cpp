// SPDX-License-Identifier: MIT
#include "audio/realigner.h"

namespace ssm {

Realigner::Realigner(const DeviceSetup& device)
    : samples_(*sample_format(device.format)),
      ring_(samples_, device.format.channels, device.segment,
            (device.capacity + device.format.rate) / device.segment + 3),
      corrector_(device.format.channels, device.segment)
{
    corrector_.set_dither(device.dither);
}

void Realigner::restart(std::int64_t zero, std::int64_t join) noexcept
{
    base_ = cursor_.frame + zero;
    ring_.cut_at(cursor_.frame + join);
}

std::int64_t Realigner::at_hand(bool last) const noexcept
{
    // A little short, so that it holds whatever the steering does next.
    const std::int64_t end = std::max(ring_.end(), base_) - (last ? 0 : DriftCorrector::reach + 1);
    const double frames = (FramePosition{end} - cursor_) / (1 + Steering::max_deviation);
    return std::max<std::int64_t>(static_cast<std::int64_t>(frames), 0);
}

void Realigner::jump_to(FramePosition position, double ratio) noexcept
{
    cursor_ = {base_ + position.frame, position.fraction};
    steering_.reset(ratio);
}

std::size_t Realigner::read(std::span<std::byte> output) noexcept
{
    // Enough stays behind the cursor for a jump back by the first guess of a start.
    constexpr std::int64_t history = 16 * DriftCorrector::reach;
    const std::size_t clipped = corrector_.read(ring_, cursor_, ratio(), samples_, output);
    const std::size_t frames = output.size() / ring_.frame_size();
    cursor_ = cursor_ + static_cast<double>(frames) * ratio();
    ring_.release_before(cursor_.frame - history);
    return clipped;
}

} // namespace ssm
