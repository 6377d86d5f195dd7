// SPDX-License-Identifier: MIT
#include "folder.h"

#include <ssm/error.h>
#include <ssm/playlist.h>
#include <ssm/text.h>

#include <fmt/format.h>

#include <set>

namespace ssm::playlist {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t max_folder_files = Playlist::max_instructions / 2;
constexpr int max_folder_depth = 32;

/// What lies beside media. A picture would pass for a film, and a list would play all twice.
bool is_companion(const fs::path& file)
{
    static const std::set<std::string> extensions{
        "accurip", "ass", "bmp",      "cue",  "db",  "gif", "htm",  "html", "ini",
        "jpeg",    "jpg", "json",     "log",  "lrc", "m3u", "m3u8", "md",   "md5",
        "nfo",     "pdf", "playlist", "pls",  "png", "sdp", "sfv",  "srt",  "ssa",
        "svg",     "tif", "tiff",     "toml", "txt", "vtt", "webp", "xml"};
    return extensions.contains(extension_of(file));
}

/// Sorts as text in natural order: each number is put behind the count of its digits.
std::string natural_key(const fs::path& file)
{
    constexpr std::string_view digits = "0123456789";
    const std::string name = lower_case(file.stem().string());
    std::string key;
    for (std::string_view rest = name; !rest.empty();) {
        std::string_view number = rest.substr(0, rest.find_first_not_of(digits));
        if (number.empty()) {
            key += rest.front();
            rest.remove_prefix(1);
            continue;
        }
        rest.remove_prefix(number.size());
        number.remove_prefix(std::min(number.find_first_not_of('0'), number.size()));
        key += fmt::format("{:03}{}", number.size(), number);
    }
    return key;
}

struct Walk {
    Context& context;
    std::vector<fs::path> media{};
    std::vector<std::string> others{};
    /// A link may lead back to a folder above.
    std::set<fs::path> seen{};

    void enter(const fs::path& folder, int depth)
    {
        std::error_code error;
        if (!seen.insert(fs::canonical(folder, error)).second)
            return;
        if (depth > max_folder_depth)
            throw Error(ErrorCode::invalid_argument,
                        fmt::format("its folders go more than {} deep", max_folder_depth));
        std::set<std::pair<std::string, fs::path>> names;
        for (fs::directory_iterator each(folder, error), end; each != end; each.increment(error)) {
            if (!each->path().filename().string().starts_with('.'))
                names.emplace(natural_key(each->path()), each->path());
            if (names.size() + media.size() + others.size() + seen.size() > max_folder_files)
                throw Error(ErrorCode::invalid_argument,
                            fmt::format("it has more than {} files, the limit", max_folder_files));
        }
        if (error && depth == 0)
            throw Error::from_errno(error.value(), folder.string());
        if (error)
            context.warn(fmt::format("skipped {}: {}", folder.string(), error.message()));
        for (const auto& [key, path] : names) {
            if (fs::is_directory(path, error))
                enter(path, depth + 1);
            else if (is_companion(path))
                others.push_back(path.filename());
            else
                media.push_back(path);
        }
    }

    [[nodiscard]] std::string some_others() const
    {
        constexpr std::size_t most = 5;
        const auto named = std::span(others).first(std::min(others.size(), most));
        return fmt::format("{}{}", fmt::join(named, ", "),
                           others.size() > most ? fmt::format(" and {} more", others.size() - most)
                                                : "");
    }
};

} // namespace

std::string extension_of(const fs::path& file)
{
    return lower_case(file.extension().string().erase(0, 1));
}

std::vector<fs::path> media_in(const fs::path& folder, Context& context)
{
    Walk walk{context};
    walk.enter(folder, 0);
    if (walk.media.empty()) {
        throw Error(ErrorCode::not_found,
                    fmt::format("{}: the directory has nothing to play: {}", folder.string(),
                                walk.others.empty() ? "it is empty"
                                                    : "it holds only " + walk.some_others()));
    }
    if (!walk.others.empty())
        context.warn("skipped what is neither sound nor film: " + walk.some_others());
    return std::move(walk.media);
}

} // namespace ssm::playlist
