// SPDX-License-Identifier: MIT
// The entries of a list that a group plays. For the main thread; each call holds the list's source
// for a moment.
#pragma once

#include "run/show.h"

namespace ssmctl {

/// Moves those of `groups` that play a list to the start of its next or previous entry. Throws
/// invalid_state if none does, or if there is no next entry.
void change_entry(const std::vector<ShowGroup*>& groups, Request::Verb verb);

} // namespace ssmctl
