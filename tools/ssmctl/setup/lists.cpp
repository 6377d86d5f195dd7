// SPDX-License-Identifier: MIT
#include "setup/lists.h"

#include "base/console.h"

#include <ssm/files.h>

namespace ssmctl {
namespace {

bool steers_list(const std::string& key)
{
    return key == "loop" || key == "shuffle" || key == "skip";
}

/// What the source's address names, if that is a path.
std::optional<ssm::NamedFile> file_of(const ssm::Endpoint& source)
{
    const auto files = ssm::files_of(source, ssm::Role::source);
    return !files.empty() && files.back().key.empty() ? std::optional(files.back()) : std::nullopt;
}

/// Moves the keys that are meant for the whole list from one of its sources to `keys`.
void take_list_keys(ssm::Endpoint& source, ssm::Options& keys)
{
    const ssm::Options& given = source.options;
    const std::string name = lower_case(source.location);
    const bool is_raw = name.ends_with(".raw") || name.ends_with(".pcm");
    ssm::Options own;
    for (const auto& [key, value] : given.entries()) {
        const bool is_format = key == "format" || key == "rate" || key == "channels";
        if (!steers_list(key) && key != "seed" && key != "ahead" && (!is_format || is_raw)) {
            own.set(key, value);
        } else if (keys.text(key).value_or(value) != value) {
            wrong_usage("{}: '{}' is for the whole list, and is given twice", source.location, key);
        } else {
            keys.set(key, value);
        }
    }
    source.options = own;
}

} // namespace

ssm::Endpoint source_of(const StreamPlan& stream)
{
    std::vector<ssm::Endpoint> sources = stream.sources;
    ssm::Endpoint list("playlist:", stream.list_keys);
    if (ssm::Endpoint& only = sources.front(); sources.size() == 1) {
        const auto file = file_of(only);
        std::error_code ignored;
        if (file && file->handler == "playlist") {
            take_list_keys(only, list.options);
            for (const auto& [key, value] : list.options.entries())
                only.options.set(key, value);
            return only;
        }
        const bool is_folder = file && std::filesystem::is_directory(file->path, ignored);
        const bool is_media = file || lower_case(only.location).starts_with("http");
        const bool has_list_key = std::ranges::any_of(
            only.options.entries(), [](const auto& entry) { return steers_list(entry.first); });
        if (!is_folder && !(is_media && has_list_key) && stream.list_keys.entries().empty())
            return only;
    }
    for (ssm::Endpoint& source : sources) {
        take_list_keys(source, list.options);
        const std::string& word = source.location;
        if (std::error_code ignored; loops_for_ever(stream) &&
                                     !std::filesystem::exists(word, ignored) && !word.empty() &&
                                     word.find_first_not_of("0123456789") == word.npos)
            wrong_usage("{0}: no such file; for a count, write --loop={0}", word);
    }
    list.object = std::move(sources);
    return list;
}

bool loops_for_ever(const StreamPlan& stream)
{
    const auto says_so = [](const ssm::Options& keys) {
        const std::string word = lower_case(keys.text("loop").value_or(""));
        return word == "forever" || word == "inf" || word == "true" || word == "yes";
    };
    return says_so(stream.list_keys) ||
           std::ranges::any_of(stream.sources, says_so, &ssm::Endpoint::options);
}

} // namespace ssmctl
