// SPDX-License-Identifier: MIT
#pragma once

#include <string>
#include <string_view>

namespace ssmctl {

/// What the help of a command opens with, indented, one to a line. An empty `command` is ssmctl
/// itself.
std::string examples_of(std::string_view command);

} // namespace ssmctl
