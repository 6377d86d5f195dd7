// SPDX-License-Identifier: MIT
#include "base/console.h"
#include "command_line/commands.h"
#include "report/latencies.h"
#include "report/response_plot.h"
#include "report/result_file.h"
#include "run/destinations.h"

#include <ssm/descriptor.h>

#include <unistd.h>

namespace ssmctl {
namespace {

namespace fs = std::filesystem;

fs::path file_to_change(const Invocation& invocation)
{
    fs::path file =
        invocation.system_wide ? ssm::system_calibration_file() : ssm::user_calibration_file();
    if (file.empty())
        throw ssm::Error(ssm::ErrorCode::not_found,
                         "neither XDG_CONFIG_HOME nor HOME is set; set one, or use --system");
    return file;
}

/// So that nobody listens to the sweeps in vain.
void check_can_store(const fs::path& file)
{
    std::ignore = ssm::read_calibration({file});
    std::error_code ignored;
    if (fs::exists(file, ignored))
        ssm::checked(access(file.c_str(), W_OK), file.string());
    fs::path folder = fs::weakly_canonical(fs::absolute(file), ignored).parent_path();
    while (!fs::exists(folder, ignored) && folder.has_relative_path())
        folder = folder.parent_path();
    ssm::checked(access((folder / ".").c_str(), W_OK), "cannot write " + file.string());
}

ssm::Calibration measure(const Invocation& invocation)
{
    const StreamPlan& plan = invocation.group.streams.front();
    std::vector<ssm::Endpoint> microphones = plan.sources;
    // A simulated card picks up only a sine unless it is told.
    for (ssm::Endpoint& microphone : microphones) {
        if (lower_case(microphone.location).starts_with("sim:") && !microphone.options.text("room"))
            microphone.options.set("room", "true");
    }
    ssm::Manager manager({.provider = invocation.provider,
                          .manual_time = invocation.manual_clock
                                             ? std::make_shared<ssm::ManualTimebase>()
                                             : nullptr});
    ssm::CalibrationOptions options;
    if (has_terminal() && !invocation.quiet) {
        options.on_progress = [](double done) {
            show_progress(fmt::format("measuring, keep the room quiet: {:.0f}%", 100 * done));
        };
    }
    ssm::Calibration result = ssm::calibrate(manager, microphones, plan.targets, options);
    show_progress("");
    return result;
}

/// The entries of the cards that the command names; all of them if it names none.
std::vector<ssm::StoredLatency> entries_to_forget(const Invocation& invocation,
                                                  const fs::path& file)
{
    const StreamPlan& plan = invocation.group.streams.front();
    std::vector<ssm::StoredLatency> known = ssm::read_calibration({file});
    if (plan.sources.empty() && plan.targets.empty() && invocation.names.empty())
        return known;

    const ssm::Manager manager({.provider = ssm::Provider::embedded});
    std::vector<ssm::StoredLatency> chosen;
    const auto choose = [&](const std::string& location, std::initializer_list<ssm::Role> roles) {
        const std::size_t before = chosen.size();
        for (const ssm::Role role : roles) {
            auto names = ssm::lasting_names(manager, location, role);
            names.push_back(location);
            std::ranges::copy_if(known, std::back_inserter(chosen), [&](const auto& entry) {
                return entry.role == role && std::ranges::count(names, entry.device) != 0;
            });
        }
        if (chosen.size() == before)
            throw ssm::Error(ssm::ErrorCode::not_found,
                             fmt::format("{}: {} has no entry for it; see ssmctl devices", location,
                                         file.string()));
    };
    for (const std::string& name : invocation.names)
        choose(name, {ssm::Role::source, ssm::Role::target});
    // Added to the line that measured them, it leaves out the one that they were compared through.
    const bool compares_sources = plan.sources.size() > 1 && plan.targets.size() == 1;
    const bool compares_targets = plan.sources.size() == 1 && !plan.targets.empty();
    for (std::size_t i = 0; !compares_sources && i < plan.targets.size(); ++i)
        choose(plan.targets[i].location, {ssm::Role::target});
    for (std::size_t i = 0; !compares_targets && i < plan.sources.size(); ++i)
        choose(plan.sources[i].location, {ssm::Role::source});
    return chosen;
}

ExitStatus forget_devices(const Invocation& invocation)
{
    const fs::path file = file_to_change(invocation);
    std::vector<ssm::StoredLatency> entries = entries_to_forget(invocation, file);
    if (!invocation.dry_run) {
        entries = ssm::forget_calibration(file, [chosen = entries](const auto& entry) {
            return std::ranges::count(chosen, entry) != 0;
        });
    }
    Json json = Json::array();
    for (const ssm::StoredLatency& entry : entries) {
        json.push_back(describe(entry));
        if (!invocation.quiet) {
            print_message(
                fmt::format("{} the {} {}, at {}", invocation.dry_run ? "would forget" : "forgot",
                            to_string(entry.role), entry.device, format_latency(entry.latency)));
        }
    }
    if (entries.empty() && !invocation.quiet)
        print_message(file.string() + " has no entries");
    if (invocation.json)
        fmt::print("{}", to_text(json));
    return exit_done;
}

} // namespace

ExitStatus calibrate_devices(const Invocation& invocation)
{
    if (invocation.forgets)
        return forget_devices(invocation);
    check_destinations({}, invocation);
    const auto plot_file = planned_file(invocation.plot, invocation.force);
    const fs::path file = invocation.dry_run ? fs::path() : file_to_change(invocation);
    if (!invocation.dry_run) {
        check_can_store(file);
        if (plot_file && place_of(invocation.plot) == place_of(file))
            wrong_usage("two things would be written to {}", file.string());
    }

    ssm::Calibration result = measure(invocation);
    if (!invocation.dry_run)
        std::ranges::copy(ssm::store_calibration(file, result),
                          std::back_inserter(result.warnings));
    if (invocation.json) {
        Json json = describe(result);
        json["file"] = invocation.dry_run ? Json() : Json(file.string());
        fmt::print("{}", to_text(json));
    } else if (!invocation.prints_result() && !invocation.quiet) {
        print_calibration(result);
    }
    flush_output();
    if (!invocation.quiet) {
        for (const std::string& warning : result.warnings)
            print_message("warning: " + warning);
        print_message(invocation.dry_run ? "nothing is stored" : "stored in " + file.string());
    }
    if (plot_file)
        plot_file->write(draw_responses(result));
    return exit_done;
}

} // namespace ssmctl
