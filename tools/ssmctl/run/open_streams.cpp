// SPDX-License-Identifier: MIT
#include "run/open_streams.h"

#include "base/console.h"
#include "run/destinations.h"
#include "run/serving.h"
#include "setup/lists.h"

#include <array>
#include <set>

namespace ssmctl {
namespace {

using Endpoints = std::vector<ssm::Endpoint>;
using Tracks = std::vector<ssm::Track>;

/// Why the default card cannot be played on. Asked first, since a pipe cannot be opened twice.
std::optional<std::string> fault_of_default_card(ssm::Manager& manager)
{
    try {
        manager.create_stream("tone:", default_card).close();
        return {};
    } catch (const ssm::Error& error) {
        return error.what();
    }
}

Endpoints default_targets(ssm::Manager& manager, const StreamPlan& plan, const Tracks& tracks,
                          const ssm::EventCallback& tell, bool may_print)
{
    // The card comes first, so that it leads.
    static constexpr std::array devices{
        std::pair{ssm::MediaType::audio, default_card}, std::pair{ssm::MediaType::midi, "midi:"},
        std::pair{ssm::MediaType::video, "window:"}, std::pair{ssm::MediaType::text, "text:"},
        std::pair{ssm::MediaType::text, "window:subtitles"}};
    const auto playable = std::mem_fn(&ssm::Track::playable);
    // With nothing to play, the attempt names the decoder that is missing.
    const bool try_any = std::none_of(tracks.begin(), tracks.end(), playable);
    Endpoints targets;
    bool has_picture = false;
    for (const auto& device : devices) {
        const auto track = std::find_if(tracks.begin(), tracks.end(), [&](const ssm::Track& each) {
            return each.format.type == device.first && (each.playable || try_any);
        });
        const std::string_view location = device.second;
        if (track == tracks.end() || (location == "text:" && !may_print) ||
            (location == "window:subtitles" && !has_picture))
            continue;
        targets.emplace_back(device.second)
            .options.set("track", std::to_string(track - tracks.begin() + 1));
        has_picture = has_picture || device.first == ssm::MediaType::video;
    }
    if (targets.empty()) {
        wrong_usage("{}: no device plays {} by default; name a target", plan.sources[0].location,
                    to_string(tracks[0].format));
    }

    targets.front().via = plan.filters;
    if (has_picture && targets.front().location == default_card) {
        if (const auto fault = fault_of_default_card(manager)) {
            tell({.type = ssm::EventType::warning, .message = "playing without sound: " + *fault});
            targets.erase(targets.begin());
        }
    }
    return targets;
}

/// False only if the handler that `location` names has no protocol for that type.
bool may_carry(const ssm::Manager& manager, const std::string& location, ssm::MediaType type)
{
    try {
        const auto protocols =
            manager.handler(lower_case(location.substr(0, location.find(':')))).protocols;
        return std::any_of(protocols.begin(), protocols.end(), [&](const ssm::Protocol& each) {
            return each.format.type == type || each.format.type == ssm::MediaType::any;
        });
    } catch (const ssm::Error&) {
        return true;
    }
}

bool is_sound(const Tracks& tracks)
{
    return tracks.size() == 1 && tracks[0].format.type == ssm::MediaType::audio &&
           !tracks[0].format.compressed;
}

/// Takes the words that speak of a stream's part in its group off a source, for its target.
ssm::Options take_sync_words(ssm::Endpoint& source)
{
    ssm::Options taken{{"name", source.location}};
    ssm::Options kept;
    for (const auto& [key, value] : source.options.entries()) {
        const bool moves = key == "master" || key == "offset" || key == "tolerance" ||
                           key == "pulses" || key == "name";
        (moves ? taken : kept).set(key, value);
    }
    source.options = kept;
    return taken;
}

OpenStreams open_recording(ssm::Manager& manager, const StreamPlan& plan,
                           const ssm::StreamOptions& options)
{
    std::set<std::string> used_filters;
    const auto file_for = [&](ssm::MediaType type) {
        ssm::Endpoint file = plan.targets.front();
        std::erase_if(file.via, [&](const ssm::Endpoint& filter) {
            return plan.sources.size() > 1 && !may_carry(manager, filter.location, type);
        });
        for (const ssm::Endpoint& filter : file.via)
            used_filters.insert(filter.location);
        return file;
    };
    const bool merges =
        std::count_if(plan.sources.begin(), plan.sources.end(), [&](const ssm::Endpoint& source) {
            return may_carry(manager, source.location, ssm::MediaType::audio);
        }) > 1;
    const std::string& path = plan.targets.front().location;
    const ssm::Endpoint junction(std::string(merge_prefix) +
                                 path.substr(path.starts_with("file:") ? 5 : 0));

    OpenStreams opened;
    bool has_sound = false;
    bool master_was_named = false;
    for (ssm::Endpoint source : plan.sources) {
        const ssm::Options words = take_sync_words(source);
        bool sound = false;
        const auto choose = [&](const Tracks& tracks) {
            sound = is_sound(tracks);
            ssm::Endpoint target = sound && merges ? junction : file_for(tracks[0].format.type);
            for (const auto& [key, value] : words.entries()) {
                if (plan.sources.size() > 1 || !target.options.text(key))
                    target.options.set(key, value);
            }
            return Endpoints{target};
        };
        const auto streams = manager.create_streams_for_tracks(source, choose, options);
        opened.streams.insert(opened.streams.end(), streams.begin(), streams.end());
        if (sound && !std::exchange(has_sound, true))
            opened.master = streams.front();
        master_was_named = master_was_named || words.flag("master").value_or(false);
    }
    if (master_was_named)
        opened.master = manager.determine_master(opened.streams);
    if (merges && has_sound)
        opened.merged = manager.create_stream(junction, file_for(ssm::MediaType::audio), options);
    for (const ssm::Endpoint& filter : plan.targets.front().via) {
        if (!used_filters.contains(filter.location))
            options.on_event(
                {.type = ssm::EventType::warning,
                 .message = filter.location + " is left out: it takes none of the sources"});
    }
    return opened;
}

} // namespace

OpenStreams open_streams(ssm::Manager& manager, const StreamPlan& plan,
                         const ssm::StreamOptions& options, bool may_print)
{
    Endpoints targets = plan.targets;
    const auto choose = [&](const Tracks& tracks) {
        if (targets.empty())
            targets = default_targets(manager, plan, tracks, options.on_event, may_print);
        return targets;
    };
    OpenStreams opened;
    if (plan.records)
        opened = open_recording(manager, plan, options);
    else if (serves(plan))
        opened.streams = open_server(manager, plan, options);
    else
        opened.streams = manager.create_streams_for_tracks(source_of(plan), choose, options);
    opened.takes_standard_output =
        std::any_of(targets.begin(), targets.end(), [](const ssm::Endpoint& target) {
            const auto files = ssm::files_of(target, ssm::Role::target);
            return std::ranges::any_of(files, is_standard_output, &ssm::NamedFile::path);
        });
    return opened;
}

} // namespace ssmctl
