// SPDX-License-Identifier: MIT
#pragma once

#include "audio/device_setup.h"

#include <ssm/plugin.h>

namespace ssm {

/// Answers for a device that is away while its stream is negotiated.
class AbsentDevice final : public AudioDevice {
public:
    /// For one that was lost, so that the stream fits it when it is back.
    explicit AbsentDevice(DeviceSetup setup) noexcept : setup_(std::move(setup)) {}
    /// For one that has never been seen. It takes any format, but for what `keys` fix.
    explicit AbsentDevice(const Options& keys);

    Format accept(const Format& wanted) override;
    std::size_t open(const Format& format) override;
    DeviceStatus status() override
    {
        const std::int64_t measured = setup_.frames(setup_.calibration);
        return {.interrupted = true, .delay = setup_.latency - measured};
    }
    void start_device() override {}
    void stop_device() override {}
    std::span<std::byte> acquire(std::size_t /*frames*/) override { return {}; }
    void commit(std::size_t /*frames*/) override {}

private:
    DeviceSetup setup_;
};

/// Like `open`, but if the device is not to be had the first time, it raises `device_lost` and
/// gives an AbsentDevice.
Factory<AudioDevice> make_optional_device(Factory<AudioDevice> open);

} // namespace ssm
