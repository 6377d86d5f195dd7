// SPDX-License-Identifier: MIT
#pragma once

#include <optional>
#include <string>

namespace ssmctl {

/// A file that is written whole when the show is over. Whether it can be is checked beforehand, so
/// that hours of results are not lost to a typing error.
class ResultFile {
public:
    /// Throws if `path` exists and may not be overwritten, or cannot be written. Creates nothing.
    /// `-` is standard output.
    ResultFile(std::string path, bool overwrite);

    void write(std::string_view text) const;

private:
    std::string path_;
    bool overwrite_;
};

/// None for an empty path.
std::optional<ResultFile> planned_file(const std::string& path, bool overwrite);

} // namespace ssmctl
