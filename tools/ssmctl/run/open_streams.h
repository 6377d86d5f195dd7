// SPDX-License-Identifier: MIT
// From a StreamPlan to open streams.
#pragma once

#include "setup/plan.h"

namespace ssmctl {

/// The streams that were opened for one StreamPlan.
struct OpenStreams {
    std::vector<ssm::Stream> streams;
    /// The card that has to lead a recording.
    std::optional<ssm::Stream> master;
    /// The stream from the merged cards to their file. Reports leave it out.
    std::optional<ssm::Stream> merged;
    /// Whether one of its targets writes there.
    bool takes_standard_output = false;
};

/// The handler that makes one stream of several cards.
inline constexpr std::string_view merge_prefix = "merge:";

/// Without `may_print`, subtitles get no default target. Throws as Manager::create_streams().
OpenStreams open_streams(ssm::Manager& manager, const StreamPlan& plan,
                         const ssm::StreamOptions& options, bool may_print);

} // namespace ssmctl
