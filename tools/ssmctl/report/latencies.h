// SPDX-License-Identifier: MIT
// Measured and stored latencies, for people and as JSON.
#pragma once

#include "report/json.h"

#include <ssm/calibration.h>

namespace ssmctl {

/// Such as `11.896 ms`.
std::string format_latency(ssm::Duration latency);

void print_calibration(const ssm::Calibration& calibration);
Json describe(const ssm::Calibration& calibration);
Json describe(const ssm::StoredLatency& entry);

} // namespace ssmctl
