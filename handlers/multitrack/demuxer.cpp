// SPDX-License-Identifier: MIT
#include "demuxer.h"

#include "log_listener.h"
#include "side_data.h"

extern "C" {
#include <libavutil/avstring.h>
}

namespace ssm::ffmpeg {
namespace {

constexpr int most_failures_in_a_row = 1000;

std::string tag_of(const AVStream& stream, const char* key)
{
    const AVDictionaryEntry* const entry = av_dict_get(stream.metadata, key, nullptr, 0);
    return entry != nullptr ? entry->value : "";
}

} // namespace

Demuxer::Demuxer(Medium& medium) : medium_(medium), ending_(medium.container())
{
    std::string cause;
    int result = open(medium.size().has_value(), cause);
    // A pipe keeps all that is read as its header, so these can go back in it after all.
    if (!medium.size() &&
        (result < 0 ? av_match_name(medium.container().name, "wv,caf") != 0 : is_index_too_late()))
        result = open(true, cause);
    if (result >= 0) {
        const LogListener log(context_.get());
        io_->seekable = medium.size() ? AVIO_SEEKABLE_NORMAL : 0;
        result = avformat_find_stream_info(context_.get(), nullptr);
        failure_.rethrow();
        cause = result < 0 ? log.cause(result) : "";
        untold_damage_ = (untold_damage_ || log.heard_any()) && !is_past_sound();
    }
    if (result < 0)
        throw Error(ErrorCode::unsupported,
                    fmt::format("it cannot be read as {}: {}", medium.container().name, cause));
    if (track_streams().size() == 1) {
        check_limits();
        sharpen_edit();
    }
}

int Demuxer::open(bool seeks, std::string& cause)
{
    offset_ = 0;
    context_.reset(allocated(avformat_alloc_context()));
    io_ = make_io(this, read_bytes, nullptr, seeks ? seek_bytes : nullptr);
    confine(*context_, *io_);
    const LogListener log(context_.get());
    AVFormatContext* context = context_.release();
    const int result = avformat_open_input(&context, "", &medium_.container(), nullptr);
    context_.reset(context);
    failure_.rethrow();
    cause = result < 0 ? log.cause(result) : "";
    untold_damage_ = log.heard_any();
    return result;
}

// Among other tracks, such a one is only left out.
void Demuxer::check_limits() const
{
    const AVCodecParameters& codec = *streams()[track_streams().front()]->codecpar;
    if (std::cmp_greater(codec.ch_layout.nb_channels, max_channels) ||
        std::cmp_greater(codec.sample_rate, max_sample_rate))
        throw Error(ErrorCode::invalid_argument,
                    fmt::format("it has {} channels at {} Hz; the limits are {} and {} Hz",
                                codec.ch_layout.nb_channels, codec.sample_rate, max_channels,
                                max_sample_rate));
}

// An MP4's edit list mostly gives the length only to the millisecond, which is a click between two
// songs. Where it means the whole of the sound, a look at the file without it has the exact length.
void Demuxer::sharpen_edit()
{
    using namespace std::chrono_literals;
    AVStream& stream = *streams()[track_streams().front()];
    const AVIndexEntry* const first = avformat_index_get_entry(&stream, 0);
    if (!is_mp4(medium_.container()) || first == nullptr ||
        stream.codecpar->codec_type != AVMEDIA_TYPE_AUDIO)
        return;

    // A pipe's header is still at hand.
    const std::int64_t place = std::exchange(offset_, 0);
    const IoPtr io = make_io(this, read_bytes, nullptr, medium_.size() ? seek_bytes : nullptr);
    Settings settings;
    settings.set("ignore_editlist", "1");
    AVFormatContext* opened = allocated(avformat_alloc_context());
    confine(*opened, *io);
    avformat_open_input(&opened, "", &medium_.container(), settings.get());
    const Owned<AVFormatContext, avformat_close_input> unedited(opened);
    offset_ = place;
    failure_.rethrow();
    if (!unedited || unedited->nb_streams != context_->nb_streams)
        return;
    const std::int64_t exact =
        av_sat_add64(first->timestamp, unedited->streams[stream.index]->duration);
    if (std::chrono::abs(to_time(av_sat_sub64(exact, stream.duration), stream.time_base)) < 2ms)
        stream.duration = exact;
}

int Demuxer::read_bytes(void* self, std::uint8_t* bytes, int size) noexcept
{
    auto& demuxer = *static_cast<Demuxer*>(self);
    return demuxer.failure_.guard([&] {
        if (demuxer.medium_.interrupted())
            return AVERROR_EXIT;
        const auto count = static_cast<int>(
            demuxer.medium_.read(demuxer.offset_, std::as_writable_bytes(std::span(bytes, size))));
        demuxer.ending_.see(demuxer.offset_, {reinterpret_cast<const char*>(bytes),
                                              static_cast<std::size_t>(count)});
        demuxer.offset_ += count;
        return count != 0 ? count : AVERROR_EOF;
    });
}

std::int64_t Demuxer::seek_bytes(void* self, std::int64_t offset, int whence) noexcept
{
    auto& demuxer = *static_cast<Demuxer*>(self);
    if (!demuxer.medium_.size() && (whence == AVSEEK_SIZE || whence == SEEK_END))
        return AVERROR(ESPIPE);
    const std::int64_t size = demuxer.medium_.size().value_or(0);
    if (whence == AVSEEK_SIZE)
        return size;
    offset += whence == SEEK_END ? size : whence == SEEK_CUR ? demuxer.offset_ : 0;
    return offset < 0 ? AVERROR(EINVAL) : demuxer.offset_ = offset;
}

bool Demuxer::read(AVPacket& packet)
{
    const LogListener log(context_.get());
    const int result = av_read_frame(context_.get(), &packet);
    failure_.rethrow();
    if (medium_.interrupted())
        return false;
    if (result >= 0) {
        last_packet_ = std::max(last_packet_, packet.pos);
        medium_.note_packet();
    }
    if (result < 0 && is_wavpack()) {
        const bool is_tag = is_past_sound();
        const bool goes_on = find_wavpack_block();
        const bool is_cut = result == AVERROR(EIO);
        untold_damage_ = untold_damage_ || is_cut || (!is_tag && log.heard_any());
        return goes_on;
    }
    const bool ended = result == AVERROR_EOF || (result < 0 && avio_feof(io_.get()) != 0);
    untold_damage_ = untold_damage_ || log.heard_any() || (result < 0 && !ended);
    if (ended)
        check_end();
    failures_in_a_row_ = result < 0 ? failures_in_a_row_ + 1 : 0;
    return !ended && failures_in_a_row_ <= most_failures_in_a_row;
}

void Demuxer::check_end()
{
    untold_damage_ = untold_damage_ || ending_.is_in_page();
    if (const auto joined = ending_.joined(); joined && last_packet_ > 0 && *joined > last_packet_)
        medium_.warn_once(fmt::format("the file that is joined on at byte {} is not played; name "
                                      "each in a playlist",
                                      *joined));
}

bool Demuxer::is_index_too_late() const noexcept
{
    const auto is_passed = [&](AVStream* stream) {
        const AVIndexEntry* const first = avformat_index_get_entry(stream, 0);
        return first != nullptr && first->pos < avio_tell(io_.get());
    };
    return is_mp4(medium_.container()) &&
           std::any_of(streams().begin(), streams().end(), is_passed);
}

bool Demuxer::is_wavpack() const noexcept
{
    return std::string_view(medium_.container().name) == "wv";
}

// libavformat gives up at the first bytes that are no block, such as the tag of a joined file.
bool Demuxer::find_wavpack_block()
{
    std::uint32_t word = 0;
    while (word != MKBETAG('w', 'v', 'p', 'k') && avio_feof(io_.get()) == 0)
        word = word << 8 | avio_r8(io_.get());
    failure_.rethrow();
    ending_.forget_tag();
    if (word != MKBETAG('w', 'v', 'p', 'k'))
        return false;
    avio_seek(io_.get(), -4, SEEK_CUR);
    return ++failures_in_a_row_ <= most_failures_in_a_row;
}

bool Demuxer::is_past_sound() const noexcept
{
    const auto tag = ending_.tag();
    return tag && avio_tell(io_.get()) > *tag;
}

bool Demuxer::seek(int stream, Duration time)
{
    io_->error = 0;
    untold_damage_ = false;
    const int result = av_seek_frame(
        context_.get(), stream, to_ticks(time, streams()[stream]->time_base), AVSEEK_FLAG_BACKWARD);
    failure_.rethrow();
    return result >= 0;
}

std::vector<int> Demuxer::track_streams() const
{
    std::vector<int> indexes;
    for (const AVStream* stream : streams()) {
        const bool is_cover = (stream->disposition & AV_DISPOSITION_ATTACHED_PIC) != 0;
        if (!is_cover && media_type(stream->codecpar->codec_type) != MediaType::data)
            indexes.push_back(stream->index);
    }
    return indexes;
}

Track Demuxer::describe(int index) const
{
    AVStream& stream = *streams()[index];
    AVCodecParameters& codec = *stream.codecpar;
    const bool video = codec.codec_type == AVMEDIA_TYPE_VIDEO;
    const std::string language = tag_of(stream, "language");
    codec.sample_aspect_ratio = av_guess_sample_aspect_ratio(context_.get(), &stream, nullptr);

    Track track{to_format(codec, {.language = language}), tag_of(stream, "title")};
    Format& format = track.format;
    read_side_data(*context_, stream, format);
    format.tags = read_tags(*context_, stream);
    if (track.name.empty() && language != "und")
        track.name = language;
    if (codec.codec_id == AV_CODEC_ID_NONE) {
        char tag[AV_FOURCC_MAX_STRING_SIZE]{};
        format.encoding = fmt::format("unknown({})", av_fourcc_make_string(tag, codec.codec_tag));
    }
    if (const AVRational rate = av_guess_frame_rate(context_.get(), &stream, nullptr);
        video && rate.num > 0 && rate.den > 0)
        format.frame_rate = {static_cast<std::uint32_t>(rate.num),
                             static_cast<std::uint32_t>(rate.den)};
    const bool known =
        video ? format.width != 0 && format.height != 0
              : format.type == MediaType::text || (format.rate != 0 && format.channels != 0);
    track.playable = known && find_decoder(codec.codec_id) != nullptr;
    return track;
}

Duration Demuxer::origin() const
{
    const bool free_running = (context_->iformat->flags & AVFMT_TS_DISCONT) != 0 &&
                              std::string_view(context_->iformat->name) != "ogg";
    std::optional<Duration> earliest;
    for (const int index : track_streams()) {
        const AVStream& stream = *streams()[index];
        const AVMediaType type = stream.codecpar->codec_type;
        if (stream.start_time == AV_NOPTS_VALUE || type == AVMEDIA_TYPE_SUBTITLE)
            continue;
        Duration start = to_time(stream.start_time, stream.time_base);
        // Sound before 0 is there to prime its decoder.
        if (type == AVMEDIA_TYPE_AUDIO && !free_running)
            start = std::max(start, Duration{});
        earliest = std::min(start, earliest.value_or(start));
    }
    return earliest.value_or(Duration{});
}

} // namespace ssm::ffmpeg
