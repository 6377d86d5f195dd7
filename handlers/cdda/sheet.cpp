// SPDX-License-Identifier: MIT
#include "sheet.h"

#include <ssm/error.h>

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <charconv>

namespace ssm::cdda {
namespace {

using namespace std::string_view_literals;

constexpr std::int64_t sectors_per_minute = 60 * sectors_per_second;
/// No disc is longer, and silence costs a sheet nothing to ask for.
constexpr std::int64_t max_silent_minutes = 100;
/// DOS ends text with Ctrl-Z.
constexpr auto blanks = " \t\f\x1a\0"sv;

constexpr std::array unused_commands{"REM"sv,   "CATALOG"sv,    "CDTEXTFILE"sv, "ISRC"sv,
                                     "GENRE"sv, "SONGWRITER"sv, "COMPOSER"sv};

std::string_view trimmed(std::string_view text)
{
    text.remove_prefix(std::min(text.find_first_not_of(blanks), text.size()));
    return text.substr(0, text.find_last_not_of(blanks) + 1);
}

/// Cuts off what comes before the first of `separators`.
std::string_view take(std::string_view& text, std::string_view separators = blanks)
{
    const std::string_view first = text.substr(0, text.find_first_of(separators));
    text.remove_prefix(std::min(first.size() + 1, text.size()));
    return first;
}

std::string take_keyword(std::string_view& text)
{
    const std::string_view word = take(text);
    text = trimmed(text);
    return upper_case(word);
}

std::string unquoted(std::string_view text)
{
    const bool quoted = text.size() > 1 && text.front() == '"' && text.back() == '"';
    return std::string(quoted ? text.substr(1, text.size() - 2) : text);
}

std::optional<std::int64_t> number_up_to(std::int64_t most, std::string_view text)
{
    std::int64_t value = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
    const bool whole = error == std::errc{} && end == text.data() + text.size();
    return whole && value >= 0 && value <= most ? std::optional(value) : std::nullopt;
}

class SheetParser {
public:
    Sheet parse(std::string_view text)
    {
        for (line_ = 1; !text.empty(); ++line_)
            read_line(trimmed(take(text, "\n")));
        if (sheet_.tracks.empty())
            throw Error(ErrorCode::invalid_argument, "it is not a CUE sheet: it has no TRACK");
        end_track();
        end_file();
        return std::move(sheet_);
    }

private:
    [[noreturn]] static void refuse_line(int line, const std::string& cause)
    {
        throw Error(ErrorCode::invalid_argument, fmt::format("line {}: {}", line, cause));
    }
    [[noreturn]] void refuse(const std::string& cause) const { refuse_line(line_, cause); }

    void read_line(std::string_view words)
    {
        if (words.empty() || words.starts_with(';') || words.starts_with("//"))
            return;
        const std::string command = take_keyword(words);
        if (command == "FILE") {
            read_file(words);
        } else if (command == "TRACK") {
            read_track(words);
        } else if (command == "INDEX") {
            read_index(track_for(command), words);
        } else if (command == "PREGAP") {
            track_for(command).pregap = read_silence(words);
        } else if (command == "POSTGAP") {
            track_for(command).postgap = read_silence(words);
        } else if (command == "FLAGS") {
            track_for(command).label.emphasis = upper_case(words).find("PRE") != std::string::npos;
        } else if (command == "TITLE") {
            (sheet_.tracks.empty() ? sheet_.title : sheet_.tracks.back().label.title) =
                unquoted(words);
        } else if (command == "PERFORMER") {
            (sheet_.tracks.empty() ? sheet_.performer : sheet_.tracks.back().performer) =
                unquoted(words);
        } else if (sheet_.warning.empty() &&
                   std::count(unused_commands.begin(), unused_commands.end(), command) == 0) {
            sheet_.warning =
                fmt::format("line {}: ignoring the unknown command {}", line_, cited(command));
        }
    }

    SheetTrack& track_for(std::string_view command)
    {
        if (sheet_.tracks.empty())
            refuse(fmt::format("{} comes before any TRACK", command));
        return sheet_.tracks.back();
    }

    void read_file(std::string_view words)
    {
        using enum SheetFile::Kind;
        end_file();
        if (sheet_.files.size() == max_track)
            refuse(fmt::format("it has more than the limit of {} FILEs", max_track));
        // Names with spaces are not always in quotes, so the type is looked for from the end.
        std::string type;
        if (const auto last = words.find_last_of(" \t\""); last < words.size() - 1) {
            type = upper_case(words.substr(last + 1));
            words = trimmed(words.substr(0, last + 1));
        }
        const auto kind = type == "BINARY"     ? little_endian
                          : type == "MOTOROLA" ? big_endian
                                               : sound;
        sheet_.files.push_back({unquoted(words), kind, line_});
        if (sheet_.files.back().name.empty())
            refuse("FILE needs a name");
        file_has_index_ = false;
    }

    void end_file() const
    {
        if (!sheet_.files.empty() && !file_has_index_)
            refuse_line(sheet_.files.back().line, "this FILE has no INDEX");
    }

    void read_track(std::string_view words)
    {
        if (sheet_.files.empty())
            refuse("TRACK comes before any FILE");
        end_track();
        const std::string word = take_keyword(words);
        const auto number = static_cast<int>(number_up_to(max_track, word).value_or(0));
        if (number == 0)
            refuse(fmt::format("{} is not a track number from 1 to {}", cited(word), max_track));
        if (!sheet_.tracks.empty() && number <= sheet_.tracks.back().label.number)
            refuse(fmt::format("track {} follows track {}", number,
                               sheet_.tracks.back().label.number));

        const std::string mode = take_keyword(words);
        const bool data = mode.starts_with("MODE") || mode.starts_with("CDI/");
        if (!data && mode != "AUDIO") {
            throw Error(ErrorCode::unsupported,
                        fmt::format("line {}: the track's mode is {}, not AUDIO or a data mode",
                                    line_, cited(mode)));
        }
        SheetTrack track{.label = {.number = number, .audio = !data}, .line = line_};
        for (const std::int64_t size : {2048, 2324, 2336}) {
            if (mode.ends_with(std::to_string(size)))
                track.sector_size = size;
        }
        sheet_.tracks.push_back(std::move(track));
        index_ = -1;
    }

    void end_track() const
    {
        // Rippers list the data track of an enhanced CD with only its INDEX 00.
        if (!sheet_.tracks.empty() && index_ < (sheet_.tracks.back().label.audio ? 1 : 0))
            refuse_line(sheet_.tracks.back().line, "this TRACK has no INDEX 01");
    }

    void read_index(SheetTrack& track, std::string_view words)
    {
        const std::string word = take_keyword(words);
        const std::int64_t index = number_up_to(99, word).value_or(-1);
        if (index <= index_ || (index > 1 && index_ < 1))
            refuse(
                fmt::format("INDEX {} is out of order: they go 00, 01 and on to 99", cited(word)));

        const std::int64_t sector = read_time(words);
        if (!file_has_index_ && repeats_file() && sector > sector_) {
            sheet_.files.pop_back();
            file_has_index_ = true;
        }
        if (file_has_index_ && sector < sector_) {
            refuse(fmt::format("{} is before the previous INDEX, at {}", sheet_time(sector),
                               sheet_time(sector_)));
        }
        const Place place{sheet_.files.size() - 1, sector};
        if (index_ < 0)
            track.gap = {place.file, file_has_index_ ? sector : 0};
        if (index <= 1)
            track.start = place;
        sheet_.files.back().has_audio |= track.label.audio;
        file_has_index_ = true;
        index_ = index;
        sector_ = sector;
    }

    /// Some programs name the one image again before each track.
    [[nodiscard]] bool repeats_file() const
    {
        const auto& files = sheet_.files;
        return files.size() > 1 && files.back().name == files[files.size() - 2].name;
    }

    [[nodiscard]] std::int64_t read_time(std::string_view text) const
    {
        std::string_view rest = text;
        const auto minutes = number_up_to(max_minutes - 1, take(rest, ":"));
        const auto seconds = number_up_to(59, take(rest, ":"));
        const auto sectors = number_up_to(sectors_per_second - 1, rest);
        if (!minutes || !seconds || !sectors) {
            refuse(fmt::format("{} is not minutes:seconds:sectors, up to {}", cited(text),
                               sheet_time(max_minutes * sectors_per_minute - 1)));
        }
        return *minutes * sectors_per_minute + *seconds * sectors_per_second + *sectors;
    }

    std::int64_t read_silence(std::string_view text)
    {
        const std::int64_t sectors = read_time(text);
        silence_ += sectors;
        if (silence_ > max_silent_minutes * sectors_per_minute)
            refuse(fmt::format("the gaps pass the limit of {} minutes", max_silent_minutes));
        return sectors;
    }

    Sheet sheet_;
    int line_ = 0;
    bool file_has_index_ = false;
    /// The track's last index, and the time of the last of any track.
    std::int64_t index_ = -1;
    std::int64_t sector_ = 0;
    std::int64_t silence_ = 0;
};

} // namespace

Sheet parse_sheet(std::string_view text)
{
    return SheetParser().parse(text);
}

std::string sheet_time(std::int64_t sectors)
{
    return fmt::format("{:02}:{:02}:{:02}", sectors / sectors_per_minute,
                       sectors / sectors_per_second % 60, sectors % sectors_per_second);
}

std::string cited(std::string_view words)
{
    constexpr std::size_t longest = 200;
    std::string text = "'";
    for (const unsigned char byte : words) {
        const bool continues_character = (byte & 0xc0) == 0x80;
        if (text.size() > longest && !continues_character)
            return text + "...'";
        text += byte < ' ' || byte == 0x7f ? '?' : static_cast<char>(byte);
    }
    return text + "'";
}

std::string upper_case(std::string_view text)
{
    std::string upper(text);
    for (char& letter : upper) {
        if (letter >= 'a' && letter <= 'z')
            letter -= 'a' - 'A';
    }
    return upper;
}

} // namespace ssm::cdda
