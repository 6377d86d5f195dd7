// SPDX-License-Identifier: MIT
#pragma once

#include "common/ffmpeg_codec.h"
#include "common/ffmpeg_damage.h"

#include <ssm/buffer.h>

namespace ssm::ffmpeg {

/// One of libavcodec's decoders. It counts damage and goes on. Times are in nanoseconds.
class Codec {
public:
    /// Throws unsupported.
    Codec(const Format& input, Damage& damage);

    /// Opens it anew. 0 threads are as many as help. On a live stream they share each frame, which
    /// adds no delay.
    void open(int threads, bool live);
    [[nodiscard]] AVCodecContext& context() const noexcept { return *context_; }

    void send(const Buffer& packet, bool timed = true);
    void finish();
    /// Valid until the next call; null if it has none. Throws io at the end of a track of which
    /// nothing could be decoded.
    const AVFrame* receive();
    void reset() noexcept;

private:
    ParametersPtr parameters_;
    const AVCodec* decoder_;
    Damage& damage_;
    CodecPtr context_;
    PacketPtr packet_ = make_packet();
    FramePtr frame_ = make_frame();
    bool has_decoded_ = false;
};

/// That of the packet it came from; 0 if unknown.
Duration duration_of(const AVFrame& frame) noexcept;

/// What decoded sound or text keeps of a setup, for an encoder. Empty if it names no language.
inline std::vector<std::byte> language_only(std::span<const std::byte> setup)
{
    const std::string language = unpack_setup(setup).language;
    if (language.empty() || language == "und")
        return {};
    return pack_setup({.language = language});
}

} // namespace ssm::ffmpeg
