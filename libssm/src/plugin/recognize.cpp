// SPDX-License-Identifier: MIT
#include "plugin/recognize.h"

#include "base/text.h"
#include "base/unique_fd.h"
#include "plugin/registry.h"

#include <fcntl.h>

#include <algorithm>
#include <array>

namespace ssm {
namespace {

using namespace std::string_view_literals;

struct Signature {
    std::size_t offset;
    std::string_view bytes;
    std::string_view handler;
};

constexpr std::array signatures{
    Signature{0, "MThd", "midifile"},
    Signature{8, "RMID", "midifile"},
    Signature{8, "CDXA", "cdxa"},
    Signature{0, "\0\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\0"sv, "cdxa"},
    Signature{8, "AVI ", "multitrack"},
    Signature{4, "ftyp", "multitrack"},
    Signature{0, "\x1a\x45\xdf\xa3", "multitrack"},
    Signature{0, "\0\0\1\xba"sv, "multitrack"},
    Signature{0, "YUV4MPEG2", "multitrack"},
    Signature{0, "RIFF", "file"},
    Signature{0, "fLaC", "file"},
};

struct Extensions {
    Role role;
    std::string_view list;
    std::string_view handler;
};

constexpr std::array extensions{
    Extensions{Role::source, " cue ", "cdda"},
    Extensions{Role::source, " m3u m3u8 pls playlist ", "playlist"},
    Extensions{Role::source, " mid midi kar rmi ", "midifile"},
    Extensions{Role::source, " sdp ", "rtp"},
    Extensions{Role::source, " mkv webm mov avi ts m2ts mts mpg y4m srt vtt ass ssa ",
               "multitrack"},
    Extensions{Role::target, " mid midi ", "midifile"},
    Extensions{Role::target, " y4m ", "y4m"},
    Extensions{Role::target, " mkv mka webm mp4 m4a mov avi ts mpg mpeg nut srt vtt ",
               "multitrack"},
};

/// The handlers whose address is a path.
constexpr std::array path_handlers{"cdda"sv,     "cdxa"sv,    "file"sv,
                                   "midifile"sv, "midimap"sv, "multitrack"sv,
                                   "playlist"sv, "text"sv,    "y4m"sv};

std::string resolved(const std::string& name, Role role)
{
    if (name.empty() || name == "-")
        return name;
    return role == Role::target ? PathResolver().output(name) : PathResolver().input(name);
}

// Reading anything but a regular file would use up its first bytes.
std::string head_of(const std::string& path)
{
    std::error_code ignored;
    if (path == "-" || !std::filesystem::is_regular_file(path, ignored))
        return {};
    const UniqueFd file(open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
    std::string head(1024, '\0');
    head.resize(std::max<ssize_t>(read(file.get(), head.data(), head.size()), 0));
    return head;
}

/// It has no signature but the byte that begins each packet. On Blu-ray four more come before that.
bool is_mpeg_ts(std::string_view head)
{
    const auto has_packets = [&](std::size_t at, std::size_t size) {
        for (int packet = 0; packet < 5; ++packet, at += size) {
            if (at >= head.size() || head[at] != 'G')
                return false;
        }
        return true;
    };
    return has_packets(0, 188) || has_packets(4, 192);
}

} // namespace

std::string_view handler_for_path(const std::string& path, Role role)
{
    const std::string head = role == Role::source ? head_of(path) : "";
    for (const auto& [offset, bytes, handler] : signatures) {
        if (head.size() >= offset && head.compare(offset, bytes.size(), bytes) == 0)
            return handler;
    }
    if (is_mpeg_ts(head))
        return "multitrack";
    std::string extension = lower_case(std::filesystem::path(path).extension().string());
    if (extension.size() < 2 || extension.find(' ') != std::string::npos)
        return "file";
    extension.front() = ' ';
    for (const auto& entry : extensions) {
        if (entry.role == role && entry.list.find(extension + ' ') != std::string::npos)
            return entry.handler;
    }
    return "file";
}

Location locate(const std::string& location, Role role)
{
    const auto colon = location.find(':');
    const std::string handler = lower_case(location.substr(0, colon));
    const std::string address = colon == std::string::npos ? "" : location.substr(colon + 1);
    const auto path = [&](const std::string& name) {
        const std::string file = resolved(name, role);
        return Location{std::string(handler_for_path(file, role)), file, true, true};
    };
    std::error_code ignored;
    if (role != Role::filter) {
        // Without the two slashes of a URL, `file:` only says that a path follows.
        if (location.starts_with("file:"))
            return path(address.starts_with("//") && !std::filesystem::exists(address, ignored)
                            ? location
                            : address);
        const bool has_drive = colon == 1 && address.find_first_of("/\\") == 0;
        if (colon == std::string::npos || !is_handler_name(handler) ||
            std::filesystem::exists(location, ignored) ||
            (handler == "file" && address.starts_with("//")) ||
            (has_drive && role == Role::source && PathResolver().find(location)))
            return path(location);
    }
    const bool is_description = handler == "rtp" && role == Role::source &&
                                (lower_case(address).ends_with(".sdp") ||
                                 std::filesystem::is_regular_file(address, ignored));
    if (is_description || std::ranges::count(path_handlers, handler) != 0)
        return {handler, resolved(address, role), false, true};
    return {handler, address};
}

std::optional<Endpoint> for_packets(const Endpoint& target, const Location& location)
{
    constexpr std::array containers{"mp3"sv, "ogg"sv, "oga"sv, "opus"sv, "flac"sv};
    const auto encoder = std::ranges::find_if(target.via, [](const Endpoint& filter) {
        return locate(filter.location, Role::filter).handler == "encode";
    });
    const std::string container = lower_case(
        target.options.text("container")
            .value_or(std::filesystem::path(location.address).extension().string().erase(0, 1)));
    if (location.handler != "file" || encoder == target.via.end() ||
        std::ranges::count(containers, container) == 0)
        return {};

    // The keys that say what to write become a conversion before the encoder.
    Endpoint result = target;
    result.options = {};
    Endpoint convert("convert");
    for (const auto& [key, value] : target.options.entries()) {
        const bool converts = key == "format" || key == "rate" || key == "channels";
        (converts ? convert : result).options.set(key, value);
    }
    if (!convert.options.entries().empty())
        result.via.insert(result.via.begin() + (encoder - target.via.begin()), convert);
    return result;
}

std::vector<NamedFile> files_in_keys(const std::string& handler, const Options& options, Role role)
{
    const auto description = handler == "rtp" ? options.text("sdp") : std::nullopt;
    if (!description)
        return {};
    return {{handler, "sdp", resolved(*description, role)}};
}

std::vector<NamedFile> files_of(const Endpoint& endpoint, Role role)
{
    const Location location = locate(endpoint.location, role);
    std::vector<NamedFile> files = files_in_keys(location.handler, endpoint.options, role);
    if (location.names_file && !location.address.empty())
        files.push_back({location.handler, {}, location.address});
    else if (location.handler == "text")
        files.push_back({location.handler, {}, "-"});
    return files;
}

} // namespace ssm
