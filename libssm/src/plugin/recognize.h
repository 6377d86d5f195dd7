// SPDX-License-Identifier: MIT
// Which handler a path belongs to, going by what handlers have declared. Nothing is loaded.
#pragma once

#include "plugin/file_types.h"

#include <ssm/files.h>

namespace ssm {

/// What an endpoint's location comes to.
struct Location {
    std::string handler;
    std::string address;
    bool is_path = false;    ///< It named no handler.
    bool names_file = false; ///< `address` has been through the PathResolver.
};

/// It does not change once it is shared. Any thread.
class Recognizer {
public:
    /// Of two that fit a file equally well, the earlier wins.
    explicit Recognizer(std::vector<Declaration> declarations)
        : declarations_(std::move(declarations))
    {
    }

    /// With a handler of the program's put first. If that declares nothing, it takes over the
    /// declaration of the plugin that it hides.
    [[nodiscard]] Recognizer with(const HandlerInfo& added) const;
    /// An empty one if there is none.
    [[nodiscard]] const Declaration& declaration(std::string_view handler) const;

    /// A path that exists is a path, and so is whatever cannot be `handler:address`. Whether there
    /// is such a handler is not checked. Throws as PathResolver::find().
    [[nodiscard]] Location locate(const std::string& location, Role role) const;

    /// The files that `options` name for `handler`.
    [[nodiscard]] std::vector<NamedFile> files_in_keys(const std::string& handler,
                                                       const Options& options, Role role) const;

    /// `file` encodes for itself, so what `--via encode` gives is stored by another handler. If
    /// `target` is such a file, this puts that one in `location`, and returns what it is to open.
    std::optional<Endpoint> for_packets(const Endpoint& target, Location& location) const;

private:
    [[nodiscard]] std::string handler_for_path(const std::string& path, Role role) const;

    std::vector<Declaration> declarations_;
};

/// Is tried on a file or a pipe that `file` does not know.
inline constexpr std::string_view fallback_reader = "multitrack";

} // namespace ssm
