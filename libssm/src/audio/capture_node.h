// SPDX-License-Identifier: MIT
#pragma once

#include "audio/device_link.h"
#include "audio/realigner.h"
#include "stream/source_node.h"

namespace ssm {

/// Records from an AudioDevice. A master's crystal is the stream's clock, and its samples are
/// untouched; a slave's are resampled onto its master's time. What a fault loses becomes silence of
/// the same length, so later sound keeps its place.
class CaptureNode final : public SourceNode {
public:
    CaptureNode(const NodeSetup& setup, ProducerSetup producer, const DeviceSetup& device);
    ~CaptureNode() override;

    void reset(Duration position) override;
    void prepare() override { device_.prepare(false); }
    [[nodiscard]] Duration lead_time() const override;
    void warm_up() override;
    [[nodiscard]] bool is_warming() const noexcept override { return device_.is_warming(); }
    void release(const Reading& plan) override;
    void pause(TimePoint now) override;
    void flush() override { begin_flush(); }
    void add_to(Statistics& statistics) const override;
    [[nodiscard]] Duration uncertainty() const noexcept override { return device_.uncertainty(); }
    [[nodiscard]] bool is_lost() const noexcept override { return device_.is_lost(); }
    Reconnection reconnect() override;

private:
    /// Of each run of the device.
    enum class Phase {
        unplaced, ///< Its frames have no place in the stream yet, and are left in the device.
        holding,  ///< A slave keeps its first frames back while it learns its clock.
        flowing,
    };

    void step() override;
    FillResult fill(WritableBuffer& buffer) override;
    [[nodiscard]] bool holds_data() const noexcept override;
    void on_last() override { stop_device(); }

    void start_device(bool after_fault);
    void stop_device() noexcept;
    void visit();
    void recover();
    /// Gives the device's frames their place in the stream, and counts what was lost before them.
    void place();
    void follow_master(TimePoint instant);
    /// Gives `take` up to `frames` of the device's frames, piece by piece. Returns how many.
    template <typename Take>
    std::int64_t read(std::int64_t frames, Take take);

    // For a slave:
    void absorb();
    std::int64_t realign(std::span<std::byte> output);
    void steer(Duration time, std::int64_t frames);

    Card& card_;
    DeviceLink device_;
    const DeviceSetup& setup_;
    const DeviceClock& clock_;
    std::size_t frame_size_;
    bool last_visit_ = false;
    TimePoint next_visit_{};
    Phase phase_ = Phase::unplaced;
    /// Where the stream goes on, and why the device was started.
    Duration resumes_{};
    enum class Cause { release, fault, stand_in } cause_ = Cause::release;

    std::int64_t read_ = 0;
    std::int64_t available_ = 0;
    /// The stream time of the device's frame 0.
    Duration origin_{};
    /// Frames to drop because they are from before the start, or to make up because they were lost.
    std::int64_t early_ = 0;
    std::int64_t silence_ = 0;

    std::optional<Realigner> realigner_;

    Published<Duration> stood_in_;
    Published<std::uint64_t> resyncs_;
};

} // namespace ssm
