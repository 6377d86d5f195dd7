// SPDX-License-Identifier: MIT
// What a stream carries. All of it may be called from any thread.
#pragma once

#include <ssm/export.h>

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace ssm {

/// OS/2's data type. `any` is its generic type, which pairs with all others.
enum class MediaType { any, audio, video, text, midi, data };

struct Ratio {
    std::uint32_t numerator = 0;
    std::uint32_t denominator = 1;

    bool operator==(const Ratio&) const = default;
};

/// The loudspeaker that a channel is for. Up to `top_back_right`, each is one more than the number
/// of its bit in a WAV file's channel mask.
enum class ChannelPosition : std::uint8_t {
    unknown = 0,
    front_left = 1,
    front_right = 2,
    front_center = 3,
    low_frequency = 4,
    back_left = 5,
    back_right = 6,
    front_left_of_center = 7,
    front_right_of_center = 8,
    back_center = 9,
    side_left = 10,
    side_right = 11,
    top_center = 12,
    top_front_left = 13,
    top_front_center = 14,
    top_front_right = 15,
    top_back_left = 16,
    top_back_center = 17,
    top_back_right = 18,
    wide_left = 19,
    wide_right = 20,
    low_frequency_2 = 21,
    top_side_left = 22,
    top_side_right = 23,
    bottom_front_center = 24,
    bottom_front_left = 25,
    bottom_front_right = 26,
};

/// The position of each channel, in the order in which they are interleaved.
using ChannelLayout = std::vector<ChannelPosition>;

/// A field that is zero or empty is left open: it agrees with any value. Those from `compressed`
/// on describe the data, and only that one and `layout` are a reason to disagree.
///
/// Unless it is compressed, audio is PCM; a video buffer is one frame, in the pixel format that
/// FFmpeg names so, with no padding between rows or planes; text is `utf8`, one caption a buffer;
/// and `midi` is whole messages with their status bytes, all of the buffer's time. After a seek a
/// target also gets MIDI from before its position, for the programs and controllers in that.
struct Format {
    MediaType type = MediaType::any;
    /// OS/2's subtype: the name of a SampleFormat, a pixel format or a codec.
    std::string encoding{};

    std::uint32_t rate = 0;     ///< Audio frames per second.
    std::uint32_t channels = 0; ///< Interleaved.
    /// Significant high bits of a sample, if fewer than the encoding has. It informs a target's
    /// choice of encoding and is never a reason to disagree.
    std::uint32_t precision = 0;

    std::uint32_t width = 0; ///< In pixels, as stored.
    std::uint32_t height = 0;

    /// The encoding names a codec, as FFmpeg does, and a buffer is one packet.
    bool compressed = false;
    /// The size at which a frame is to be shown, if its pixels are not square.
    std::uint32_t display_width = 0;
    std::uint32_t display_height = 0;
    /// Frames per second; for a variable rate, the usual one.
    Ratio frame_rate{};
    /// What else a decoder or a container has to know. See <ssm/format_details.h>.
    std::vector<std::byte> setup{};

    /// As long as `channels`, or empty: for mono, for left and right, and for channels that have
    /// no positions, which are passed on in their order.
    ChannelLayout layout{};
    /// Such as `title`, `artist` and `album`: UTF-8 text under FFmpeg's lower-case names.
    std::map<std::string, std::string> tags{};

    /// Tags are not compared.
    SSM_API bool operator==(const Format& other) const noexcept;
};

/// One of the streams that a source holds.
struct Track {
    Format format;
    std::string name{}; ///< Its title or language, if it has one.
    /// False if it can only be copied, for want of a decoder.
    bool playable = true;
};

inline constexpr std::uint32_t max_sample_rate = 1'536'000;
inline constexpr std::uint32_t max_channels = 256;

/// PCM samples in the machine's byte order. `s24` takes three bytes; `s24_32` is the same value
/// in the low bits of four. Floats span -1 to 1.
enum class SampleFormat { u8, s16, s24, s24_32, s32, f32, f64 };

SSM_API std::string to_string(MediaType type);
SSM_API std::string to_string(SampleFormat format);
/// FFmpeg's short name, such as `FL` or `LFE`; `-` if unknown.
SSM_API std::string to_string(ChannelPosition position);
/// Such as `FL+FR+FC`.
SSM_API std::string to_string(const ChannelLayout& layout);
/// Such as `audio s16 48000 Hz 2 ch`.
SSM_API std::string to_string(const Format& format);

/// Reads the name of a SampleFormat in either case. Throws invalid_argument, listing the names.
SSM_API SampleFormat parse_sample_format(std::string_view name);

SSM_API Format pcm_format(SampleFormat samples, std::uint32_t rate, std::uint32_t channels);

/// Empty unless `format` is PCM.
SSM_API std::optional<SampleFormat> sample_format(const Format& format) noexcept;

SSM_API std::size_t sample_size(SampleFormat format) noexcept;

/// Bytes in one sample of every channel; 0 unless `format` is PCM.
SSM_API std::size_t frame_size(const Format& format) noexcept;

/// Converts all whole samples of `input`, or as many as `output` has room for, and returns their
/// number. Widening is exact; narrowing rounds to the nearest and clips, with no dither.
/// The spans need no alignment and must not overlap.
SSM_API std::size_t convert_samples(SampleFormat from, std::span<const std::byte> input,
                                    SampleFormat to, std::span<std::byte> output) noexcept;

SSM_API void fill_silence(SampleFormat format, std::span<std::byte> samples) noexcept;

} // namespace ssm
