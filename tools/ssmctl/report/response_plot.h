// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/calibration.h>

namespace ssmctl {

/// An SVG picture of each channel's impulse response, with its first arrival marked.
std::string draw_responses(const ssm::Calibration& calibration);

} // namespace ssmctl
