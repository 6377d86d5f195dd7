// SPDX-License-Identifier: MIT
// Finding, adding and removing the targets of a running show.
#pragma once

#include "run/old_files.h"
#include "run/show.h"

namespace ssmctl {

/// Whether `name` is the stream's name or its target's location. Any thread.
bool is_called(const ssm::Stream& stream, const std::string& name);

struct Found {
    ShowGroup* group;
    Member* member;
};

/// The members that write the file `path` or, if none does, those that are called `name`.
/// Throws not_found, listing those that there are.
std::vector<Found> find_targets(const std::vector<ShowGroup*>& groups, const std::string& name,
                                const std::string& path);

/// If it throws, the show is as it was.
void add_target(Show& show, const Request& request, const Invocation& invocation,
                OldFiles& old_files);

/// Throws not_found or invalid_state with the show as it was, or what went wrong in completing the
/// target's output, which is then removed all the same.
void remove_target(Show& show, const Request& request, OldFiles& old_files);

} // namespace ssmctl
