// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/plugin.h>

namespace ssm::serve {

/// `serve:`, the source that mixes what other programs play.
HandlerInfo describe();

} // namespace ssm::serve
