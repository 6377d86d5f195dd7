// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/time.h>

namespace ssm {

class Pipeline;

/// Raises what a pipeline's handlers and nodes have reported, each on the streams that it concerns.
void relay_events(const Pipeline& pipeline, TimePoint now);

} // namespace ssm
