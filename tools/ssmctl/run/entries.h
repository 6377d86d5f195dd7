// SPDX-License-Identifier: MIT
// The entries of a list that a group plays. For the main thread; each call holds the list's source
// for a moment.
#pragma once

#include "run/show.h"

namespace ssmctl {

struct ListEntry {
    /// From 1, in the order of playing; 0 during a silence.
    std::size_t number = 0;
    std::size_t count = 0;
    /// Or its path.
    std::string title;
    ssm::Duration elapsed{};
    ssm::Duration length{};
};

/// What is heard now. Empty if the group plays no list.
std::optional<ListEntry> current_entry(ShowGroup& group);

/// Moves those of `groups` that play a list to the start of its next or previous entry. Throws
/// invalid_state if none does, or if there is no next entry.
void change_entry(const std::vector<ShowGroup*>& groups, Request::Verb verb);

} // namespace ssmctl
