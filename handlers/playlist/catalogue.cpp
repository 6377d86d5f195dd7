// SPDX-License-Identifier: MIT
#include "catalogue.h"

#include "common/sample_bits.h"

namespace ssm::playlist {
namespace {

bool is_reduced(const Format& own, const Format& played, const Format& wanted)
{
    // Floats say nothing of their precision: lossy codecs give them.
    const auto samples = sample_format(own);
    const bool has_more_bits = samples && !is_real(*samples) &&
                               significant_bits(*samples, own.precision) >
                                   exact_bits(parse_sample_format(played.encoding));
    return (wanted.encoding.empty() && has_more_bits) ||
           (wanted.rate == 0 && own.rate > played.rate) ||
           (wanted.channels == 0 && own.channels > played.channels);
}

} // namespace

void warn_if_reduced(Context& context, const std::string& path, const Format& own,
                     const Format& played, const Format& wanted)
{
    if (is_reduced(own, played, wanted))
        context.warn(fmt::format(
            "{} is {}, and is played as {}; format=, rate= and channels= choose another", path,
            to_string(own), to_string(played)));
}

Catalogue::Catalogue(Script& script, Format wanted, Context& context)
    : context_(context), skipper_(context), wanted_(wanted), format_(std::move(wanted)),
      reader_(context), stretches_(script.entries.size())
{
    // Files first, since silence may come before the one that sets the format.
    for (const bool silence : {false, true}) {
        for (std::size_t index = 0; index < script.entries.size(); ++index) {
            Entry& entry = script.entries[index];
            if (entry.path.empty() != silence)
                continue;
            skipper_.check(entry, [&] {
                stretches_[index].file = silence ? nullptr : &find(entry);
                measure(stretches_[index], entry);
            });
        }
        skipper_.remove_skipped(script);
        if (frame_size(format_) == 0 || format_.rate == 0)
            throw Error(ErrorCode::invalid_argument,
                        "it names no file, so it needs format=, rate= and channels=");
    }
    set_lengths(script.steps);
    entries_ = script.entries;
}

/// The list has the tags that all its files share, such as an album's.
void Catalogue::adopt_tags(const Format& given)
{
    std::erase_if(format_.tags, [&](const auto& tag) {
        const auto other = given.tags.find(tag.first);
        return other == given.tags.end() || *other != tag || tag.first == "time_reference";
    });
}

const Catalogue::File& Catalogue::find(const Entry& entry)
{
    std::string key = fmt::format("{}\n{}", entry.path, entry.track.value_or(0));
    for (const auto& [name, value] : entry.keys.entries())
        key += fmt::format("\n{}={}", name, value);
    if (const auto known = files_.find(key); known != files_.end())
        return known->second;

    const MediaFile media(entry);
    try {
        reader_.open(endpoint_of(entry), format_, entry.track);
    } catch (const Error& error) {
        if (error.code() != ErrorCode::negotiation)
            throw;
        throw Error(error.code(),
                    entry.path +
                        ": it has no sound; only sound files and films can be joined or looped");
    }
    const Format given = reader_.format();
    const Format own = reader_.own_format();
    if (files_.empty())
        format_ = given;
    else
        warn_if_reduced(context_, entry.path, own, format_, wanted_);
    if (given.precision != format_.precision)
        format_.precision = 0;
    adopt_tags(given);

    const std::uint32_t rate = own.rate != 0 ? own.rate : given.rate;
    const auto stated = reader_.duration();
    const Duration length = stated ? *stated : frames_to_time(reader_.count_frames(), given.rate);
    File file{media, entry.track, rate, time_to_frames(length, rate)};
    return files_.emplace(std::move(key), std::move(file)).first->second;
}

void Catalogue::measure(Stretch& stretch, const Entry& entry) const
{
    const std::uint32_t rate = stretch.file != nullptr ? stretch.file->rate : format_.rate;
    stretch.first = time_to_frames(entry.start, rate);
    const std::int64_t all = stretch.file != nullptr ? stretch.file->frames : endless;
    if (stretch.first > all) {
        throw Error(ErrorCode::invalid_argument,
                    fmt::format("start={}: {} lasts only {}", to_string(entry.start), entry.path,
                                to_string(frames_to_time(all, rate))));
    }
    const std::int64_t wanted = entry.duration ? time_to_frames(*entry.duration, rate) : endless;
    stretch.count = std::min(wanted, all - stretch.first);
    stretch.cut = wanted == stretch.count || stretch.count == 0;
}

/// Entries that are resampled as one are rounded as one.
void Catalogue::set_lengths(std::vector<Step>& steps) const
{
    std::uint32_t rate = 0;
    std::int64_t frames = 0;
    for (Step& step : steps) {
        if (step.operation == Operation::data) {
            if (std::exchange(rate, rate_of(step)) != rate)
                frames = 0;
            const std::int64_t before = frames_at(format_.rate, frames, rate);
            // Whole seconds have no part in the rounding.
            frames += stretches_[step.value].count;
            step.length = frames_at(format_.rate, frames, rate) - before;
            frames %= rate;
        } else if (step.operation != Operation::cue && step.operation != Operation::message &&
                   step.operation != Operation::post && step.operation != Operation::label) {
            frames = 0;
        }
    }
}

std::uint32_t Catalogue::rate_of(const Step& step) const
{
    const File* const file = stretches_[step.value].file;
    return file != nullptr ? file->rate : format_.rate;
}

/// In which a file of that rate is read.
Format Catalogue::format_at(std::uint32_t rate) const
{
    return rate == format_.rate ? format_ : Resampling::input_format(format_, rate);
}

std::size_t Catalogue::own_frame_size(std::uint32_t rate) const noexcept
{
    return rate == format_.rate ? frame_size(format_) : sizeof(double) * format_.channels;
}

Resampling::Result Catalogue::read(const Step& step, const Cursor& cursor, std::int64_t from,
                                   std::span<std::byte> room)
{
    if (rate_of(step) == format_.rate)
        return read_own(step, from, room);
    if (!resampling_ || resampling_->is_over()) {
        Entries& entries = *this;
        resampling_ = std::make_unique<Resampling>(context_, entries, cursor, from, format_);
    }
    return resampling_->read(room);
}

Resampling::Result Catalogue::read_own(const Step& step, std::int64_t from,
                                       std::span<std::byte> room)
{
    const Stretch& stretch = stretches_[step.value];
    const std::size_t frame = own_frame_size(rate_of(step));
    auto frames = static_cast<std::int64_t>(room.size() / frame);
    // A length that a container states may be a little short, so a whole file is read to its end.
    const bool last = stretch.cut && frames >= stretch.count - from;
    if (last)
        frames = std::max<std::int64_t>(stretch.count - from, 0);
    room = room.first(frames * frame);
    if (stretch.file == nullptr || room.empty()) {
        fill_silence(parse_sample_format(format_.encoding), room);
        return {room.size(), last};
    }

    const Entry& entry = entries_[step.value];
    std::size_t size = 0;
    skipper_.play(entry, [&] {
        size = read_file(*stretch.file, stretch.first + from, room);
        if (size == 0 && from == 0)
            throw Error(ErrorCode::io, entry.path + ": it gives no sound");
    });
    return {size, last || size < room.size()};
}

std::size_t Catalogue::read_file(const File& file, std::int64_t frame, std::span<std::byte> room)
{
    if (std::exchange(open_, nullptr) != &file || next_frame_ != frame) {
        // A codec that only seeks may not give the same bits again.
        reader_.open(file.media.unchanged(), format_at(file.rate), file.track);
        if (frame != 0)
            reader_.seek(frame);
    }
    const std::size_t size = reader_.read(room);
    open_ = &file;
    next_frame_ = frame + static_cast<std::int64_t>(size / own_frame_size(file.rate));
    return size;
}

} // namespace ssm::playlist
