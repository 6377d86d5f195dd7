// SPDX-License-Identifier: MIT
#include "codec.h"
#include "common/ffmpeg_picture.h"

namespace ssm::ffmpeg {
namespace {

bool is_lossless(const AVCodec& codec)
{
    const int kinds = avcodec_descriptor_get(codec.id)->props;
    return (kinds & AV_CODEC_PROP_LOSSLESS) != 0 && (kinds & AV_CODEC_PROP_LOSSY) == 0;
}

/// A lossy codec gets 4:2:0 in place of what it would have to convert, since all players take that.
AVPixelFormat choose_pixels(const AVCodec& codec, AVPixelFormat given)
{
    const auto all = listed(codec.pix_fmts, [](auto each) { return each == AV_PIX_FMT_NONE; });
    const auto takes = [&](AVPixelFormat pixels) {
        return std::find(all.begin(), all.end(), pixels) != all.end();
    };
    if (codec.id == AV_CODEC_ID_MJPEG)
        return takes(given) && Shape::is_full_range(given) ? given : AV_PIX_FMT_YUVJ420P;
    if (all.empty() || (takes(given) && (is_lossless(codec) || !Shape::is_rgb(given))))
        return given;
    if (!is_lossless(codec) && takes(AV_PIX_FMT_YUV420P))
        return AV_PIX_FMT_YUV420P;
    return avcodec_find_best_pix_fmt_of_list(codec.pix_fmts, given, 0, nullptr);
}

Shape choose_shape(const Recipe& recipe, const Shape& input)
{
    const AVPixelFormat pixels = choose_pixels(*recipe.codec, input.pixels);
    const AVPixFmtDescriptor& kind = *av_pix_fmt_desc_get(pixels);
    const auto side = [&](int wanted, int given, int chroma_shift) {
        const int step = is_lossless(*recipe.codec) ? 1 : 1 << chroma_shift;
        return wanted != 0 ? wanted : (given + step - 1) / step * step;
    };
    return input.as(pixels, side(recipe.wanted.width, input.width, kind.log2_chroma_w),
                    side(recipe.wanted.height, input.height, kind.log2_chroma_h));
}

/// Good pictures, fast enough for a small machine to keep up.
void tune(AVCodecContext& codec, const Recipe& recipe, Settings& settings)
{
    const std::string_view name = recipe.codec->name;
    if (name == "libx264" || name == "libx265") {
        settings.set("preset", "veryfast");
        settings.set("x265-params", "log-level=none");
        if (recipe.live)
            settings.set("tune", "zerolatency");
    } else if (name.starts_with("libvpx") || name == "libaom-av1") {
        settings.set("deadline", "realtime");
        settings.set("cpu-used", "8");
        if (recipe.live)
            settings.set("lag-in-frames", "0");
        if (recipe.bit_rate == 0) {
            settings.set("crf", name == "libvpx" ? "10" : "31");
            // VP8 needs a ceiling.
            codec.bit_rate = name == "libvpx" ? std::int64_t{5} * codec.width * codec.height : 0;
        }
    } else if (recipe.bit_rate == 0 && recipe.codec->wrapper_name == nullptr &&
               !is_lossless(*recipe.codec)) {
        codec.flags |= AV_CODEC_FLAG_QSCALE;
        codec.global_quality = 3 * FF_QP2LAMBDA;
    }
}

class VideoEncoder final : public Encoder {
public:
    explicit VideoEncoder(const Recipe& recipe)
        : codec_(recipe), from_(Shape::of(recipe.input)), to_(choose_shape(recipe, from_))
    {
        const FormatDetails details = unpack_setup(recipe.input.setup);
        AVCodecContext& codec = codec_.context();
        codec.pix_fmt = to_.pixels;
        codec.width = to_.width;
        codec.height = to_.height;
        codec.sample_aspect_ratio = pixel_aspect_of(recipe.input);
        codec.colorspace = static_cast<AVColorSpace>(to_.color_space);
        codec.color_range = to_.full_range ? AVCOL_RANGE_JPEG : AVCOL_RANGE_MPEG;
        codec.color_primaries = static_cast<AVColorPrimaries>(details.color_primaries);
        codec.color_trc = static_cast<AVColorTransferCharacteristic>(details.color_transfer);

        // The finest that MPEG-4 allows, unless the codec counts in frames of a standard rate.
        codec.framerate = frame_rate_of(recipe.input);
        codec.time_base = {1, 60000};
        if (const AVRational* const rates = recipe.codec->supported_framerates) {
            codec.framerate = rates[av_find_nearest_q_idx(codec.framerate, rates)];
            codec.time_base = av_inv_q(codec.framerate);
        }
        period_ = to_time(1, av_inv_q(codec.framerate));
        codec.gop_size = static_cast<int>(std::clamp(
            to_seconds(recipe.key_frame_interval) * av_q2d(codec.framerate) + 0.5, 1.0, 1e5));
        codec.thread_count = 0;
        if (recipe.live)
            codec.thread_type = FF_THREAD_SLICE;

        Settings settings;
        tune(codec, recipe, settings);
        codec_.open(settings);
        scaler_.prepare(from_, to_);
    }

    [[nodiscard]] Format format() const override
    {
        Format format = codec_.format();
        const AVRational rate = codec_.context().framerate;
        format.frame_rate = {static_cast<std::uint32_t>(rate.num),
                             static_cast<std::uint32_t>(rate.den)};
        return format;
    }

    [[nodiscard]] std::size_t largest_packet() const override { return 2 * to_.size() + 65536; }
    [[nodiscard]] Duration latency() const override
    {
        return codec_.context().has_b_frames * period_;
    }

    void take(const Buffer& input) override
    {
        const AVCodecContext& codec = codec_.context();
        const std::int64_t tick = to_ticks(input.time, codec.time_base);
        // It has room for one frame a tick.
        if (tick <= last_tick_)
            return;
        scaler_.convert({input.data, from_}, make_room(*frame_, to_));
        frame_->pts = last_tick_ = tick;
        frame_->quality = codec.global_quality;
        frame_->color_range = codec.color_range;
        codec_.send(frame_.get());
    }

    void finish() override { codec_.send(nullptr); }

    bool give(WritableBuffer& output) override
    {
        if (!codec_.receive(output, {}))
            return false;
        output.duration = period_;
        return true;
    }

private:
    Codec codec_;
    Shape from_;
    Shape to_;
    Duration period_{};
    Scaler scaler_;
    FramePtr frame_ = make_frame();
    std::int64_t last_tick_ = INT64_MIN;
};

} // namespace

std::unique_ptr<Encoder> make_video_encoder(const Recipe& recipe)
{
    return std::make_unique<VideoEncoder>(recipe);
}

} // namespace ssm::ffmpeg
