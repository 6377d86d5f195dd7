// SPDX-License-Identifier: MIT
#pragma once

#include "server_clock.h"
#include "wire.h"

#include <ssm/format.h>

#include <list>

namespace ssm::snapcast {

/// Holds decoded chunks until they are nearly due, and lays them onto the stream's time.
///
/// Stamps are coarse and may be late, so they do not place chunks one by one. Chunks follow each
/// other without a break, in a *run*, and a line that is fitted to their stamps says when the run
/// is heard. Only if the stamps leave that line for good does another run begin, after a silence or
/// a cut. Pure: time is an argument.
class Playout {
public:
    /// Past either of these, the oldest chunks are lost.
    static constexpr std::size_t max_bytes = std::size_t{64} << 20;
    static constexpr std::size_t max_chunks = 8192;

    /// How long before it is heard a chunk is handed over, and how long its targets need.
    struct Lead {
        Duration wanted{};
        /// Empty if they do not play in real time.
        std::optional<Duration> least{};
        /// No run begins before this.
        TimePoint ready = TimePoint::min();
    };

    struct Piece {
        std::size_t size = 0;
        /// Counted from the start.
        std::int64_t frame = 0;
        /// Frames before it that an outage has cost.
        std::int64_t lost = 0;
    };

    explicit Playout(const ServerClock& clock) noexcept : clock_(clock) {}

    /// Another format drops all that it holds.
    void set_format(const Format& format);
    /// How long after its stamp a chunk is heard.
    void set_delay(Duration delay) noexcept;
    void add(Duration stamp, View pcm);
    /// The server has taken back what it sent.
    void clear() noexcept;
    /// The connection is gone. If the sound was to go on after `last_heard`, a gap is a loss.
    void interrupt(TimePoint last_heard) noexcept;

    /// Frame 0 is heard at `instant`, or else it is the first that comes.
    void start(std::optional<TimePoint> instant) noexcept;
    /// Fills `memory` with whole frames, if any are within `lead` of their time.
    Piece read(std::span<std::byte> memory, TimePoint now, const Lead& lead) noexcept;
    /// In place of read(), while the stream stands still: drops what has had its time.
    void pass(TimePoint now) noexcept;
    /// Bends heard() toward the fitted lines, too gently to be heard.
    void steer(TimePoint now) noexcept;

    [[nodiscard]] const Format& format() const noexcept { return format_; }
    /// The time since frame 0 that is heard at each instant.
    [[nodiscard]] const std::optional<Reading>& heard() const noexcept { return heard_; }
    /// How far that still is from the fitted lines.
    [[nodiscard]] Duration misfit() const noexcept { return std::chrono::abs(misfit_); }
    /// When the next chunk is to be heard. Empty if there is none, or no clock to tell.
    [[nodiscard]] std::optional<TimePoint> next_due() const noexcept;
    /// Chunks that came after their time, or whose time was beyond belief.
    [[nodiscard]] std::uint64_t mistimed() const noexcept { return mistimed_; }

private:
    struct Held {
        Duration stamp{};
        bool follows_outage = false;
        Octets pcm;
    };

    [[nodiscard]] Duration time_of(std::int64_t frames) const noexcept
    {
        return frames_to_time(frames, format_.rate);
    }
    [[nodiscard]] std::int64_t frames_in(const Held& chunk) const noexcept
    {
        return static_cast<std::int64_t>(chunk.pcm.size() / frame_size_);
    }
    [[nodiscard]] Duration tolerance() const noexcept;
    [[nodiscard]] Duration lateness(const Held& chunk, std::int64_t frame) const noexcept;
    bool place_front(TimePoint now, const Lead& lead) noexcept;
    [[nodiscard]] bool front_continues() const noexcept;
    void begin_run(TimePoint now) noexcept;
    [[nodiscard]] Reading fitted(TimePoint now) const noexcept;
    void pop() noexcept;

    const ServerClock& clock_;
    Format format_;
    std::size_t frame_size_ = 1;
    Duration delay_{};

    std::list<Held> chunks_;
    /// Used ones, kept for their memory.
    std::list<Held> spares_;
    std::size_t bytes_ = 0;
    std::optional<Duration> newest_;
    /// A server may begin a connection with chunks that came by the last one.
    bool may_repeat_ = false;
    bool interrupted_ = false;
    /// A gap before the front chunk is a loss, and not a pause of the server's.
    bool after_loss_ = false;
    std::uint64_t mistimed_ = 0;

    bool in_run_ = false;
    TimePoint run_began_{};
    /// The run's time since frame 0, against the stamps.
    ClockEstimator stamps_{max_buffer};
    /// The frame at which the front chunk begins, once it has been placed.
    std::int64_t front_frame_ = 0;
    bool front_placed_ = false;
    /// The frame after the last that was read.
    std::int64_t read_until_ = 0;
    std::int64_t lost_ = 0;

    std::optional<Reading> heard_;
    Duration misfit_{};
};

} // namespace ssm::snapcast
