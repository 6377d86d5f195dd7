// SPDX-License-Identifier: MIT
#pragma once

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
    std::span<std::byte> acquire(std::size_t frames) override;
    void commit(std::size_t frames) override { application_ += static_cast<std::int64_t>(frames); }
    std::string handle_message(std::string_view text) override;

protected:
    /// Where its pointer truly is at `instant`, in frames since the start.
    [[nodiscard]] double pointer_at(TimePoint instant) const;
    /// The instant, in seconds, at which the pointer is at `frame`.
    [[nodiscard]] double seconds_at(double frame) const;
    /// Up to `frames` frames of its memory, from `frame` on.
    std::span<std::byte> memory(std::int64_t frame, std::size_t frames);

    Context& context_;
    Format format_;
    SampleFormat samples_{};
    std::int64_t latency_ = 0;
    bool running_ = false;
    /// Frames written or read so far.
    std::int64_t application_ = 0;

private:
    /// Answers a message that only one direction knows. Empty if it is not one.
    virtual std::optional<std::string> answer(std::string_view /*text*/) { return {}; }
    void set_ppm(double ppm);
    void require_presence();
    void move_pointer(TimePoint now);
    std::int64_t as_reported(std::int64_t delay, TimePoint now);

    bool plays_;
    Format fixed_;
    double ppm_;
    Duration latency_time_;
    Duration buffer_time_;
    Duration jitter_;
    std::int64_t granule_;
    std::minstd_rand random_;
    FaultPlan faults_;

    std::int64_t capacity_ = 0;
    std::vector<std::byte> memory_;
    bool interrupted_ = false;
    std::int64_t pointer_ = 0;
    // The pointer is a straight line through this point, which moves when the crystal is changed.
    TimePoint anchor_instant_{};
    double anchor_frame_ = 0;
};

} // namespace ssm::sim
