// SPDX-License-Identifier: MIT
// The commands that talk to a running instance.
#include "base/console.h"
#include "base/keyboard.h"
#include "command_line/commands.h"
#include "control/instances.h"
#include "report/json.h"

#include <fmt/format.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>

namespace ssmctl {
namespace {

std::string choose_instance(const Instances& instances, const std::string& wanted)
{
    const std::vector<std::string> names = instances.names();
    const std::string listed = fmt::format("{}", fmt::join(names, ", "));
    if (wanted.empty() && names.size() > 1)
        wrong_usage("several are running; add --name with one of {}", listed);
    if (wanted.empty() && names.size() == 1)
        return names.front();
    if (std::count(names.begin(), names.end(), wanted) != 0)
        return wanted;
    throw ssm::Error(ssm::ErrorCode::not_found,
                     fmt::format("no ssmctl {}is running{}{}",
                                 wanted.empty() ? "" : "called '" + wanted + "' ",
                                 names.empty() ? "" : "; there are ", listed));
}

/// Null if the instance has gone. An instance that was told to stop hangs up when it has finished.
Json ask(const Instances& instances, const std::string& name, const std::string& request)
{
    // Longer than an instance waits for a blocked handler.
    constexpr int timeout_s = 30;
    constexpr std::size_t longest_answer = 64 << 20;
    const UniqueFd peer = instances.connect(name);
    const std::string line = request + "\n";
    if (!peer || send(peer.get(), line.data(), line.size(), MSG_NOSIGNAL) < 0)
        return {};
    std::string answer;
    std::array<char, 16384> piece{};
    for (ssize_t count = 1; count > 0 && answer.size() < longest_answer;) {
        pollfd input{.fd = peer.get(), .events = POLLIN, .revents = 0};
        if (TEMP_FAILURE_RETRY(poll(&input, 1, timeout_s * 1000)) <= 0) {
            throw ssm::Error(ssm::ErrorCode::timeout,
                             fmt::format("{}: it did not {} within {}s", name,
                                         answer.empty() ? "answer" : "finish", timeout_s));
        }
        count = recv(peer.get(), piece.data(), piece.size(), 0);
        answer.append(piece.data(), std::max<ssize_t>(count, 0));
    }
    if (answer.empty())
        return {};
    Json json = Json::parse(answer, nullptr, false);
    if (!json.is_object())
        throw ssm::Error(ssm::ErrorCode::io, name + ": its answer is not that of an ssmctl");
    if (json["error"].is_string())
        throw ssm::Error(ssm::ErrorCode::io, name + ": " + json["error"].get<std::string>());
    return json;
}

std::string figure(const Json& value, fmt::format_string<double> format)
{
    return value.is_number() ? fmt::format(format, value.get<double>()) : "-";
}

std::string time_of(const Json& seconds)
{
    return format_time(ssm::from_seconds(seconds.get<double>()));
}

std::string volume_of(const Json& stream)
{
    // A released instance reports none.
    const Json gain = stream.value("volume", Json());
    return gain.is_number() ? format_volume(gain, stream.at("muted") == true) : "-";
}

void print_group(const Json& group, const Json& streams)
{
    const auto word = [](const Json& json, const char* key) {
        return printable(json.at(key).get<std::string>());
    };
    std::string title = fmt::format("{}: {} at {}", word(group, "name"), word(group, "state"),
                                    time_of(group.at("time_s")));
    if (group.at("duration_s").is_number())
        title += " of " + time_of(group.at("duration_s"));
    if (group.at("rate") != 1.0)
        title += figure(group.at("rate"), ", rate {:.4g}");
    for (const char* relation : {"leads", "follows"}) {
        if (group.at(relation).is_string())
            title += fmt::format(", {} '{}'", relation, word(group, relation));
    }
    fmt::print("{}\n", title);

    std::vector<Row> rows{{"stream", "role", "skew us", "p99 us", "+/- us", "drift ppm", "resyncs",
                           "xruns", "dropped", "buffers", "volume"}};
    std::vector<Row> clocks;
    std::vector<Row> clients{{"client", "address", "volume"}};
    for (const Json& stream : streams) {
        if (stream.at("group") != group.at("name"))
            continue;
        const Json& pool = stream.at("pools").at(0);
        rows.push_back(
            {word(stream, "name"),
             stream.value("device_lost", false) ? "lost" : word(stream, "role"),
             figure(stream.at("skew_us"), "{:+.1f}"), figure(stream.at("skew_us_p99"), "{:.1f}"),
             figure(stream.value("skew_uncertainty_us", Json()), "{:.0f}"),
             figure(stream.at("drift_ppm"), "{:+.1f}"), stream.at("resyncs").dump(),
             std::to_string(stream.at("underruns").get<std::uint64_t>() +
                            stream.at("overruns").get<std::uint64_t>()),
             stream.at("dropped").dump(),
             pool.at("in_use").dump() + "/" + pool.at("buffers").dump(), volume_of(stream)});
        if (const Json& error = stream.at("clock_error_us"); error.is_number()) {
            clocks.push_back({word(stream, "name"),
                              describe_clock(stream.at("clock_synchronized") == true, error)});
        }
        for (const Json& client : stream.value("clients", Json::array()))
            clients.push_back({word(client, "name"), word(client, "address"), volume_of(client)});
    }
    print_table(rows, "  ");
    print_table(clocks, "  ");
    if (clients.size() > 1)
        print_table(clients, "  ");
}

void print_programs(const Json& programs)
{
    std::vector<Row> rows{{"program", "process", "user", "state", "rate", "underruns", "volume"}};
    for (const Json& program : programs) {
        rows.push_back({printable(program.at("name").get<std::string>()), program.at("pid").dump(),
                        program.at("user").dump(),
                        printable(program.at("state").get<std::string>()),
                        figure(program.at("rate"), "{:.0f}"), program.at("underruns").dump(),
                        volume_of(program)});
    }
    if (!programs.empty())
        print_table(rows, "  ");
}

void print_status(const Json& status)
{
    fmt::print("{}, process {}, {} provider\n", printable(status.at("name").get<std::string>()),
               status.at("pid").dump(), status.at("provider").get<std::string>());
    for (const Json& group : status.at("groups"))
        print_group(group, status.at("streams"));
    print_programs(status.value("programs", Json::array()));
}

/// Waits for `interval` to pass, or for q.
bool is_quit_within(std::optional<Keyboard>& keyboard, ssm::Duration interval)
{
    using namespace std::chrono;
    const auto end = steady_clock::now() + interval;
    for (auto now = steady_clock::now(); now < end; now = steady_clock::now()) {
        pollfd input{keyboard && keyboard->claim() ? STDIN_FILENO : -1, POLLIN, 0};
        const auto wait = ceil<milliseconds>(std::min<ssm::Duration>(end - now, 1s));
        if (poll(&input, 1, static_cast<int>(wait.count())) <= 0)
            continue;
        for (const std::string& key : keyboard->read()) {
            if (lower_case(key) == "q")
                return true;
        }
    }
    return false;
}

} // namespace

ExitStatus control_instance(const Invocation& invocation)
{
    const Instances instances;
    const std::string name = choose_instance(instances, invocation.name);
    const Json status = ask(instances, name, invocation.request);
    if (status.is_null())
        throw ssm::Error(ssm::ErrorCode::io, name + ": it ended before it answered");
    if (invocation.json)
        fmt::print("{}", to_text(status));
    else if (invocation.command == "status")
        print_status(status);
    return exit_done;
}

ExitStatus watch_instance(const Invocation& invocation)
{
    const Instances instances;
    const std::string name = choose_instance(instances, invocation.name);
    const bool redraws = isatty(STDOUT_FILENO) != 0;
    // In a pipeline the keys may be a pager's.
    std::optional<Keyboard> keyboard;
    if (redraws)
        keyboard.emplace();
    for (Json status; !(status = ask(instances, name, invocation.request)).is_null();) {
        if (invocation.json) {
            fmt::print("{}", to_line(status));
        } else {
            fmt::print("{}", redraws ? "\033[H\033[J" : "");
            print_status(status);
            fmt::print("\n");
        }
        flush_output();
        if (is_quit_within(keyboard, invocation.interval.value_or(std::chrono::milliseconds(500))))
            break;
    }
    return exit_done;
}

} // namespace ssmctl
