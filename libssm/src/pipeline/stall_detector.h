// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/time.h>

namespace ssm {

class Pipeline;

/// Names the target that keeps so many buffers that it, or another, has nothing to play.
class StallDetector {
public:
    /// Raises `stall` once for each. Returns when it has to look again even if there is no news.
    TimePoint poll(const Pipeline& pipeline, TimePoint now);

private:
    bool is_reported_ = false;
};

} // namespace ssm
