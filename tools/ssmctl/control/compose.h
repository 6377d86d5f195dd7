// SPDX-License-Identifier: MIT
#pragma once

#include "command_line/command_line.h"

namespace ssmctl {

/// The line that asks a running instance for what was typed. The instance has another working
/// directory, so paths are made absolute. Throws invalid_argument as the instance would.
std::string compose_request(const Invocation& invocation);

} // namespace ssmctl
