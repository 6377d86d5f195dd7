// SPDX-License-Identifier: MIT
// What a terminal shows while a show runs.
#pragma once

#include "report/json.h"
#include "run/show.h"

namespace ssmctl {

/// It names each stream if that fits in `width` columns, and otherwise sums them up.
std::string progress_line(const Show& show, std::size_t width);

/// The JSON line of a cue, a cue point or a message, for people.
std::string readable_event(const Json& line);

} // namespace ssmctl
