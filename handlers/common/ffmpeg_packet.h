// SPDX-License-Identifier: MIT
// FFmpeg's packets in buffers, with the side data without which they would be decoded wrongly.
#pragma once

#include "ffmpeg_codec.h"

#include <ssm/buffer.h>

namespace ssm::ffmpeg {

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
    std::vector<SideData> side;
    for (const AVPacketSideData& entry : std::span(packet.side_data, packet.side_data_elems)) {
        if (travels_with_packet(entry.type))
            side.push_back({entry.type, copy_of(entry.data, entry.size)});
    }
    const std::vector<std::byte> trailer = packet_trailer(side, is_hidden(packet));
    if (trailer.empty())
        return;
    check(av_grow_packet(&packet, static_cast<int>(trailer.size())), "a packet");
    std::copy(trailer.begin(), trailer.end(), bytes_of(packet).last(trailer.size()).begin());
}

/// Makes the empty `packet` a copy of `buffer`, with its side data in place and times in
/// nanoseconds.
inline void fill_packet(AVPacket& packet, const Buffer& buffer)
{
    const auto [bytes, side, discard] = split_packet(buffer.data);
    check(av_new_packet(&packet, static_cast<int>(bytes.size())), "a packet");
    std::copy(bytes.begin(), bytes.end(), bytes_of(packet).begin());
    packet.pts = buffer.time.count();
    packet.duration = buffer.duration.count();
    packet.flags = (buffer.marks.delta ? 0 : AV_PKT_FLAG_KEY) | (discard ? AV_PKT_FLAG_DISCARD : 0);
    for (const auto& [type, data] : side) {
        if (!travels_with_packet(type))
            continue;
        std::memcpy(allocated(av_packet_new_side_data(
                        &packet, static_cast<AVPacketSideDataType>(type), data.size())),
                    data.data(), data.size());
    }
}

} // namespace ssm::ffmpeg
