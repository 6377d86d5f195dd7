// SPDX-License-Identifier: MIT
// The stream protocol control block and its negotiation: pure, so callable from any thread.
#pragma once

#include <ssm/export.h>
#include <ssm/format.h>
#include <ssm/time.h>

#include <cstddef>
#include <cstdint>
#include <string>

namespace ssm {

inline constexpr std::size_t max_buffer_size = std::size_t{1} << 30;
inline constexpr std::uint32_t max_pool_buffers = 4096;

/// What Protocol::buffer_size means.
enum class SizeRule { preferred, fixed, at_most };

/// Whose memory the buffers are.
enum class BufferOwner {
    manager,
    source, ///< Lent for each fill: see Source::fill().
    target, ///< Supplied once: see Target::supply().
};

/// Tells apart the protocols of one handler. An open field matches every stream.
struct ProtocolKey {
    MediaType type = MediaType::any;
    std::string encoding{};
    /// OS/2's internal key: an endpoint selects one with `variant=N`.
    std::uint32_t variant = 0;

    bool operator==(const ProtocolKey&) const = default;
};

/// OS/2's SPCB: what one handler offers, or what two have agreed.
struct Protocol {
    Format format{};
    std::uint32_t variant = 0;

    bool time_cues = true;
    bool data_cues = true;
    bool seekable = true;

    /// Buffers hold whole blocks. 1 agrees with any size.
    std::size_t block_size = 1;
    /// 0 leaves it to the other side.
    std::size_t buffer_size = 0;
    SizeRule size_rule = SizeRule::preferred;
    std::uint32_t min_buffers = 2; ///< With fewer the stream is not created.
    std::uint32_t max_buffers = 4; ///< The ideal number.
    /// Empty buffers that restart a source which ran out of them.
    std::uint32_t source_start = 1;
    /// Full buffers that a target needs before it starts.
    std::uint32_t target_start = 1;
    /// Buffers that a target keeps while it takes the next; the pool covers them.
    std::uint32_t held_buffers = 0;
    BufferOwner owner = BufferOwner::manager;
    /// Needs physically contiguous memory, which only a handler can supply.
    bool contiguous = false;
    /// A source's buffers are shared out as records. Unless it lends them, their size is fixed.
    bool interleaved = false;
    std::uint32_t records_per_buffer = 0;
    /// Of a source that sends frames in fragments: the most bytes in one frame. They are put
    /// together again, unless the target `takes_fragments`.
    std::size_t max_frame_size = 0;
    bool takes_fragments = false;

    bool can_lead = false;   ///< Can be the master of a sync group.
    bool can_follow = false; ///< Can be a slave. With neither, it joins a group without pulses.
    bool keeps_time = false; ///< Has a clock of its own.
    bool paced = false;      ///< The manager's timer hands each buffer to the target at its time.
    bool non_streaming = false; ///< Takes part in sync but moves no data.
    bool prerolls = true;       ///< False for live sources, which have nothing before the start.
    bool physical_seek = false; ///< A seek calls Source::seek(); otherwise only time is set.
    bool fixed_rate = false;    ///< Its device plays only at rate 1, unless it follows.
    bool blocking = false;      ///< Data calls may block, so they run on a worker thread.
    /// A source that may have no data for any length of time, as a pipe. Real-time targets play all
    /// of it: the manager moves its times on past each pause. If it is live too, the manager takes
    /// its clock from the pace at which its data comes.
    bool intermittent = false;

    /// How far a slave may be off before it is told to resync. 0 means at every pulse.
    Duration tolerance = std::chrono::milliseconds(5);
    /// Time between a master's pulses.
    Duration granularity = std::chrono::milliseconds(50);
    /// Of a live source: its targets play it exactly this much later. 0 is as soon as they can.
    Duration live_delay{};
    /// A paced target is not given a buffer that is more than `max_delay` late, unless that would
    /// drop more than `max_drops` in a row.
    Duration max_delay = std::chrono::milliseconds(80);
    std::uint32_t max_drops = 0;

    /// For linear data, `bytes_per_unit` bytes last `time_per_unit`. Filled in for PCM.
    std::uint64_t bytes_per_unit = 0;
    Duration time_per_unit{};

    [[nodiscard]] ProtocolKey key() const { return {format.type, format.encoding, variant}; }
    bool operator==(const Protocol&) const = default;
};

/// A protocol, and the name by which errors speak of the side that offers it.
struct Offer {
    std::string handler;
    Protocol protocol;
};

/// One hop of a stream. With several targets, `agreed` also covers the others' needs.
struct Link {
    Offer source;
    Offer target;
    Protocol agreed;
};

/// Throws invalid_argument, naming the field, if `offer` contradicts itself or passes a limit.
SSM_API void validate(const Offer& offer);

/// The protocol that meets both offers; docs/api.md has the rules. Throws invalid_argument as
/// validate() does, and negotiation with both handlers, the field and both values.
SSM_API Protocol negotiate(const Offer& source, const Offer& target);

SSM_API std::string to_string(SizeRule rule);
SSM_API std::string to_string(BufferOwner owner);

} // namespace ssm
