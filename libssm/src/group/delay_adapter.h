// SPDX-License-Identifier: MIT
#pragma once

#include "pipeline/pipeline.h"

namespace ssm {

/// Fits the delay of live sources to the latency that has been measured on their paths.
class DelayAdapter {
public:
    /// Binds `domain` anew if a delay has changed. Returns when it is next due.
    TimePoint poll(Domain& domain, const std::vector<Pipeline*>& pipelines, TimePoint now);

private:
    TimePoint next_{};
};

} // namespace ssm
