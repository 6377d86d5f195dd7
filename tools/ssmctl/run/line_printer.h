// SPDX-License-Identifier: MIT
#pragma once

#include <cstdint>
#include <string>

namespace ssmctl {

/// Lines for a descriptor whose reader may be slow or gone, and must not hold up the show.
class LinePrinter {
public:
    /// If `patient`, it waits for the reader rather than lose lines, until a signal comes.
    LinePrinter(int fd, bool patient) : fd_(fd), patient_(patient) {}

    void print(const std::string& line);
    /// Writes what the reader has room for, waiting up to `milliseconds` for each piece.
    void flush(int milliseconds = 0);

    [[nodiscard]] bool is_terminal() const;
    [[nodiscard]] bool has_backlog() const { return !backlog_.empty(); }
    /// The errno of the first write that failed, or 0.
    [[nodiscard]] int error() const { return error_; }
    /// Lines that the reader has not been given.
    [[nodiscard]] std::uint64_t unread() const;

private:
    int fd_;
    bool patient_;
    std::string backlog_;
    std::uint64_t dropped_ = 0;
    int error_ = 0;
};

} // namespace ssmctl
