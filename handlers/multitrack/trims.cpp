// SPDX-License-Identifier: MIT
#include "trims.h"

extern "C" {
#include <libavutil/intreadwrite.h>
}

#include <sstream>

namespace ssm::ffmpeg {
namespace {

using namespace std::chrono_literals;

/// AV_PKT_DATA_SKIP_SAMPLES has the frames to skip at the start, those at the end, and two reasons.
constexpr std::size_t skips_size = 10;

std::int64_t padding_of(const AVPacket& packet) noexcept
{
    std::size_t size = 0;
    const std::uint8_t* const skips =
        av_packet_get_side_data(&packet, AV_PKT_DATA_SKIP_SAMPLES, &size);
    return size >= skips_size ? AV_RL32(skips + 4) : 0;
}

/// iTunSMPB has, in hexadecimal: 0, the frames of priming, those of padding, and those between.
std::optional<std::int64_t> tagged_end_of(const AVFormatContext& file, const AVStream& stream)
{
    const AVDictionaryEntry* const tag = av_dict_get(file.metadata, "iTunSMPB", nullptr, 0);
    const int rate = stream.codecpar->sample_rate;
    if (tag == nullptr || stream.codecpar->codec_id != AV_CODEC_ID_AAC || rate <= 0 ||
        stream.start_time == AV_NOPTS_VALUE || stream.duration == AV_NOPTS_VALUE)
        return {};
    std::istringstream words(tag->value);
    std::int64_t frames = 0;
    if (!(words >> std::hex >> frames >> frames >> frames >> frames))
        return {};
    // Programs that cut or encode a file often keep the tag, which is then wrong.
    const Duration length = to_time(frames, {1, rate});
    if (std::chrono::abs(to_time(stream.duration, stream.time_base) - length) > 200ms)
        return {};
    return to_ticks(to_time(stream.start_time, stream.time_base) + length, stream.time_base);
}

std::optional<std::int64_t> last_shown_of(AVStream& stream)
{
    const int count = avformat_index_get_entries_count(&stream);
    for (int index = count - 1; index >= 0; --index) {
        const AVIndexEntry& entry = *avformat_index_get_entry(&stream, index);
        if ((entry.flags & AVINDEX_DISCARD_FRAME) == 0)
            return index != count - 1 ? std::optional(entry.timestamp) : std::nullopt;
    }
    return {};
}

} // namespace

FrameCounter::FrameCounter(const AVCodecParameters& codec)
{
    switch (codec.codec_id) {
    case AV_CODEC_ID_AAC:
    case AV_CODEC_ID_AC3:
    case AV_CODEC_ID_EAC3:
    case AV_CODEC_ID_MP2:
    case AV_CODEC_ID_MP3:
        // It only reads the parameters. Any size but 0 lets it fall back on their frame size.
        fixed_ = av_get_audio_frame_duration2(const_cast<AVCodecParameters*>(&codec), 1);
        break;
    case AV_CODEC_ID_OPUS:
    case AV_CODEC_ID_VORBIS:
        context_.reset(allocated(avcodec_alloc_context3(nullptr)));
        check(avcodec_parameters_to_context(context_.get(), &codec), "cannot read a track");
        parser_.reset(av_parser_init(codec.codec_id));
        if (parser_)
            parser_->flags |= PARSER_FLAG_COMPLETE_FRAMES;
        break;
    default:
        break;
    }
}

int FrameCounter::frames_in(const AVPacket& packet) noexcept
{
    if (!parser_ || packet.size == 0)
        return fixed_;
    std::uint8_t* frame = nullptr;
    int size = 0;
    parser_->duration = 0;
    av_parser_parse2(parser_.get(), context_.get(), &frame, &size, packet.data, packet.size,
                     AV_NOPTS_VALUE, AV_NOPTS_VALUE, 0);
    return std::max(parser_->duration, 0);
}

EndTrimmer::EndTrimmer(const AVFormatContext& file, AVStream& stream)
    : stream_(stream), is_mp4_(is_mp4(*file.iformat)), counter_(*stream.codecpar),
      tagged_end_(tagged_end_of(file, stream)),
      last_shown_(is_mp4_ ? last_shown_of(stream) : std::nullopt)
{
}

std::optional<std::int64_t> EndTrimmer::end_for(const AVPacket& packet) const
{
    const int count = avformat_index_get_entries_count(&stream_);
    if (tagged_end_ || !is_mp4_ || count == 0 || stream_.start_time == AV_NOPTS_VALUE ||
        stream_.duration <= 0 ||
        packet.dts !=
            last_shown_.value_or(avformat_index_get_entry(&stream_, count - 1)->timestamp))
        return tagged_end_;
    // An edit's length is rounded to the movie's coarse ticks, so a small difference is no cut.
    const std::int64_t end = av_sat_add64(stream_.start_time, stream_.duration);
    const std::int64_t cut = av_sat_sub64(av_sat_add64(packet.pts, packet.duration), end);
    return end > packet.pts && to_time(cut, stream_.time_base) > 2ms ? std::optional(end)
                                                                     : std::nullopt;
}

std::optional<Duration> EndTrimmer::measure(const AVPacket& packet)
{
    if (last_shown_ && (packet.flags & AV_PKT_FLAG_DISCARD) != 0 && packet.dts > *last_shown_)
        return {};
    const int rate = stream_.codecpar->sample_rate;
    if (stream_.codecpar->codec_type != AVMEDIA_TYPE_AUDIO || rate <= 0)
        return 0ns;

    const AVRational tick = stream_.time_base;
    const Duration stated = to_time(packet.duration, tick);
    const int frames = counter_.frames_in(packet);
    const Duration whole = frames_to_time(frames, rate);
    if (const auto end = packet.pts != AV_NOPTS_VALUE ? end_for(packet) : std::nullopt) {
        const Duration left = to_time(av_sat_sub64(*end, packet.pts), tick);
        if (left <= 0ns)
            return {};
        if (left < stated)
            return left;
    }
    // Some containers count the padding in the duration, and some do not.
    if (const std::int64_t padding = padding_of(packet); padding != 0 && frames != 0) {
        if (padding >= frames)
            return {};
        return frames_to_time(frames - padding, rate);
    }
    const bool is_rounded = frames != 0 && std::chrono::abs(stated - whole) < to_time(1, tick);
    return is_rounded ? whole : 0ns;
}

void mark_trims(AVPacket& packet, std::uint32_t priming, std::uint32_t padding)
{
    std::uint8_t* const skips =
        allocated(av_packet_new_side_data(&packet, AV_PKT_DATA_SKIP_SAMPLES, skips_size));
    std::memset(skips, 0, skips_size);
    AV_WL32(skips, priming);
    AV_WL32(skips + 4, padding);
}

} // namespace ssm::ffmpeg
