// SPDX-License-Identifier: MIT
#include "run/entries.h"

#include "setup/lists.h"

#include <ssm/files.h>

namespace ssmctl {
namespace {

bool is_list(const StreamPlan& stream)
{
    if (stream.records)
        return false;
    const ssm::Endpoint source = source_of(stream);
    return source.object.has_value() ||
           std::ranges::count(ssm::files_of(source, ssm::Role::source), "playlist",
                              &ssm::NamedFile::handler) != 0;
}

/// The first list of the group answers. Others are not asked, since a source may be blocked.
std::optional<std::string> ask_list(ShowGroup& group, const std::string& verb, ssm::Duration time)
{
    for (Member& member : group.members) {
        if (is_list(group.plan.streams[member.plan_index]))
            return member.stream.send_message(ssm::Role::source, verb + " " + ssm::to_string(time));
    }
    return {};
}

} // namespace

void change_entry(const std::vector<ShowGroup*>& groups, Request::Verb verb)
{
    // All are asked first, so that a refusal leaves all where they are.
    std::vector<std::pair<ShowGroup*, ssm::Duration>> moves;
    for (ShowGroup* group : groups) {
        if (const auto start =
                ask_list(*group, verb == Request::next ? "next" : "previous", group->handle.time()))
            moves.emplace_back(group, ssm::parse_time(*start));
    }
    if (moves.empty()) {
        throw ssm::Error(ssm::ErrorCode::invalid_state,
                         "it plays no list, so there is no other entry");
    }
    for (const auto& [group, start] : moves)
        group->handle.seek(start);
}

} // namespace ssmctl
