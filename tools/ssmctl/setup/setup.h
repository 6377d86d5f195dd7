// SPDX-License-Identifier: MIT
// Setup files: docs/shows.md has the format.
#pragma once

#include "setup/plan.h"

namespace ssmctl {

/// Opens nothing. Throws invalid_argument, naming `file`, the line and the key.
Plan parse_setup(std::string_view text, const std::string& file);

/// The same from a file in any encoding.
Plan read_setup(const std::string& path);

} // namespace ssmctl
