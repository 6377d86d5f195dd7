// SPDX-License-Identifier: MIT
// What the handlers built on FFmpeg keep in Format::setup. Reading it needs no library.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <iterator>
#include <span>
#include <string_view>
#include <type_traits>
#include <vector>

namespace ssm::ffmpeg {

/// Comes first, and the codec's own bytes follow. Bytes that do not begin with the signature are
/// all the codec's. Numbers have the meaning that AVCodecParameters gives them.
///
/// A track with side data has the second signature, and between the two parts the size of its
/// entries, in 32 bits, and those.
struct Setup {
    static constexpr std::uint64_t version_1 = 0x31'76'61'6c'2d'6d'73'73; // "ssm-lav1"
    static constexpr std::uint64_t version_2 = 0x32'76'61'6c'2d'6d'73'73;
    static constexpr std::int32_t mirrored = 4;
    static constexpr std::int32_t limited_range = 1;
    static constexpr std::int32_t full_range = 2;
    static constexpr std::int32_t bt709 = 1;
    static constexpr std::int32_t bt601_pal = 5;
    static constexpr std::int32_t bt601 = 6;
    static constexpr std::int32_t bt2020 = 9;
    static constexpr std::int32_t chroma_left = 1;
    static constexpr std::int32_t top_first = 2;
    static constexpr std::int32_t bottom_first = 3;
    /// The same, with the fields woven into one picture, as FFmpeg itself tags its files.
    static constexpr std::int32_t top_first_woven = 4;
    static constexpr std::int32_t bottom_first_woven = 5;

    std::uint64_t signature = version_1;
    std::int64_t bit_rate = 0;
    std::uint64_t channel_mask = 0;
    std::uint32_t codec_tag = 0;
    std::int32_t decoded_format = -1; ///< Of pixels or samples.
    std::int32_t bits_per_coded_sample = 0;
    std::int32_t profile = -99;
    std::int32_t level = -99;

    std::int32_t field_order = 0;
    std::int32_t color_range = 0;
    std::int32_t color_primaries = 2;
    std::int32_t color_transfer = 2;
    std::int32_t color_space = 2;
    std::int32_t chroma_location = 0;
    std::int32_t video_delay = 0;
    /// The clockwise quarter turns that make the picture upright, plus `mirrored` if left and right
    /// are then to change places.
    std::int32_t orientation = 0;

    std::int32_t block_align = 0;
    std::int32_t frame_size = 0;
    std::int32_t initial_padding = 0;
    std::int32_t seek_preroll = 0;
    char language[4]{}; ///< ISO 639-2.
};
static_assert(std::has_unique_object_representations_v<Setup>);

/// One piece of side data, stored as its type and size, in 32 bits each, and its bytes.
struct SideEntry {
    std::uint32_t type = 0; ///< An AVPacketSideDataType.
    std::span<const std::byte> bytes;
};

inline void append_bytes(std::vector<std::byte>& to, std::span<const std::byte> bytes)
{
    std::copy(bytes.begin(), bytes.end(), std::back_inserter(to));
}

template <typename Plain>
void append_plain(std::vector<std::byte>& to, const Plain& value)
{
    append_bytes(to, std::as_bytes(std::span(&value, 1)));
}

/// Takes 32 bits off the front; 0 if there are fewer.
inline std::uint32_t take_word(std::span<const std::byte>& bytes) noexcept
{
    std::uint32_t word = 0;
    if (bytes.size() >= sizeof word)
        std::memcpy(&word, bytes.data(), sizeof word);
    bytes = bytes.subspan(std::min(sizeof word, bytes.size()));
    return word;
}

/// Takes a size off the front, and as many bytes.
inline std::span<const std::byte> take_sized(std::span<const std::byte>& bytes) noexcept
{
    const std::size_t size = take_word(bytes);
    const auto taken = bytes.first(std::min(size, bytes.size()));
    bytes = bytes.subspan(taken.size());
    return taken;
}

inline void add_entry(std::vector<std::byte>& side, const SideEntry& entry)
{
    append_plain(side, entry.type);
    append_plain(side, static_cast<std::uint32_t>(entry.bytes.size()));
    append_bytes(side, entry.bytes);
}

inline std::vector<SideEntry> entries_of(std::span<const std::byte> side)
{
    std::vector<SideEntry> entries;
    while (!side.empty()) {
        const std::uint32_t type = take_word(side);
        if (const auto bytes = take_sized(side); !bytes.empty())
            entries.push_back({type, bytes});
    }
    return entries;
}

inline std::vector<std::byte> pack(Setup setup, std::span<const std::byte> codec_bytes = {},
                                   std::span<const std::byte> side = {})
{
    setup.signature = side.empty() ? Setup::version_1 : Setup::version_2;
    std::vector<std::byte> bytes;
    append_plain(bytes, setup);
    if (!side.empty())
        append_plain(bytes, static_cast<std::uint32_t>(side.size()));
    append_bytes(bytes, side);
    append_bytes(bytes, codec_bytes);
    return bytes;
}

inline bool has_signature(std::span<const std::byte> bytes, std::uint64_t signature) noexcept
{
    return bytes.size() >= sizeof(Setup) &&
           std::memcmp(bytes.data(), &signature, sizeof signature) == 0;
}

inline bool has_setup(std::span<const std::byte> bytes) noexcept
{
    return has_signature(bytes, Setup::version_1) || has_signature(bytes, Setup::version_2);
}

inline Setup unpack(std::span<const std::byte> bytes) noexcept
{
    Setup setup;
    if (has_setup(bytes))
        std::memcpy(&setup, bytes.data(), sizeof setup);
    setup.language[sizeof setup.language - 1] = '\0';
    return setup;
}

/// What decoded sound or text keeps of a setup, for an encoder. Empty if it names no language.
inline std::vector<std::byte> language_only(std::span<const std::byte> bytes)
{
    const Setup whole = unpack(bytes);
    const std::string_view language = whole.language;
    if (language.empty() || language == "und")
        return {};
    Setup setup;
    language.copy(setup.language, language.size());
    return pack(setup);
}

inline std::span<const std::byte> side_bytes(std::span<const std::byte> bytes) noexcept
{
    if (!has_signature(bytes, Setup::version_2))
        return {};
    bytes = bytes.subspan(sizeof(Setup));
    return take_sized(bytes);
}

inline std::span<const std::byte> codec_bytes(std::span<const std::byte> bytes) noexcept
{
    auto rest = has_setup(bytes) ? bytes.subspan(sizeof(Setup)) : bytes;
    if (has_signature(bytes, Setup::version_2))
        take_sized(rest);
    return rest;
}

} // namespace ssm::ffmpeg
