// SPDX-License-Identifier: MIT
#include "run/destinations.h"

#include "base/console.h"
#include "setup/lists.h"

namespace ssmctl {
namespace {

namespace fs = std::filesystem;

constexpr auto standard_output = "/proc/self/fd/1";

template <typename Action>
void for_each_output(const Plan& plan, Action action)
{
    for (const GroupPlan& group : plan.groups) {
        for (const StreamPlan& stream : group.streams) {
            const auto visit = [&] {
                for (const ssm::NamedFile& file : outputs_of(stream))
                    action(file, &group);
            };
            at_place(stream.place, visit, stream.key_places);
        }
    }
}

bool holds_tracks(const std::string& handler)
{
    try {
        return ssm::Manager({.provider = ssm::Provider::embedded}).handler(handler).multitrack;
    } catch (const ssm::Error&) {
        // Opening the target will say what is wrong with its handler.
        return true;
    }
}

/// It would fill the disk. A pipe or a device has someone at its other end.
void refuse_endless_file(const StreamPlan& stream)
{
    if (!loops_for_ever(stream))
        return;
    for (const ssm::NamedFile& file : outputs_of(stream)) {
        const fs::path place = place_of(file.path);
        std::error_code ignored;
        if (file.key.empty() && file.handler != "text" && place != "-" &&
            !fs::is_other(place, ignored))
            wrong_usage(
                "{}: an endless loop would fill the disk; give --duration, or a count as in "
                "--loop=2",
                is_standard_output(file.path) ? "standard output" : file.path.string());
    }
}

} // namespace

std::vector<ssm::NamedFile> outputs_of(const StreamPlan& stream)
{
    std::vector<ssm::NamedFile> files;
    for (const ssm::Endpoint& target : stream.targets)
        std::ranges::move(ssm::files_of(target, ssm::Role::target), std::back_inserter(files));
    return files;
}

bool is_standard_output(const fs::path& path)
{
    return path == "-" || path == "/dev/stdout";
}

fs::path place_of(const fs::path& path)
{
    std::error_code error;
    const bool is_standard = is_standard_output(path);
    if (is_standard && !fs::is_regular_file(standard_output, error))
        return "-";
    const fs::path whole = fs::absolute(is_standard ? standard_output : path, error);
    const fs::path place = fs::weakly_canonical(whole, error);
    return error ? whole : place;
}

void check_destinations(const Plan& plan, const Invocation& invocation)
{
    std::map<fs::path, std::pair<std::string, const GroupPlan*>> writers;
    const auto take = [&](const ssm::NamedFile& file, const GroupPlan* group) {
        const auto [first, is_new] = writers.try_emplace(place_of(file.path), file.handler, group);
        if (is_new || file.path == "/dev/null")
            return;
        const auto& [handler, owner] = first->second;
        // A group's streams can be tracks of one file, and captions can take turns on a terminal.
        const bool shares = handler == file.handler &&
                            ((group != nullptr && owner == group && holds_tracks(handler)) ||
                             (file.handler == "text" && is_standard_output(file.path)));
        if (!shares)
            wrong_usage("two things would be written to {}",
                        is_standard_output(file.path) ? "standard output" : file.path.string());
    };
    for_each_output(plan, take);
    for (const GroupPlan& group : plan.groups) {
        for (const StreamPlan& stream : group.streams) {
            if (!group.duration)
                at_place(stream.place, [&] { refuse_endless_file(stream); });
        }
    }
    for (const std::string& output :
         {std::string(invocation.json ? "-" : ""), invocation.report, invocation.plot}) {
        if (!output.empty())
            take({.handler = {}, .key = {}, .path = output}, nullptr);
    }
}

void check_against_inputs(const Plan& plan, const Invocation& invocation)
{
    for (const auto& [what, path] :
         {std::pair{"the report", invocation.report}, {"the plot", invocation.plot}}) {
        if (path != "-" && ssm::is_being_read(path))
            wrong_usage("{} would overwrite {}, which is being read", what, path);
    }
    const auto refuse = [](const std::string& name) {
        throw ssm::Error(ssm::ErrorCode::busy,
                         name + ": it is a file being read; write to another name");
    };
    // A target has checked only against the sources that were opened before it.
    for_each_output(plan, [&](const ssm::NamedFile& file, const GroupPlan* /*group*/) {
        if (file.key.empty() && file.path != "-" && ssm::is_being_read(file.path))
            refuse(file.path);
    });
    if (ssm::is_being_read(standard_output))
        refuse("standard output");
}

void check_added_target(Plan running, const ssm::Endpoint& target, const Invocation& invocation)
{
    Plan added;
    added.groups.emplace_back().streams.emplace_back().targets = {target};
    check_against_inputs(added, invocation);

    std::vector<fs::path> written{invocation.report, invocation.plot};
    for_each_output(running, [&](const ssm::NamedFile& file, const GroupPlan* /*group*/) {
        written.push_back(file.path);
    });
    for (const ssm::Endpoint& filter : target.via) {
        for (const ssm::NamedFile& input : ssm::files_of(filter, ssm::Role::filter)) {
            if (std::ranges::count(written, place_of(input.path), place_of) != 0)
                wrong_usage("{} cannot be read, since it is an output", input.path.string());
        }
    }
    running.groups.push_back(added.groups.front());
    check_destinations(running, invocation);
}

} // namespace ssmctl
