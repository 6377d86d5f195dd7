// SPDX-License-Identifier: MIT
#pragma once

#include "common/ffmpeg_damage.h"

#include <ssm/buffer.h>
#include <ssm/protocol.h>

#include <memory>

namespace ssm::ffmpeg {

/// Turns the packets of one type of track into buffers of one format, whatever the packets say.
class Decoder {
public:
    Decoder() = default;
    Decoder(const Decoder&) = delete;
    Decoder& operator=(const Decoder&) = delete;
    virtual ~Decoder() = default;

    [[nodiscard]] virtual Format format() const = 0;
    /// Sizes the pool. The offer says whether the stream is live.
    virtual void adjust(Protocol& offer) = 0;
    [[nodiscard]] virtual Duration latency() const { return {}; }

    /// Only when give() has nothing more.
    virtual void take(const Buffer& packet) = 0;
    /// No packet follows until reset(), so give() is to hold nothing back.
    virtual void finish() {}
    /// False if it needs another packet.
    virtual bool give(WritableBuffer& output) = 0;
    virtual void reset() = 0;
};

// These throw unsupported if there is no decoder for `input`.
std::unique_ptr<Decoder> make_audio_decoder(const Format& input, Damage& damage);
std::unique_ptr<Decoder> make_video_decoder(const Format& input, Context& context, Damage& damage,
                                            int threads);
std::unique_ptr<Decoder> make_text_decoder(const Format& input, Damage& damage);
/// For what is decoded already, as a list gives its films. Throws unsupported for other data.
std::unique_ptr<Decoder> make_copier(const Format& input);

} // namespace ssm::ffmpeg
