// SPDX-License-Identifier: MIT
#pragma once

#include "latency/document.h"

namespace ssm {

/// Puts `fresh`, which are devices of one role that have been compared, among `known`.
///
/// Only differences are ever measured. So each known set that has one of these devices is shifted
/// to agree with it, and joins them. Returns a warning for each device that disagrees with that.
std::vector<std::string> merge_latencies(std::vector<LatencyDocument::Entry>& known,
                                         const std::vector<StoredLatency>& fresh);

} // namespace ssm
