// SPDX-License-Identifier: MIT
// Snapcast's codecs, with the libraries that libsndfile uses too, so that a room needs no FFmpeg.
#pragma once

#include "owned.h"
#include "wire.h"

#include <ssm/format.h>

#include <functional>

namespace ssm::snapcast {

inline constexpr std::uint32_t min_rate = 8000;
inline constexpr std::uint32_t max_rate = 384'000;
inline constexpr std::uint32_t most_channels = 8;
/// The most bytes of PCM in one chunk.
inline constexpr std::size_t max_decoded_size = std::size_t{2} << 20;
/// What the header of `opus` begins with.
inline constexpr std::uint32_t opus_mark = 0x4f505553;

/// The bits of a sample on the wire. 24 of them take four bytes, even in Snapcast's own PCM.
inline std::uint32_t wire_bits(SampleFormat samples) noexcept
{
    return samples == SampleFormat::s24_32 ? 24 : 8 * sample_size(samples);
}

class Decoder {
public:
    /// Throws unsupported, or io for a damaged header.
    static std::unique_ptr<Decoder> open(const CodecHeader& header);

    Decoder() = default;
    Decoder(const Decoder&) = delete;
    Decoder& operator=(const Decoder&) = delete;
    virtual ~Decoder() = default;

    [[nodiscard]] const Format& format() const noexcept { return format_; }
    /// Whole frames, which last until the next call. Empty if the chunk is damaged.
    virtual std::optional<View> decode(View payload) = 0;

protected:
    Format format_;
};

class Encoder {
public:
    /// Is given each packet, and the frames that it holds.
    using Sink = std::function<void(View packet, std::int64_t frames)>;

    /// `codec` is `pcm`, `flac` or `opus`. Throws unsupported.
    static std::unique_ptr<Encoder> open(std::string_view codec, const Format& format,
                                         std::uint32_t chunk_frames, Sink sink);

    explicit Encoder(Sink sink) : sink_(std::move(sink)) {}
    Encoder(const Encoder&) = delete;
    Encoder& operator=(const Encoder&) = delete;
    virtual ~Encoder() = default;

    /// For CodecHeader::setup.
    [[nodiscard]] View setup() const noexcept { return setup_; }
    /// Frames that a decoder gives before the first that was written.
    [[nodiscard]] virtual std::int64_t delay() const noexcept { return 0; }

    /// Takes one chunk's frames, or fewer if finish() comes next.
    virtual void write(View pcm) = 0;
    /// Gives all that it has held back. What is written next begins afresh.
    virtual void finish() {}

protected:
    Sink sink_;
    Octets setup_;
};

} // namespace ssm::snapcast
