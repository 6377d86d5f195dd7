// SPDX-License-Identifier: MIT
#include "picture.h"

#include <ssm/error.h>
#include <ssm/format_details.h>

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <bit>

namespace ssm::window {
namespace {

constexpr std::uint32_t max_side = 16384;

struct Encoding {
    std::string_view name;
    Uint32 pixels;
    /// Bytes in a pixel of the first plane. With 1, two planes of half the size each way follow.
    int depth;
};

// SDL names these by the bits of a word, and FFmpeg by the bytes in memory.
constexpr bool little = std::endian::native == std::endian::little;
constexpr Uint32 bgr0 = little ? SDL_PIXELFORMAT_XRGB8888 : SDL_PIXELFORMAT_BGRX8888;
constexpr Uint32 rgb0 = little ? SDL_PIXELFORMAT_XBGR8888 : SDL_PIXELFORMAT_RGBX8888;
constexpr Uint32 xrgb = little ? SDL_PIXELFORMAT_BGRX8888 : SDL_PIXELFORMAT_XRGB8888;
constexpr Uint32 xbgr = little ? SDL_PIXELFORMAT_RGBX8888 : SDL_PIXELFORMAT_XBGR8888;

constexpr std::array<Encoding, 17> encodings{{
    {"yuv420p", SDL_PIXELFORMAT_IYUV, 1},
    {"yuvj420p", SDL_PIXELFORMAT_IYUV, 1},
    {"nv12", SDL_PIXELFORMAT_NV12, 1},
    {"nv21", SDL_PIXELFORMAT_NV21, 1},
    {"yuyv422", SDL_PIXELFORMAT_YUY2, 2},
    {"uyvy422", SDL_PIXELFORMAT_UYVY, 2},
    {"yvyu422", SDL_PIXELFORMAT_YVYU, 2},
    {"rgb24", SDL_PIXELFORMAT_RGB24, 3},
    {"bgr24", SDL_PIXELFORMAT_BGR24, 3},
    {"bgr0", bgr0, 4},
    {"bgra", bgr0, 4},
    {"rgb0", rgb0, 4},
    {"rgba", rgb0, 4},
    {"0rgb", xrgb, 4},
    {"argb", xrgb, 4},
    {"0bgr", xbgr, 4},
    {"abgr", xbgr, 4},
}};

const Encoding* encoding_of(const Format& format)
{
    const auto* const found =
        std::find_if(encodings.begin(), encodings.end(),
                     [&](const Encoding& known) { return known.name == format.encoding; });
    if (found == encodings.end() || format.compressed)
        return nullptr;
    // Packed YUV comes in pairs of pixels.
    return found->depth == 2 && format.width % 2 != 0 ? nullptr : found;
}

/// SDL has full range only with BT.601, and the range matters more than the matrix.
SDL_YUV_CONVERSION_MODE colours_of(const Format& format)
{
    const FormatDetails details = unpack_setup(format.setup);
    if (format.encoding == "yuvj420p" || details.color_range == ColorRange::full)
        return SDL_YUV_CONVERSION_JPEG;
    if (details.color_matrix == ColorMatrix::bt601 || details.color_matrix == ColorMatrix::bt470bg)
        return SDL_YUV_CONVERSION_BT601;
    if (details.color_matrix == ColorMatrix::bt709 || details.color_matrix == ColorMatrix::bt2020)
        return SDL_YUV_CONVERSION_BT709;
    return SDL_YUV_CONVERSION_AUTOMATIC;
}

} // namespace

Format nearest_drawable(const Format& offered)
{
    if (offered.type != MediaType::video || offered.compressed)
        return {.type = MediaType::video};
    Format wanted = offered;
    if (encoding_of(offered) == nullptr) {
        const bool coarse_colour = offered.encoding.find("420") != std::string::npos ||
                                   offered.encoding.starts_with("p01");
        wanted.encoding = coarse_colour ? "yuv420p" : "bgr0";
    }
    return wanted;
}

Picture picture_of(const Format& format, const Crop& crop)
{
    const Encoding* const encoding = encoding_of(format);
    if (encoding == nullptr || std::min(format.width, format.height) == 0 ||
        std::max(format.width, format.height) > max_side) {
        throw Error(ErrorCode::unsupported,
                    fmt::format("it cannot show {}; a side has 1 to {} pixels", to_string(format),
                                max_side));
    }
    const auto width = static_cast<int>(format.width);
    const auto height = static_cast<int>(format.height);
    Picture picture{.pixels = encoding->pixels,
                    .stored = {width, height},
                    .part = crop.within({width, height}),
                    .shown = {width, height},
                    .pitch = width * encoding->depth};
    picture.bytes = static_cast<std::size_t>(picture.pitch) * height;
    if (encoding->depth == 1)
        picture.bytes += std::size_t{2} * ((width + 1) / 2) * ((height + 1) / 2);
    picture.colours = colours_of(format);
    if (format.display_width != 0 && format.display_height != 0) {
        picture.shown = {static_cast<int>(std::min(format.display_width, 16 * max_side)),
                         static_cast<int>(std::min(format.display_height, 16 * max_side))};
    }
    picture.shown = {std::max<int>(std::int64_t{picture.shown.x} * picture.part.w / width, 1),
                     std::max<int>(std::int64_t{picture.shown.y} * picture.part.h / height, 1)};
    return picture;
}

SDL_Rect fit(SDL_Point shape, SDL_Point room) noexcept
{
    const double scale =
        std::min(static_cast<double>(room.x) / shape.x, static_cast<double>(room.y) / shape.y);
    const int width = std::max<int>(SDL_lround(shape.x * scale), 1);
    const int height = std::max<int>(SDL_lround(shape.y * scale), 1);
    return {(room.x - width) / 2, (room.y - height) / 2, width, height};
}

} // namespace ssm::window
