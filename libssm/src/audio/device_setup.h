// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/audio_device.h>

namespace ssm {

/// What the manager learnt when it opened an AudioDevice.
struct DeviceSetup {
    Format format;
    std::int64_t capacity = 0; ///< Frames that the device buffers.
    std::int64_t segment = 0;  ///< Frames that are moved and steered at a time.
    std::int64_t latency = 0;  ///< Frames between its buffer and the air.
    /// The part of that which only Handler::latency() or a calibration tells of, and which is added
    /// to each delay.
    std::int64_t added_latency = 0;
    /// Both include this, to the nearest frame.
    Duration calibration{};
    /// Whether what the drift corrector gives is dithered, if it goes to 16 bits or fewer.
    bool dither = true;

    /// Opens `device` at `format`. Throws unsupported if its answers make no sense.
    static DeviceSetup open(AudioDevice& device, const Format& format,
                            std::optional<Duration> calibration);

    [[nodiscard]] Duration time(std::int64_t frames) const noexcept
    {
        return frames_to_time(frames, format.rate);
    }
    [[nodiscard]] std::int64_t frames(Duration time) const noexcept
    {
        return time_to_frames(time, format.rate);
    }
    /// Whether a device of this size could really have this delay.
    [[nodiscard]] bool believes(std::int64_t delay) const noexcept
    {
        return delay >= 0 &&
               delay <= capacity + 2 * std::int64_t{format.rate} + frames(calibration);
    }
};

} // namespace ssm
