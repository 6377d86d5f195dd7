// SPDX-License-Identifier: MIT
#pragma once

#include "audio/device_setup.h"
#include "audio/drift_corrector.h"
#include "sync/steering.h"

namespace ssm {

/// Lays what a slave card has captured onto its master's frames. The card's frames go into a ring
/// that runs on across restarts, so whatever was lost in between reads as silence.
class Realigner {
public:
    explicit Realigner(const DeviceSetup& device);

    /// The device has started. Its frame 0 belongs `zero` frames after the next one to be read, and
    /// its frames count from `join` frames after that one.
    void restart(std::int64_t zero, std::int64_t join) noexcept;

    /// How many frames can be added from the device's `frame` on.
    [[nodiscard]] std::int64_t room(std::int64_t frame) const noexcept
    {
        return std::max<std::int64_t>(ring_.limit() - (base_ + frame), 0);
    }
    void add(std::int64_t frame, std::span<const std::byte> samples) noexcept
    {
        ring_.write(base_ + frame, samples);
    }

    /// Frames that can be read. If no more will be added, the sinc may reach past the last.
    [[nodiscard]] std::int64_t at_hand(bool last) const noexcept;
    /// By how many of the device's frames the next one to be read lies before its `position`.
    [[nodiscard]] double distance_to(FramePosition position) const noexcept
    {
        return FramePosition{base_ + position.frame, position.fraction} - cursor_;
    }
    [[nodiscard]] double ratio() const noexcept { return steering_.ratio(); }

    /// Goes on from the device's `position`.
    void jump_to(FramePosition position, double ratio) noexcept;
    [[nodiscard]] Steering& steering() noexcept { return steering_; }
    /// At most one segment. Returns the number of samples that were clipped.
    std::size_t read(std::span<std::byte> output) noexcept;

private:
    SampleFormat samples_;
    SampleRing ring_;
    DriftCorrector corrector_;
    Steering steering_;
    /// Where the device's frame 0 is in the ring.
    std::int64_t base_ = 0;
    FramePosition cursor_;
};

} // namespace ssm
