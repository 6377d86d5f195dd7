// SPDX-License-Identifier: MIT
#pragma once

#include "command_line/command_line.h"

#include <ssm/files.h>

namespace ssmctl {

/// What the targets of `stream` write, standard output included.
std::vector<ssm::NamedFile> outputs_of(const StreamPlan& stream);

[[nodiscard]] bool is_standard_output(const std::filesystem::path& path);

/// The same for all the names of one file. Standard output may be a file that has a name too.
std::filesystem::path place_of(const std::filesystem::path& path);

/// Throws invalid_argument for two outputs in one place.
void check_destinations(const Plan& plan, const Invocation& invocation);

/// Once all is open: throws if anything would be written to a file that is being read.
void check_against_inputs(const Plan& plan, const Invocation& invocation);

/// Both checks, for a target that is to join what is `running`.
void check_added_target(Plan running, const ssm::Endpoint& target, const Invocation& invocation);

} // namespace ssmctl
