// SPDX-License-Identifier: MIT
#include "contents.h"

namespace ssm::playlist {
namespace {

/// A list may go on with silence for ever.
constexpr int most_silences = 1000;

} // namespace

Contents::Contents(const Program& program, const std::vector<Entry>& entries, std::uint32_t unit)
    : program_(program), unit_(unit)
{
    for (const Entry& entry : entries)
        titles_.push_back({entry.path.empty() || entry.is_skipped ? 0 : ++count_, entry.title});
}

void Contents::note(std::int64_t position, std::int64_t played) noexcept
{
    if (noted_ == 0 || starts_[(noted_ - 1) % starts_.size()].position != position)
        starts_[noted_++ % starts_.size()] = {position, played};
}

Contents::Place Contents::find(std::int64_t position) const
{
    Cursor cursor(program_);
    const std::int64_t into = cursor.seek(position);
    for (; cursor.current().operation != Operation::exit; cursor.advance()) {
        if (const Step& step = cursor.current(); step.length != 0)
            return {&titles_[step.value], position - into, step.length};
    }
    return {.start = position};
}

Contents::Start Contents::start_before(std::int64_t played) const
{
    for (std::size_t back = 1; back <= std::min(noted_, starts_.size()); ++back) {
        if (const Start& start = starts_[(noted_ - back) % starts_.size()]; start.played <= played)
            return start;
    }
    const std::int64_t last = std::max<std::int64_t>(program_.length() - 1, 0);
    const std::int64_t start = find(std::min(played, last)).start;
    return {start, start};
}

std::int64_t Contents::next(Place place) const
{
    for (int passed = 0; place.title != nullptr && passed < most_silences; ++passed) {
        place = find(place.start + place.length);
        if (place.title != nullptr && place.title->number != 0)
            return place.start;
    }
    throw Error(ErrorCode::invalid_state, "there is no next entry; this is the last");
}

std::int64_t Contents::previous(Place place) const
{
    for (int passed = 0; place.start > 0 && passed < most_silences; ++passed) {
        place = find(place.start - 1);
        if (place.title != nullptr && place.title->number != 0)
            break;
    }
    return place.start;
}

std::string Contents::time_of(std::int64_t position) const
{
    return to_string(frames_to_time(position, unit_));
}

std::optional<std::string> Contents::answer(std::string_view message) const
{
    const std::size_t space = message.find(' ');
    const std::string verb = lower_case(message.substr(0, space));
    if (verb != "entry" && verb != "next" && verb != "previous")
        return {};
    if (space == message.npos)
        throw Error(ErrorCode::invalid_argument, verb + " needs the stream's time");
    const Duration time = std::max(parse_time(trim(message.substr(space))), Duration{});
    const Start start = start_before(time_to_frames(time, unit_));
    const Place place = find(start.position);
    if (verb != "entry")
        return time_of(verb == "next" ? next(place) : previous(place));
    const Title title = place.title != nullptr ? *place.title : Title{};
    return fmt::format("{} {} {} {} {}", title.number, count_, time_of(start.played),
                       time_of(place.length), title.text);
}

} // namespace ssm::playlist
