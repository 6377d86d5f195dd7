// SPDX-License-Identifier: MIT
#pragma once

#include "audio/device.h"
#include "audio/drift_corrector.h"
#include "audio/play_log.h"
#include "audio/volume.h"
#include "stream/end_node.h"
#include "sync/steering.h"

namespace ssm {

/// What a stream has agreed with its sound card.
struct PlaybackSetup {
    std::shared_ptr<Device> device;
    std::shared_ptr<Volume> volume;
    /// Whether resampled or scaled samples are dithered, if they go to 16 bits or fewer.
    bool dither = true;
    /// Its samples have been left finer than the card's, so that they are rounded only once scaled.
    bool is_finer = false;
};

/// Plays a stream as one voice of a Device.
///
/// Buffers go into a sample ring at their exact time, and stay there until they have been heard, so
/// a pause needs no help from the card. The card starts on silence, and the stream is laid onto its
/// frames so that the timeline is met: frame for frame by a master and its slaves on the same card,
/// and through the drift corrector by any other slave.
class PlaybackNode final : public EndNode, Voice {
public:
    /// `setup.loop` is the device's. `slack` is how much further ahead than its own needs its
    /// source may have to run.
    PlaybackNode(const NodeSetup& setup, Protocol agreed, PlaybackSetup playback, Duration slack);
    ~PlaybackNode() override;

    void reset(Duration position) override;
    [[nodiscard]] Duration lead_time() const override;
    [[nodiscard]] Lead lead(Duration planned) const noexcept override;
    void warm_up() override;
    [[nodiscard]] bool is_warming() const noexcept override
    {
        return is_active() && link_.is_warming();
    }
    void release(const Reading& plan) override;
    void before_pause() noexcept override;
    void pause(TimePoint now) override;
    void prepare() override;
    void take_part() override;
    void skip_to(Duration position) override;
    /// Each of a card's streams finds out for itself that it is back.
    [[nodiscard]] bool is_lost() const noexcept override
    {
        return link_.is_lost() || link_.returns() != returns_seen_;
    }
    Reconnection reconnect() override;
    /// While held: whether it has taken the stream's last data from its inlet.
    [[nodiscard]] bool has_last() const noexcept { return marker_ != 0; }
    /// While held: its source has to run at least that much further ahead than it needs itself.
    void widen_slack(Duration slack);
    void keep_away() { device_.keep_away(); }
    void release_card() { device_.release_card(); }
    [[nodiscard]] Duration uncertainty() const noexcept override { return link_.uncertainty(); }
    /// Any thread: how soon a change to its samples can be heard for certain.
    [[nodiscard]] Duration delay() const noexcept { return device_.delay(); }
    void add_to(Statistics& statistics) const override;

private:
    /// Of each run of the device.
    enum class Phase {
        silent,   ///< The stream has no place on the device's frames yet.
        placed,   ///< It has, but no sound has been written, so a slave's can still be moved.
        sounding, ///< A slave can only be steered.
    };

    // On its own task, which leaves the device alone since a control call may have that.
    void step() override;
    void abandon() override;
    /// Returns whether a pulse has come.
    bool take_news();

    // From the inlet to the sample ring.
    void take_buffers(std::int64_t until);
    void note_lateness(std::int64_t frame, std::span<const std::byte> samples) noexcept;
    [[nodiscard]] bool is_live() const noexcept { return !agreed().prerolls; }
    /// Its source may have nothing to say; its sound is missed only if it comes late.
    [[nodiscard]] bool may_pause() const noexcept { return is_live() || agreed().intermittent; }
    [[nodiscard]] bool is_prerolled();

    // From the sample ring to the device, on that one's task.
    [[nodiscard]] bool dithers() const noexcept override { return playback_.dither; }
    [[nodiscard]] SyncMember& member() noexcept override { return sync_; }
    [[nodiscard]] std::optional<Duration> group_time(std::int64_t frame) const noexcept override;
    bool begin_run() noexcept override;
    void end_run() noexcept override;
    void fail() noexcept override { fail_with_current(); }
    void interrupted(std::int64_t heard) override;
    void restart(bool after_fault) noexcept override;
    void observe(const DeviceLink::Status& status) override;
    [[nodiscard]] TimePoint deadline(TimePoint now) noexcept override;
    std::int64_t place(TimePoint now) override;
    std::int64_t offer(std::int64_t frames, std::int64_t queued) override;
    void begin_segment(std::int64_t frames, TimePoint now) override;
    Blend blend(std::int64_t frames) noexcept override;
    std::size_t read(SampleFormat format, std::span<std::byte> output) noexcept override;
    void scale(std::span<double> samples) noexcept override;
    void advance(std::int64_t frames) noexcept override;

    /// Whether the device takes its frames.
    [[nodiscard]] bool plays() const noexcept { return phase_ != Phase::silent && is_active(); }
    /// Lays the stream onto the device's frames, unless its clock has to be waited for.
    bool find_place(TimePoint instant);
    /// The frames that the device may run down to while this voice waits for its data.
    [[nodiscard]] std::int64_t least_queued() const noexcept;
    [[nodiscard]] FramePosition due_position();
    /// Where it has to be, if it follows a master that is copied to the same card.
    [[nodiscard]] std::optional<FramePosition> position_beside_master();
    void steer(std::int64_t frames, TimePoint instant);
    void jump_to(FramePosition position) noexcept;
    void silence_past_limit(SampleFormat format, std::span<std::byte> memory) noexcept;
    void publish(TimePoint instant, std::optional<std::int64_t> surely_heard);
    void end_stream() noexcept;
    void note_master() noexcept;
    /// How far it is into fading in, at the cursor: 1 or more once that is over.
    [[nodiscard]] double faded_in() const noexcept;

    /// Stream frames for each of the device's.
    [[nodiscard]] double ratio() const noexcept
    {
        return resamples_ ? pace_ * steering_.ratio() : 1;
    }
    [[nodiscard]] std::int64_t in_stream(std::int64_t frames) const noexcept
    {
        return pace_ == 1 ? frames : std::llrint(std::ceil(static_cast<double>(frames) * pace_));
    }
    /// How many frames to either side of the cursor it may read.
    [[nodiscard]] std::int64_t reach() const noexcept;
    [[nodiscard]] double ideal_steering() noexcept
    {
        return sync_.timeline().rate / clock_.speed() / pace_;
    }
    [[nodiscard]] std::int64_t history() const noexcept;
    [[nodiscard]] Duration stream_time(FramePosition position) const noexcept
    {
        return position.time(setup_.format.rate) + grid_offset_.value_or(Duration{});
    }

    PlaybackSetup playback_;
    Device& device_;
    DeviceLink& link_;
    const DeviceSetup& setup_;
    const DeviceClock& clock_;
    Duration slack_;
    bool pulls_;

    SampleRing ring_;
    /// How far the stream's frames lie from whole multiples of the frame time.
    std::optional<Duration> grid_offset_;
    std::int64_t first_frame_ = 0; ///< Where this run's sound begins.
    std::int64_t data_begin_ = 0;
    std::int64_t data_end_ = 0;
    std::uint32_t marker_ = 0;
    std::uint32_t buffers_taken_ = 0;
    bool front_counted_ = false;
    bool dry_ = false;
    std::optional<TimePoint> late_since_;

    PlayLog log_;
    /// The run of the device that it is placed on, and that one's frame for the cursor.
    std::uint64_t run_ = 0;
    std::int64_t written_ = 0;
    FramePosition cursor_; ///< What the next frame written will be.
    /// The segment that it has offered lacks data.
    bool is_short_ = false;
    Phase phase_ = Phase::silent;
    TimePoint placed_at_{};
    /// Whether the device was started again in the middle of the stream.
    bool recovers_ = false;

    /// Whether its master was playing without it.
    bool comes_late_ = false;
    /// Where a slave that joins sound in progress begins to fade in.
    std::optional<std::int64_t> fades_from_;

    std::atomic<std::uint64_t> returns_seen_;
    std::exception_ptr loss_seen_;

    std::optional<DriftCorrector> corrector_;
    bool resamples_ = false;
    Steering steering_;

    Published<std::int64_t> least_queued_;
    Published<Duration> skipped_;
    Published<std::uint64_t> resyncs_;
};

} // namespace ssm
