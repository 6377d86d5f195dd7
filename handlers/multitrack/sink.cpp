// SPDX-License-Identifier: MIT
#include "sink.h"

#include "common/ffmpeg_packet.h"
#include "log_listener.h"
#include "side_data.h"

extern "C" {
#include <libavcodec/bsf.h>
#include <libavutil/intreadwrite.h>
}

namespace ssm::ffmpeg {
namespace {

using namespace std::chrono_literals;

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

/// VP8 and VP9 keep it beside each frame, as Matroska's addition number 1.
bool has_alpha_plane(const AVPacket& packet) noexcept
{
    std::size_t size = 0;
    const std::uint8_t* const addition =
        av_packet_get_side_data(&packet, AV_PKT_DATA_MATROSKA_BLOCKADDITIONAL, &size);
    return size > 8 && AV_RB64(addition) == 1;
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
    FormatDetails details = unpack_setup(format.setup);
    bool strips_adts = false;
    if (format.encoding == "aac" && first != nullptr && container_.name != "ts") {
        const std::vector<std::byte> config = aac_config(*first);
        strips_adts = !config.empty();
        if (strips_adts)
            details.codec_bytes = config;
    }
    if (const AVCodecID id = codec_id(format.encoding);
        (id == AV_CODEC_ID_H264 || id == AV_CODEC_ID_HEVC) && first != nullptr &&
        details.codec_bytes.empty())
        details.codec_bytes = parameter_sets(id, *first);
    format.setup = pack_setup(details);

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
    if (!details.language.empty())
        av_dict_set(&stream.metadata, "language", details.language.c_str(), 0);
    if (first != nullptr && has_alpha_plane(*first))
        av_dict_set(&stream.metadata, "alpha_mode", "1", 0);
    write_side_data(format, stream);
    for (const auto& [key, value] : format.tags)
        av_dict_set(&context_->metadata, key.c_str(), value.c_str(), AV_DICT_DONT_OVERWRITE);
    check_description(format);

    const Duration hidden(first != nullptr && format.type != MediaType::text ? -first->pts : 0);
    tracks_.push_back({FrameCounter(codec), strips_adts, std::max(hidden, 0ns)});
    tracks_.back().next = -codec.initial_padding;
    if (is("mp3"))
        tracks_.back().priming = time_to_frames(tracks_.back().hidden_start, format.rate);
    return stream.index;
}

void Sink::check_description(const Format& format)
{
    const bool holds_matrix = is_mp4() || (is("matroska") && LIBAVFORMAT_VERSION_MAJOR >= 61);
    if (has_display_matrix(format) && !holds_matrix)
        warnings_.push_back(fmt::format("{} cannot say that the picture is to be turned or "
                                        "mirrored; write mp4, or apply it with `--via decode`",
                                        container_.name));
    if (format.encoding.starts_with("pcm_") && !format.layout.empty() && !is("mov") && !is("avi") &&
        format.layout != speakers::usual(format.channels))
        warnings_.push_back(fmt::format("{} cannot say that the channels of PCM are {}; "
                                        "codec=flac can",
                                        container_.name, to_string(format.layout)));
}

// Where nothing can be hidden, all tracks begin that much later and stay together. A codec's
// priming is near silence, and matters only to sound on its own, which may have to join another.
void Sink::check_starts(bool live)
{
    constexpr Duration longest_priming = 100ms;
    for (std::size_t index = 0; index < tracks_.size(); ++index) {
        const AVCodecParameters& codec = *context_->streams[index]->codecpar;
        const Duration hidden = tracks_[index].hidden_start;
        const bool is_sound = codec.codec_type == AVMEDIA_TYPE_AUDIO;
        const bool is_stated = codec.codec_id == AV_CODEC_ID_OPUS ||
                               codec.codec_id == AV_CODEC_ID_VORBIS ||
                               (is("mp3") && !output_.is_pipe()) ||
                               (is("matroska") && LIBAVFORMAT_VERSION_MAJOR >= 60);
        const bool matters = !is_sound || (tracks_.size() == 1 && !live && !is_stated);
        if (!is_mp4() && hidden > (matters ? 1ms : longest_priming))
            warnings_.push_back(fmt::format(
                "{} cannot hide the {} ms before the start of the {} track, so they will be played",
                container_.name, std::chrono::round<std::chrono::milliseconds>(hidden).count(),
                avcodec_get_name(codec.codec_id)));
    }
}

void Sink::start(bool live)
{
    check_starts(live);
    Settings settings;
    if (live || output_.is_pipe()) {
        settings.set("movflags", "delay_moov+default_base_moof");
        settings.set("frag_duration", "500000");
        settings.set("cluster_time_limit", "500");
        settings.set("page_duration", "500000");
        context_->flush_packets = 1;
    }
    // An MP4's edits are in the movie's ticks, which are otherwise too coarse to trim sound.
    if (const int rate = tracks_.size() == 1 ? context_->streams[0]->codecpar->sample_rate : 0;
        rate > 0)
        settings.set("movie_timescale", std::to_string(rate).c_str());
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
    if (is_hidden(packet) && !std::exchange(track.told_of_hidden, true))
        warnings_.emplace_back("the source hides frames at a cut, and a copy shows those that "
                               "others depend on; `--via decode` cuts exactly");
    if (stream.codecpar->sample_rate > 0)
        write_sound(packet, track, *stream.codecpar);
    else
        send(packet);
}

void Sink::write_sound(AVPacket& packet, TrackState& track, const AVCodecParameters& codec)
{
    send_held(track, false);
    const int rate = codec.sample_rate;
    const std::int64_t frames = time_to_frames(Duration(packet.duration), rate);
    const int whole = track.counter.frames_in(packet);
    // Matroska rounds times to the millisecond, and other containers would take that for a trim.
    if (const Duration due = frames_to_time(track.next, rate);
        whole != 0 && std::chrono::abs(Duration(packet.pts) - due) <= 1500us)
        packet.pts = packet.dts = due.count();
    track.next = time_to_frames(Duration(packet.pts), rate) + frames;
    track.frames += frames;
    track.padding = whole - frames;
    if (frames == 0 || track.padding <= 0)
        return send(packet);
    track.held = make_packet();
    av_packet_move_ref(track.held.get(), &packet);
}

void Sink::send_held(TrackState& track, bool is_last)
{
    if (const PacketPtr packet = std::move(track.held))
        send(*packet, is_last ? track.padding : 0);
}

void Sink::send(AVPacket& packet, std::int64_t padding)
{
    const AVStream& stream = *context_->streams[packet.stream_index];
    TrackState& track = tracks_[packet.stream_index];
    if (track.priming != 0 || padding != 0)
        mark_trims(packet, std::exchange(track.priming, 0), padding);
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

// The header comes from an encoder that had not begun, or from a file that may have been longer.
void Sink::state_flac_length()
{
    constexpr int info_size = 34;
    constexpr std::uint64_t length_bits = (std::uint64_t{1} << 36) - 1;
    const AVCodecParameters& codec = *context_->streams[0]->codecpar;
    const std::uint64_t frames = tracks_[0].frames & length_bits;
    if (codec.extradata_size != info_size ||
        (AV_RB64(codec.extradata + 10) & length_bits) == frames)
        return;
    const PacketPtr packet = make_packet();
    std::uint8_t* const info =
        allocated(av_packet_new_side_data(packet.get(), AV_PKT_DATA_NEW_EXTRADATA, info_size));
    // The checksum at its end stays 0, for unknown.
    std::memset(info, 0, info_size);
    std::memcpy(info, codec.extradata, 10);
    AV_WB64(info + 10, (AV_RB64(codec.extradata + 10) & ~length_bits) | frames);
    packet->pts = packet->dts = 0;
    send(*packet);
}

void Sink::finish()
{
    for (TrackState& track : tracks_)
        send_held(track, true);
    if (is("flac"))
        state_flac_length();
    attempt("complete it", [&] { return av_write_trailer(context_.get()); });
    output_.close();
}

} // namespace ssm::ffmpeg
