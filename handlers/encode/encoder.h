// SPDX-License-Identifier: MIT
#pragma once

#include "common/ffmpeg_codec.h"

#include <ssm/buffer.h>

namespace ssm::ffmpeg {

struct Recipe {
    const AVCodec* codec = nullptr;
    Format input;
    /// Its rate, channels and size are kept to, where they are set.
    Format wanted;
    /// 0 aims at a quality instead, or is the codec's usual rate.
    std::int64_t bit_rate = 0;
    Duration key_frame_interval{};
    bool live = false;
};

/// Turns raw buffers of one type into packets, converting them first to what the codec takes.
class Encoder {
public:
    Encoder() = default;
    Encoder(const Encoder&) = delete;
    Encoder& operator=(const Encoder&) = delete;
    virtual ~Encoder() = default;

    [[nodiscard]] virtual Format format() const = 0;
    [[nodiscard]] virtual std::size_t largest_packet() const = 0;
    [[nodiscard]] virtual Duration latency() const { return {}; }

    /// Only when give() has nothing more.
    virtual void take(const Buffer& input) = 0;
    /// Nothing more follows, so give() is to hold nothing back.
    virtual void finish() {}
    /// False if it needs more input.
    virtual bool give(WritableBuffer& output) = 0;
};

/// The PCM that is nearest to `offered` and that the recipe's codec takes without arithmetic.
Format nearest_pcm(const Recipe& recipe, const Format& offered);

// These throw unsupported if the codec cannot do it.
std::unique_ptr<Encoder> make_audio_encoder(const Recipe& recipe);
std::unique_ptr<Encoder> make_video_encoder(const Recipe& recipe);
std::unique_ptr<Encoder> make_text_encoder(const Recipe& recipe);

} // namespace ssm::ffmpeg
