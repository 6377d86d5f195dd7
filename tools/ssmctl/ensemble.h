// SPDX-License-Identifier: MIT
// From a StreamPlan to open streams.
#pragma once

#include "plan.h"

namespace ssmctl {

/// The streams that one StreamPlan comes to.
struct Ensemble {
    std::vector<ssm::Stream> streams;
    /// The card that has to lead a recording.
    std::optional<ssm::Stream> master;
    /// What takes merged cards to their file. The user has not named it, and does not hear of it.
    std::optional<ssm::Stream> merged;
    /// Whether one of its targets writes there.
    bool takes_standard_output = false;
};

/// The handler that makes one stream of several cards.
inline constexpr std::string_view merge_prefix = "merge:";

/// Without `may_print`, subtitles get no default target. Throws as Manager::create_streams().
Ensemble open_ensemble(ssm::Manager& manager, const StreamPlan& plan,
                       const ssm::StreamOptions& options, bool may_print);

} // namespace ssmctl
