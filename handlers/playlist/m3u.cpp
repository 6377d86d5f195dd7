// SPDX-License-Identifier: MIT
// The lists that other players write: M3U and PLS.
#include "script.h"

#include <charconv>

namespace ssm::playlist {
namespace {

std::string_view unquoted(std::string_view text)
{
    const bool quoted = text.size() > 2 && text.front() == '"' && text.back() == '"';
    return quoted ? text.substr(1, text.size() - 2) : text;
}

/// A `file:` URL is left to the PathResolver.
std::string path_of(std::string_view location)
{
    location = unquoted(location);
    const std::string lower = lower_case(location);
    const auto scheme = lower.find("://");
    if (scheme != lower.npos && scheme > 1 && scheme < lower.find('/') &&
        !lower.starts_with("file:"))
        throw Error(ErrorCode::unsupported,
                    fmt::format("{}: only local files are played", location));
    return std::string(location);
}

/// What follows the first comma outside the quotes of attributes.
std::string_view title_of(std::string_view info)
{
    bool quoted = false;
    for (std::size_t i = 0; i < info.size(); ++i) {
        quoted = quoted != (info[i] == '"');
        if (info[i] == ',' && !quoted)
            return trim(info.substr(i + 1));
    }
    return {};
}

} // namespace

void parse_m3u_line(std::string_view text, std::size_t line, std::string& title, Script& script)
{
    if (lower_case(text.substr(0, 8)) == "#extinf:")
        title = title_of(text);
    if (text.starts_with('#'))
        return;
    script.add_song(line, {.path = path_of(text), .title = std::exchange(title, {})});
}

void PlsReader::read_line(std::string_view text, std::size_t line)
{
    if (text.starts_with(';') || text.starts_with('#') || text.starts_with('['))
        return;
    const std::size_t equals = text.find('=');
    if (equals == text.npos)
        throw Error(ErrorCode::invalid_argument, "expected a key and its value, as in File1=a.wav");
    const std::string key = lower_case(trim(text.substr(0, equals)));
    const std::string_view value = trim(text.substr(equals + 1));
    const std::size_t digits = std::min(key.find_first_of("0123456789"), key.size());
    const std::string word = key.substr(0, digits);
    if (word != "file" && word != "title")
        return;
    std::uint32_t number = 0;
    const auto [end, error] = std::from_chars(key.data() + digits, key.data() + key.size(), number);
    if (error != std::errc{} || end != key.data() + key.size()) {
        if (word == "title")
            return;
        throw Error(ErrorCode::invalid_argument, "File needs its number, as in File1=a.wav");
    }

    Song& song = songs_[number];
    if (word == "title") {
        // Quotes that do not enclose all of it are part of the title.
        song.title = value.find('"', 1) == value.size() - 1 ? unquoted(value) : value;
        return;
    }
    if (song.line != 0 || value.empty()) {
        throw Error(
            ErrorCode::invalid_argument,
            fmt::format("File{} {}", number, value.empty() ? "needs a path" : "is given twice"));
    }
    song.path = path_of(value);
    song.line = line;
}

void PlsReader::add_to(Script& script) const
{
    for (const auto& [number, song] : songs_) {
        if (song.line != 0)
            script.add_song(song.line, {.path = song.path, .title = song.title});
    }
}

} // namespace ssm::playlist
