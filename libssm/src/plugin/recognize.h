// SPDX-License-Identifier: MIT
// Which handler a path belongs to. This is a table here, and not a question to each plugin, so that
// only the one that is needed gets loaded.
#pragma once

#include <ssm/files.h>

namespace ssm {

/// A source by its first bytes or else its extension, a target by its extension.
std::string_view handler_for_path(const std::string& path, Role role);

/// What an endpoint's location comes to.
struct Location {
    std::string handler;
    std::string address;
    bool is_path = false;    ///< It named no handler.
    bool names_file = false; ///< `address` has been through the PathResolver.
};

/// A path that exists is a path, and so is whatever cannot be `handler:address`. Whether there is
/// such a handler is not checked. Throws as PathResolver::find().
Location locate(const std::string& location, Role role);

/// The files that `options` name for `handler`.
std::vector<NamedFile> files_in_keys(const std::string& handler, const Options& options, Role role);

/// `file` encodes for itself, so what `--via encode` gives is stored by this handler.
inline constexpr std::string_view packet_writer = "multitrack";
/// If `target` is such a file, the same as that handler takes it.
std::optional<Endpoint> for_packets(const Endpoint& target, const Location& location);

/// Is tried on a file or a pipe that `file` does not know.
inline constexpr std::string_view fallback_reader = "multitrack";

} // namespace ssm
