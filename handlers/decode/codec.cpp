// SPDX-License-Identifier: MIT
#include "codec.h"

#include "common/ffmpeg_packet.h"

namespace ssm::ffmpeg {

Codec::Codec(const Format& input, Damage& damage)
    : parameters_(to_parameters(input)), decoder_(find_decoder(parameters_->codec_id)),
      damage_(damage)
{
    if (decoder_ == nullptr || media_type(decoder_->type) != input.type)
        throw Error(ErrorCode::unsupported, "there is no decoder for " + to_string(input));
    open(1, false);
}

void Codec::open(int threads, bool live)
{
    CodecPtr context(allocated(avcodec_alloc_context3(decoder_)));
    const std::string action = fmt::format("cannot start the {} decoder", decoder_->name);
    check(avcodec_parameters_to_context(context.get(), parameters_.get()), action);
    context->pkt_timebase = nanoseconds;
    context->thread_count = threads;
    context->sub_charenc_mode = FF_SUB_CHARENC_MODE_IGNORE;
    // These have checksums, without which most damage would be played as noise.
    if (const AVCodecID id = decoder_->id; id == AV_CODEC_ID_FLAC || id == AV_CODEC_ID_WAVPACK ||
                                           id == AV_CODEC_ID_TTA || id == AV_CODEC_ID_TAK ||
                                           id == AV_CODEC_ID_AC3 || id == AV_CODEC_ID_EAC3)
        context->err_recognition |= AV_EF_CRCCHECK | AV_EF_EXPLODE;
    if (live)
        context->thread_type = FF_THREAD_SLICE;
    check(avcodec_open2(context.get(), decoder_, nullptr), action, ErrorCode::unsupported);
    context_ = std::move(context);
}

void Codec::send(const Buffer& packet, bool timed)
{
    av_packet_unref(packet_.get());
    fill_packet(*packet_, packet);
    if (!timed)
        packet_->pts = AV_NOPTS_VALUE;
    // An empty packet would mean the end.
    if (packet_->size == 0)
        return;
    if (avcodec_send_packet(context_.get(), packet_.get()) < 0)
        damage_.note();
}

void Codec::finish()
{
    if (avcodec_send_packet(context_.get(), nullptr) < 0)
        damage_.note();
}

const AVFrame* Codec::receive()
{
    // Each thread may have a failure of its own to tell of.
    constexpr int most_failures = 256;
    int result = 0;
    for (int failures = 0; failures < most_failures; ++failures) {
        result = avcodec_receive_frame(context_.get(), frame_.get());
        if (result == AVERROR(EAGAIN) || result == AVERROR_EOF)
            break;
        if (result < 0 || frame_->decode_error_flags != 0)
            damage_.note();
        if (result >= 0) {
            has_decoded_ = true;
            return frame_.get();
        }
    }
    if (result == AVERROR_EOF && !has_decoded_ && damage_.count() != 0)
        throw Error(ErrorCode::io,
                    fmt::format("none of the {} data can be decoded", decoder_->name));
    return nullptr;
}

void Codec::reset() noexcept
{
    av_frame_unref(frame_.get());
    avcodec_flush_buffers(context_.get());
}

Duration duration_of(const AVFrame& frame) noexcept
{
#if LIBAVUTIL_VERSION_MAJOR >= 58
    return Duration(std::max<std::int64_t>(frame.duration, 0));
#else
    return Duration(std::max<std::int64_t>(frame.pkt_duration, 0));
#endif
}

} // namespace ssm::ffmpeg
