// SPDX-License-Identifier: MIT
// Finds the files that a sheet names, which was often written on another machine.
#pragma once

#include "sheet.h"

#include <filesystem>
#include <optional>
#include <string>

namespace ssm::cdda {

/// Protects all the files of `sheet` as inputs, and returns the PathResolver's code page for their
/// names. Throws as find_named().
std::string survey_files(const std::filesystem::path& path, const Sheet& sheet);

/// The file `name`, by its whole path or else beside `sheet`. It is protected as an input. Throws
/// as PathResolver::find().
std::optional<std::filesystem::path> find_named(const std::filesystem::path& sheet,
                                                const std::string& name);

/// What a missing file has become: an image with the sheet's own name, if it is the `only_file`,
/// or one that differs in its extension.
std::optional<std::filesystem::path> find_substitute(const std::filesystem::path& sheet,
                                                     const std::string& name, bool only_file);

} // namespace ssm::cdda
