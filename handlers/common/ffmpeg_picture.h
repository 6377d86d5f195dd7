// SPDX-License-Identifier: MIT
// Raw video: where a frame's planes are, and changing its size or pixel format.
#pragma once

#include "ffmpeg.h"

#include <ssm/format.h>
#include <ssm/format_details.h>

extern "C" {
#include <libavutil/imgutils.h>
#include <libavutil/opt.h>
#include <libavutil/pixdesc.h>
#include <libswscale/swscale.h>
}

#include <array>

namespace ssm::ffmpeg {

inline constexpr int max_picture_side = 16384;

/// All that there is to say of a frame besides its pixels.
struct Shape {
    AVPixelFormat pixels = AV_PIX_FMT_NONE;
    int width = 0;
    int height = 0;
    int color_space = AVCOL_SPC_UNSPECIFIED;
    bool full_range = false;

    /// Throws unsupported unless `format` is raw video.
    static Shape of(const Format& format)
    {
        const FormatDetails details = unpack_setup(format.setup);
        const AVPixelFormat pixels = av_get_pix_fmt(format.encoding.c_str());
        if (format.type != MediaType::video || format.compressed || !is_plain(pixels))
            throw Error(ErrorCode::unsupported, to_string(format) + " is not raw video");
        if (std::min(format.width, format.height) == 0 ||
            std::max(format.width, format.height) > max_picture_side)
            throw Error(ErrorCode::unsupported,
                        fmt::format("a picture of {}x{}: each side must be from 1 to {}",
                                    format.width, format.height, max_picture_side));
        return {pixels, static_cast<int>(format.width), static_cast<int>(format.height),
                static_cast<int>(details.color_matrix),
                is_full_range(pixels, static_cast<int>(details.color_range))};
    }

    static Shape of(const AVFrame& frame) noexcept
    {
        const auto pixels = static_cast<AVPixelFormat>(frame.format);
        return {pixels, frame.width, frame.height, frame.colorspace,
                is_full_range(pixels, frame.color_range)};
    }

    /// Whether frames are nothing but planes in memory.
    static bool is_plain(AVPixelFormat pixels) noexcept
    {
        const AVPixFmtDescriptor* const kind = av_pix_fmt_desc_get(pixels);
        return kind != nullptr &&
               (kind->flags & (AV_PIX_FMT_FLAG_HWACCEL | AV_PIX_FMT_FLAG_PAL)) == 0;
    }

    static bool is_rgb(AVPixelFormat pixels) noexcept
    {
        return (av_pix_fmt_desc_get(pixels)->flags & (AV_PIX_FMT_FLAG_RGB | AV_PIX_FMT_FLAG_PAL)) !=
               0;
    }

    static bool is_full_range(AVPixelFormat pixels, int stated = 0) noexcept
    {
        const std::string_view name = av_get_pix_fmt_name(pixels);
        return stated == AVCOL_RANGE_JPEG || is_rgb(pixels) || name.starts_with("yuvj") ||
               name.starts_with("gray");
    }

    [[nodiscard]] std::size_t size() const
    {
        return check(av_image_get_buffer_size(pixels, width, height, 1), "the picture is too large",
                     ErrorCode::unsupported);
    }

    /// The one stated, or else what players assume at this size.
    [[nodiscard]] int matrix() const noexcept
    {
        if (color_space != AVCOL_SPC_UNSPECIFIED && color_space != AVCOL_SPC_RGB)
            return color_space;
        return height > 576 ? AVCOL_SPC_BT709 : AVCOL_SPC_SMPTE170M;
    }

    /// This picture in other pixels and at another size. Between kinds of YUV the matrix stays.
    [[nodiscard]] Shape as(AVPixelFormat new_pixels, int new_width, int new_height) const noexcept
    {
        Shape shape{new_pixels, new_width, new_height};
        shape.color_space = is_rgb(new_pixels) ? AVCOL_SPC_RGB
                            : is_rgb(pixels)   ? shape.matrix()
                                               : matrix();
        shape.full_range = new_pixels == pixels ? full_range : is_full_range(new_pixels);
        return shape;
    }

    bool operator==(const Shape&) const = default;
};

/// A view of someone else's frame.
struct Picture {
    Shape shape;
    std::array<std::uint8_t*, 4> planes{};
    std::array<int, 4> strides{};

    explicit Picture(const AVFrame& frame) noexcept : Picture(frame, Shape::of(frame)) {}

    Picture(const AVFrame& frame, const Shape& its_shape) noexcept : shape(its_shape)
    {
        std::copy_n(frame.data, planes.size(), planes.begin());
        std::copy_n(frame.linesize, strides.size(), strides.begin());
    }

    /// Of a buffer, which has no padding. Throws io if it is too small.
    Picture(std::span<const std::byte> packed, const Shape& its_shape) : shape(its_shape)
    {
        if (packed.size() < shape.size())
            throw Error(ErrorCode::io, fmt::format("a frame has {} bytes, but needs {}",
                                                   packed.size(), shape.size()));
        av_image_fill_arrays(planes.data(), strides.data(), as_octets(packed.data()), shape.pixels,
                             shape.width, shape.height, 1);
    }

    void copy_to(Picture& other) const noexcept
    {
        std::array<const std::uint8_t*, 4> from{planes[0], planes[1], planes[2], planes[3]};
        av_image_copy(other.planes.data(), other.strides.data(), from.data(), strides.data(),
                      shape.pixels, shape.width, shape.height);
    }
};

/// Gives `frame` padded planes of its own, unless it has them.
inline Picture make_room(AVFrame& frame, const Shape& shape)
{
    if (frame.format != shape.pixels || frame.width != shape.width ||
        frame.height != shape.height || av_frame_is_writable(&frame) == 0) {
        av_frame_unref(&frame);
        frame.format = shape.pixels;
        frame.width = shape.width;
        frame.height = shape.height;
        check(av_frame_get_buffer(&frame, 0), "cannot allocate a frame");
    }
    return {frame, shape};
}

/// The shapes may change from one frame to the next.
class Scaler {
public:
    /// Throws unsupported if there is no way from one to the other.
    void prepare(const Shape& from, const Shape& to)
    {
        if (is_copy(from, to) || (context_ && from == from_ && to == to_))
            return;
        context_ = make_context(from, to);
        if (!context_)
            throw Error(ErrorCode::unsupported,
                        fmt::format("cannot turn {} {}x{} into {} {}x{}",
                                    av_get_pix_fmt_name(from.pixels), from.width, from.height,
                                    av_get_pix_fmt_name(to.pixels), to.width, to.height));
        const int* const matrix =
            sws_getCoefficients((Shape::is_rgb(from.pixels) ? to : from).matrix());
        constexpr int unity = 1 << 16;
        sws_setColorspaceDetails(context_.get(), matrix, from.full_range, matrix, to.full_range, 0,
                                 unity, unity);
        from_ = from;
        to_ = to;
    }

    void convert(Picture from, Picture to)
    {
        if (is_copy(from.shape, to.shape))
            return from.copy_to(to);
        prepare(from.shape, to.shape);
        if (!is_aligned(from)) {
            Picture padded = make_room(*input_, from.shape);
            from.copy_to(padded);
            from = padded;
        }
        const Picture result = is_aligned(to) ? to : make_room(*output_, to.shape);
        check(sws_scale(context_.get(), from.planes.data(), from.strides.data(), 0,
                        from.shape.height, result.planes.data(), result.strides.data()),
              "cannot scale a frame");
        if (result.planes != to.planes)
            result.copy_to(to);
    }

private:
    using ContextPtr = Owned<SwsContext, sws_freeContext>;

    /// Null if there is no way. sws_getContext() takes no ranges, and may settle for a plain copy.
    static ContextPtr make_context(const Shape& from, const Shape& to)
    {
        ContextPtr context(allocated(sws_alloc_context()));
        const auto set = [&](const char* key, int value) {
            check(av_opt_set_int(context.get(), key, value, 0), key);
        };
        set("srcw", from.width);
        set("srch", from.height);
        set("src_format", from.pixels);
        set("src_range", from.full_range);
        set("dstw", to.width);
        set("dsth", to.height);
        set("dst_format", to.pixels);
        set("dst_range", to.full_range);
        // The quickest ways leave out an odd last column, or mix it with what lies beyond.
        const bool odd = (from.width | from.height) % 2 != 0;
        set("sws_flags", SWS_BICUBIC | (odd ? SWS_ACCURATE_RND | SWS_FULL_CHR_H_INP : 0));
        if (sws_init_context(context.get(), nullptr, nullptr) < 0)
            context.reset();
        return context;
    }

    static bool is_copy(const Shape& from, const Shape& to) noexcept
    {
        return from.pixels == to.pixels && from.width == to.width && from.height == to.height;
    }

    /// Vector code runs over the end of any other row.
    static bool is_aligned(const Picture& picture) noexcept
    {
        std::uintptr_t bits = 0;
        for (std::size_t i = 0; i < picture.planes.size(); ++i)
            bits |= reinterpret_cast<std::uintptr_t>(picture.planes[i]) | picture.strides[i];
        return bits % 32 == 0;
    }

    ContextPtr context_;
    Shape from_;
    Shape to_;
    FramePtr input_ = make_frame();
    FramePtr output_ = make_frame();
};

} // namespace ssm::ffmpeg
