// SPDX-License-Identifier: MIT
// The scale handler: a filter that changes the size and pixel format of video.
#include "common/ffmpeg_picture.h"

#include <ssm/plugin.h>
#include <ssm/text.h>

namespace ssm::ffmpeg {
namespace {

/// To the nearest even number, which every pixel format and codec can take.
std::uint32_t in_proportion(std::uint32_t side, std::uint32_t numerator, std::uint32_t denominator)
{
    return 2 * std::clamp<std::int64_t>(av_rescale(side, numerator, 2 * std::int64_t{denominator}),
                                        1, 1 << 20);
}

class Scale final : public Filter {
public:
    explicit Scale(const HandlerArgs& args)
        : width_(args.options.integer("width", 1, max_picture_side).value_or(0)),
          height_(args.options.integer("height", 1, max_picture_side).value_or(0))
    {
        silence_log();
        if (!args.address.empty())
            throw Error(ErrorCode::invalid_argument,
                        "it takes no address; use width=, height= or format=");
        if (const auto name = args.options.text("format"))
            pixels_ = pixel_format_named(lower_case(*name));
    }

    Format connect(const Format& input, const Format& wanted) override
    {
        from_ = Shape::of(input);
        Format output = sized(input, width_ != 0 || height_ != 0 ? width_ : wanted.width,
                              width_ != 0 || height_ != 0 ? height_ : wanted.height);
        if (!pixels_.empty() || !wanted.encoding.empty())
            output.encoding = pixels_.empty() ? wanted.encoding : pixels_;
        const Shape plain = Shape::of(output);
        to_ = from_.as(plain.pixels, plain.width, plain.height);
        scaler_.prepare(from_, to_);

        FormatDetails details = unpack_setup(input.setup);
        details.color_matrix = static_cast<ColorMatrix>(to_.color_space);
        details.color_range = to_.full_range ? ColorRange::full : ColorRange::limited;
        if (to_.height != from_.height)
            details.field_order = FieldOrder::unknown;
        output.setup = pack_setup(details);
        return output;
    }

    void adjust(Protocol& offer) override { offer.buffer_size = to_.size(); }

    std::size_t process(const Buffer& input, WritableBuffer& output) override
    {
        scaler_.convert({input.data, from_}, {output.memory, to_});
        output.size = to_.size();
        return input.data.size();
    }

private:
    static std::string pixel_format_named(const std::string& name)
    {
        const AVPixelFormat pixels = av_get_pix_fmt(name.c_str());
        if (!Shape::is_plain(pixels) || sws_isSupportedOutput(pixels) == 0)
            throw Error(ErrorCode::invalid_argument,
                        fmt::format("format={}: expected a pixel format, such as yuv420p, nv12, "
                                    "rgb24, bgra or gray",
                                    name));
        return av_get_pix_fmt_name(pixels);
    }

    /// The picture keeps its proportions: by a side that is left open, or else by its display size.
    static Format sized(Format format, std::uint32_t width, std::uint32_t height)
    {
        if ((width == 0 && height == 0) || (width == format.width && height == format.height))
            return format;
        const bool square = format.display_width == 0 || format.display_height == 0;
        const std::uint32_t across = square ? format.width : format.display_width;
        const std::uint32_t down = square ? format.height : format.display_height;
        format.width = width != 0 ? width : in_proportion(height, across, down);
        format.height = height != 0 ? height : in_proportion(width, down, across);
        const std::uint32_t shown = in_proportion(format.height, across, down);
        const bool stretched =
            width != 0 && height != 0 && (shown > width + 1 || shown + 1 < width);
        format.display_width = stretched ? shown : 0;
        format.display_height = stretched ? height : 0;
        return format;
    }

    std::uint32_t width_;
    std::uint32_t height_;
    std::string pixels_;
    Shape from_;
    Shape to_;
    Scaler scaler_;
};

HandlerInfo describe()
{
    return {.name = "scale",
            .summary = "Changes the size and pixel format of video",
            .options = {{"width", "give this many pixels across"},
                        {"height", "give this many pixels down"},
                        {"format", "give this pixel format, such as yuv420p or rgb24"}},
            .protocols = {{.format = {.type = MediaType::video}, .blocking = true}},
            .filter = make<Scale>};
}

} // namespace
} // namespace ssm::ffmpeg

SSM_PLUGIN(ssm::ffmpeg::describe);
