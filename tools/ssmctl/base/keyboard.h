// SPDX-License-Identifier: MIT
#pragma once

#include <optional>
#include <string>
#include <vector>

namespace ssmctl {

/// Keys from the terminal on standard input, as they are pressed and with no echo. The terminal is
/// put back when this goes, at exit(), and at each signal that would end or stop the process and
/// has no handler. For the main thread, and one at a time.
class Keyboard {
public:
    Keyboard();
    Keyboard(const Keyboard&) = delete;
    Keyboard& operator=(const Keyboard&) = delete;
    ~Keyboard();

    /// Whether keys can be read now: standard input is a terminal, and this is its foreground job.
    /// Nothing tells a job that it has been brought there, so call it again and again.
    bool claim();
    /// After claim(), once standard input is readable. A key is its character, or `up`, `down`,
    /// `left` or `right`.
    std::vector<std::string> read();

private:
    /// The beginning of an escape sequence.
    std::string unfinished_;
    std::vector<int> caught_;
};

/// Puts the terminal back and stops the process, as Ctrl-Z would. Returns when it is continued.
void suspend_process() noexcept;

} // namespace ssmctl
