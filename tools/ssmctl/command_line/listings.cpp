// SPDX-License-Identifier: MIT
// The commands that only look.
#include "base/console.h"
#include "command_line/commands.h"
#include "report/latencies.h"
#include "run/destinations.h"
#include "run/show.h"

#include <fmt/format.h>

namespace ssmctl {
namespace {

/// One column for each protocol, and a row for each field and each flag that any of them sets.
void print_protocols(const Row& titles, const std::vector<ssm::Protocol>& protocols)
{
    std::vector<Row> rows{titles};
    const auto cell = [&](const std::string& field, std::size_t column) -> std::string& {
        auto row = std::find_if(rows.begin(), rows.end(), [&](Row& r) { return r[0] == field; });
        if (row == rows.end()) {
            row = rows.emplace(row, protocols.size() + 1, "-");
            row->front() = field;
        }
        return (*row)[column + 1];
    };
    for (std::size_t column = 0; column < protocols.size(); ++column) {
        const Json fields = describe(protocols[column]);
        for (const auto& [field, value] : fields.items()) {
            if (field == "format") {
                cell(field, column) = to_string(protocols[column].format);
            } else if (field == "flags") {
                for (const Json& flag : value)
                    cell(flag, column) = "yes";
            } else {
                cell(field, column) = value.is_string() ? value.get<std::string>()
                                                        : fmt::format("{}", value.get<double>());
            }
        }
    }
    print_table(rows, "  ");
}

/// Calls `list` for each handler asked for. One that cannot be loaded does not hide the rest.
ExitStatus for_each_handler(const Invocation& invocation,
                            const std::function<void(const ssm::HandlerInfo&, Json&)>& list)
{
    const ssm::Manager manager({.provider = ssm::Provider::embedded});
    ExitStatus status = exit_done;
    Json entries = Json::array();
    for (const auto& name : invocation.names.empty() ? manager.handlers() : invocation.names) {
        try {
            list(manager.handler(name), entries);
        } catch (const ssm::Error& error) {
            print_message(error.what());
            status = exit_failed;
        }
    }
    if (invocation.json)
        fmt::print("{}", to_text(entries));
    return status;
}

std::vector<Row> keys_of_manager(ssm::Role role)
{
    const Row variant{"variant=", "which of its protocols to use (0); filters take it too"};
    if (role == ssm::Role::source) {
        return {
            {"delay=", "if live: how much later it is played; a time, audio or slowest"},
            {"stamp=", "if live: its times come from the source, the clock or its rate (source)"},
            variant};
    }
    return {{"master=", "true makes it lead (the first that can)"},
            {"offset=", "how much later it plays (0)"},
            {"tolerance=", "how far it may be off before it jumps (5ms)"},
            {"pulses=", "poll or wake: how it learns that it is off"},
            {"track=", "which of the source's tracks it gets, from 1 (the first that it takes)"},
            {"queue=", "when it is slow: block, or keep the newest or the oldest (block)"},
            {"max_delay=", "how late a buffer may be before it is dropped (its protocol's)"},
            {"max_drops=", "the most buffers that are dropped in a row (its protocol's)"},
            {"volume=", "for sound: its level, such as -6dB or 0.5 (1)"},
            {"name=", "what reports call it (its location)"},
            {"dither=", "for sound: false leaves scaled 16-bit samples undithered (auto)"},
            variant};
}

Row names_of(const std::vector<ssm::Role>& roles)
{
    Row names;
    for (const ssm::Role role : roles)
        names.push_back(to_string(role));
    return names;
}

void describe_abilities(const ssm::DeviceInfo& device, Json& entry)
{
    entry["alias"] = device.is_alias;
    entry["lasting_location"] =
        device.lasting_location.empty() ? device.location : device.lasting_location;
    for (const auto& [key, value] : {std::pair{"min_rate", device.min_rate},
                                     {"max_rate", device.max_rate},
                                     {"min_channels", device.min_channels},
                                     {"max_channels", device.max_channels}})
        entry[key] = value != 0 ? Json(value) : Json();
    entry["busy"] = device.is_busy;
}

std::string range_of(double least, double most, std::string_view unit)
{
    if (most == 0)
        return {};
    return least == most ? fmt::format("{:g} {}", most, unit)
                         : fmt::format("{:g}-{:g} {}", least, most, unit);
}

/// The third and fourth cells are left for its roles.
Row row_of(const ssm::DeviceInfo& device)
{
    return {device.location,
            device.lasting_location,
            "",
            "",
            range_of(device.min_rate / 1e3, device.max_rate / 1e3, "kHz"),
            range_of(device.min_channels, device.max_channels, "ch"),
            device.is_busy ? "busy" : "",
            device.description};
}

} // namespace

ExitStatus list_handlers(const Invocation& invocation)
{
    bool has_listed = false;
    const ExitStatus status = for_each_handler(invocation, [&](const auto& info, Json& entries) {
        has_listed = true;
        std::vector roles{ssm::Role::source, ssm::Role::filter, ssm::Role::target};
        std::erase_if(roles, [&](ssm::Role role) { return !info.has(role); });
        Json& entry = entries.emplace_back();
        entry["name"] = info.name;
        entry["summary"] = info.summary;
        entry["roles"] = names_of(roles);
        entry["keys"] = Json::array();

        std::vector<Row> rows;
        for (const ssm::OptionInfo& option : info.options) {
            Json& key = entry["keys"].emplace_back();
            key["key"] = option.key;
            key["help"] = option.help;
            key["roles"] = names_of(option.roles.empty() ? roles : option.roles);
            const std::string only =
                fmt::format("as a {}: ", fmt::join(names_of(option.roles), " or "));
            rows.push_back({option.key + "=", (option.roles.empty() ? "" : only) + option.help});
        }
        if (!invocation.json) {
            fmt::print("{} ({}): {}\n", info.name, fmt::join(names_of(roles), ", "), info.summary);
            print_table(rows, "  ");
        }
    });
    if (!invocation.json && has_listed) {
        for (const ssm::Role role : {ssm::Role::source, ssm::Role::target}) {
            fmt::print("Any {}:\n", to_string(role));
            print_table(keys_of_manager(role), "  ");
        }
        fmt::print("Any sound card:\n");
        print_table(
            {{"optional=", "true lets it be absent, and join when it appears"},
             {"calibration=", "false leaves out the latency that calibrate has stored (true)"},
             {"dither=", "false leaves resampled 16-bit sound undithered (auto)"}},
            "  ");
    }
    return status;
}

ExitStatus list_protocols(const Invocation& invocation)
{
    return for_each_handler(invocation, [&](const ssm::HandlerInfo& info, Json& entries) {
        for (const ssm::Protocol& protocol : info.protocols)
            entries.emplace_back(Json{{"handler", info.name}}).update(describe(protocol));
        if (!invocation.json) {
            Row titles(info.protocols.size() + 1, info.name);
            titles[0] = "handler";
            print_protocols(titles, info.protocols);
            fmt::print("\n");
        }
    });
}

ExitStatus list_devices(const Invocation& invocation)
{
    std::vector<ssm::StoredLatency> stored;
    bool is_damaged = false;
    try {
        stored = ssm::read_calibration(ssm::usual_calibration_files());
    } catch (const ssm::Error& error) {
        print_message(error.what());
        is_damaged = true;
    }
    const ssm::Manager manager({.provider = ssm::Provider::embedded});
    std::vector<Row> rows;
    const ExitStatus status = for_each_handler(invocation, [&](const auto& info, Json& entries) {
        std::vector<ssm::StoredLatency> unlisted = stored;
        const auto add = [&](const ssm::DeviceInfo& device, const auto& latency_as) {
            Json& entry = entries.emplace_back();
            entry["location"] = device.location;
            entry["description"] = device.description;
            entry["source"] = device.source;
            entry["target"] = device.target;
            describe_abilities(device, entry);
            Row row = row_of(device);
            for (const ssm::Role role : {ssm::Role::source, ssm::Role::target}) {
                const bool records = role == ssm::Role::source;
                const bool has_role = records ? device.source : device.target;
                const auto known = has_role ? latency_as(role) : std::nullopt;
                entry[to_string(role) + "_calibration"] = known ? describe(*known) : Json();
                row[records ? 2 : 3] = (has_role ? to_string(role) : "") +
                                       (known ? " " + format_latency(known->latency) : "");
                std::erase(unlisted, known);
            }
            if (invocation.lists_all || !device.is_alias)
                rows.push_back(std::move(row));
        };
        for (const auto& device : info.devices ? info.devices() : std::vector<ssm::DeviceInfo>()) {
            add(device, [&](ssm::Role role) {
                return ssm::find_latency(stored, lasting_names(manager, device.location, role),
                                         role);
            });
        }
        for (const ssm::StoredLatency& entry : std::vector(unlisted)) {
            if (entry.device.starts_with(info.name + ':'))
                add({entry.device, "Known only from its calibration",
                     entry.role == ssm::Role::source, entry.role == ssm::Role::target},
                    [&](ssm::Role) { return std::optional(entry); });
        }
    });
    if (!invocation.json)
        print_table(rows);
    return is_damaged ? exit_failed : status;
}

ExitStatus show_negotiation(const Invocation& invocation)
{
    // Nothing is written before a stream starts, so an output that exists is no obstacle.
    Invocation dry_run = invocation;
    dry_run.force = true;
    const Show show({.groups = {invocation.group}}, dry_run, [&](const auto&, const auto& event) {
        if (event.type == ssm::EventType::warning && !invocation.quiet)
            print_message("warning: " + event.message);
    });

    for (const auto& [option, is_given] : {std::pair{"--report", !invocation.report.empty()},
                                           {"--plot", !invocation.plot.empty()},
                                           {"--name", !invocation.name.empty()},
                                           {"--lead", !invocation.group.lead.empty()},
                                           {"--follow", !invocation.group.follow.empty()}}) {
        if (is_given && !invocation.quiet)
            print_message(
                fmt::format("warning: negotiate runs nothing, so {} has no effect", option));
    }
    check_against_inputs({}, {});

    Json links = Json::array();
    for (const Member& member : show.groups().front().members) {
        for (const ssm::Link& link : member.stream.links()) {
            links.push_back(describe(link));
            if (invocation.json)
                continue;
            fmt::print("{} -> {}\n", printable(link.source.handler),
                       printable(link.target.handler));
            print_protocols({"", "source offers", "target offers", "agreed"},
                            {link.source.protocol, link.target.protocol, link.agreed});
            fmt::print("\n");
        }
    }
    if (invocation.json)
        fmt::print("{}", to_text(links));
    return exit_done;
}

} // namespace ssmctl
