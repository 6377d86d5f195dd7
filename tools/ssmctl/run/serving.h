// SPDX-License-Identifier: MIT
// What a show does for a `serve:` source, beyond what it does for any other.
#pragma once

#include "report/json.h"
#include "run/show.h"

namespace ssmctl {

bool serves(const StreamPlan& plan);
bool serves(const ShowGroup& group);

/// `target`, with a buffer short enough for a server if it is a card that names none.
ssm::Endpoint as_served(const StreamPlan& plan, ssm::Endpoint target);
/// Opens a server whose mix has the rate of its master card.
std::vector<ssm::Stream> open_server(ssm::Manager& manager, const StreamPlan& plan,
                                     const ssm::StreamOptions& options);

/// Releases the cards when a server is idle, and takes them back when it is wanted. True if `event`
/// was only about that. A show that `is_ending` is left as it is.
bool follow_server(ShowGroup& group, const ssm::Event& event, bool is_ending);
/// Starts a group if it rests, and warns of each card that is not to be had.
void wake(ShowGroup& group);

/// For the report.
Json describe_programs(const Show& show);
/// Changes the programs that `change.target` names. False if there is none.
bool change_program_volume(const std::vector<ShowGroup*>& groups, const VolumeChange& change);

} // namespace ssmctl
