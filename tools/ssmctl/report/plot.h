// SPDX-License-Identifier: MIT
#pragma once

#include "report/history.h"

namespace ssmctl {

/// An SVG picture of skew above drift. The show has to be open still.
std::string draw_plot(const History& history);

} // namespace ssmctl
