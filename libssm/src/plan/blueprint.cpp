// SPDX-License-Identifier: MIT
#include "plan/blueprint.h"

#include "base/text.h"
#include "plan/path_planner.h"
#include "protocol/negotiate.h"
#include "stream/intermittent_node.h"

#include <set>

namespace ssm {
namespace {

using namespace std::chrono_literals;

/// Targets of one source are held apart by buffering the difference.
constexpr Duration max_spread = 60s;
/// How long the target of a capture may stall with nothing lost.
constexpr Duration capture_reserve = 4s;
constexpr Duration pulled_segment = 10ms;

/// A handler may have protocols for several types, and be opened for only one of them.
bool wants_another_type(const Stage& stage, const Format& format)
{
    auto* const target = dynamic_cast<Target*>(&stage.handler());
    try {
        const MediaType wanted = target != nullptr ? target->accept(format).type : format.type;
        return wanted != MediaType::any && wanted != format.type;
    } catch (const Error&) { // Negotiation reports it, if this track is picked.
        return false;
    }
}

std::uint32_t pick_track(const Stage& source, const std::vector<Track>& tracks, const Route& route)
{
    const auto listed = [&] {
        std::vector<std::string> lines;
        lines.reserve(tracks.size());
        for (const Track& track : tracks)
            lines.push_back(fmt::format("{}: {}", lines.size() + 1, to_string(track.format)));
        return join(lines, "; ");
    };
    if (route.track >= tracks.size()) {
        fail(ErrorCode::invalid_argument, "{}: '{}' has no track {}; it has {}", route.name,
             source.label(), *route.track + 1, listed());
    }
    if (route.track || tracks.size() == 1)
        return route.track.value_or(0);
    const Stage& first = route.filters.empty() ? *route.target : *route.filters.front();
    for (const bool any : {false, true}) {
        for (std::uint32_t track = 0; track < tracks.size(); ++track) {
            const Format& format = tracks[track].format;
            if ((any || tracks[track].playable) && takes(first, format.type) &&
                !wants_another_type(first, format))
                return track;
        }
    }
    fail(ErrorCode::negotiation, "'{}' takes none of the tracks of '{}': {}", first.label(),
         source.label(), listed());
}

/// Makes room in the pool for what a target that does not block may hold, and one waiting buffer.
LaneTerms reserve_queue(QueueRule rule, Link& link)
{
    if (rule == QueueRule::block)
        return {};
    Protocol& offer = link.target.protocol;
    const std::uint32_t least = offer.held_buffers + offer.target_start;
    const std::uint32_t depth =
        rule == QueueRule::newest ? least : std::max(least, offer.max_buffers);
    offer.min_buffers = std::min(link.agreed.min_buffers + depth + 1, max_pool_buffers);
    offer.max_buffers = std::max(offer.max_buffers, offer.min_buffers);
    link.agreed = negotiate(link.source, link.target);
    return {.rule = rule, .depth = depth};
}

/// Keeps other streams from setting up a card while this one negotiates with it.
std::unique_lock<std::mutex> lock_card(const Stage& end)
{
    return end.is_device() ? std::unique_lock(CardHandle::of(end).card().opening)
                           : std::unique_lock<std::mutex>();
}

Blueprint::Path plan_last_hop(PathPlanner& planner, const Route& route)
{
    Stage& target = *route.target;
    if (route.dither)
        planner.set_dither(*route.dither);
    Protocol wanted = planner.adapt_to_target(route);
    if (target.is_device())
        wanted.can_lead = wanted.can_follow = wanted.keeps_time = true;
    Offer offer = adjusted(target, wanted);
    offer.protocol.max_delay = route.max_delay.value_or(offer.protocol.max_delay);
    offer.protocol.max_drops = route.max_drops.value_or(offer.protocol.max_drops);
    if (auto* const exporter = dynamic_cast<Exporter*>(&target.handler()))
        exporter->fit(offer.protocol, negotiate(planner.upstream, offer));
    planner.add_hop(target, offer);

    Blueprint::Path& path = planner.path;
    path.queue = reserve_queue(route.queue, path.hops.back().link);
    if (target.is_device()) {
        CardHandle& card = CardHandle::of(target);
        auto device = target.call([&] { return card.open_device(card.accept(planner.format())); });
        const DeviceSetup& setup = device->link().setup();
        path.lead += setup.time(setup.capacity + setup.latency);
        const bool is_finer = route.volume->gain() != 1 &&
                              precision_of(planner.format()) > precision_of(setup.format);
        path.playback = {std::move(device), route.volume, planner.may_dither(), is_finer};
        route.volume->set_obstacle("");
        return std::move(path);
    }
    planner.add_scaler(route);
    if (offer.protocol.paced || offer.protocol.keeps_time)
        path.lead += target.call([&] { return target.handler().latency(); });
    return std::move(path);
}

Blueprint::Path plan_path(const Offer& source, const Route& route, const Opener& opener,
                          std::vector<std::unique_ptr<Stage>>& converters)
{
    const auto lock = lock_card(*route.target);
    PathPlanner planner(source, opener, converters);
    Stage& target = *route.target;
    const auto& filters = route.filters;
    for (std::size_t i = 0; i < filters.size(); ++i)
        planner.add_chosen(*filters[i], i + 1 < filters.size() ? *filters[i + 1] : target);

    return plan_last_hop(planner, route);
}

} // namespace

Blueprint::Path plan_end(const Offer& upstream, const Route& route, const Opener& opener,
                         std::vector<std::unique_ptr<Stage>>& converters)
{
    const auto lock = lock_card(*route.target);
    PathPlanner planner(upstream, opener, converters);
    return plan_last_hop(planner, route);
}

Blueprint::Path plan_addition(const Stage& source, const std::vector<Track>& held,
                              const std::vector<Protocol>& tracks, const Route& route,
                              const Opener& opener, std::vector<std::unique_ptr<Stage>>& converters)
{
    const std::uint32_t track = pick_track(source, held, route);
    if (auto* const exporter = dynamic_cast<Exporter*>(&route.target->handler()))
        exporter->couple(nullptr);
    Blueprint::Path path = plan_path({source.label(), tracks[track]}, route, opener, converters);
    path.track = track;
    return path;
}

Blueprint::Blueprint(const Origin& origin, const std::vector<const Route*>& routes,
                     const Opener& opener, Scheduling scheduling)
{
    Stage& source = *origin.stage;
    held = origin.tracks();
    std::vector<std::uint32_t> picked;
    picked.reserve(routes.size());
    for (const Route* route : routes)
        picked.push_back(pick_track(source, held, *route));
    if (!source.is_device()) {
        const std::set<std::uint32_t> wanted(picked.begin(), picked.end());
        source.call([&] { source.handler<Source>().select({wanted.begin(), wanted.end()}); });
    }

    describe_source(origin, scheduling);
    for (const Route* route : routes) {
        const std::uint32_t track = picked[paths.size()];
        const bool direct = routes.size() == 1 && route->filters.empty() && !route->needs_volume;
        auto* const exporter = dynamic_cast<Exporter*>(&route->target->handler());
        if (exporter != nullptr && exporter->couple(direct ? &source.handler() : nullptr))
            source_offer.non_streaming = tracks[track].non_streaming = true;
        paths.push_back(plan_path({source.label(), tracks[track]}, *route, opener, converters));
        paths.back().track = track;
    }
    measure_slack(origin, routes);
    if (source_offer.intermittent)
        size_for_small_reads();
    share_source();
}

void Blueprint::describe_source(const Origin& origin, Scheduling scheduling)
{
    Stage& source = *origin.stage;
    Protocol offer;
    if (source.is_device()) {
        const auto lock = lock_card(source);
        CardHandle& card = CardHandle::of(source);
        capture = source.call([&] { return card.open(card.accept({.type = MediaType::audio})); });
        capture->dither = origin.dither.value_or(true);
        offer = producing(source, capture->format);
        offer.can_lead = offer.can_follow = offer.keeps_time = true;
        offer.prerolls = offer.seekable = false;
        // Each visit sends what has come, so the reserve is made of many small buffers.
        if (offer.buffer_size == 0) {
            offer.buffer_size = 2 * capture->segment * offer.block_size;
            offer.size_rule = SizeRule::at_most;
            offer.max_buffers = static_cast<std::uint32_t>(
                std::clamp<std::int64_t>(capture->frames(capture_reserve) / capture->segment,
                                         offer.max_buffers, max_pool_buffers));
        }
    } else {
        offer = producing(source, held.front().format);
    }
    source_offer = adjusted(source, offer).protocol;
    const bool live = !source_offer.prerolls;
    if (live && source_offer.intermittent) {
        source_offer.keeps_time = source_offer.can_lead = true;
        source_offer.can_follow = false;
    }
    // With no clock of its own, a live source goes by the group's, or is the system's.
    if (live && !source_offer.keeps_time)
        source_offer.can_lead = source_offer.can_follow = true;
    validate({source.label(), source_offer});
    if (held.size() > 1 && !source_offer.interleaved)
        fail(ErrorCode::invalid_argument, "{}: a source with tracks must be interleaved",
             source.label());
    if (!live && (origin.stamping != Stamping::source || origin.delay ||
                  origin.delay_rule != DelayRule::fixed))
        fail(ErrorCode::invalid_argument, "{}: stamp= and delay= are for live sources",
             source.label());
    if (capture && origin.stamping == Stamping::clock)
        fail(ErrorCode::invalid_argument, "{}: a sound card is stamped by its rate",
             source.label());

    if (scheduling == Scheduling::pull && live)
        fail(ErrorCode::invalid_argument, "{}: a live source cannot be pulled", source.label());
    if (scheduling == Scheduling::pull && is_linear(source_offer) &&
        source_offer.size_rule == SizeRule::preferred && !source_offer.interleaved) {
        source_offer.size_rule = SizeRule::at_most;
        source_offer.buffer_size = std::max<std::size_t>(
            time_to_bytes(source_offer, pulled_segment), source_offer.block_size);
    }

    tracks.assign(held.size(), source_offer);
    for (std::size_t track = 0; source_offer.interleaved && track < held.size(); ++track) {
        tracks[track].block_size = 1;
        tracks[track].bytes_per_unit = 0;
        set_format(tracks[track], held[track].format);
    }
}

void Blueprint::measure_slack(const Origin& origin, const std::vector<const Route*>& routes)
{
    Duration earliest = Duration::max();
    Duration latest = Duration::min();
    Duration lead{};
    for (std::size_t i = 0; i < routes.size(); ++i) {
        const Duration offset = routes[i]->settings.offset.value_or(Duration{});
        earliest = std::min(earliest, offset);
        latest = std::max(latest, offset);
        lead = std::max(lead, paths[i].lead);
    }
    if (!source_offer.prerolls) {
        const Stage& source = *origin.stage;
        const Duration lag = capture ? capture->time(2 * capture->segment + capture->latency)
                                     : source.call([&] { return source.handler().latency(); });
        // Nothing can be heard before it is picked up, so early targets make the others wait.
        latest = std::max(latest, Duration{});
        earliest = std::min(earliest, Duration{});
        const Duration exact = source_offer.live_delay;
        live_delay = origin.delay.value_or(exact.count() != 0 ? exact : lead + lag - earliest);
    }
    spread = latest - earliest;
    if (spread > max_spread) {
        fail(ErrorCode::invalid_argument,
             "the offsets of one source's targets are {} apart, but the limit is {}; give each its "
             "own source",
             to_string(spread), to_string(max_spread));
    }
    slack = live_delay + spread + (routes.size() > 1 ? lead : Duration{});
    if (origin.delay_rule != DelayRule::fixed)
        slack += max_measured_delay;
}

// A pipe that is played gives what it has, so its reserve is made of many small buffers.
void Blueprint::size_for_small_reads()
{
    const bool live = !source_offer.prerolls;
    const bool is_played = std::any_of(paths.begin(), paths.end(), [](const Path& path) {
        const Protocol& target = path.hops.back().link.target.protocol;
        return target.keeps_time || target.paced;
    });
    if ((!live && !is_played) || !is_linear(source_offer) || source_offer.interleaved ||
        source_offer.size_rule != SizeRule::preferred)
        return;
    constexpr Duration quantum = IntermittentNode::quantum;
    source_offer.buffer_size =
        std::max<std::size_t>(time_to_bytes(source_offer, quantum), source_offer.block_size);
    const Duration reserve = slack + (live ? 1s : 500ms);
    source_offer.max_buffers = static_cast<std::uint32_t>(std::clamp<std::int64_t>(
        2 * reserve / quantum, source_offer.max_buffers, max_pool_buffers));
}

void Blueprint::share_source()
{
    // Each target's needs are folded into the source's offer before the next is heard.
    Offer sum{paths[0].hops[0].link.source.handler, source_offer};
    bool holds_back = false;
    std::uint32_t queued = 0;
    for (Path& path : paths) {
        Hop& first = path.hops.front();
        if (source_offer.interleaved) {
            sum.protocol.format = tracks[path.track].format;
            sum.protocol.block_size = tracks[path.track].block_size;
        }
        shared = negotiate(sum, first.link.target);
        if (shared.owner == BufferOwner::target && supplier == nullptr)
            supplier = first.consumer;
        for (const auto field : {&Protocol::block_size, &Protocol::buffer_size})
            sum.protocol.*field = shared.*field;
        sum.protocol.size_rule = shared.size_rule;
        sum.protocol.min_buffers = shared.min_buffers;
        sum.protocol.max_buffers = shared.max_buffers;
        sum.protocol.owner = shared.owner;
        sum.protocol.contiguous = shared.contiguous;
        holds_back = holds_back || !path.playback;
        if (path.hops.size() == 1)
            queued += path.queue.depth + (path.queue.rule != QueueRule::block ? 1 : 0);
    }

    shared.min_buffers =
        std::clamp(queued + shared.source_start, shared.min_buffers, max_pool_buffers);
    // A target without a sample ring keeps each buffer until its time, while devices read ahead.
    if (holds_back && !capture && !shared.interleaved && is_linear(shared) && slack.count() > 0) {
        const auto ahead = time_to_bytes(shared, slack) / shared.buffer_size + 1;
        shared.min_buffers = static_cast<std::uint32_t>(
            std::min<std::size_t>(shared.min_buffers + ahead, max_pool_buffers));
    }
    // So do frames, through a live delay or an offset. One that lends them may have fewer to give.
    if (const Ratio fps = shared.format.frame_rate; fps.denominator != 0 && !shared.interleaved) {
        const auto waiting = time_to_frames(live_delay + spread, fps.numerator) / fps.denominator;
        shared.max_buffers = static_cast<std::uint32_t>(std::clamp<std::int64_t>(
            shared.min_buffers + waiting, shared.max_buffers, max_pool_buffers));
    }
    shared.max_buffers = std::max(shared.max_buffers, shared.min_buffers);
    if (shared.interleaved) {
        const std::uint32_t most = (SSM_MAX_SLOTS - 1) / shared.records_per_buffer;
        if (shared.min_buffers > most) {
            fail(ErrorCode::negotiation,
                 "'{}': {} buffers of {} records pass the limit of {} records", sum.handler,
                 shared.min_buffers, shared.records_per_buffer, SSM_MAX_SLOTS - 1);
        }
        shared.max_buffers = std::min(shared.max_buffers, most);
    }
    shared.blocking = source_offer.blocking;
    shared.live_delay = live_delay;

    for (Path& path : paths) {
        Protocol& agreed = path.hops.front().link.agreed;
        if (!shared.interleaved)
            agreed.block_size = shared.block_size;
        agreed.buffer_size = shared.buffer_size;
        agreed.size_rule = shared.size_rule;
        agreed.min_buffers = shared.min_buffers;
        agreed.max_buffers = shared.max_buffers;
        agreed.owner = shared.owner;
    }
}

} // namespace ssm
