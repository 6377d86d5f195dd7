// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/calibration.h>

namespace ssm {

/// As the public lasting_names(), for a handler that has cards.
std::vector<std::string> lasting_names_of(const HandlerInfo& info, const std::string& address);

} // namespace ssm
