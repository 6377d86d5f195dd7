// SPDX-License-Identifier: MIT
// Lossy codecs fill their last packet up, and editors hide what they cut. In a stream, a packet's
// duration is exactly that of the sound in it that is meant to be heard.
#pragma once

#include "io.h"

#include <optional>

namespace ssm::ffmpeg {

/// Tells how many frames the packets of a lossy track decode to, padding included.
class FrameCounter {
public:
    explicit FrameCounter(const AVCodecParameters& codec);

    /// For each packet in turn. 0 if it is not known, or if the codec needs no padding.
    int frames_in(const AVPacket& packet) noexcept;

private:
    int fixed_ = 0;
    CodecPtr context_;
    Owned<AVCodecParserContext, av_parser_close> parser_;
};

/// Brings each container's way to say where a track ends to the packets' durations.
class EndTrimmer {
public:
    EndTrimmer(const AVFormatContext& file, AVStream& stream);

    /// For each packet in turn: its exact duration, or 0 where the stated one has to do. Empty if
    /// all of it lies past the end.
    std::optional<Duration> measure(const AVPacket& packet);

private:
    [[nodiscard]] std::optional<std::int64_t> end_for(const AVPacket& packet) const;

    AVStream& stream_;
    bool is_mp4_;
    FrameCounter counter_;
    /// In the stream's ticks: where iTunes says that the sound ends, and when the last packet that
    /// an edit list shows is decoded.
    std::optional<std::int64_t> tagged_end_;
    std::optional<std::int64_t> last_shown_;
};

/// Tells a muxer how many frames are to be left out at the start of a track, and at its end.
void mark_trims(AVPacket& packet, std::uint32_t priming, std::uint32_t padding);

} // namespace ssm::ffmpeg
