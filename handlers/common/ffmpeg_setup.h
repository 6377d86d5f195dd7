// SPDX-License-Identifier: MIT
// What the handlers built on FFmpeg keep in Format::setup. Reading it needs no library.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>
#include <string_view>
#include <type_traits>
#include <vector>

namespace ssm::ffmpeg {

/// Comes first, and the codec's own bytes follow. Bytes that do not begin with the signature are
/// all the codec's. Numbers have the meaning that AVCodecParameters gives them.
struct Setup {
    static constexpr std::uint64_t version_1 = 0x31'76'61'6c'2d'6d'73'73; // "ssm-lav1"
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
    std::int32_t quarter_turns = 0; ///< Clockwise, to make the picture upright.

    std::int32_t block_align = 0;
    std::int32_t frame_size = 0;
    std::int32_t initial_padding = 0;
    std::int32_t seek_preroll = 0;
    char language[4]{}; ///< ISO 639-2.
};
static_assert(std::has_unique_object_representations_v<Setup>);

inline std::vector<std::byte> pack(const Setup& setup, std::span<const std::byte> codec_bytes = {})
{
    std::vector<std::byte> bytes(sizeof setup + codec_bytes.size());
    std::memcpy(bytes.data(), &setup, sizeof setup);
    std::copy(codec_bytes.begin(), codec_bytes.end(), bytes.begin() + sizeof setup);
    return bytes;
}

inline bool has_setup(std::span<const std::byte> bytes) noexcept
{
    return bytes.size() >= sizeof(Setup) &&
           std::memcmp(bytes.data(), &Setup::version_1, sizeof Setup::version_1) == 0;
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

inline std::span<const std::byte> codec_bytes(std::span<const std::byte> bytes) noexcept
{
    return has_setup(bytes) ? bytes.subspan(sizeof(Setup)) : bytes;
}

} // namespace ssm::ffmpeg
