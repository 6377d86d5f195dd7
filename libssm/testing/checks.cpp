// SPDX-License-Identifier: MIT
// What a handler says of itself, and what it does when simply played.
#include "checks.h"

#include <algorithm>
#include <set>

namespace ssm::harness {
namespace {

namespace fs = std::filesystem;
using namespace std::chrono_literals;

/// No number, time or flag; and no file or host that a handler might reach.
constexpr std::string_view nonsense = "?/?";

bool is_one_line(std::string_view text)
{
    return !text.empty() && text.find('\n') == std::string_view::npos;
}

/// Changes when the regular file at `path` is made, written or removed.
std::pair<std::uintmax_t, fs::file_time_type> stamp_of(const std::string& path)
{
    std::error_code absent;
    if (!fs::is_regular_file(path, absent))
        return {};
    return {fs::file_size(path, absent) + 1, fs::last_write_time(path, absent)};
}

template <typename Action>
std::optional<Error> error_of(Action action)
{
    try {
        action();
    } catch (const Error& error) {
        return error;
    }
    return {};
}

void require_refusal(const Error& error, const std::string& key)
{
    const std::string_view text = error.what();
    const bool names = text.find(key) != text.npos || text.find(nonsense) != text.npos;
    require(names && is_one_line(text),
            "a bad value of {} must be refused in one line that names it, not with: {}", key, text);
}

Protocol offer_of(const Subject& subject, const std::vector<Link>& links)
{
    if (subject.role == Role::source)
        return links.front().source.protocol;
    return (subject.role == Role::target ? links.back() : links.front()).target.protocol;
}

void require_length(const Subject& subject, const Trial& trial)
{
    Duration end{};
    bool exact = trial.recordings.size() == 1;
    for (const Recording& recording : trial.recordings) {
        end = std::max(end, recording.end());
        exact = exact && sample_format(recording.format);
    }
    if (subject.role == Role::filter && !(exact && sample_format(subject.hints.input.format)))
        return;
    // Notes and captions may well fall silent before the end.
    const Duration slack = exact ? 1ms : 250ms;
    require(end <= *subject.duration + slack && (!exact || end >= *subject.duration - slack),
            "its data ends at {}, but the duration is {}", to_string(end),
            to_string(*subject.duration));
}

} // namespace

void check_opening(Subject& subject)
{
    Trial trial(subject);
    const std::string& location = trial.endpoint.location;
    subject.info = trial.manager().handler(location.substr(0, location.find(':')));
    const Protocol& first = subject.info.protocols.front();
    subject.non_streaming = first.non_streaming;
    if (subject.role != Role::source && subject.hints.input.pieces.empty())
        subject.hints.input = make_clip(first.format, subject.hints.length);

    const auto stamp = stamp_of(trial.address());
    Stream& stream = trial.open();
    const std::vector<Link> links = stream.links();
    subject.offer = offer_of(subject, links);
    subject.seekable = std::all_of(links.begin(), links.end(),
                                   [](const Link& link) { return link.agreed.seekable; });
    if (!subject.probed)
        subject.duration = stream.duration();
    subject.probed = true;

    trial.manager().sleep_for(10ms);
    stream.close();
    require(stamp_of(trial.address()) == stamp, "it touched {} before prepare()", trial.address());
    require(!subject.hints.touched || !subject.hints.touched(),
            "it touched something before prepare()");
}

void check_description(Subject& subject)
{
    const HandlerInfo& info = subject.info;
    require(is_one_line(info.summary), "it needs a summary of one line");
    std::set<std::string> keys;
    for (const auto& [key, help, roles] : info.options) {
        require(!key.empty() &&
                    key.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789_-") == key.npos,
                "the key '{}' is not a word in lower case", key);
        require(is_one_line(help), "the key '{}' needs a line of help", key);
        for (const Role role : roles)
            require(info.has(role), "the key '{}' is for a {}, which it is not", key,
                    to_string(role));
        if (roles.empty() || std::count(roles.begin(), roles.end(), subject.role) != 0)
            require(keys.insert(key).second, "the key '{}' is declared twice", key);
    }
}

void check_keys(Subject& subject)
{
    for (const OptionInfo& option : subject.info.options) {
        Trial trial(subject);
        if (const auto error = error_of([&] { trial.open({.words = {{option.key, nonsense}}}); }))
            require_refusal(*error, option.key);
    }
}

void check_playing(Subject& subject)
{
    Trial trial(subject);
    Stream& stream = trial.open();
    const TimePoint began = trial.manager().now();
    stream.start();
    trial.play_out();
    const Duration took = trial.manager().now() - began;
    trial.require_sound_rest();

    const bool has_data =
        std::any_of(trial.recordings.begin(), trial.recordings.end(),
                    [](const Recording& recording) { return !recording.pieces.empty(); });
    if (subject.role != Role::target && !subject.non_streaming) {
        require(has_data, "it gave no data");
        if (subject.duration)
            require_length(subject, trial);
    }
    if (!subject.live()) {
        const std::size_t ends = trial.bench.events(EventType::end_of_stream).size();
        require(ends == std::max<std::size_t>(trial.recordings.size(), 1),
                "its end was reported {} times", ends);
    }
    if (subject.role == Role::target && (subject.offer.paced || subject.offer.keeps_time)) {
        require(took >= subject.length() * 9 / 10, "it played {} in {}",
                to_string(subject.length()), to_string(took));
    }
    if (subject.live() && !subject.non_streaming) {
        for (const Recording& recording : trial.recordings) {
            require(recording.end() <= took + 1s, "it is live, but gave {} in {}",
                    to_string(recording.end()), to_string(took));
        }
    }
    stream.close();
    subject.reference.assign(trial.recordings.begin(), trial.recordings.end());
}

void check_overwriting(Subject& subject)
{
    if (subject.role != Role::target)
        return;
    Trial trial(subject);
    const auto stamp = stamp_of(trial.address());
    if (stamp.first == 0)
        return;
    const auto error = error_of([&] {
        trial.open({.overwrite = false}).start();
        trial.play_out();
    });
    require(error && error->code() == ErrorCode::exists && stamp_of(trial.address()) == stamp,
            "without overwrite, it must leave {} alone and throw exists", trial.address());
}

void check_odd_input(Subject& subject)
{
    if (subject.role == Role::source || subject.non_streaming)
        return;
    for (const bool live : {false, true}) {
        Trial trial(subject);
        trial.open({.live_input = live, .no_input = !live}).start();
        trial.play_out();
        trial.require_sound_rest();
    }
}

void check_parameters(Subject& subject)
{
    const Role end = subject.role;
    if (end == Role::filter)
        return;
    Trial trial(subject);
    Stream& stream = trial.open({.paced = true});
    const auto refusal = error_of([&] { stream.send_message(end, nonsense); });
    require(refusal && (refusal->code() == ErrorCode::unsupported ||
                        refusal->code() == ErrorCode::invalid_argument),
            "an unknown message must throw unsupported or invalid_argument");

    const Options initial = stream.parameters(end);
    stream.set_parameters(end, initial);
    require(stream.parameters(end).entries() == initial.entries(),
            "setting them to their own values changed them");
    for (const auto& entry : initial.entries()) {
        const Options bad{{entry.first, nonsense}};
        if (const auto error = error_of([&] { stream.verify_parameters(end, bad); })) {
            require_refusal(*error, entry.first);
            continue;
        }
        const auto error = error_of([&] { stream.set_parameters(end, bad); });
        require(!error, "verify() passed a value of {} that set() refused", entry.first);
        stream.set_parameters(end, initial);
    }

    stream.start();
    trial.manager().sleep_for(subject.length() / 4);
    stream.set_parameters(end, subject.hints.parameters);
    const Options now = stream.parameters(end);
    for (const auto& [key, value] : subject.hints.parameters.entries()) {
        require(now.text(key) == value, "{} was set to {}, but is {}", key, value,
                now.text(key).value_or("gone"));
    }
    stream.stop();
    trial.require_sound_rest();
}

} // namespace ssm::harness
