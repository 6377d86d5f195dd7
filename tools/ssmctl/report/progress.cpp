// SPDX-License-Identifier: MIT
#include "report/progress.h"

#include "base/console.h"

namespace ssmctl {
namespace {

std::string position_of(const ShowGroup& group)
{
    std::string text = format_time(group.handle.time());
    if (const auto duration = group.handle.duration())
        text += " / " + format_time(*duration);
    return text + (group.handle.state() == ssm::State::paused ? " paused" : "");
}

std::string volume_in(const Member::Status& status)
{
    if (!status.muted && status.volume.value_or(1) == 1)
        return {};
    return " volume " + format_volume(status.volume.value_or(1), status.muted);
}

std::string faults_in(const ssm::Statistics& figures)
{
    std::string text;
    if (figures.underruns != 0)
        text += " " + counted(figures.underruns, "underrun");
    if (figures.overruns != 0)
        text += " " + counted(figures.overruns, "overrun");
    if (figures.dropped != 0)
        text += fmt::format(" {} dropped", figures.dropped);
    return text;
}

std::string each_stream(const ShowGroup& group)
{
    std::string line;
    for (const Member& member : group.members) {
        const ssm::Statistics figures = member.statistics();
        std::string text = (figures.device_lost ? " lost" : "") + volume_in(member.status());
        if (figures.skew)
            text +=
                fmt::format(" skew {} us", signed_tenths(to_microseconds(figures.skew->current)));
        if (figures.skew && figures.drift_ppm)
            text += fmt::format(" drift {} ppm", signed_tenths(*figures.drift_ppm));
        text += faults_in(figures);
        if (!text.empty() && !member.is_hidden)
            line += fmt::format("  | {}{}", member.stream.name(), text);
    }
    return line;
}

/// What matters most comes first, since even this may be cut.
std::string all_streams(const ShowGroup& group)
{
    ssm::Statistics sum;
    std::size_t lost = 0;
    std::size_t slaves = 0;
    ssm::Duration worst{};
    std::string worst_name;
    std::string volume;
    for (const Member& member : group.members) {
        if (member.is_hidden)
            continue;
        const ssm::Statistics figures = member.statistics();
        sum.underruns += figures.underruns;
        sum.overruns += figures.overruns;
        sum.dropped += figures.dropped;
        lost += figures.device_lost ? 1 : 0;
        if (group.is_led_by(member))
            volume = volume_in(member.status());
        if (figures.skew &&
            (slaves++ == 0 || std::chrono::abs(figures.skew->current) > std::chrono::abs(worst))) {
            worst = figures.skew->current;
            worst_name = member.stream.name();
        }
    }
    std::string line = volume + (lost != 0 ? fmt::format(" {} lost", lost) : "") + faults_in(sum);
    line = line.empty() ? "" : "  |" + line;
    const std::string skew = signed_tenths(to_microseconds(worst));
    if (slaves == 1)
        line += fmt::format("  | skew {} us, {}", skew, worst_name);
    else if (slaves > 1)
        line += fmt::format("  | worst skew of {}: {} us, {}", slaves, skew, worst_name);
    return line;
}

} // namespace

std::string progress_line(const Show& show, std::size_t width)
{
    std::string line;
    for (const auto describe_streams : {each_stream, all_streams}) {
        line.clear();
        for (const ShowGroup& group : show.groups()) {
            if (show.groups().size() > 1)
                line += fmt::format("{}{} ", line.empty() ? "" : "  | ", group.plan.name);
            line += position_of(group) + describe_streams(group);
        }
        if (line.size() < width)
            break;
    }
    return line;
}

std::string readable_event(const Json& line)
{
    const auto text_of = [&](const char* key) {
        const Json value = line.value(key, Json());
        return value.is_string() ? printable(value.get<std::string>()) : "";
    };
    const std::string event = text_of("event");
    const std::string time = format_time(ssm::from_seconds(line.at("time_s").get<double>()));
    if (event == "cue") {
        const std::string name = text_of("name");
        return fmt::format("{}  Cue{}{}{}\n", time, name.empty() ? "" : " ", name,
                           line.at("paused") == true ? ", paused" : "");
    }
    const std::string message = text_of("message");
    const std::string number = line.at("value").dump();
    if (event == "message")
        return fmt::format("{}  Message {}{}{}\n", time, number, message.empty() ? "" : ": ",
                           message);
    return fmt::format("{}  Now playing {}{}{}\n", time, number, message.empty() ? "" : ": ",
                       message);
}

} // namespace ssmctl
