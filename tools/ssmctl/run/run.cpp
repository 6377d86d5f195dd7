// SPDX-License-Identifier: MIT
#include "base/console.h"
#include "base/process.h"
#include "command_line/commands.h"
#include "report/plot.h"
#include "report/report.h"
#include "report/result_file.h"
#include "run/destinations.h"
#include "run/runner.h"
#include "setup/setup.h"

#include <sstream>

namespace ssmctl {
namespace {

namespace fs = std::filesystem;

/// Goes to the setup file's folder, so that every path in it is relative to the file: those in
/// handlers' addresses and keys, and cues' commands. What the user typed keeps its meaning.
void enter_folder_of_setup(Invocation& invocation)
{
    const fs::path folder = fs::path(invocation.setup).parent_path();
    if (folder.empty() || folder == "/dev" || !fs::is_regular_file(invocation.setup))
        return;
    for (std::string* path : {&invocation.setup, &invocation.report, &invocation.plot}) {
        if (!path->empty() && *path != "-")
            *path = fs::absolute(*path);
    }
    if (const char* const variable = std::getenv("SSM_PLUGIN_PATH")) {
        std::string absolute;
        std::istringstream folders(variable);
        for (std::string each; std::getline(folders, each, ':');)
            absolute += each.empty() ? "" : fs::absolute(each).string() + ":";
        setenv("SSM_PLUGIN_PATH", absolute.c_str(), 1);
    }
    fs::current_path(folder);
}

ExitStatus run_plan(const Plan& plan, const Invocation& invocation)
{
    check_destinations(plan, invocation);
    const auto report_file = planned_file(invocation.report, invocation.force);
    const auto plot_file = planned_file(invocation.plot, invocation.force);

    Runner runner(plan, invocation);
    Show& show = runner.show();
    std::optional<ssm::Error> failure;
    const auto attempt = [&](const auto& action) {
        try {
            action();
        } catch (const ssm::Error& error) {
            failure = failure.value_or(error);
        }
    };

    attempt([&] { runner.run(); });
    attempt([&] { runner.flush_events(); });
    show.refresh_parameters();
    Json report = report_file || invocation.json ? report_on(show, Streams::with_removed) : Json();
    const std::string plot = plot_file ? draw_plot(runner.history()) : "";
    const bool lost_media = show.lost_media();
    const bool ran = show.has_delivered();
    for (const std::string& line : invocation.quiet ? std::vector<std::string>() : summary(show))
        print_message(line);
    attempt([&] { runner.close(); });

    if (failure)
        report["error"] = failure->what();
    // Only the first failure becomes the exit message, so later ones are printed here.
    const auto write = [&](const ResultFile& file, const std::string& text) {
        try {
            file.write(text);
        } catch (const ssm::Error& error) {
            if (failure)
                print_message(error.what());
            failure = failure.value_or(error);
        }
    };
    const bool has_results = ran || !failure;
    if (report_file && (has_results || invocation.report == "-"))
        write(*report_file, to_text(report));
    if (plot_file && has_results)
        write(*plot_file, plot);
    if (invocation.json)
        write(ResultFile("-", true), to_text(report));
    if (failure && runner.fatal_signal() != 0)
        throw Interrupted(runner.fatal_signal(), failure->what());
    if (failure)
        throw ssm::Error(ssm::ErrorCode::io, failure->what());
    return lost_media ? exit_media_lost : exit_done;
}

} // namespace

ExitStatus run_streams(const Invocation& invocation)
{
    return run_plan({.name = invocation.name, .groups = {invocation.group}}, invocation);
}

ExitStatus run_setup(Invocation invocation)
{
    invocation.setup = ssm::PathResolver().input(invocation.setup);
    Plan plan = read_setup(invocation.setup);
    if (!invocation.name.empty())
        plan.name = invocation.name;
    enter_folder_of_setup(invocation);
    return run_plan(plan, invocation);
}

} // namespace ssmctl
