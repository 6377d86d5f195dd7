// SPDX-License-Identifier: MIT
#include "run/targets.h"

#include "base/console.h"
#include "run/destinations.h"
#include "run/open_streams.h"
#include "run/serving.h"

#include <fmt/format.h>

#include <set>

namespace ssmctl {
namespace {

[[noreturn]] void refuse(ssm::ErrorCode code, const std::string& message)
{
    throw ssm::Error(code, message);
}

std::string source_of(const Member& member)
{
    return member.stream.links().front().source.handler;
}

std::string target_of(const Member& member)
{
    return member.stream.links().back().target.handler;
}

/// Whether it is one of several cards of a recording, which reach their file as one stream.
bool is_merged(const ShowGroup& group, const Member& member)
{
    return target_of(member).starts_with(merge_prefix) &&
           std::ranges::any_of(group.members, [&](const Member& other) {
               return other.is_hidden && other.plan_index == member.plan_index;
           });
}

/// Its target as it was named, unless that was chosen by default.
std::vector<ssm::Endpoint>::iterator planned_target(ShowGroup& group, const Member& member)
{
    return std::ranges::find(group.plan.streams[member.plan_index].targets, target_of(member),
                             [](const ssm::Endpoint& each) { return label_of(each.location); });
}

std::optional<std::filesystem::path> file_of(ShowGroup& group, const Member& member)
{
    const auto target = planned_target(group, member);
    if (target == group.plan.streams[member.plan_index].targets.end())
        return {};
    for (const ssm::NamedFile& file : ssm::files_of(*target, ssm::Role::target)) {
        if (file.key.empty())
            return file.path;
    }
    return {};
}

template <typename Test>
std::vector<Found> members_where(const std::vector<ShowGroup*>& groups, Test test)
{
    std::vector<Found> found;
    for (ShowGroup* group : groups) {
        for (Member& member : group->members) {
            if (test(*group, member))
                found.push_back({group, &member});
        }
    }
    return found;
}

bool share_source(const Found& one, const Found& other)
{
    return one.group == other.group && one.member->plan_index == other.member->plan_index &&
           source_of(*one.member) == source_of(*other.member);
}

/// A member whose source the new target is to share.
Found choose_source(const std::vector<ShowGroup*>& groups, const std::string& wanted)
{
    const auto all = members_where(groups, [&](const ShowGroup& group, const Member& member) {
        // Unless one of its cards is named, a recording stands for all of them together.
        return wanted.empty() ? !is_merged(group, member) : !member.is_hidden;
    });
    std::vector<Found> fitting = all;
    std::erase_if(fitting, [&](const Found& each) {
        return !wanted.empty() && source_of(*each.member) != label_of(wanted) &&
               !is_called(each.member->stream, wanted);
    });
    const auto is_first = [&](const Found& each) { return share_source(each, fitting.front()); };
    if (!fitting.empty() && std::ranges::all_of(fitting, is_first))
        return fitting.front();

    std::set<std::string> sources;
    for (const Found& each : all)
        sources.insert(source_of(*each.member));
    if (fitting.empty()) {
        refuse(ssm::ErrorCode::not_found, fmt::format("there is no source '{}'; there are {}",
                                                      wanted, fmt::join(sources, ", ")));
    }
    wrong_usage("there are several sources ({}); add --from with one of them, or with one of its "
                "targets",
                fmt::join(sources, ", "));
}

/// A group would end with its last target, and race ahead without one that keeps time.
void check_removal(const std::vector<Found>& leaving, const std::string& name)
{
    for (const auto& [group, member] : leaving) {
        if (member->is_hidden || is_merged(*group, *member))
            refuse(ssm::ErrorCode::invalid_state,
                   name + ": it is part of a recording from several cards; stop ends that");
        const auto staying = members_where({group}, [&](const ShowGroup&, const Member& other) {
            return std::ranges::count(leaving, &other, &Found::member) == 0;
        });
        if (staying.empty())
            refuse(ssm::ErrorCode::invalid_state,
                   name + ": it is the last target; add another first, or use stop");
        const auto keeps_time = [](const Found& each) { return each.member->keeps_time(); };
        if (group->plan.follow.empty() && std::ranges::none_of(staying, keeps_time))
            refuse(ssm::ErrorCode::invalid_state,
                   name + ": no target would be left that plays in real time; add one first, or "
                          "use stop");
    }
}

void remove_member(ShowGroup& group, Member& member, OldFiles& old_files)
{
    const auto file = file_of(group, member);
    const bool shares_target = std::ranges::any_of(group.members, [&](const Member& other) {
        return &other != &member && other.plan_index == member.plan_index &&
               target_of(other) == target_of(member);
    });
    auto& planned = group.plan.streams[member.plan_index].targets;
    if (const auto target = planned_target(group, member);
        target != planned.end() && !shares_target)
        planned.erase(target);
    group.removed.splice(
        group.removed.end(), group.members,
        std::ranges::find(group.members, &member, [](const Member& each) { return &each; }));

    try {
        member.remove();
    } catch (const ssm::Error&) {
        if (file && !shares_target)
            old_files.release(*file, false);
        throw;
    }
    if (file && !shares_target)
        old_files.release(*file, true);
}

} // namespace

bool is_called(const ssm::Stream& stream, const std::string& name)
{
    const std::string label = label_of(name);
    return stream.name() == name || stream.name() == label ||
           stream.links().back().target.handler == label;
}

std::vector<Found> find_targets(const std::vector<ShowGroup*>& groups, const std::string& name,
                                const std::string& path)
{
    auto found = members_where(groups, [&](ShowGroup& group, const Member& member) {
        const auto file = path.empty() ? std::nullopt : file_of(group, member);
        return file && place_of(*file) == place_of(path);
    });
    if (found.empty()) {
        found = members_where(groups, [&](const ShowGroup&, const Member& member) {
            return is_called(member.stream, name);
        });
    }
    if (!found.empty())
        return found;
    std::vector<std::string> names;
    for (const Found& each : members_where(
             groups, [](const ShowGroup&, const Member& member) { return !member.is_hidden; }))
        names.push_back(each.member->stream.name());
    refuse(ssm::ErrorCode::not_found,
           fmt::format("there is no target '{}'; there are {}", name, fmt::join(names, ", ")));
}

void add_target(Show& show, const Request& request, const Invocation& invocation,
                OldFiles& old_files)
{
    const ssm::Endpoint& target = request.target;
    const Found sibling = choose_source(show.addressed_by(request), request.source);
    ShowGroup& group = *sibling.group;

    Plan running;
    for (const ShowGroup& each : show.groups())
        running.groups.push_back(each.plan);
    check_added_target(running, target, invocation);

    const auto files = ssm::files_of(target, ssm::Role::target);
    const std::string name = target.options.text("name").value_or(label_of(target.location));
    for (Member& member : group.members) {
        if (member.stream.name() == name && share_source(sibling, {&group, &member}))
            refuse(ssm::ErrorCode::exists,
                   name + ": it is a target already; give a second one another name=");
    }

    old_files.hold(group, files);
    const ssm::Stream stream = [&] {
        try {
            return sibling.member->stream.add_target(
                as_served(group.plan.streams[sibling.member->plan_index], target));
        } catch (const ssm::Error& error) {
            for (const ssm::NamedFile& file : files)
                old_files.release(file.path, false);
            if (error.code() != ssm::ErrorCode::exists || invocation.force)
                throw;
            refuse(error.code(),
                   name + ": it exists, and this ssmctl was not started with --force");
        }
    }();
    group.members.emplace_back(stream, sibling.member->plan_index, false);
    group.plan.streams[sibling.member->plan_index].targets.push_back(target);

    // It must not be the only one that is loud. What comes from merged cards has their level.
    if (carries_sound(stream) && !sibling.member->is_hidden) {
        ssm::Stream& added = group.members.back().stream;
        if (group.level->muted)
            added.set_muted(true);
        if (group.level->gain != 1 && !target.options.text("volume"))
            added.set_volume(group.level->gain);
    }
}

void remove_target(Show& show, const Request& request, OldFiles& old_files)
{
    const std::string& name = request.target.location;
    const std::vector<Found> leaving = find_targets(show.addressed_by(request), name, request.path);
    check_removal(leaving, name);
    std::exception_ptr first;
    for (const Found& each : leaving) {
        try {
            remove_member(*each.group, *each.member, old_files);
        } catch (const ssm::Error&) {
            first = first ? first : std::current_exception();
        }
    }
    if (first)
        std::rethrow_exception(first);
}

} // namespace ssmctl
