// SPDX-License-Identifier: MIT
#include "codec.h"
#include "common/ffmpeg_picture.h"
#include "decoder.h"

#include <cmath>

namespace ssm::ffmpeg {
namespace {

/// Whether it has one byte for each sample, in planes that fit each other when they are turned.
bool can_be_turned(AVPixelFormat pixels)
{
    return pixels == AV_PIX_FMT_YUV420P || pixels == AV_PIX_FMT_YUVJ420P ||
           pixels == AV_PIX_FMT_YUV444P || pixels == AV_PIX_FMT_YUVJ444P;
}

AVPixelFormat output_pixels(const AVCodecContext& codec, bool turned)
{
    AVPixelFormat pixels = codec.pix_fmt == AV_PIX_FMT_PAL8 ? AV_PIX_FMT_RGB24 : codec.pix_fmt;
    if (!Shape::is_plain(pixels) || (turned && !can_be_turned(pixels)))
        pixels = AV_PIX_FMT_YUV420P;
    return pixels;
}

void turn(const Picture& from, const Picture& to, int quarter_turns, bool mirrored) noexcept
{
    const int sense = mirrored ? -1 : 1;
    const int chroma_shift = av_pix_fmt_desc_get(from.shape.pixels)->log2_chroma_w;
    for (int plane = 0; plane < 3; ++plane) {
        const int shift = plane == 0 ? 0 : chroma_shift;
        const int width = AV_CEIL_RSHIFT(to.shape.width, shift);
        const int height = AV_CEIL_RSHIFT(to.shape.height, shift);
        const std::ptrdiff_t row = from.strides[plane];
        // Where one step right, and one step down, in the result lead in the original.
        const std::ptrdiff_t right =
            sense * std::array<std::ptrdiff_t, 4>{1, -row, -1, row}[quarter_turns];
        const std::ptrdiff_t down = std::array<std::ptrdiff_t, 4>{row, 1, -row, -1}[quarter_turns];
        const std::uint8_t* const corner = from.planes[plane] +
                                           (right < 0 ? -right * (width - 1) : 0) +
                                           (down < 0 ? -down * (height - 1) : 0);
        for (int y = 0; y < height; ++y) {
            std::uint8_t* const line = to.planes[plane] + y * to.strides[plane];
            for (int x = 0; x < width; ++x)
                line[x] = corner[y * down + x * right];
        }
    }
}

/// Whether a display matrix does more than to turn by quarters, mirror, scale and shift.
bool is_slanted(std::span<const std::byte> bytes) noexcept
{
    std::array<std::int32_t, 9> matrix{};
    std::memcpy(matrix.data(), bytes.data(), std::min(bytes.size(), sizeof matrix));
    const auto weight = [&](int a, int b) { return std::hypot(matrix[a], matrix[b]); };
    constexpr double one_degree = 0.0175;
    return std::min(weight(0, 4), weight(1, 3)) > one_degree * std::max(weight(0, 4), weight(1, 3));
}

class VideoDecoder final : public Decoder {
public:
    VideoDecoder(const Format& input, Context& context, Damage& damage, int threads)
        : codec_(input, damage), threads_(threads), format_(input),
          period_(to_time(1, av_inv_q(frame_rate_of(input))))
    {
        FormatDetails details = unpack_setup(input.setup);
        quarter_turns_ = std::exchange(details.quarter_turns, 0);
        mirrored_ = std::exchange(details.mirrored, false);
        reordered_ = std::clamp(details.reorder_delay, 0, 16);
        format_.compressed = false;
        const AVPixelFormat pixels = output_pixels(codec_.context(), is_turned());
        format_.encoding = av_get_pix_fmt_name(pixels);
        if (pixels != codec_.context().pix_fmt)
            details.color_range = ColorRange::unknown;
        for (const SideData& entry : details.side_data) {
            if (entry.type == AV_PKT_DATA_DISPLAYMATRIX && is_slanted(entry.bytes))
                context.warn("the picture is meant to be shown at a slant, but is only turned to "
                             "the nearest quarter");
        }
        // Dolby Vision's own data, in the packets, does not outlast decoding.
        std::erase_if(details.side_data, [](const SideData& entry) {
            return entry.type == AV_PKT_DATA_DISPLAYMATRIX || entry.type == AV_PKT_DATA_DOVI_CONF;
        });
        details.codec_bytes.clear();
        format_.setup = pack_setup(details);
        stored_ = Shape::of(format_);
        if (quarter_turns_ % 2 != 0) {
            std::swap(format_.width, format_.height);
            std::swap(format_.display_width, format_.display_height);
        }
        upright_ = Shape::of(format_);
    }

    [[nodiscard]] Format format() const override { return format_; }

    void adjust(Protocol& offer) override
    {
        offer.buffer_size = upright_.size();
        if (threads_ != 1)
            codec_.open(threads_, !offer.prerolls);
    }

    [[nodiscard]] Duration latency() const override { return reordered_ * period_; }

    void take(const Buffer& packet) override { codec_.send(packet); }
    void finish() override { codec_.finish(); }

    bool give(WritableBuffer& output) override
    {
        while (const AVFrame* const frame = codec_.receive()) {
            const Duration stated = duration_of(*frame);
            output.duration = stated.count() != 0 ? stated : period_;
            output.time = *(last_ = time_of(*frame));
            last_duration_ = output.duration;
            // An edit list hides frames by putting them before the start.
            if (output.time + output.duration / 2 < Duration{})
                continue;
            draw(Picture(*frame), {output.memory, upright_});
            output.size = upright_.size();
            return true;
        }
        return false;
    }

    void reset() override
    {
        codec_.reset();
        last_.reset();
    }

private:
    [[nodiscard]] bool is_turned() const noexcept { return quarter_turns_ != 0 || mirrored_; }

    /// A container that knows only the order of decoding gives reordered frames times that are
    /// too early. Those follow the frame before.
    [[nodiscard]] Duration time_of(const AVFrame& frame) const noexcept
    {
        if (frame.pts == AV_NOPTS_VALUE)
            return last_ ? *last_ + last_duration_ : Duration{};
        const Duration stated(frame.pts);
        constexpr int deepest_reordering = 16;
        const bool misplaced =
            last_ && stated <= *last_ && *last_ - stated <= deepest_reordering * period_;
        return misplaced ? *last_ + std::min(last_duration_, period_) : stated;
    }

    void draw(const Picture& decoded, const Picture& output)
    {
        if (!is_turned())
            return scaler_.convert(decoded, output);
        const Picture stored = make_room(*unturned_, stored_);
        scaler_.convert(decoded, stored);
        turn(stored, output, quarter_turns_, mirrored_);
    }

    Codec codec_;
    int threads_;
    Format format_;
    Duration period_;
    int reordered_ = 0;
    int quarter_turns_ = 0;
    bool mirrored_ = false;
    Shape stored_;
    Shape upright_;
    Scaler scaler_;
    FramePtr unturned_ = make_frame();
    std::optional<Duration> last_;
    Duration last_duration_{};
};

} // namespace

std::unique_ptr<Decoder> make_video_decoder(const Format& input, Context& context, Damage& damage,
                                            int threads)
{
    return std::make_unique<VideoDecoder>(input, context, damage, threads);
}

} // namespace ssm::ffmpeg
