// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/context.h>

#include <filesystem>

namespace ssm::playlist {

/// The files in `folder` and below it that may be sound or film, in natural order: 2 before 10,
/// and letter case aside. Hidden ones are left out, and others with a warning. Throws if it cannot
/// be read, has none, or passes a limit.
std::vector<std::filesystem::path> media_in(const std::filesystem::path& folder, Context& context);

/// In lower case, and without its dot.
std::string extension_of(const std::filesystem::path& file);

} // namespace ssm::playlist
