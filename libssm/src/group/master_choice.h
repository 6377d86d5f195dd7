// SPDX-License-Identifier: MIT
// Which member leads.
#pragma once

#include "pipeline/branch.h"

namespace ssm {

/// Whether its clock can lead but cannot follow.
bool only_leads(const Branch& branch) noexcept;
/// See Manager::determine_master().
Branch& choose_master(const std::vector<Branch*>& candidates);
/// The best of `candidates`, of which there is at least one, to go on for a master that leaves.
Branch& choose_successor(const std::vector<Branch*>& candidates, const Branch& old);
/// Whether it is a card that is playing now, and so can stand in for a master that is lost.
bool is_playing_card(const Branch& branch) noexcept;

} // namespace ssm
