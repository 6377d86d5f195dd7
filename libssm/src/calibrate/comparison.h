// SPDX-License-Identifier: MIT
#pragma once

#include "calibrate/take.h"

namespace ssm::sweeps {

/// Compares the take's targets, or its microphones if it has several. Leaves the lasting names out.
/// Throws io, with the device and the cure, if the result could not be trusted.
Calibration compare(const Take& take);

} // namespace ssm::sweeps
