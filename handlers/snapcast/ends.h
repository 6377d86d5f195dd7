// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/plugin.h>

namespace ssm::snapcast {

std::unique_ptr<Source> make_source(const HandlerArgs& args);
std::unique_ptr<Target> make_target(const HandlerArgs& args);

} // namespace ssm::snapcast
