// SPDX-License-Identifier: MIT
#pragma once

#include "audio/device_link.h"
#include "audio/drift_corrector.h"
#include "audio/play_log.h"
#include "stream/end_node.h"
#include "sync/steering.h"

namespace ssm {

/// Plays a stream on an AudioDevice.
///
/// Buffers go into a sample ring at their exact time, and stay there until they have been heard, so
/// a pause needs no help from the device. The device starts on silence, and the stream is laid onto
/// its frames so that the timeline is met: frame for frame by a master, and through the drift
/// corrector by a slave.
class PlaybackNode final : public EndNode {
public:
    /// `slack` is how much further ahead than its own needs its source may have to run.
    PlaybackNode(const NodeSetup& setup, Protocol agreed, const DeviceSetup& device,
                 Duration slack);

    void reset(Duration position) override;
    [[nodiscard]] Duration lead_time() const override;
    void warm_up() override;
    [[nodiscard]] bool is_warming() const noexcept override { return device_.is_warming(); }
    void release(const Reading& plan) override;
    void pause(TimePoint now) override;
    void prepare() override { device_.prepare(false); }
    void take_part() override;
    void skip_to(Duration position) override;
    [[nodiscard]] bool is_lost() const noexcept override { return device_.is_lost(); }
    Reconnection reconnect() override { return device_.reconnect(); }
    /// While held: whether it has taken the stream's last data from its inlet.
    [[nodiscard]] bool has_last() const noexcept { return marker_ != 0; }
    void keep_away() { device_.keep_away(); }
    [[nodiscard]] Duration uncertainty() const noexcept override { return device_.uncertainty(); }
    void add_to(Statistics& statistics) const override;

private:
    /// Of each run of the device.
    enum class Phase {
        silent,   ///< The stream has no place on the device's frames yet.
        placed,   ///< It has, but no sound has been written, so a slave's can still be moved.
        sounding, ///< A slave can only be steered.
    };

    void step() override;
    void abandon() override;

    // From the inlet to the sample ring.
    void take_buffers(std::int64_t until);
    void note_lateness(std::int64_t frame, std::span<const std::byte> samples) noexcept;
    [[nodiscard]] bool is_live() const noexcept { return !agreed().prerolls; }
    [[nodiscard]] bool is_prerolled();

    // From the sample ring to the device.
    void start_device(bool after_fault);

    void visit();
    void recover();
    void plan_visit(TimePoint instant, std::int64_t queued);
    /// Lays the stream onto the device's frames, unless its clock has to be waited for.
    bool place(TimePoint instant);
    [[nodiscard]] std::int64_t depth(TimePoint instant) const noexcept;
    /// Returns what the device has queued afterwards.
    std::int64_t top_up(std::int64_t queued, TimePoint instant);
    void write_silence(std::int64_t frames);
    [[nodiscard]] FramePosition due_position();
    void steer(std::int64_t frames, TimePoint instant);
    void jump_to(FramePosition position) noexcept;
    bool write(std::int64_t frames);
    void silence_past_limit(std::span<std::byte> memory) noexcept;
    void publish(TimePoint instant, std::optional<std::int64_t> surely_heard);

    /// Stream frames for each of the device's.
    [[nodiscard]] double ratio() const noexcept
    {
        return corrector_ ? pace_ * steering_.ratio() : 1;
    }
    [[nodiscard]] double ideal_steering() noexcept
    {
        return sync_.timeline().rate / clock_.speed() / pace_;
    }
    [[nodiscard]] std::int64_t history() const noexcept;
    [[nodiscard]] Duration stream_time(FramePosition position) const noexcept
    {
        return position.time(setup_.format.rate) + grid_offset_.value_or(Duration{});
    }

    DeviceLink device_;
    const DeviceSetup& setup_;
    const DeviceClock& clock_;
    Duration slack_;
    SampleFormat device_samples_;
    bool pulls_;

    SampleRing ring_;
    /// How far the stream's frames lie from whole multiples of the frame time.
    std::optional<Duration> grid_offset_;
    std::int64_t first_frame_ = 0; ///< Where this run's sound begins.
    std::int64_t data_end_ = 0;
    std::uint32_t marker_ = 0;
    std::uint32_t buffers_taken_ = 0;
    bool front_counted_ = false;
    bool dry_ = false;
    std::optional<TimePoint> late_since_;

    PlayLog log_;
    TimePoint next_visit_{};
    std::int64_t written_ = 0;
    std::int64_t last_heard_ = 0;
    FramePosition cursor_; ///< What the next frame written will be.
    Phase phase_ = Phase::silent;
    TimePoint placed_at_{};
    /// Whether the device was started again in the middle of the stream.
    bool recovers_ = false;

    std::optional<DriftCorrector> corrector_;
    Steering steering_;

    Published<Duration> skipped_;
    Published<std::uint64_t> resyncs_;
};

} // namespace ssm
