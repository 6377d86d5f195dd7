// SPDX-License-Identifier: MIT
#include "sink.h"

#include "log_listener.h"

extern "C" {
#include <libavcodec/bsf.h>
#include <libavutil/display.h>
}

namespace ssm::ffmpeg {
namespace {

void set_rotation(AVStream& stream, int quarter_turns)
{
    constexpr std::size_t size = 9 * sizeof(std::int32_t);
#if LIBAVFORMAT_VERSION_INT >= AV_VERSION_INT(60, 15, 100)
    void* const matrix = allocated(av_packet_side_data_new(&stream.codecpar->coded_side_data,
                                                           &stream.codecpar->nb_coded_side_data,
                                                           AV_PKT_DATA_DISPLAYMATRIX, size, 0))
                             ->data;
#else
    void* const matrix =
        allocated(av_stream_new_side_data(&stream, AV_PKT_DATA_DISPLAYMATRIX, size));
#endif
    av_display_rotation_set(static_cast<std::int32_t*>(matrix), 90.0 * quarter_turns);
}

/// One container's name for a codec may mean nothing in the next, so most are left to the muxer.
std::uint32_t tag_for(const AVOutputFormat& muxer, const AVCodecParameters& codec)
{
    const std::string_view name = muxer.name;
    const bool has_lengths = codec.extradata_size > 0 && codec.extradata[0] == 1;
    if (name == "avi" && codec.codec_id == AV_CODEC_ID_H264 && has_lengths)
        return MKTAG('a', 'v', 'c', '1');
    if (codec.codec_id == AV_CODEC_ID_RAWVIDEO)
        return avcodec_pix_fmt_to_codec_tag(static_cast<AVPixelFormat>(codec.format));
    const bool means_the_same = name != "matroska" && muxer.codec_tag != nullptr &&
                                av_codec_get_id(muxer.codec_tag, codec.codec_tag) == codec.codec_id;
    return means_the_same ? codec.codec_tag : 0;
}

/// Of the ADTS header that each packet of AAC has in a broadcast; 0 if there is none.
int adts_size(const AVPacket& packet) noexcept
{
    if (packet.size <= 9 || packet.data[0] != 0xff || (packet.data[1] & 0xf6) != 0xf0)
        return 0;
    return (packet.data[1] & 1) != 0 ? 7 : 9;
}

/// Other containers state its profile, rate and channels once. Their muxers would move them there
/// themselves, but only by going back to the header, which a pipe or a recording does not allow.
std::vector<std::byte> aac_config(const AVPacket& packet)
{
    if (adts_size(packet) == 0)
        return {};
    const int object_type = (packet.data[2] >> 6) + 1;
    const int rate = packet.data[2] >> 2 & 15;
    const int channels = (packet.data[2] & 1) << 2 | packet.data[3] >> 6;
    if (channels == 0)
        return {};
    const int config = object_type << 11 | rate << 7 | channels << 3;
    return {static_cast<std::byte>(config >> 8), static_cast<std::byte>(config)};
}

/// A camera's H.264 has its parameter sets only in its key frames, and Matroska needs them before.
std::vector<std::byte> parameter_sets(AVCodecID codec, const AVPacket& key_frame)
{
    constexpr std::string_view action = "cannot read the first frame";
    AVBSFContext* made = nullptr;
    check(av_bsf_list_parse_str("extract_extradata", &made), action);
    const Owned<AVBSFContext, av_bsf_free> filter(made);
    filter->par_in->codec_id = codec;
    check(av_bsf_init(made), action);

    const PacketPtr packet(allocated(av_packet_clone(&key_frame)));
    if (av_bsf_send_packet(made, packet.get()) < 0 || av_bsf_receive_packet(made, packet.get()) < 0)
        return {};
    std::size_t size = 0;
    const std::uint8_t* const found =
        av_packet_get_side_data(packet.get(), AV_PKT_DATA_NEW_EXTRADATA, &size);
    const auto bytes = std::as_bytes(std::span(found, size));
    return {bytes.begin(), bytes.end()};
}

} // namespace

Sink::Sink(const std::string& path, const Container& container, bool overwrite)
    : container_(container), output_(path, overwrite)
{
    // The bytes are const only from FFmpeg 7 on.
    const auto write = [](void* self, auto* bytes, int size) -> int {
        auto& sink = *static_cast<Sink*>(self);
        return sink.failure_.guard([&] {
            sink.output_.write(sink.offset_, std::as_bytes(std::span(bytes, size)));
            sink.offset_ += size;
            return size;
        });
    };
    const auto seek = +[](void* self, std::int64_t offset, int whence) -> std::int64_t {
        auto& sink = *static_cast<Sink*>(self);
        if (whence == AVSEEK_SIZE)
            return sink.output_.size();
        return whence == SEEK_SET ? sink.offset_ = offset : AVERROR(EINVAL);
    };
    io_ = make_io(this, nullptr, write, output_.is_pipe() ? nullptr : seek);

    AVFormatContext* context = nullptr;
    check(avformat_alloc_output_context2(&context, nullptr, container.muxer, ""),
          fmt::format("FFmpeg cannot write {}", container.name), ErrorCode::unsupported);
    context_.reset(context);
    confine(*context_, *io_);
    // FLAC in MP4 has been a standard for longer than FFmpeg knows.
    context_->strict_std_compliance = FF_COMPLIANCE_EXPERIMENTAL;
}

template <typename Call>
void Sink::attempt(std::string_view action, Call call)
{
    const LogListener log(context_.get());
    const int result = call();
    failure_.rethrow();
    if (result < 0)
        throw Error(ErrorCode::io,
                    fmt::format("cannot {} as {}: {}", action, container_.name, log.cause(result)));
}

int Sink::add(Format format, const AVPacket* first)
{
    TrackState& track = tracks_.emplace_back();
    if (format.encoding == "aac" && first != nullptr && container_.name != "ts") {
        const std::vector<std::byte> config = aac_config(*first);
        track.strips_adts = !config.empty();
        if (track.strips_adts)
            format.setup = pack(unpack(format.setup), config);
    }
    if (const AVCodecID id = codec_id(format.encoding);
        (id == AV_CODEC_ID_H264 || id == AV_CODEC_ID_HEVC) && first != nullptr &&
        codec_bytes(format.setup).empty())
        format.setup = pack(unpack(format.setup), parameter_sets(id, *first));

    AVStream& stream = *allocated(avformat_new_stream(context_.get(), nullptr));
    AVCodecParameters& codec = *stream.codecpar;
    check(avcodec_parameters_copy(&codec, to_parameters(format).get()), "cannot add a track");
    codec.codec_tag = tag_for(*context_->oformat, codec);
    stream.time_base = {1, format.rate != 0 ? static_cast<int>(format.rate) : 1000};
    if (format.type == MediaType::video) {
        stream.sample_aspect_ratio = codec.sample_aspect_ratio;
        stream.avg_frame_rate = frame_rate_of(format);
        // AVI has no times, but a frame for every tick.
        stream.time_base =
            container_.name == "avi" ? av_inv_q(stream.avg_frame_rate) : AVRational{1, 90000};
    }
    const Setup setup = unpack(format.setup);
    if (setup.language[0] != '\0')
        av_dict_set(&stream.metadata, "language", setup.language, 0);
    if (setup.quarter_turns != 0)
        set_rotation(stream, setup.quarter_turns);
    return stream.index;
}

void Sink::start(bool live)
{
    Settings settings;
    if (live || output_.is_pipe()) {
        settings.set("movflags", "delay_moov+default_base_moof");
        settings.set("frag_duration", "500000");
        settings.set("cluster_time_limit", "500");
        context_->flush_packets = 1;
    }
    if (live)
        context_->max_interleave_delta = AV_TIME_BASE / 2;
    // The MPEG muxers begin their clock this long before the first packet is due.
    context_->max_delay = AV_TIME_BASE * 7 / 10;
    if (std::string_view(container_.muxer) == "vob")
        settings.set("preload", "500000");
    attempt("write these tracks",
            [&] { return avformat_write_header(context_.get(), settings.get()); });
    output_.keep();
}

void Sink::write(AVPacket& packet)
{
    const AVStream& stream = *context_->streams[packet.stream_index];
    TrackState& track = tracks_[packet.stream_index];
    if (track.strips_adts) {
        const int header = adts_size(packet);
        packet.data += header;
        packet.size -= header;
    }
    av_packet_rescale_ts(&packet, nanoseconds, stream.time_base);
    // Muxers refuse time that stands still, which rounding and guessed times can bring about.
    const bool may_repeat = (context_->oformat->flags & AVFMT_TS_NONSTRICT) != 0;
    track.last_decoded = packet.dts =
        std::max(packet.dts, track.last_decoded + (may_repeat ? 0 : 1));
    packet.pts = std::max(packet.pts, packet.dts);
    attempt("write a packet", [&] { return av_interleaved_write_frame(context_.get(), &packet); });
}

void Sink::flush()
{
    attempt("write a packet", [&] {
        int result = av_interleaved_write_frame(context_.get(), nullptr);
        if (result >= 0)
            result = av_write_frame(context_.get(), nullptr);
        avio_flush(io_.get());
        return result;
    });
}

void Sink::finish()
{
    attempt("complete it", [&] { return av_write_trailer(context_.get()); });
    output_.close();
}

} // namespace ssm::ffmpeg
