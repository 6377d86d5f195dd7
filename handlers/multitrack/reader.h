// SPDX-License-Identifier: MIT
#pragma once

#include "common/ffmpeg_damage.h"
#include "demuxer.h"
#include "trims.h"

#include <ssm/buffer.h>

namespace ssm::ffmpeg {

struct Packet {
    PacketPtr bytes;
    /// All but its size is filled in. The times are the file's, less its origin.
    Record record;
    /// How many jumps in time came before it, and when it is decoded if those are taken out.
    std::uint32_t era = 0;
    Duration order{};

    [[nodiscard]] Duration decode_time() const { return record.time - record.marks.decode_lead; }
};

/// Where a track is taken up: packets before that are passed over.
struct Entry {
    enum class Kind {
        start,     ///< With whatever comes first.
        playing,   ///< With the first that is not over at `time`.
        key_frame, ///< With the key frame that is shown at `time`.
        after,     ///< With the first that is decoded after `time`.
    };

    Kind kind = Kind::start;
    Duration time{};
};

/// The packets of some tracks, in the order of the file, with every time filled in.
class Reader {
public:
    explicit Reader(Medium& medium);

    [[nodiscard]] const Demuxer& demuxer() const noexcept { return *demuxer_; }
    [[nodiscard]] Duration origin() const noexcept { return origin_; }
    [[nodiscard]] std::size_t tracks() const noexcept { return tracks_.size(); }
    [[nodiscard]] Track describe(std::uint32_t track) const;
    /// Whether its times may start anew at any place, as in a broadcast.
    [[nodiscard]] bool is_free_running() const noexcept;

    /// From now on it reads `track` from `entry`, or not at all.
    void want(std::uint32_t track, std::optional<Entry> entry);
    /// Whether it has come across `track` since it was last moved, be it before its entry.
    [[nodiscard]] bool has_met(std::uint32_t track) const noexcept;
    /// Moves to `time` on `track`, or before. Not for a pipe.
    void move_to(Duration time, std::uint32_t track);

    /// Empty at the end. What it skips is noted in `damage`, unless that is null.
    std::optional<Packet> next(Damage* damage);

private:
    struct TrackState {
        int stream = 0;
        std::optional<Entry> entry{};
        bool entered = false;
        bool lost_some = false;

        std::optional<Duration> last{}; ///< When the last packet is decoded.
        Duration last_duration{};
        std::optional<Duration> last_step{};
        std::uint32_t era = 0;
    };

    void make_trimmers();
    void rewind();
    void tell_demuxer() noexcept;
    [[nodiscard]] std::optional<Duration> time_of(std::int64_t ticks,
                                                  const TrackState& track) const noexcept;
    [[nodiscard]] Duration duration_of(const AVPacket& packet, const TrackState& track) const;
    void stamp(Packet& packet, TrackState& track, Duration exact_duration);
    void follow_jumps(Packet& packet, TrackState& track);
    [[nodiscard]] Duration longest_step() const noexcept;
    static bool admits(TrackState& track, const Packet& packet) noexcept;

    Medium& medium_;
    std::unique_ptr<Demuxer> demuxer_;
    Duration origin_;
    std::vector<TrackState> tracks_;
    std::vector<EndTrimmer> trimmers_; ///< One for each track.
    bool moved_ = false;

    /// The latest time that any track of this era has reached.
    Duration latest_{};
    std::uint32_t era_ = 0;
    /// What takes the jumps out of the times of this era, and of the one before.
    Duration shift_{};
    Duration earlier_shift_{};
};

} // namespace ssm::ffmpeg
