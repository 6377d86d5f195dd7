// SPDX-License-Identifier: MIT
#pragma once

#include "audio/device_link.h"

namespace ssm {

/// One stream's sound, as the Device that plays it sees it.
///
/// A voice has a task of its own, on the device's loop. The device calls it only between
/// Task::try_enter() and leave() of that task, so never while a control call holds it.
class Voice {
public:
    /// What has to be done with the frames that it gives next.
    enum class Blend {
        silent,
        exact,     ///< They are the stream's own.
        resampled, ///< read() rounds and dithers them itself.
        scaled,    ///< They need scale(), and then have to be rounded.
    };

    [[nodiscard]] virtual bool dithers() const noexcept = 0;
    [[nodiscard]] virtual SyncMember& member() noexcept = 0;
    /// If it plays frame for frame: its group's time at that frame of the device.
    [[nodiscard]] virtual std::optional<Duration> group_time(std::int64_t frame) const noexcept = 0;

    /// Before and after each run of the device's task. True if it wants a visit now.
    virtual bool begin_run() noexcept = 0;
    virtual void end_run() noexcept = 0;
    /// Inside a catch block: its stream fails with the exception.
    virtual void fail() noexcept = 0;

    /// The device has stopped by itself, and had played its frames up to `heard`.
    virtual void interrupted(std::int64_t heard) = 0;
    /// The device is about to start from its frame 0.
    virtual void restart(bool after_fault) noexcept = 0;
    /// The device has been read.
    virtual void observe(const DeviceLink::Status& status) = 0;
    /// When it next needs that at the latest, apart from the regular visits.
    [[nodiscard]] virtual TimePoint deadline(TimePoint now) noexcept = 0;

    /// Finds its place on the device's frames if it can, and says how many it wants queued.
    virtual std::int64_t place(TimePoint now) = 0;
    /// How many of `frames` may be written now, to a device that has `queued`. It says none if it
    /// would rather wait for its data.
    virtual std::int64_t offer(std::int64_t frames, std::int64_t queued) = 0;
    /// That many are going to be written, whether it has them or not.
    virtual void begin_segment(std::int64_t frames, TimePoint now) = 0;

    virtual Blend blend(std::int64_t frames) noexcept = 0;
    /// Gives its next frames at unity gain, and returns how many samples were clipped.
    virtual std::size_t read(SampleFormat format, std::span<std::byte> output) noexcept = 0;
    virtual void scale(std::span<double> samples) noexcept = 0;
    virtual void advance(std::int64_t frames) noexcept = 0;

protected:
    Voice(Task& task, Stage& stage, bool loss_is_fatal) noexcept
        : task_(task), stage_(stage), loss_is_fatal_(loss_is_fatal)
    {
    }
    ~Voice() = default;

    /// Whether it needs the device to run. Any thread.
    [[nodiscard]] bool is_active() const noexcept { return active_; }

private:
    friend class Device;

    Task& task_;
    Stage& stage_;
    const bool loss_is_fatal_;
    std::atomic<bool> active_{false};
    /// The device found it held, and waits to be woken.
    Published<bool> was_missed_;
};

} // namespace ssm
