// SPDX-License-Identifier: MIT
#include "script.h"

#include <fmt/format.h>

namespace ssm::playlist {
namespace {

constexpr std::string_view heading = "ssm-playlist";
constexpr std::size_t max_line_size = 8192;

template <typename... Values>
[[noreturn]] void refuse(fmt::format_string<Values...> why, Values&&... values)
{
    throw Error(ErrorCode::invalid_argument, fmt::format(why, std::forward<Values>(values)...));
}

/// Takes a blank off the front of `text`; word processors put in some that do not break.
bool take_blank(std::string_view& text)
{
    for (const std::string_view blank : {" ", "\t", "\xc2\xa0"}) {
        if (text.starts_with(blank)) {
            text.remove_prefix(blank.size());
            return true;
        }
    }
    return false;
}

/// Takes a word in quotes off the front of `text`, if one begins there.
std::optional<std::string> take_quoted(std::string_view& text)
{
    const bool curly = text.starts_with("“");
    if (!curly && !text.starts_with('"'))
        return {};
    const std::string_view quote = curly ? "”" : "\"";
    std::string word;
    for (text.remove_prefix(quote.size());; text.remove_prefix(quote.size())) {
        const std::size_t end = text.find(quote);
        if (end == text.npos)
            refuse("a quote is not closed");
        word += text.substr(0, end);
        text.remove_prefix(end + quote.size());
        if (!text.starts_with(quote))
            return word;
        word += quote;
    }
}

/// An instruction's name, at most one operand, and keys.
class Line {
public:
    explicit Line(std::string_view text)
    {
        while (!(text = trim(text)).empty() && !text.starts_with('#')) {
            auto word = take_quoted(text);
            if (!word) {
                word.emplace();
                for (; !text.empty() && !take_blank(text); text.remove_prefix(1))
                    *word += text.front();
            }
            words_.push_back(std::move(*word));
        }
    }

    [[nodiscard]] std::string name() const { return lower_case(words_.front()); }

    /// Requires an operand, unless `what` is empty, and then nothing but `keys`.
    std::string read(std::string_view what, std::initializer_list<std::string_view> keys = {})
    {
        if (!what.empty() && (words_.size() < 2 || words_[1].empty()))
            refuse("it needs {}", what);
        for (std::size_t i = what.empty() ? 1 : 2; i < words_.size(); ++i) {
            const std::size_t equals = words_[i].find('=');
            if (equals == std::string::npos || equals == 0)
                refuse("unexpected '{}'; put a name that has spaces in double quotes, and write "
                       "key=value with none",
                       words_[i]);
            const std::string key = lower_case(words_[i].substr(0, equals));
            if (std::find(keys.begin(), keys.end(), key) == keys.end())
                refuse("unknown key '{}'; it takes {}", key,
                       keys.size() == 0 ? "none" : fmt::to_string(fmt::join(keys, ", ")));
            if (options.text(key))
                refuse("the key '{}' is given twice", key);
            options.set(key, words_[i].substr(equals + 1));
        }
        return what.empty() ? "" : words_[1];
    }

    Options options;

private:
    std::vector<std::string> words_;
};

Entry read_play(Line& line)
{
    Entry entry{line.read("a file", {"start", "duration", "track", "format", "rate", "channels"})};
    entry.start = line.options.time("start", {}, max_time).value_or(Duration{});
    entry.duration = line.options.time("duration", {}, max_time);
    entry.track = line.options.integer("track", 1, INT32_MAX);
    for (const char* key : {"format", "rate", "channels"}) {
        if (const auto value = line.options.text(key))
            entry.keys.set(key, *value);
    }
    return entry;
}

Instruction read_loop(Line& line)
{
    const std::string count = lower_case(line.read("a count, or forever"));
    if (count == "forever")
        return {.operation = Operation::loop, .value = Playlist::forever};
    return {.operation = Operation::loop,
            .value = Options{{"count", count}}.integer("count", 1, 1'000'000'000).value_or(1)};
}

Instruction read_event(Line& line, Operation operation)
{
    std::string text = operation == Operation::cue ? line.read("a text", {"value", "offset"})
                                                   : line.read("a text", {"value"});
    return {operation, std::move(text),
            line.options.integer("value", INT64_MIN, INT64_MAX).value_or(0),
            line.options.time("offset", {}, max_time).value_or(Duration{})};
}

Instruction read_instruction(Line& line)
{
    static const std::map<std::string, Operation> operations{
        {"branch", Operation::branch}, {"call", Operation::call},       {"cue", Operation::cue},
        {"end", Operation::end},       {"exit", Operation::exit},       {"label", Operation::label},
        {"loop", Operation::loop},     {"message", Operation::message}, {"post", Operation::post},
        {"return", Operation::ret},    {"wait", Operation::wait}};
    const auto known = operations.find(line.name());
    if (known == operations.end()) {
        refuse("no such instruction; there are play, silence, loop, end, label, branch, call, "
               "return, exit, message, cue, wait and post");
    }
    const Operation operation = known->second;
    if (operation == Operation::loop)
        return read_loop(line);
    if (operation == Operation::message || operation == Operation::cue)
        return read_event(line, operation);
    if (operation == Operation::end || operation == Operation::ret || operation == Operation::exit)
        return {operation, line.read("")};
    std::string name = lower_case(line.read("a name"));
    if (operation == Operation::wait && name.front() >= '0' && name.front() <= '9')
        refuse("it takes a semaphore's name; for a pause, write silence {}", name);
    return {operation, std::move(name)};
}

void parse_line(std::string_view text, std::size_t number, Script& script)
{
    if (text.starts_with('#'))
        return;
    Line line(text);
    try {
        if (line.name() == "play") {
            script.add(number, read_play(line));
        } else if (line.name() == "silence") {
            const Options time{{"time", line.read("a time")}};
            script.add(number, Entry{.duration = time.time("time", {}, max_time)});
        } else {
            script.add(number, read_instruction(line));
        }
    } catch (const Error& error) {
        refuse("{}: {}", line.name(), error.what());
    }
}

/// Whether `text` is the heading of the format that is not M3U.
bool read_heading(std::string_view text)
{
    if (!lower_case(text).starts_with(heading))
        return false;
    Line line(text);
    if (line.name() != heading)
        return false;
    if (const std::string version = line.read("the format's version, which is 1"); version != "1") {
        throw Error(ErrorCode::unsupported,
                    fmt::format("it is of version {}, but this ssm reads version 1", version));
    }
    return true;
}

void require_text(std::string_view line)
{
    if (line.size() > max_line_size)
        refuse("it is longer than the limit of {} bytes", max_line_size);
    if (std::any_of(line.begin(), line.end(), [](unsigned char c) { return c < ' ' && c != '\t'; }))
        refuse("it is not text");
}

} // namespace

std::string_view trim(std::string_view text)
{
    while (take_blank(text)) {
    }
    // DOS ends a file with Ctrl-Z.
    return text.substr(0, text.find_last_not_of(" \t\x1a") + 1);
}

void Script::add(std::size_t line, Instruction instruction)
{
    if (steps.size() == Playlist::max_instructions)
        refuse("a playlist has {} instructions at most", Playlist::max_instructions);
    steps.push_back({std::move(instruction), 0, line});
}

void Script::add(std::size_t line, Entry entry)
{
    add(line, Instruction{.operation = Operation::data, .value = std::ssize(entries)});
    if (line != 0)
        entry.place = fmt::format("line {}: ", line);
    if (entry.title.empty())
        entry.title = entry.path;
    entries.push_back(std::move(entry));
}

void Script::add_song(std::size_t line, Entry entry)
{
    add(line, Instruction{Operation::cue, entry.title.empty() ? entry.path : entry.title,
                          std::ssize(entries) + 1});
    add(line, std::move(entry));
}

Script parse(std::string_view text, bool named_m3u)
{
    enum { unknown, own, m3u, pls } kind = unknown;
    Script script;
    std::string title;
    PlsReader songs;
    for (std::size_t number = 1; !text.empty(); ++number) {
        const std::size_t size = std::min(text.find('\n'), text.size());
        const std::string_view line = trim(text.substr(0, size));
        text.remove_prefix(std::min(size + 1, text.size()));
        if (line.empty())
            continue;
        try {
            require_text(line);
            named_m3u = named_m3u || lower_case(line.substr(0, 7)) == "#extm3u";
            if (kind == own) {
                parse_line(line, number, script);
            } else if (kind == pls || (kind == unknown && lower_case(line) == "[playlist]")) {
                kind = pls;
                songs.read_line(line, number);
            } else if (kind == unknown && read_heading(line)) {
                kind = own;
            } else if (named_m3u || line.starts_with('#')) {
                parse_m3u_line(line, number, title, script);
                kind = script.entries.empty() ? unknown : m3u;
            } else {
                refuse("a playlist begins with '{} 1', #EXTM3U or [playlist]", heading);
            }
        } catch (const Error& error) {
            throw Error(error.code(), fmt::format("line {}: {}", number, error.what()));
        }
    }
    songs.add_to(script);
    script.is_plain = kind != own;
    if (script.entries.empty())
        refuse("it names nothing to play");
    return script;
}

} // namespace ssm::playlist
