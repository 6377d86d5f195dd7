// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/handler.h>

namespace ssm {

/// One snapshot that answers all questions of timing.
struct DeviceStatus {
    /// It ran out of data or room, or was suspended, and stands still until prepare().
    bool interrupted = false;
    /// Frames that can be written (playback) or read (capture) now.
    std::size_t available = 0;
    /// Playback: frames written and not yet heard. Capture: frames picked up and not yet read.
    /// The device's latency is included. It has to be true just after `available` has moved.
    std::int64_t delay = 0;
    /// Context::now(), taken right after `delay` was read. If it is left out, or cannot be true,
    /// the manager takes its own.
    TimePoint instant{};
};

/// What a driver may know of the timing of a DeviceStatus, on Context::now()'s clock.
struct DeviceStamps {
    /// When the device was first seen at the position that `available` shows, as in an interrupt.
    /// Without it the manager polls for the instants at which `available` moves.
    std::optional<TimePoint> moved_at{};
    /// How long it had run at the status's `instant`, by a counter on its own crystal.
    std::optional<Duration> link_time{};
};

/// A sound card, in one direction. The manager supplies the sample ring, the device clock, drift
/// correction, silence and recovery, and polls the device on its own timer.
///
/// After open(), any method may be called on a data loop. Handler::prepare() must leave the device
/// stopped and empty, whatever state it was in. Handler::start() and pause() are not called.
/// Handler::service() comes before each status() of a running device, and when its Context is
/// woken. If Handler::latency() is more than the delay of the empty device, the rest is added to
/// each delay. Whatever one of these methods throws on a data loop, the device is lost, and is
/// opened anew and given the parameters that were set.
class SSM_API AudioDevice : public Handler {
public:
    /// The PCM format it runs at that is nearest to `wanted`, with no field left open.
    virtual Format accept(const Format& wanted) = 0;

    /// Sets the device to a format that accept() gave, and returns the frames that it buffers.
    /// Repeated if the stream's other end is replaced.
    virtual std::size_t open(const Format& format) = 0;

    /// The address by which to look for this very device after it has been lost, if that is not
    /// the one that it was opened with: a card may come back under another number.
    [[nodiscard]] virtual std::string lasting_address() const { return {}; }

    /// Writing never starts a device; only this does.
    virtual void start_device() = 0;
    /// Stops at once, dropping what is buffered. Legal in any state.
    virtual void stop_device() = 0;

    /// Also called between prepare() and start_device(). Throws if the device has gone.
    virtual DeviceStatus status() = 0;

    /// Memory for the next `frames` frames or fewer: to be filled, or holding captured ones.
    /// `frames` is at most what status() said. Empty if the device was interrupted meanwhile.
    virtual std::span<std::byte> acquire(std::size_t frames) = 0;
    /// All `frames` frames of the last acquire() have been written or read.
    virtual void commit(std::size_t frames) = 0;

    /// Of the last status().
    [[nodiscard]] virtual DeviceStamps stamps() const { return {}; }
};

} // namespace ssm
