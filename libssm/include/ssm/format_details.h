// SPDX-License-Identifier: MIT
// What Format::setup holds, and what may follow the bytes of a packet. Both are stored in a layout
// that every version of ssm reads, so they can cross to another process. Any thread.
#pragma once

#include <ssm/export.h>

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

namespace ssm {

enum class ColorRange : std::int32_t { unknown = 0, limited = 1, full = 2 };

/// The matrix coefficients of ITU-T H.273, whose other numbers may occur too.
enum class ColorMatrix : std::int32_t {
    rgb = 0,
    bt709 = 1,
    unknown = 2,
    bt470bg = 5, ///< The same matrix as `bt601`, in 625-line systems and JPEG.
    bt601 = 6,
    bt2020 = 9,
};

/// Where a chroma sample lies among the luma samples that it covers.
enum class ChromaLocation : std::int32_t {
    unknown = 0,
    left = 1,
    center = 2,
    top_left = 3,
    top = 4,
    bottom_left = 5,
    bottom = 6,
};

enum class FieldOrder : std::int32_t {
    unknown = 0,
    progressive = 1,
    top_first = 2,
    bottom_first = 3,
    /// The same two, with the fields woven into one picture.
    top_first_woven = 4,
    bottom_first_woven = 5,
};

/// Such as a palette, a colour profile or the light levels of a mastering display.
struct SideData {
    std::uint32_t type = 0; ///< Its number and layout are those of FFmpeg's packet side data.
    std::vector<std::byte> bytes{};

    bool operator==(const SideData&) const = default;
};

/// What a decoder, a display or a container needs beyond a Format's own fields. Each default stands
/// for "not known". A filter passes on those that it has not made untrue.
struct FormatDetails {
    std::string language{}; ///< Up to three letters, of ISO 639-2.

    ColorRange color_range = ColorRange::unknown;
    ColorMatrix color_matrix = ColorMatrix::unknown;
    std::int32_t color_primaries = 2; ///< As ITU-T H.273 numbers them.
    std::int32_t color_transfer = 2;  ///< The same.
    ChromaLocation chroma_location = ChromaLocation::unknown;
    FieldOrder field_order = FieldOrder::unknown;
    /// The clockwise quarter turns, 0 to 3, that make the picture upright.
    std::int32_t quarter_turns = 0;
    /// Whether left and right are to change places after that.
    bool mirrored = false;

    std::int64_t bit_rate = 0;
    std::uint32_t codec_tag = 0; ///< The container's own code for the codec, such as a FourCC.
    std::int32_t profile = -99;
    std::int32_t level = -99;
    std::int32_t bits_per_coded_sample = 0;
    /// FFmpeg's number for the format of the decoded pixels or samples.
    std::int32_t decoded_format = -1;
    /// By how many pictures the order of decoding may run ahead of that of showing.
    std::int32_t reorder_delay = 0;
    /// Format::layout as a WAV channel mask, which keeps speakers that have no ChannelPosition.
    std::uint64_t channel_mask = 0;
    std::int32_t block_align = 0;     ///< Bytes in a block of coded audio.
    std::int32_t packet_frames = 0;   ///< Audio frames in a packet, if that is constant.
    std::int32_t initial_padding = 0; ///< Audio frames that the encoder put before the first.
    std::int32_t seek_preroll = 0;    ///< Audio frames to decode and drop after a seek.

    /// The codec's own configuration, such as H.264's parameter sets.
    std::vector<std::byte> codec_bytes{};
    std::vector<SideData> side_data{};

    bool operator==(const FormatDetails&) const = default;
};

/// The bytes for Format::setup. Side data with no bytes is left out.
[[nodiscard]] SSM_API std::vector<std::byte> pack_setup(const FormatDetails& details);

/// Takes any bytes: those that pack_setup() did not make are all `codec_bytes`. The numbers may
/// come from a file or another process, so check their range before use.
[[nodiscard]] SSM_API FormatDetails unpack_setup(std::span<const std::byte> setup);

/// A buffer of a compressed format.
struct PacketParts {
    std::span<const std::byte> payload{}; ///< What the codec reads.
    std::vector<SideData> side_data{};
    /// It is needed to decode others, but is not to be shown or heard itself.
    bool discard = false;
};

/// What to append to a packet's payload; empty if there is nothing to say, as is usual.
[[nodiscard]] SSM_API std::vector<std::byte> packet_trailer(const std::vector<SideData>& side_data,
                                                            bool discard);

/// Takes any bytes. `payload` lies within `packet`. Allocates only if there is side data.
[[nodiscard]] SSM_API PacketParts split_packet(std::span<const std::byte> packet);

} // namespace ssm
