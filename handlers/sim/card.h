// SPDX-License-Identifier: MIT
#pragma once

#include "crystal.h"
#include "faults.h"

#include <ssm/plugin.h>

#include <random>
#include <vector>

namespace ssm::sim {

/// A sound card with a crystal of its own, on the manager's timebase.
class Card : public AudioDevice {
public:
    explicit Card(const HandlerArgs& args);

    Format accept(const Format& wanted) override;
    std::size_t open(const Format& format) override;
    [[nodiscard]] std::string lasting_address() const override;
    void prepare() override;
    void start_device() override;
    void stop_device() override { running_ = false; }
    DeviceStatus status() override;
    [[nodiscard]] DeviceStamps stamps() const override { return stamps_; }
    std::span<std::byte> acquire(std::size_t frames) override;
    void commit(std::size_t frames) override { application_ += static_cast<std::int64_t>(frames); }
    std::string handle_message(std::string_view text) override;

protected:
    /// Where its pointer truly is at `instant`, in frames since the start.
    [[nodiscard]] double pointer_at(TimePoint instant) const
    {
        return crystal_.seconds_at(instant) * format_.rate;
    }
    /// The instant, in seconds, at which the pointer is at `frame`.
    [[nodiscard]] double seconds_at(double frame) const
    {
        return crystal_.when(frame / format_.rate);
    }
    [[nodiscard]] const Crystal& crystal() const noexcept { return crystal_; }
    /// Up to `frames` frames of its memory, from `frame` on.
    std::span<std::byte> memory(std::int64_t frame, std::size_t frames);

    Context& context_;
    Format format_;
    SampleFormat samples_{};
    /// Frames between its buffer and the air, reported or not.
    double true_latency_ = 0;
    std::int64_t capacity_ = 0;
    bool running_ = false;
    /// Frames written or read so far.
    std::int64_t application_ = 0;

private:
    /// Answers a message that only one direction knows. Empty if it is not one.
    virtual std::optional<std::string> answer(std::string_view /*text*/) { return {}; }
    void require_presence();
    void move_pointer(TimePoint now);
    /// Packets of the USB transfers that the host knows to be complete at `instant`.
    [[nodiscard]] std::int64_t packets_done(TimePoint instant) const;
    [[nodiscard]] std::int64_t usb_estimate(TimePoint now) const;
    std::int64_t as_reported(std::int64_t delay, TimePoint now);

    bool plays_;
    Format fixed_;
    Crystal crystal_;
    Duration latency_time_;
    Duration hidden_;
    Duration late_;
    Duration buffer_time_;
    Duration jitter_;
    std::int64_t granule_;
    std::int64_t batch_;
    std::int64_t usb_packets_;
    enum class Stamping { none, pointer, link } stamping_ = Stamping::none;
    std::minstd_rand random_;
    FaultPlan faults_;

    std::int64_t latency_ = 0;
    std::vector<std::byte> memory_;
    bool interrupted_ = false;
    std::int64_t pointer_ = 0;
    TimePoint began_{};
    DeviceStamps stamps_;
};

} // namespace ssm::sim
