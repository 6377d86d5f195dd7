// SPDX-License-Identifier: MIT
#pragma once

#include "setup/plan.h"

namespace ssmctl {

/// The one source of a stream that does not record. Several, a folder, or what is to be looped or
/// shuffled, go to the handler `playlist`. Relative paths are looked for now.
ssm::Endpoint source_of(const StreamPlan& stream);

/// Whether source_of() is looped for ever.
bool loops_for_ever(const StreamPlan& stream);

} // namespace ssmctl
