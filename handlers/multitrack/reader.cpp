// SPDX-License-Identifier: MIT
#include "reader.h"

#include "common/ffmpeg_packet.h"

#include <ssm/timestamp.h>

namespace ssm::ffmpeg {

using namespace std::chrono_literals;

Reader::Reader(Medium& medium)
    : medium_(medium), demuxer_(std::make_unique<Demuxer>(medium)), origin_(demuxer_->origin())
{
    for (const int stream : demuxer_->track_streams())
        tracks_.push_back({stream});
    make_trimmers();
}

void Reader::make_trimmers()
{
    trimmers_.clear();
    for (const TrackState& track : tracks_)
        trimmers_.emplace_back(demuxer_->context(), *demuxer_->streams()[track.stream]);
}

Track Reader::describe(std::uint32_t track) const
{
    return demuxer_->describe(tracks_[track].stream);
}

bool Reader::is_free_running() const noexcept
{
    return (medium_.container().flags & AVFMT_TS_DISCONT) != 0;
}

void Reader::want(std::uint32_t track, std::optional<Entry> entry)
{
    tracks_.at(track).entry = entry;
    tracks_[track].entered = false;
    tell_demuxer();
}

bool Reader::has_met(std::uint32_t track) const noexcept
{
    return tracks_[track].last.has_value();
}

void Reader::tell_demuxer() noexcept
{
    for (AVStream* stream : demuxer_->streams()) {
        const bool wanted = std::any_of(tracks_.begin(), tracks_.end(), [&](const auto& track) {
            return track.entry && track.stream == stream->index;
        });
        stream->discard = wanted ? AVDISCARD_DEFAULT : AVDISCARD_ALL;
    }
}

// Only opening it anew is sure to give the very first packets, in every container.
void Reader::rewind()
{
    if (!moved_)
        return;
    auto fresh = std::make_unique<Demuxer>(medium_);
    if (!tracks_.empty() && std::ssize(fresh->streams()) <= tracks_.back().stream)
        throw Error(ErrorCode::io, "its tracks have changed since it was opened");
    demuxer_ = std::move(fresh);
    make_trimmers();
    moved_ = false;
    tell_demuxer();
}

void Reader::move_to(Duration time, std::uint32_t track)
{
    int stream = tracks_[track].stream;
    // Matroska's index lists only video, where there is any.
    if (std::string_view(medium_.container().name).starts_with("matroska")) {
        const auto is_video = [&](int index) {
            return demuxer_->streams()[index]->codecpar->codec_type == AVMEDIA_TYPE_VIDEO;
        };
        for (const TrackState& other : tracks_)
            stream = !is_video(stream) && is_video(other.stream) ? other.stream : stream;
    }
    const bool tries = time.count() > 0 && !medium_.is_text();
    moved_ = moved_ || tries;
    if (!tries || !demuxer_->seek(stream, origin_ + time)) {
        rewind();
        time = {};
    }
    for (TrackState& each : tracks_)
        each = {.stream = each.stream, .entry = each.entry};
    latest_ = time;
    era_ = 0;
    shift_ = earlier_shift_ = {};
}

std::optional<Packet> Reader::next(Damage* damage)
{
    moved_ = true;
    for (Packet packet{make_packet(), {}};; av_packet_unref(packet.bytes.get())) {
        const bool more = demuxer_->read(*packet.bytes);
        if (demuxer_->take_damage() && damage != nullptr)
            damage->note();
        if (!more)
            return {};
        const auto track = std::find_if(tracks_.begin(), tracks_.end(), [&](const auto& each) {
            return each.entry && each.stream == packet.bytes->stream_index;
        });
        if (track == tracks_.end() || packet.bytes->size == 0)
            continue;

        packet.record = {.track = static_cast<std::uint32_t>(track - tracks_.begin())};
        const auto duration = trimmers_[packet.record.track].measure(*packet.bytes);
        if (!duration)
            continue;
        stamp(packet, *track, *duration);
        if (!admits(*track, packet))
            continue;
        // Part of it is missing, but a decoder can do more with the rest than with nothing.
        const bool incomplete = (packet.bytes->flags & AV_PKT_FLAG_CORRUPT) != 0;
        if (incomplete && damage != nullptr)
            damage->note();
        packet.record.marks.gap = std::exchange(track->lost_some, incomplete);
        // What is hidden before the start needs no flag: its time says so.
        if (packet.record.time < 0ns)
            packet.bytes->flags &= ~AV_PKT_FLAG_DISCARD;
        attach_side_data(*packet.bytes);
        return packet;
    }
}

std::optional<Duration> Reader::time_of(std::int64_t ticks, const TrackState& track) const noexcept
{
    if (ticks == AV_NOPTS_VALUE)
        return {};
    const AVStream& stream = *demuxer_->streams()[track.stream];
    // libavformat sees MPEG's clock through one turn only.
    if (stream.pts_wrap_bits == 33 && is_free_running()) {
        const std::int64_t near = to_ticks(origin_ + latest_, stream.time_base);
        ticks = near + wrapped_difference<33>(ticks, near);
    }
    return to_time(ticks, stream.time_base) - origin_;
}

Duration Reader::duration_of(const AVPacket& packet, const TrackState& track) const
{
    const AVStream& stream = *demuxer_->streams()[track.stream];
    const AVCodecParameters& codec = *stream.codecpar;
    const Duration stated = std::max(to_time(packet.duration, stream.time_base), 0ns);
    // MP4 puts a jump into the duration of the packet before it.
    if (codec.codec_type != AVMEDIA_TYPE_SUBTITLE && stated > longest_step() &&
        track.last_step.value_or(1h) < 1s)
        return track.last_duration;
    return stated;
}

void Reader::stamp(Packet& packet, TrackState& track, Duration exact_duration)
{
    const AVPacket& bytes = *packet.bytes;
    const AVCodecParameters& codec = *demuxer_->streams()[track.stream]->codecpar;
    const bool video = codec.codec_type == AVMEDIA_TYPE_VIDEO;
    Record& record = packet.record;
    record.duration = exact_duration > 0ns ? exact_duration : duration_of(bytes, track);
    record.marks.delta = video && (bytes.flags & AV_PKT_FLAG_KEY) == 0;

    const auto shown = time_of(bytes.pts, track);
    auto decoded = time_of(bytes.dts, track);
    if (!decoded && track.last && (video || !shown))
        decoded = *track.last + track.last_duration;
    // Just after a jump, frames are still decoded at the times before it.
    if (!decoded || (shown && *shown - *decoded > longest_step()))
        decoded = shown.value_or(latest_) - std::clamp(codec.video_delay, 0, 16) * record.duration;
    // In MPEG-2 only B-frames are shown as they are decoded, and those always come with a time.
    const bool held_back = codec.codec_id == AV_CODEC_ID_MPEG2VIDEO && codec.video_delay > 0;
    record.time = shown.value_or(*decoded + (held_back ? record.duration : 0ns));
    record.marks.decode_lead = std::max(record.time - *decoded, 0ns);

    // And B-frames from before it may come after the first frame beyond it.
    const Duration leap = earlier_shift_ - shift_;
    if (record.marks.delta && track.last && track.era == era_ && leap > longest_step() &&
        std::chrono::abs(record.time + leap - *track.last) < 1s)
        record.time += leap;

    follow_jumps(packet, track);
    track.last = packet.decode_time();
    track.last_duration = record.duration;
}

Duration Reader::longest_step() const noexcept
{
    return is_free_running() ? Duration(10s) : Duration(5min);
}

// A jump is a step that all tracks make. A hole in one, or a slow show of slides, is not.
void Reader::follow_jumps(Packet& packet, TrackState& track)
{
    const Duration time = packet.decode_time();
    const bool sparse =
        demuxer_->streams()[track.stream]->codecpar->codec_type == AVMEDIA_TYPE_SUBTITLE;
    const Duration step = time - track.last.value_or(time);
    const bool goes_back = step < -500ms;

    bool jumps = false;
    if (track.era != era_) {
        const bool belongs_here = std::chrono::abs(time - latest_) <= longest_step();
        jumps = sparse || (track.last ? goes_back || step > longest_step() : belongs_here);
    } else if (!sparse && track.last) {
        const bool flowed = is_free_running() || track.last_step.value_or(1h) < 1s;
        jumps = goes_back || (flowed && time - latest_ > longest_step());
        if (jumps) {
            ++era_;
            earlier_shift_ = shift_;
            shift_ += *track.last + track.last_duration - time;
            latest_ = time;
        }
    }
    if (jumps) {
        track.era = era_;
        packet.record.marks.sync = SyncMark::reset;
    } else if (track.last) {
        track.last_step = step;
    }
    if (track.era == era_ && !sparse)
        latest_ = std::max(latest_, time);
    packet.era = track.era;
    packet.order = time + (track.era == era_ ? shift_ : earlier_shift_);
}

bool Reader::admits(TrackState& track, const Packet& packet) noexcept
{
    const Record& record = packet.record;
    Entry& entry = *track.entry;
    if (track.entered) {
        // Those shown before the key frame depend on frames that were passed over.
        if (entry.kind == Entry::Kind::key_frame && record.time < entry.time && packet.era == 0)
            return false;
        entry.kind = Entry::Kind::start;
        return true;
    }
    switch (entry.kind) {
    case Entry::Kind::start:
        return track.entered = true;
    case Entry::Kind::playing:
        return track.entered = record.time + record.duration > entry.time;
    case Entry::Kind::key_frame:
        return track.entered = !record.marks.delta && record.time >= entry.time;
    case Entry::Kind::after:
        return track.entered = packet.decode_time() > entry.time;
    }
    return false;
}

} // namespace ssm::ffmpeg
