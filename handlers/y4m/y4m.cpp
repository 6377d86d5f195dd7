// SPDX-License-Identifier: MIT
// The y4m handler: a target that writes raw video as YUV4MPEG2.
#include "common/ffmpeg_pipe.h"
#include "common/pixel_aspect.h"

#include <ssm/format_details.h>
#include <ssm/plugin.h>

#include <fmt/format.h>

namespace ssm::y4m {
namespace {

/// The header's name for a pixel format; empty if it has none.
std::string colour_tag(std::string_view pixels)
{
    if (pixels == "gray")
        return "mono";
    if (pixels == "yuv411p")
        return "411";
    for (const std::string_view bits : {"9", "10", "12", "16"}) {
        if (pixels == fmt::format("gray{}le", bits))
            return fmt::format("mono{}", bits);
    }
    for (const std::string_view chroma : {"420", "422", "444"}) {
        if (pixels == fmt::format("yuv{}p", chroma) || pixels == fmt::format("yuvj{}p", chroma))
            return std::string(chroma);
        for (const std::string_view bits : {"9", "10", "12", "14", "16"}) {
            if (pixels == fmt::format("yuv{}p{}le", chroma, bits))
                return fmt::format("{}p{}", chroma, bits);
        }
    }
    return "";
}

/// What it holds that keeps all the colour of `pixels`.
std::string nearest_pixels(std::string_view pixels)
{
    if (!colour_tag(pixels).empty())
        return std::string(pixels);
    if (pixels == "p010le")
        return "yuv420p10le";
    if (pixels == "nv12" || pixels == "nv21" || pixels.find("420") != pixels.npos)
        return "yuv420p";
    return pixels == "nv16" || pixels.find("422") != pixels.npos ? "yuv422p" : "yuv444p";
}

char interlacing_tag(FieldOrder order)
{
    if (order == FieldOrder::top_first || order == FieldOrder::top_first_woven)
        return 't';
    return order == FieldOrder::bottom_first || order == FieldOrder::bottom_first_woven ? 'b' : 'p';
}

std::string header_for(const Format& format)
{
    const FormatDetails details = unpack_setup(format.setup);
    const bool has_rate = format.frame_rate.numerator != 0 && format.frame_rate.denominator != 0;
    const Ratio rate = has_rate ? format.frame_rate : Ratio{25, 1};
    const Ratio aspect = video::pixel_aspect(format);

    std::string colour = colour_tag(format.encoding);
    if (colour == "420")
        colour += details.chroma_location == ChromaLocation::left ? "mpeg2" : "jpeg";
    const bool full_range = details.color_range == ColorRange::full ||
                            format.encoding.starts_with("yuvj") || colour.starts_with("mono");
    return fmt::format("YUV4MPEG2 W{} H{} F{}:{} I{} A{}:{} C{} XCOLORRANGE={}\n", format.width,
                       format.height, rate.numerator, rate.denominator,
                       interlacing_tag(details.field_order), aspect.numerator, aspect.denominator,
                       colour, full_range ? "FULL" : "LIMITED");
}

class Writer final : public Target {
public:
    explicit Writer(const HandlerArgs& args)
        : context_(args.context), path_(args.address), overwrite_(args.overwrite)
    {
        if (path_.empty())
            throw Error(ErrorCode::invalid_argument, "it needs a path, or - for standard output");
        OutputFile::inspect(path_, overwrite_);
    }

    Format accept(const Format& offered) override
    {
        if (begun_)
            return format_;
        return {.type = MediaType::video, .encoding = nearest_pixels(offered.encoding)};
    }

    void configure(const Protocol& agreed) override
    {
        if (agreed.format.width == 0 || agreed.format.height == 0)
            throw Error(ErrorCode::unsupported, "the size of the picture is not known");
        format_ = agreed.format;
    }

    void prepare() override
    {
        if (!output_)
            output_.emplace(path_, overwrite_);
    }

    ConsumeResult consume(const Buffer& buffer) override
    {
        if (!written_)
            write_frame(buffer.data);
        written_ = draining();
        return written_ ? ConsumeResult::wait : ConsumeResult::done;
    }

    void finish() override
    {
        if (!begun_)
            append(header_for(format_));
        keep();
        output_->close();
    }

    bool draining() override
    {
        if (ffmpeg::send_queued(*output_))
            return false;
        context_.wake();
        return true;
    }

    void discard() override { written_ = false; }

    void close() override
    {
        if (begun_ && output_) {
            if (!ffmpeg::send_queued(*output_))
                context_.warn(ffmpeg::unsent_end);
            output_->close();
        }
        output_.reset();
    }

private:
    void append(std::string_view text)
    {
        output_->write(output_->size(), std::as_bytes(std::span(text)));
    }

    void write_frame(std::span<const std::byte> pixels)
    {
        const std::int64_t whole_frames = output_->size();
        try {
            append((begun_ ? "" : header_for(format_)) + "FRAME\n");
            output_->write(output_->size(), pixels);
        } catch (const Error&) {
            output_->resize(whole_frames);
            throw;
        }
        keep();
    }

    void keep()
    {
        output_->keep();
        begun_ = true;
    }

    Context& context_;
    std::string path_;
    bool overwrite_;
    Format format_;
    std::optional<OutputFile> output_;
    bool begun_ = false;
    bool written_ = false; ///< The buffer on offer is already in a pipe's queue.
};

HandlerInfo describe()
{
    return {.name = "y4m",
            .summary = "Writes raw video as a YUV4MPEG2 file or pipe",
            .protocols = {{.format = {.type = MediaType::video}, .blocking = true}},
            .target = make<Writer>};
}

} // namespace
} // namespace ssm::y4m

SSM_PLUGIN(ssm::y4m::describe);
