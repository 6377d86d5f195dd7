// SPDX-License-Identifier: MIT
#include "writer.h"

#include <string_view>

namespace ssm::midi {
namespace {

using FileBytes = std::vector<std::uint8_t>;

constexpr std::uint32_t max_number = 0x0fffffff;
constexpr std::uint32_t quarters_per_second = 1'000'000 / default_tempo;
/// Of the limits, for headers, for letting go, and for the ends of tracks.
constexpr std::size_t headroom = 2 * Sounding::max_silence;

void put_number(FileBytes& bytes, std::uint32_t value)
{
    for (int shift = 21; shift > 0; shift -= 7) {
        if (value >> shift != 0)
            bytes.push_back(0x80 | (value >> shift & 0x7f));
    }
    bytes.push_back(value & 0x7f);
}

void put_big_endian(FileBytes& bytes, std::uint32_t value, int size)
{
    while (size-- > 0)
        bytes.push_back(value >> 8 * size & 0xff);
}

void put_meta(FileBytes& bytes, EventKind kind, std::uint8_t size)
{
    for (const std::uint8_t byte : {meta_event, static_cast<std::uint8_t>(kind), size})
        bytes.push_back(byte);
}

void put_chunk(FileBytes& bytes, std::string_view tag, const FileBytes& body)
{
    std::copy(tag.begin(), tag.end(), std::back_inserter(bytes));
    put_big_endian(bytes, body.size(), 4);
    bytes.insert(bytes.end(), body.begin(), body.end());
}

} // namespace

void SongWriter::TrackBytes::move_to(std::int64_t later)
{
    // A wait that is too long for one number is broken by empty texts.
    for (; later - tick > max_number; tick += max_number) {
        put_number(bytes, max_number);
        put_meta(bytes, EventKind::text, 0);
        running_status = 0;
    }
    put_number(bytes, later - tick);
    tick = later;
}

SongWriter::SongWriter(std::uint32_t type, std::uint32_t ticks_per_quarter)
    : type_(type), ticks_per_quarter_(ticks_per_quarter)
{
    tracks_[0].move_to(0);
    put_meta(tracks_[0].bytes, EventKind::tempo, 3);
    put_big_endian(tracks_[0].bytes, default_tempo, 3);
}

std::int64_t SongWriter::tick_at(Duration time) const noexcept
{
    return std::max(tick_, time_to_frames(time, ticks_per_quarter_ * quarters_per_second));
}

void SongWriter::add(Duration time, Data message)
{
    if (events_ + headroom >= max_events || size_ + message.size() + headroom >= max_file_size)
        throw Error(ErrorCode::io, "the file is full; go on in another");
    sounding_.hear(message);
    append(time, message);
}

void SongWriter::let_go(Duration time)
{
    std::exchange(sounding_, {}).silence([&](Data message) { append(time, message); });
}

void SongWriter::append(Duration time, Data message)
{
    const std::uint8_t status = message[0];
    TrackBytes& track = tracks_[type_ == 1 && has_channel(status) ? 1 + channel_of(status) : 0];
    const std::size_t before = track.bytes.size();

    track.move_to(tick_ = tick_at(time));
    if (status == start_of_exclusive) {
        message = message.subspan(1);
        track.bytes.push_back(start_of_exclusive);
        put_number(track.bytes, message.size());
    } else if (!has_channel(status)) {
        track.bytes.push_back(end_of_exclusive); // Here it escapes what follows.
        put_number(track.bytes, message.size());
    } else if (status == track.running_status) {
        message = message.subspan(1);
    }
    track.running_status = has_channel(status) ? status : 0;
    track.bytes.insert(track.bytes.end(), message.begin(), message.end());
    size_ += track.bytes.size() - before;
    ++events_;
}

std::vector<std::uint8_t> SongWriter::file(Duration length) const
{
    const auto is_used = [](const TrackBytes& track) { return !track.bytes.empty(); };
    FileBytes header;
    put_big_endian(header, type_, 2);
    put_big_endian(header, std::count_if(tracks_.begin(), tracks_.end(), is_used), 2);
    put_big_endian(header, ticks_per_quarter_, 2);

    FileBytes bytes;
    put_chunk(bytes, "MThd", header);
    for (TrackBytes track : tracks_) {
        if (!is_used(track))
            continue;
        track.move_to(tick_at(length));
        put_meta(track.bytes, EventKind::end_of_track, 0);
        put_chunk(bytes, "MTrk", track.bytes);
    }
    return bytes;
}

} // namespace ssm::midi
