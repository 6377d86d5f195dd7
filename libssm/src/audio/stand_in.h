// SPDX-License-Identifier: MIT
#pragma once

#include "audio/device_setup.h"

namespace ssm {

/// Takes the place of a lost device: it swallows or gives silence, at the pace that the device had.
class StandIn final : public AudioDevice {
public:
    StandIn(const DeviceSetup& setup, Role role, const Context& context)
        : setup_(setup), plays_(role == Role::target), context_(context),
          memory_(setup.segment * frame_size(setup.format))
    {
        fill_silence(*sample_format(setup.format), memory_);
    }

    void set_speed(double speed) noexcept { speed_ = speed; }

    Format accept(const Format& /*wanted*/) override { return setup_.format; }
    std::size_t open(const Format& /*format*/) override { return setup_.capacity; }
    void prepare() override { moved_ = 0; }
    void start_device() override { started_ = context_.now(); }
    void stop_device() override {}

    DeviceStatus status() override
    {
        const TimePoint now = context_.now();
        const std::int64_t pointer =
            setup_.frames(from_seconds(to_seconds(now - started_) * speed_));
        const std::int64_t queued = plays_ ? moved_ - pointer : pointer - moved_;
        if (queued < 0 || queued > setup_.capacity)
            return {.interrupted = true, .instant = now};
        return {.available = static_cast<std::size_t>(plays_ ? setup_.capacity - queued : queued),
                .delay = queued + setup_.latency,
                .instant = now};
    }

    std::span<std::byte> acquire(std::size_t frames) override
    {
        return {memory_.data(), std::min(frames * frame_size(setup_.format), memory_.size())};
    }
    void commit(std::size_t frames) override { moved_ += static_cast<std::int64_t>(frames); }

private:
    const DeviceSetup& setup_;
    bool plays_;
    const Context& context_;
    std::vector<std::byte> memory_;
    double speed_ = 1;
    TimePoint started_{};
    std::int64_t moved_ = 0;
};

} // namespace ssm
