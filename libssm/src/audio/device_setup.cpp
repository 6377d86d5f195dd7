// SPDX-License-Identifier: MIT
#include "audio/device_setup.h"

#include "base/fail.h"

namespace ssm {

using namespace std::chrono_literals;

DeviceSetup DeviceSetup::open(AudioDevice& device, const Format& format,
                              std::optional<Duration> calibration)
{
    if (frame_size(format) == 0 || format.rate == 0)
        fail(ErrorCode::unsupported, "'{}' is not a complete PCM format", to_string(format));
    constexpr Duration longest_segment = 10ms;
    DeviceSetup setup{.format = format, .capacity = static_cast<std::int64_t>(device.open(format))};
    if (setup.capacity < 4 || setup.capacity > setup.frames(60s))
        fail(ErrorCode::unsupported, "a buffer of {} frames is unusable", setup.capacity);
    setup.segment =
        std::max<std::int64_t>(1, std::min(setup.capacity / 4, setup.frames(longest_segment)));
    device.prepare();
    const std::int64_t delay = device.status().delay;
    setup.latency = setup.believes(delay) ? delay : 0;
    const std::int64_t declared = setup.frames(std::clamp<Duration>(device.latency(), 0s, 60s));
    if (!setup.believes(declared))
        fail(ErrorCode::unsupported, "a latency of {} is unusable", to_string(device.latency()));
    setup.calibration = calibration.value_or(0s);
    setup.added_latency =
        std::max<std::int64_t>(declared - setup.latency, 0) + setup.frames(setup.calibration);
    setup.latency += setup.added_latency;
    return setup;
}

} // namespace ssm
