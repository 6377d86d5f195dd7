// SPDX-License-Identifier: MIT
#include "catalogue.h"

#include "common/sample_bits.h"

#include <ssm/files.h>
#include <ssm/text.h>

namespace ssm::playlist {
namespace {

/// Text that decode_text() took for a Western code page, as it reads in `code_page`, if it does.
std::string reread(const std::string& text, const char* code_page)
{
    for (const char* assumed : {"CP1252", "ISO-8859-1"}) {
        if (const auto bytes = recode(text, "UTF-8", assumed))
            return recode(*bytes, code_page).value_or(text);
    }
    return text;
}

namespace fs = std::filesystem;

template <typename Action>
auto at_line(const Step& step, Action action)
{
    try {
        return action();
    } catch (const Error& error) {
        throw Error(error.code(), fmt::format("line {}: {}", step.number, error.what()));
    }
}

/// Gives each entry the path of its file. A list does not say which code page it is in, but only
/// the right one names files that exist, and its titles are then read in that one too.
void locate_files(Script& script, const fs::path& folder)
{
    PathResolver resolver(folder);
    std::string code_page;
    for (const Step& step : script.steps) {
        if (step.operation != Operation::data || script.entries[step.value].path.empty())
            continue;
        std::string& path = script.entries[step.value].path;
        at_line(step, [&] {
            const auto match = resolver.find(path);
            path = match ? match->path : resolver.input(path);
            std::error_code error;
            if (!fs::is_regular_file(path, error)) {
                throw error
                    ? Error::from_errno(error.value(), path)
                    : Error(ErrorCode::invalid_argument, path + ": it is not a regular file");
            }
            protect_input(path);
            if (match && code_page.empty())
                code_page = match->code_page;
        });
    }
    for (Step& step : script.steps) {
        if (!code_page.empty() &&
            (step.operation == Operation::cue || step.operation == Operation::message))
            step.text = reread(step.text, code_page.c_str());
    }
}

std::pair<std::uintmax_t, fs::file_time_type> stamp_of(const std::string& path)
{
    std::error_code gone;
    return {fs::file_size(path, gone), fs::last_write_time(path, gone)};
}

/// Whether `own` loses by being played as `played`, in a field that `wanted` did not ask for.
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

Catalogue::Catalogue(Script& script, const fs::path& folder, Format wanted, Context& context)
    : context_(context), wanted_(wanted), format_(std::move(wanted)), reader_(context),
      stretches_(script.entries.size())
{
    locate_files(script, folder);
    // Files first, since silence may come before the one that sets the format.
    for (const bool silence : {false, true}) {
        for (Step& step : script.steps) {
            if (step.operation != Operation::data ||
                script.entries[step.value].path.empty() != silence)
                continue;
            const Entry& entry = script.entries[step.value];
            at_line(step, [&] {
                stretches_[step.value].file = silence ? nullptr : &find(entry);
                measure(step, entry);
            });
        }
        if (frame_size(format_) == 0 || format_.rate == 0)
            throw Error(ErrorCode::invalid_argument,
                        "it names no file, so it needs format=, rate= and channels=");
    }
    set_lengths(script.steps);
}

void Catalogue::open(const Entry& entry, const Format& wanted)
{
    reader_.open({fs::path(entry.path), entry.raw}, wanted, entry.track);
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
    for (const auto& [name, value] : entry.raw.entries())
        key += fmt::format("\n{}={}", name, value);
    if (const auto known = files_.find(key); known != files_.end())
        return known->second;

    open(entry, format_);
    const Format given = reader_.format();
    const Format own = reader_.own_format();
    if (files_.empty())
        format_ = given;
    else if (is_reduced(own, format_, wanted_))
        context_.warn(fmt::format(
            "{} is {}, and is played as {}; format=, rate= and channels= choose another",
            entry.path, to_string(own), to_string(format_)));
    if (given.precision != format_.precision)
        format_.precision = 0;
    adopt_tags(given);

    const std::uint32_t rate = own.rate != 0 ? own.rate : given.rate;
    const auto stated = reader_.duration();
    const Duration length = stated ? *stated : frames_to_time(reader_.count_frames(), given.rate);
    File file{entry, rate, time_to_frames(length, rate), stamp_of(entry.path)};
    // The working directory may change before it is played.
    std::error_code ignored;
    file.entry.path = fs::absolute(entry.path, ignored);
    return files_.emplace(std::move(key), std::move(file)).first->second;
}

void Catalogue::measure(const Step& step, const Entry& entry)
{
    Stretch& stretch = stretches_[step.value];
    const std::uint32_t rate = rate_of(step);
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

    const std::size_t size = at_line(step, [&] {
        const std::size_t got = read_file(*stretch.file, stretch.first + from, room);
        if (got == 0 && from == 0)
            throw Error(ErrorCode::io, stretch.file->entry.path + ": it gives no sound");
        return got;
    });
    return {size, last || size < room.size()};
}

std::size_t Catalogue::read_file(const File& file, std::int64_t frame, std::span<std::byte> room)
{
    if (std::exchange(open_, nullptr) != &file || next_frame_ != frame) {
        if (stamp_of(file.entry.path) != file.stamp)
            throw Error(ErrorCode::io,
                        file.entry.path + ": it has changed since the list was opened");
        // A codec that only seeks may not give the same bits again.
        open(file.entry, format_at(file.rate));
        if (frame != 0)
            reader_.seek(frame);
    }
    const std::size_t size = reader_.read(room);
    open_ = &file;
    next_frame_ = frame + static_cast<std::int64_t>(size / own_frame_size(file.rate));
    return size;
}

} // namespace ssm::playlist
