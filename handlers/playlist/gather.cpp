// SPDX-License-Identifier: MIT
#include "gather.h"

#include "folder.h"
#include "skipper.h"

#include <ssm/files.h>

#include <random>

namespace ssm::playlist {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t max_file_size = 8 << 20;

/// Text that decode_text() took for a Western code page, as it reads in `code_page`, if it does.
std::string reread(const std::string& text, const char* code_page)
{
    for (const char* assumed : {"CP1252", "ISO-8859-1"}) {
        if (const auto bytes = recode(text, "UTF-8", assumed))
            return recode(*bytes, code_page).value_or(text);
    }
    return text;
}

void require_file(const std::string& path)
{
    std::error_code error;
    if (!fs::is_regular_file(path, error)) {
        throw error ? Error::from_errno(error.value(), path)
                    : Error(ErrorCode::invalid_argument, path + ": it is not a regular file");
    }
    protect_input(path);
}

bool is_folder(const fs::path& path)
{
    std::error_code ignored;
    return fs::is_directory(path, ignored);
}

bool is_url(const std::string& location)
{
    const std::string lower = lower_case(location);
    return lower.starts_with("http://") || lower.starts_with("https://");
}

class Gatherer {
public:
    explicit Gatherer(const HandlerArgs& args)
        : context_(args.context), skipper_(args.context), skip_(args.options.flag("skip"))
    {
    }

    Script read_list(const fs::path& path)
    {
        Script script = parse(read_text_file(path == "-" ? "/dev/stdin" : path, max_file_size),
                              extension_of(path).starts_with("m3u"));
        locate_files(script, path.has_parent_path() ? path.parent_path() : ".");
        return script;
    }

    void add_folder(const fs::path& folder)
    {
        for (const fs::path& file : media_in(folder, context_))
            add_file({.path = file, .may_skip = skip_.value_or(true)});
    }

    void add_source(const Endpoint& source)
    {
        Entry entry{.path = source.location,
                    .keys = source.options,
                    .is_url = is_url(source.location),
                    .may_skip = skip_.value_or(false)};
        if (entry.is_url)
            return songs_.push_back(std::move(entry));
        const auto files = files_of(source, Role::source);
        if (files.empty() || !files.back().key.empty() || files.back().path == "-") {
            throw Error(ErrorCode::invalid_argument,
                        source.location + ": only files and folders can be joined or looped");
        }
        entry.path = files.back().path;
        const bool is_list = files.back().handler == "playlist";
        if (!is_list && !is_folder(entry.path))
            return add_file(std::move(entry));
        if (!entry.keys.entries().empty()) {
            const std::string& key = entry.keys.entries().begin()->first;
            throw Error(ErrorCode::invalid_argument,
                        fmt::format("{}: unknown key '{}'{}; see ssmctl help playlist", entry.path,
                                    key, spelling_hint(key, {"loop", "seed", "shuffle", "skip"})));
        }
        skipper_.check(
            entry, [&] { is_folder(entry.path) ? add_folder(entry.path) : add_list(entry.path); });
    }

    std::vector<Entry>& songs() noexcept { return songs_; }
    Skipper& skipper() noexcept { return skipper_; }

private:
    void add_file(Entry entry)
    {
        skipper_.check(entry, [&] { require_file(entry.path); });
        songs_.push_back(std::move(entry));
    }

    void add_list(const std::string& path)
    {
        try {
            protect_input(path);
            Script list = read_list(path);
            if (!list.is_plain)
                throw Error(ErrorCode::unsupported, "only M3U and PLS can be joined to others");
            for (Entry& entry : list.entries) {
                entry.place = path + ": " + entry.place;
                songs_.push_back(std::move(entry));
            }
        } catch (const Error& error) {
            throw Error(error.code(), path + ": " + error.what());
        }
    }

    /// Gives each entry the path of its file. A list does not say which code page it is in, but
    /// only the right one names files that exist, and its titles are then read in that one too.
    void locate_files(Script& script, const fs::path& folder)
    {
        PathResolver resolver(folder);
        std::string code_page;
        for (Entry& entry : script.entries) {
            if (entry.path.empty())
                continue;
            entry.may_skip = skip_.value_or(false);
            skipper_.check(entry, [&] {
                const auto match = resolver.find(entry.path);
                entry.path = match ? match->path : resolver.input(entry.path);
                require_file(entry.path);
                if (match && code_page.empty())
                    code_page = match->code_page;
            });
        }
        if (code_page.empty())
            return;
        for (Entry& entry : script.entries)
            entry.title = reread(entry.title, code_page.c_str());
        for (Step& step : script.steps) {
            if (step.operation == Operation::cue || step.operation == Operation::message)
                step.text = reread(step.text, code_page.c_str());
        }
    }

    Context& context_;
    Skipper skipper_;
    std::optional<bool> skip_;
    std::vector<Entry> songs_;
};

/// Unlike std::shuffle, it gives the same order for a seed with any standard library.
void shuffle_songs(std::vector<Entry>& songs, std::uint64_t seed)
{
    std::mt19937_64 random(seed);
    for (std::size_t left = songs.size(); left > 1; --left)
        std::swap(songs[left - 1], songs[random() % left]);
}

} // namespace

Script gather(const HandlerArgs& args)
{
    const bool shuffles = args.options.flag("shuffle").value_or(false);
    const auto seed = args.options.integer("seed", 0, INT64_MAX);
    const auto* const sources = std::any_cast<std::vector<Endpoint>>(&args.object);
    Gatherer gatherer(args);
    std::vector<Entry>& songs = gatherer.songs();
    Script script;
    if (sources != nullptr && !sources->empty()) {
        for (const Endpoint& source : *sources)
            gatherer.add_source(source);
    } else if (args.address.empty()) {
        throw Error(ErrorCode::invalid_argument,
                    "it needs a file or a folder, as in playlist:show.playlist");
    } else if (is_folder(args.address)) {
        gatherer.add_folder(args.address);
    } else if (Script list = gatherer.read_list(args.address); list.is_plain) {
        songs = std::move(list.entries);
    } else if (shuffles) {
        throw Error(ErrorCode::invalid_argument,
                    "its instructions set its order; only M3U and PLS can be shuffled");
    } else {
        script = std::move(list);
    }

    if (shuffles)
        shuffle_songs(songs, seed ? *seed : std::random_device()());
    for (Entry& song : songs)
        script.add_song(0, std::move(song));
    gatherer.skipper().remove_skipped(script);
    return script;
}

} // namespace ssm::playlist
