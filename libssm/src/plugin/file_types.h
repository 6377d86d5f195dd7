// SPDX-License-Identifier: MIT
// The files `NAME.types`, in which plugins declare what they recognise.
#pragma once

#include <ssm/plugin.h>

#include <filesystem>

namespace ssm {

/// Throws invalid_argument, beginning with the number of the line.
FileTypes parse_file_types(std::string_view text);

/// Throws invalid_argument for what could never match.
void check_file_types(const FileTypes& types);

struct Declaration {
    std::string handler;
    FileTypes types{};
    /// A declaration without its plugin still says which handler a file needs.
    bool installed = false;
    /// Why its file could not be read. That fails only this handler, when it is loaded.
    std::string error{};
};

/// `first`, then $SSM_PLUGIN_PATH, and last `ssm/` beside the library.
std::vector<std::filesystem::path> plugin_folders(std::vector<std::filesystem::path> first);

/// The first for each handler in what plugin_folders() has returned, in that order.
std::vector<Declaration> read_declarations(const std::vector<std::filesystem::path>& folders);

bool is_handler_name(std::string_view name) noexcept;

} // namespace ssm
