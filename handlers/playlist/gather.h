// SPDX-License-Identifier: MIT
#pragma once

#include "script.h"

#include <ssm/plugin.h>

namespace ssm::playlist {

/// What the handler's address names, or the endpoints in its object, as one script in the order
/// of playing. Its files exist, and are protected; none has been opened.
Script gather(const HandlerArgs& args);

} // namespace ssm::playlist
