// SPDX-License-Identifier: MIT
#include "plan/route.h"

#include "base/text.h"
#include "latency/store.h"

#include <array>
#include <set>

namespace ssm {
namespace {

constexpr std::string_view file_prefix = "file:";
constexpr std::string_view midi_reader = "midifile";

std::string label_of(const Endpoint& endpoint)
{
    const std::string& location = endpoint.location;
    const bool forced = location.starts_with(file_prefix) && location != file_prefix &&
                        !location.starts_with("file://");
    return forced ? location.substr(file_prefix.size()) : location;
}

std::set<std::string> stream_keys(Role role)
{
    if (role == Role::target)
        return {"dither", "master", "max_delay", "max_drops", "name",    "offset",
                "pulses", "queue",  "tolerance", "track",     "variant", "volume"};
    if (role == Role::source)
        return {"delay", "stamp", "variant"};
    return {"variant"};
}

Factory<AudioDevice> HandlerInfo::*card_factory(Role role)
{
    return role == Role::source ? &HandlerInfo::capture : &HandlerInfo::playback;
}

std::set<std::string> manager_keys(const HandlerInfo& info, Role role)
{
    std::set<std::string> keys = stream_keys(role);
    if (role != Role::filter && info.*card_factory(role))
        keys.insert({"calibration", "dither", "optional"});
    return keys;
}

/// The handler's words and the manager's. Throws for one that is nobody's.
std::pair<Options, Options> share_out(const HandlerInfo& info, const Options& words, Role role)
{
    std::set<std::string> own;
    for (const OptionInfo& option : info.options) {
        if (option.roles.empty() || std::count(option.roles.begin(), option.roles.end(), role) != 0)
            own.insert(option.key);
    }
    const auto managers = manager_keys(info, role);
    std::pair<Options, Options> shares;
    for (const auto& [key, value] : words.entries()) {
        if (own.contains(key)) {
            shares.first.set(key, value);
        } else if (managers.contains(key)) {
            shares.second.set(key, value);
        } else {
            own.insert(managers.begin(), managers.end());
            fail(ErrorCode::invalid_argument, "unknown key '{}'{}; as a {}, {} takes {}", key,
                 spelling_hint(key, {own.begin(), own.end()}), to_string(role), info.name,
                 join(own));
        }
    }
    return shares;
}

/// As in `sim:ppm=200`, which a handler whose address is only a name would take in silence.
void refuse_keys_in(std::string_view address, const HandlerInfo& info, Role role)
{
    std::set<std::string> keys = manager_keys(info, role);
    for (const OptionInfo& option : info.options)
        keys.insert(option.key);
    for (const std::string& key : keys) {
        if (address.starts_with(key + "=") || address.find("," + key + "=") != address.npos)
            fail(ErrorCode::invalid_argument, "{}= is a key, and goes in a word of its own", key);
    }
}

void keep_variant(HandlerInfo& info, const Options& words)
{
    const auto variant = words.integer("variant", 0, UINT32_MAX).value_or(0);
    std::erase_if(info.protocols, [&](const Protocol& p) { return p.variant != variant; });
    if (info.protocols.empty())
        fail(ErrorCode::not_found, "{} has no protocol of variant {}", info.name, variant);
}

template <typename Action>
void with_label(const std::string& label, Action action)
{
    try {
        action();
    } catch (const Error& error) {
        throw Error(error.code(), labelled_with(label, error.what()));
    }
}

std::optional<bool> read_dither(const Options& words)
{
    const bool is_auto = lower_case(words.text("dither").value_or("auto")) == "auto";
    return is_auto ? std::nullopt : words.flag("dither");
}

void read_words(Origin& origin, const Options& words)
{
    origin.dither = read_dither(words);
    const auto stamp = words.choice("stamp", {"source", "clock", "rate"});
    origin.stamping = stamp == "clock"  ? Stamping::clock
                      : stamp == "rate" ? Stamping::rate
                                        : Stamping::source;
    const std::string delay = lower_case(words.text("delay").value_or(""));
    if (delay == "audio" || delay == "slowest")
        origin.delay_rule = delay == "audio" ? DelayRule::audio : DelayRule::slowest;
    else
        origin.delay = words.time("delay", {}, std::chrono::seconds(60));
}

void read_words(Route& route, const Options& words)
{
    route.dither = read_dither(words);
    if (const auto level = words.text("volume")) {
        route.volume = std::make_shared<Volume>(parse_volume(*level));
        route.needs_volume = true;
    }
    route.master = words.flag("master").value_or(false);
    route.settings.offset = words.time("offset", -max_offset, max_offset);
    route.settings.tolerance = words.time("tolerance", {}, max_offset);
    if (const auto pulses = words.choice("pulses", {"poll", "wake"}))
        route.settings.pulses = *pulses == "poll" ? PulseDelivery::poll : PulseDelivery::wake;
    if (const auto track = words.integer("track", 1, INT32_MAX))
        route.track = *track - 1;
    const auto queue = words.choice("queue", {"block", "newest", "oldest"});
    route.queue = queue == "newest"   ? QueueRule::newest
                  : queue == "oldest" ? QueueRule::oldest
                                      : QueueRule::block;
    route.max_delay = words.time("max_delay", {}, max_offset);
    route.max_drops = words.integer("max_drops", 0, INT32_MAX);
}

/// A target that holds several tracks leaves out those that it refuses, with a warning.
bool has_place_for(Stage& stage, const Format& format, std::uint32_t track)
{
    if (!takes(stage, format.type))
        return false;
    try {
        if (auto* const target = dynamic_cast<Target*>(&stage.handler()))
            target->accept(format);
        return true;
    } catch (const Error& refusal) {
        stage.warn(fmt::format("track {} is left out: {}", track + 1, refusal.what()));
        return false;
    }
}

Card::LookUp calibration_of(const HandlerInfo& info, const Stage::Request& request,
                            const std::vector<std::filesystem::path>& files)
{
    return
        [info, address = request.address, role = request.role, files]() -> std::optional<Duration> {
            try {
                const auto entries = read_calibration(files);
                if (entries.empty())
                    return {};
                const auto entry = find_latency(entries, lasting_names_of(info, address), role);
                return entry ? std::optional(entry->latency) : std::nullopt;
            } catch (const Error& error) {
                fail(error.code(), "{}; mend the file, or say calibration=false", error.what());
            }
        };
}

} // namespace

std::vector<Track> Origin::tracks() const
{
    if (stage->is_device())
        return {{{.type = MediaType::audio}}};
    auto tracks = stage->call([&] { return stage->handler<Source>().tracks(); });
    if (tracks.empty())
        fail(ErrorCode::unsupported, "{}: it has no tracks", stage->label());
    return tracks;
}

bool takes(const Stage& stage, MediaType type)
{
    // A filter that turns one type into another has protocols for both.
    if (auto* const filter = dynamic_cast<Filter*>(&stage.handler())) {
        const MediaType wanted = filter->accept({.type = type}).type;
        if (wanted != MediaType::any && wanted != type)
            return false;
    }
    return std::any_of(stage.protocols().begin(), stage.protocols().end(), [&](const Protocol& p) {
        return p.format.type == MediaType::any || p.format.type == type;
    });
}

Location Opener::resolve(const std::string& location, Role role) const
{
    if (location.empty())
        fail(ErrorCode::invalid_argument, "the {} is an empty word", to_string(role));
    Location found = resources_.registry.recognizer()->locate(location, role);
    if (role == Role::filter)
        return found;
    if (std::error_code ignored; resources_.registry.knows(lower_case(location)) &&
                                 !std::filesystem::exists(location, ignored)) {
        fail(ErrorCode::not_found,
             "{0}: no such file; for the handler write {0}:, and for a new file file:{0}",
             location);
    }
    if (!found.is_path && !resources_.registry.knows(found.handler)) {
        if (found.handler.size() == 1 && found.address.find_first_of("/\\") == 0)
            fail(ErrorCode::not_found, "{}: there is no such drive; give its path on this machine",
                 location);
        constexpr std::array alsa_names{"default", "dmix",   "dsnoop", "front",     "hdmi",
                                        "hw",      "iec958", "plughw", "sysdefault"};
        if (std::ranges::count(alsa_names, found.handler) != 0)
            fail(ErrorCode::not_found, "{0}: no such file; for the card, write alsa:{0}", location);
        const std::vector<std::string> names = resources_.registry.names();
        const std::string hint = spelling_hint(found.handler, names);
        fail(ErrorCode::not_found,
             "{0}: no such file, and no handler '{1}'{2}; for a path, write file:{0}", location,
             found.handler, hint.empty() ? " (there are " + join(names) + ")" : hint);
    }
    // A list or a sheet may come from anywhere, and must not make this machine listen.
    if (found.is_path && found.handler == "rtp" && Inputs::Collector::is_active())
        fail(ErrorCode::unsupported,
             "{}: it describes a network stream; only local files are played", found.address);
    return found;
}

Opener::Choice Opener::choose(const Endpoint& endpoint, const Location& location, Role role) const
{
    const std::string label = label_of(endpoint);
    if (location.is_path && !resources_.registry.knows(location.handler)) {
        fail(ErrorCode::unsupported, "{}: it needs the handler '{}', which is not installed", label,
             location.handler);
    }
    Choice choice{resources_.registry.handler(location.handler),
                  {label, location.address, {}, role, overwrite_, endpoint.object},
                  {}};
    with_label(label, [&] {
        if (!choice.info.has(role))
            fail(ErrorCode::invalid_argument, "{} cannot be a {}", choice.info.name,
                 to_string(role));
        if (role != Role::target && !endpoint.via.empty())
            fail(ErrorCode::invalid_argument, "filters go in front of a target");
        if (std::error_code ignored;
            !location.is_path && !std::filesystem::exists(location.address, ignored))
            refuse_keys_in(location.address, choice.info, role);
        std::tie(choice.request.options, choice.managers) =
            share_out(choice.info, endpoint.options, role);
        keep_variant(choice.info, choice.managers);
        choice.optional = choice.managers.flag("optional").value_or(false);
        choice.calibrated = choice.managers.flag("calibration").value_or(true);
        for (const NamedFile& file : resources_.registry.recognizer()->files_in_keys(
                 location.handler, endpoint.options, role)) {
            choice.request.options.set(file.key, file.path.string());
            if (role != Role::target)
                choice.request.inputs.push_back(file.path);
        }
    });
    if (role != Role::target && location.names_file)
        choice.request.inputs.emplace_back(location.address == "-" ? "/dev/stdin"
                                                                   : location.address);
    return choice;
}

std::unique_ptr<Stage> Opener::open(Choice choice) const
{
    if (const Role role = choice.request.role;
        role != Role::filter && choice.info.*card_factory(role)) {
        choice.request.open = [this, card = choice](const HandlerArgs& args) {
            const auto look_up = card.calibrated ? calibration_of(card.info, card.request,
                                                                  resources_.calibration_files)
                                                 : nullptr;
            return resources_.cards->open(card.info, card.request, card.optional, look_up,
                                          static_cast<Stage&>(args.context));
        };
    }
    return std::make_unique<Stage>(std::move(choice.info), std::move(choice.request), resources_,
                                   news_);
}

std::unique_ptr<Stage> Opener::open_filter(const Endpoint& filter) const
{
    return open(choose(filter, resolve(filter.location, Role::filter), Role::filter));
}

std::unique_ptr<Stage> Opener::open_filter(HandlerInfo built_in) const
{
    Stage::Request request{built_in.name, {}, {}, Role::filter, false, {}};
    return open({std::move(built_in), std::move(request), {}});
}

Origin Opener::open_source(const Endpoint& source, const Location& location) const
{
    Choice choice = choose(source, location, Role::source);
    Origin origin;
    with_label(choice.request.label, [&] { read_words(origin, choice.managers); });
    origin.stage = open(std::move(choice));
    return origin;
}

Origin Opener::open_source(const Endpoint& source) const
{
    const Location location = resolve(source.location, Role::source);
    if (!location.is_path || location.handler != "file")
        return open_source(source, location);
    // Here a handler leaves a pipe that it refuses, with what it has read, for the next to take.
    const auto refused_pipe = std::make_shared<std::shared_ptr<void>>();
    Endpoint tried = source;
    tried.object = refused_pipe;
    const auto as = [&](std::string_view handler) {
        return Location{std::string(handler), location.address, true, true};
    };
    const auto takes_keys = [&](std::string_view handler) {
        try {
            static_cast<void>(choose(tried, as(handler), Role::source));
            return true;
        } catch (const Error&) {
            return false;
        }
    };
    try {
        return open_source(tried, location);
    } catch (const Error& first) {
        std::error_code ignored;
        const bool is_pipe = *refused_pipe != nullptr;
        const bool is_file =
            location.address != "-" && std::filesystem::is_regular_file(location.address, ignored);
        const bool unknown = first.code() == ErrorCode::unsupported;
        if ((!unknown && first.code() != ErrorCode::invalid_argument) ||
            (!is_pipe && !is_file && takes_keys("file")))
            throw;
        // A file has been told by its signature already.
        if (!is_file && takes_keys(midi_reader)) {
            try {
                return open_source(tried, as(midi_reader));
            } catch (const Error&) {
                if (*refused_pipe == nullptr)
                    throw;
            }
        }
        if (!resources_.registry.knows(fallback_reader))
            throw;
        try {
            return open_source(tried, as(fallback_reader));
        } catch (const Error& second) {
            throw unknown && (is_pipe || second.code() != ErrorCode::unsupported) ? second : first;
        }
    }
}

Route Opener::open_route(const Endpoint& target) const
{
    Location location = resolve(target.location, Role::target);
    const auto encoded = resources_.registry.recognizer()->for_packets(target, location);
    Choice choice = choose(encoded ? *encoded : target, location, Role::target);
    Route route;
    route.name = choice.managers.text("name").value_or(choice.request.label);
    with_label(choice.request.label, [&] { read_words(route, choice.managers); });
    for (const Endpoint& filter : encoded ? encoded->via : target.via) {
        Choice step = choose(filter, resolve(filter.location, Role::filter), Role::filter);
        // The first filter picks the track, and of a film these files take the sound.
        if (encoded && step.info.name == "encode") {
            for (Protocol& protocol : step.info.protocols)
                protocol.format.type = MediaType::audio;
        }
        route.filters.push_back(open(std::move(step)));
    }
    route.target = open(std::move(choice));
    return route;
}

std::vector<Route> Opener::open_routes(const Endpoint& target,
                                       const std::vector<Track>& tracks) const
{
    std::vector<Route> routes;
    routes.push_back(open_route(target));
    if (tracks.size() == 1 || routes[0].track ||
        !resources_.registry.handler(resolve(target.location, Role::target).handler).multitrack)
        return routes;

    std::vector<std::uint32_t> taken;
    for (std::uint32_t track = 0; track < tracks.size(); ++track) {
        if (has_place_for(*routes[0].target, tracks[track].format, track))
            taken.push_back(track);
    }
    for (const auto& filter : routes[0].filters) {
        const auto has_use = [&](std::uint32_t i) { return takes(*filter, tracks[i].format.type); };
        if (!taken.empty() && std::none_of(taken.begin(), taken.end(), has_use))
            routes[0].target->warn(
                fmt::format("{} is left out: it takes none of the tracks", filter->label()));
    }
    const bool has_sound = std::any_of(taken.begin(), taken.end(), [&](std::uint32_t track) {
        return tracks[track].format.type == MediaType::audio;
    });
    for (std::size_t i = 0; i < taken.size(); ++i) {
        Route& route = i == 0 ? routes[0] : routes.emplace_back(open_route(target));
        route.track = taken[i];
        if (has_sound && tracks[taken[i]].format.type != MediaType::audio) {
            route.volume = std::make_shared<Volume>();
            route.needs_volume = false;
        }
        route.name += fmt::format("#{}", taken[i] + 1);
        std::erase_if(route.filters, [&](const auto& filter) {
            return !takes(*filter, tracks[taken[i]].format.type);
        });
    }
    return routes;
}

} // namespace ssm
