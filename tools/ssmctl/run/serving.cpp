// SPDX-License-Identifier: MIT
#include "run/serving.h"

#include "base/console.h"

#include <ssm/serve.h>

#include <sstream>
#include <utility>

namespace ssmctl {
namespace {

/// Sound starts within about this time. A shorter buffer has to be visited twice as often.
constexpr auto served_latency = "120ms";

std::string handler_of(const ssm::Endpoint& endpoint)
{
    const std::size_t colon = endpoint.location.find(':');
    return colon == std::string::npos ? "" : lower_case(endpoint.location.substr(0, colon));
}

/// The key that sets how much a card buffers; empty if it is no card.
std::string buffer_key(const ssm::Endpoint& target)
{
    const std::string handler = handler_of(target);
    return handler == "alsa" ? "latency" : handler == "sim" ? "buffer" : "";
}

/// The card that is going to lead, if one is.
const ssm::Endpoint* leading_card(const std::vector<ssm::Endpoint>& targets)
{
    auto found = std::ranges::find_if(targets, [](const ssm::Endpoint& target) {
        return target.options.flag("master").value_or(false);
    });
    if (found == targets.end())
        found = std::ranges::find_if(targets, [](auto& each) { return !buffer_key(each).empty(); });
    return found != targets.end() && !buffer_key(*found).empty() ? &*found : nullptr;
}

/// 48 kHz, unless the card cannot do that or is told not to.
std::uint32_t rate_of(ssm::Manager& manager, const ssm::Endpoint& card)
{
    ssm::Stream trial = manager.create_stream({"tone:", {{"rate", "48000"}}}, card);
    const std::uint32_t rate = trial.links().back().agreed.format.rate;
    trial.close();
    return std::clamp(rate, ssm::ServeClient::min_rate, ssm::ServeClient::max_rate);
}

/// A line of the source's answer to `programs`.
struct Program {
    /// Any of its server's.
    ssm::Stream stream;
    pid_t pid = 0;
    uid_t user = 0;
    std::string state{};
    std::uint32_t rate = 0;
    double volume = 1;
    bool muted = false;
    std::uint64_t underruns = 0;
    std::string name{};
};

std::vector<Program> programs_of(const ShowGroup& group)
{
    std::vector<Program> programs;
    for (std::size_t index = 0; index < group.plan.streams.size(); ++index) {
        const auto member = std::ranges::find(group.members, index, &Member::plan_index);
        if (!serves(group.plan.streams[index]) || member == group.members.end())
            continue;
        Program next{member->stream};
        std::istringstream lines(next.stream.send_message(ssm::Role::source, "programs"));
        while (lines >> next.pid >> next.user >> next.state >> next.rate >> next.volume >>
                   next.muted >> next.underruns &&
               std::getline(lines.ignore(), next.name))
            programs.push_back(next);
    }
    return programs;
}

void rest(ShowGroup& group)
{
    // Other sources of the group would be stopped with it.
    if (group.plan.streams.size() > 1 || group.handle.state() != ssm::State::running ||
        group.members.front().stream.send_message(ssm::Role::source, "rest") != "true")
        return;
    group.rests = true;
    group.handle.stop();
    for (Member& member : group.members) {
        member.has_released_card = !member.statistics().device_lost;
        member.stream.release_card();
    }
}

} // namespace

bool serves(const StreamPlan& plan)
{
    return !plan.records && handler_of(plan.sources.front()) == "serve";
}

bool serves(const ShowGroup& group)
{
    return std::ranges::any_of(group.plan.streams, [](auto& plan) { return serves(plan); });
}

ssm::Endpoint as_served(const StreamPlan& plan, ssm::Endpoint target)
{
    const std::string key = buffer_key(target);
    if (!serves(plan) || key.empty() || target.options.text(key))
        return target;
    // Sound waits for the card with the longest buffer, so one that is given holds for all.
    std::optional<std::string> latency = plan.sources.front().options.text("latency");
    for (const ssm::Endpoint& other : plan.targets) {
        if (!latency && !buffer_key(other).empty())
            latency = other.options.text(buffer_key(other));
    }
    target.options.set(key, latency.value_or(served_latency));
    return target;
}

std::vector<ssm::Stream> open_server(ssm::Manager& manager, const StreamPlan& plan,
                                     const ssm::StreamOptions& options)
{
    using namespace std::chrono_literals;
    const ssm::Endpoint& given = plan.sources.front();
    static_cast<void>(given.options.time("latency", 1ms, 10s));
    ssm::Endpoint source(given.location);
    for (const auto& [key, value] : given.options.entries()) {
        if (key != "latency")
            source.options.set(key, value);
    }
    std::vector<ssm::Endpoint> targets = plan.targets;
    if (targets.empty())
        targets.emplace_back(default_card).via = plan.filters;
    for (ssm::Endpoint& target : targets)
        target = as_served(plan, target);

    if (const ssm::Endpoint* const card = leading_card(targets)) {
        if (const auto channels = card->options.text("channels");
            channels && !source.options.text("channels"))
            source.options.set("channels", *channels);
        try {
            if (!source.options.text("rate"))
                source.options.set("rate", std::to_string(rate_of(manager, *card)));
        } catch (const ssm::Error&) {
            // It is said below, unless the name is in use: then that is why the card is busy.
        }
    }
    return manager.create_streams(source, targets, options);
}

bool follow_server(ShowGroup& group, const ssm::Event& event, bool is_ending)
{
    if (event.type == ssm::EventType::device_back) {
        for (Member& member : group.members) {
            if (member.stream.name() == event.stream &&
                std::exchange(member.has_released_card, false))
                return true;
        }
    }
    if (event.type != ssm::EventType::message || !serves(group))
        return false;
    if (event.message == "idle" && !is_ending)
        rest(group);
    else if (event.message == "wanted" && !is_ending)
        wake(group);
    return event.message == "idle" || event.message == "wanted";
}

void wake(ShowGroup& group)
{
    if (!std::exchange(group.rests, false))
        return;
    group.handle.start();
    for (Member& member : group.members) {
        if (member.stream.statistics().device_lost &&
            std::exchange(member.has_released_card, false))
            print_message(fmt::format("warning: {}: it is busy or gone; going on without it",
                                      member.stream.name()));
    }
}

Json describe_programs(const Show& show)
{
    Json all = Json::array();
    for (const ShowGroup& group : show.groups()) {
        for (const Program& program : programs_of(group)) {
            Json& json = all.emplace_back();
            json["name"] = program.name;
            json["group"] = group.plan.name;
            json["pid"] = program.pid;
            json["user"] = program.user;
            json["state"] = program.state;
            json["rate"] = program.rate != 0 ? Json(program.rate) : Json();
            json["volume"] = program.volume;
            json["muted"] = program.muted;
            json["underruns"] = program.underruns;
        }
    }
    return all;
}

bool change_program_volume(const std::vector<ShowGroup*>& groups, const VolumeChange& change)
{
    bool found = false;
    for (const ShowGroup* group : groups) {
        for (Program& program : programs_of(*group)) {
            if (change.target != program.name && change.target != std::to_string(program.pid))
                continue;
            found = true;
            const auto tell = [&](std::string_view verb, const std::string& words = "") {
                program.stream.send_message(ssm::Role::source,
                                            fmt::format("{} {} {}", verb, program.pid, words));
            };
            if (change.gain)
                tell("volume", fmt::format("{} {}", *change.gain, ssm::to_string(change.fade)));
            if (change.muted)
                tell(*change.muted ? "mute" : "unmute");
        }
    }
    return found;
}

} // namespace ssmctl
