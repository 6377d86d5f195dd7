// SPDX-License-Identifier: MIT
#include "report/report.h"

#include "base/console.h"
#include "report/latencies.h"
#include "run/clients.h"
#include "run/open_streams.h"
#include "run/serving.h"

namespace ssmctl {
namespace {

/// A card that is merged is said to go to the file.
std::string end_name(const ShowGroup& group, const ssm::Offer& offer)
{
    const bool merged =
        offer.handler.starts_with(merge_prefix) &&
        std::any_of(group.members.begin(), group.members.end(), std::mem_fn(&Member::is_hidden));
    return offer.handler.substr(merged ? merge_prefix.size() : 0);
}

void add_sync_figures(Json& json, const Member& member, const ssm::Statistics& statistics)
{
    const ssm::Skew skew = statistics.skew.value_or(ssm::Skew{});
    for (const auto& [key, value] : {std::pair{"skew_us", skew.current},
                                     {"skew_us_p50", skew.p50},
                                     {"skew_us_p99", skew.p99},
                                     {"skew_us_max", skew.max},
                                     {"skew_us_max_whole_run", skew.max_whole_run},
                                     {"skew_uncertainty_us", skew.uncertainty}})
        json[key] = statistics.skew ? Json(to_microseconds(value)) : Json();
    json["drift_ppm"] =
        statistics.drift_ppm ? Json(std::round(*statistics.drift_ppm * 1000) / 1000) : Json();
    const auto clock = member.shared_clock();
    json["clock_error_us"] = clock ? Json(to_microseconds(clock->error)) : Json();
    json["clock_synchronized"] = clock ? Json(clock->synchronized) : Json();
    for (const auto& [key, value] :
         {std::pair{"source_calibration_us", statistics.source_calibration},
          {"target_calibration_us", statistics.target_calibration}})
        json[key] = value ? Json(to_microseconds(*value)) : Json();
    json["resyncs"] = statistics.resyncs;
    json["pulses"] = statistics.pulses;
    json["sync_overruns"] = statistics.sync_overruns;
}

void add_flow_figures(Json& json, const ssm::Statistics& statistics)
{
    json["underruns"] = statistics.underruns;
    json["overruns"] = statistics.overruns;
    json["skipped_s"] = to_seconds(statistics.skipped);
    json["lost_s"] = to_seconds(statistics.lost);
    json["dropped"] = statistics.dropped;
    json["missing"] = statistics.missing;
    json["live_delay_s"] = to_seconds(statistics.live_delay);
    json["buffers"] = statistics.buffers;
    json["bytes"] = statistics.bytes;
    json["counters"] = Json::object();
    for (const auto& [name, count] : statistics.counters)
        json["counters"][name] = count;
}

Json describe_member(const ShowGroup& group, const Member& member)
{
    const Member::Status status = member.status();
    const ssm::Statistics statistics = member.statistics();
    const std::vector<ssm::Link>& links = status.links;
    const bool leads = group.is_led_by(member);
    const bool follows = links.back().target.protocol.can_follow || statistics.skew;
    Json json;
    json["name"] = status.name;
    json["group"] = group.plan.name;
    json["source"] = links.front().source.handler;
    json["target"] = end_name(group, links.back().target);
    json["role"] = leads ? "master" : follows ? "slave" : "free";
    json["state"] = to_string(member.is_removed() ? ssm::State::stopped : status.state);
    json["removed"] = member.is_removed();
    json["device_lost"] = statistics.device_lost;
    json["time_s"] = to_seconds(status.time);
    json["volume"] = status.volume ? Json(*status.volume) : Json();
    json["muted"] = status.volume ? Json(status.muted) : Json();
    json["format"] = describe(links.back().agreed.format);
    add_sync_figures(json, member, statistics);
    add_flow_figures(json, statistics);
    for (const ssm::Role end : {ssm::Role::source, ssm::Role::target}) {
        Json& parameters = json[to_string(end) + "_parameters"] = Json::object();
        for (const auto& [key, value] : member.parameters(end).entries())
            parameters[key] = value;
    }
    json["clients"] = Json::array();
    for (const Client& client : clients_in(member.parameters(ssm::Role::target))) {
        json["clients"].push_back({{"name", client.name},
                                   {"address", client.address},
                                   {"volume", client.gain},
                                   {"muted", client.muted}});
    }
    json["pools"] = Json::array();
    for (std::size_t i = 0; i < std::min(links.size(), statistics.pools.size()); ++i) {
        Json& pool = json["pools"].emplace_back();
        pool["from"] = links[i].source.handler;
        pool["to"] = end_name(group, links[i].target);
        pool["buffers"] = statistics.pools[i].buffers;
        pool["buffer_size"] = statistics.pools[i].buffer_size;
        pool["in_use"] = statistics.pools[i].in_use;
        pool["peak"] = statistics.pools[i].peak;
    }
    return json;
}

Json describe_group(const ShowGroup& group)
{
    const auto duration = group.handle.duration();
    Json json;
    json["name"] = group.plan.name;
    json["state"] = group.rests ? "idle" : to_string(group.handle.state());
    json["time_s"] = to_seconds(group.handle.time());
    json["duration_s"] = duration ? Json(to_seconds(*duration)) : Json();
    json["rate"] = group.handle.rate();
    json["leads"] = group.plan.lead.empty() ? Json() : Json(group.plan.lead);
    json["follows"] = group.plan.follow.empty() ? Json() : Json(group.plan.follow);
    return json;
}

/// Empty for ends that are not cards, whose reports say nothing of that.
std::string uncertainty_of(const ssm::Skew& skew)
{
    return skew.uncertainty.count() == 0
               ? ""
               : fmt::format(", uncertainty {:.0f} us",
                             std::ceil(to_microseconds(skew.uncertainty)));
}

void summarize(const Member& member, std::vector<std::string>& lines)
{
    const ssm::Statistics figures = member.statistics();
    const std::string name = member.status().name;
    const auto warn = [&](const std::string& text) {
        lines.push_back(fmt::format("warning: {}: {}", name, text));
    };
    const auto tell_of = [&](const std::string& card, std::optional<ssm::Duration> latency) {
        if (!latency)
            return;
        std::string line = fmt::format("{}: calibrated, allowing for a latency of {}", card,
                                       format_latency(*latency));
        // Several streams may have one source.
        if (std::ranges::count(lines, line) == 0)
            lines.push_back(std::move(line));
    };
    tell_of(member.status().links.front().source.handler, figures.source_calibration);
    tell_of(name, figures.target_calibration);
    if (figures.skew && !member.is_hidden) {
        const auto clock = member.shared_clock();
        const std::string skew =
            clock && !clock->synchronized
                ? "unknown"
                : fmt::format("p99 {:.1f} us, max {:.1f} us{}", to_microseconds(figures.skew->p99),
                              to_microseconds(figures.skew->max), uncertainty_of(*figures.skew));
        lines.push_back(fmt::format(
            "{}: skew {}{}, {}", name, skew,
            figures.drift_ppm ? fmt::format(", drift {} ppm", signed_tenths(*figures.drift_ppm))
                              : "",
            counted(figures.resyncs, "resync")));
    }
    if (const auto clock = member.shared_clock())
        lines.push_back(name + ": " +
                        describe_clock(clock->synchronized, to_microseconds(clock->error)));
    if (figures.underruns != 0 || figures.skipped.count() != 0) {
        warn(fmt::format("{}; {:.3f} s came too late to be played",
                         counted(figures.underruns, "underrun"), to_seconds(figures.skipped)));
    }
    if (figures.overruns != 0 || figures.lost.count() != 0) {
        warn(fmt::format("{}; {:.3f} s were lost and are silent",
                         counted(figures.overruns, "overrun"), to_seconds(figures.lost)));
    }
    if (const auto losses = figures.counters.find("device_losses");
        losses != figures.counters.end() && losses->second != 0)
        warn("its device was lost " + counted(losses->second, "time") +
             ", and the stream went on without it");
    else if (figures.device_lost)
        warn("its device never appeared");
    if (figures.dropped != 0)
        warn(counted(figures.dropped, "buffer") + " dropped for being late");
    if (figures.missing != 0)
        warn(counted(figures.missing, "buffer") + " missing from the source");
}

} // namespace

Json report_on(const Show& show, Streams streams)
{
    Json report;
    report["version"] = ssm::version();
    report["provider"] = to_string(show.manager().provider());
    report["time_s"] = to_seconds(show.groups().front().handle.time());
    report["error"] = nullptr;
    for (const ShowGroup& group : show.groups())
        report["groups"].push_back(describe_group(group));
    for (const ShowGroup& group : show.groups()) {
        for (const Member* member : group.all_members()) {
            if (!member->is_hidden && (streams == Streams::with_removed || !member->is_removed()))
                report["streams"].push_back(describe_member(group, *member));
        }
    }
    report["programs"] = describe_programs(show);
    return report;
}

std::vector<std::string> summary(const Show& show)
{
    std::vector<std::string> lines;
    for (const ShowGroup& group : show.groups()) {
        for (const Member* member : group.all_members())
            summarize(*member, lines);
    }
    return lines;
}

std::string notice_of(const ssm::Event& event)
{
    const std::string when = format_time(event.time);
    switch (event.type) {
    case ssm::EventType::warning:
        return "warning: " + event.message;
    case ssm::EventType::queue_overflow:
        return fmt::format("warning: {}: events came too fast, and some were lost", event.stream);
    case ssm::EventType::stall:
        return fmt::format("warning: stall at {}: {}", when, event.message);
    case ssm::EventType::device_lost:
        return fmt::format("warning: {}: device lost at {}, going on without it: {}", event.stream,
                           when, event.message);
    case ssm::EventType::device_back:
        return fmt::format("{}: device back at {}", event.stream, when);
    case ssm::EventType::master_changed:
        return fmt::format("{}: it is the master from {} on", event.stream, when);
    case ssm::EventType::discontinuity:
        return fmt::format(
            "warning: {}: discontinuity at {}: the source's time jumped by {:+.3f} s", event.stream,
            when, to_seconds(event.amount));
    case ssm::EventType::format_changed:
        return fmt::format("{}: the source's format changed at {}", event.stream, when);
    default:
        return {};
    }
}

} // namespace ssmctl
