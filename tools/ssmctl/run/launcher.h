// SPDX-License-Identifier: MIT
#pragma once

#include <sys/types.h>

#include <map>
#include <string>
#include <vector>

namespace ssmctl {

/// Runs cues' commands, with no shell, and never waits for one.
class Launcher {
public:
    using Words = std::vector<std::string>;

    /// Throws not_found unless `program` can be run.
    static void check(const std::string& program);

    /// `variables` are `NAME=value`. What it prints goes to standard error. Throws busy if too many
    /// are running, and why it could not be started.
    void launch(Words command, Words variables);

    /// Forgets those that have ended, and returns a line on each that failed.
    std::vector<std::string> reap();

private:
    std::map<pid_t, std::string> running_;
};

} // namespace ssmctl
