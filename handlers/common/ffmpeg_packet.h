// SPDX-License-Identifier: MIT
// A packet's side data and flags in a buffer, which has no field for them.
//
// They follow the packet's bytes, and only where it would be decoded or copied wrongly without:
// the entries of ffmpeg_setup.h, and then a PacketTail.
#pragma once

#include "ffmpeg_codec.h"

#include <ssm/buffer.h>

namespace ssm::ffmpeg {

struct PacketTail {
    static constexpr std::uint64_t version_1 = 0x31'74'6b'70'2d'6d'73'73; // "ssm-pkt1"

    std::uint32_t side_size = 0;
    std::uint32_t flags = 0;
    std::uint64_t signature = version_1;
};

/// Trims at the two ends of a track are not among them: the packets' times tell of those.
inline bool travels_with_packet(std::uint32_t type) noexcept
{
    return type == AV_PKT_DATA_PALETTE || type == AV_PKT_DATA_NEW_EXTRADATA ||
           type == AV_PKT_DATA_PARAM_CHANGE || type == AV_PKT_DATA_MATROSKA_BLOCKADDITIONAL ||
           type == AV_PKT_DATA_WEBVTT_SETTINGS || type == AV_PKT_DATA_SUBTITLE_POSITION;
}

inline bool is_hidden(const AVPacket& packet) noexcept
{
    return (packet.flags & AV_PKT_FLAG_DISCARD) != 0;
}

/// Puts what has to travel behind the packet's bytes.
inline void attach_side_data(AVPacket& packet)
{
    std::vector<std::byte> side;
    for (const AVPacketSideData& entry : std::span(packet.side_data, packet.side_data_elems)) {
        if (travels_with_packet(entry.type))
            add_entry(side, {entry.type, std::as_bytes(std::span(entry.data, entry.size))});
    }
    if (side.empty() && !is_hidden(packet))
        return;
    const PacketTail tail{static_cast<std::uint32_t>(side.size()),
                          static_cast<std::uint32_t>(packet.flags & AV_PKT_FLAG_DISCARD)};
    append_plain(side, tail);
    check(av_grow_packet(&packet, static_cast<int>(side.size())), "a packet");
    std::copy(side.begin(), side.end(), bytes_of(packet).last(side.size()).begin());
}

/// Makes the empty `packet` a copy of `buffer`, with its side data in place and times in
/// nanoseconds.
inline void fill_packet(AVPacket& packet, const Buffer& buffer)
{
    std::span<const std::byte> bytes = buffer.data;
    std::span<const std::byte> side;
    PacketTail tail{.signature = 0};
    if (bytes.size() >= sizeof tail)
        std::memcpy(&tail, bytes.last(sizeof tail).data(), sizeof tail);
    const bool has_tail =
        tail.signature == PacketTail::version_1 && tail.side_size <= bytes.size() - sizeof tail;
    if (has_tail) {
        side = bytes.first(bytes.size() - sizeof tail).last(tail.side_size);
        bytes = bytes.first(bytes.size() - sizeof tail - side.size());
    }

    check(av_new_packet(&packet, static_cast<int>(bytes.size())), "a packet");
    std::copy(bytes.begin(), bytes.end(), bytes_of(packet).begin());
    packet.pts = buffer.time.count();
    packet.duration = buffer.duration.count();
    packet.flags = (buffer.marks.delta ? 0 : AV_PKT_FLAG_KEY) |
                   (has_tail ? tail.flags & AV_PKT_FLAG_DISCARD : 0);
    for (const auto& [type, data] : entries_of(side)) {
        if (!travels_with_packet(type))
            continue;
        std::memcpy(allocated(av_packet_new_side_data(
                        &packet, static_cast<AVPacketSideDataType>(type), data.size())),
                    data.data(), data.size());
    }
}

} // namespace ssm::ffmpeg
