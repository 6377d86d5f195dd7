// SPDX-License-Identifier: MIT
#pragma once

#include "setup/plan.h"

namespace ssmctl {

enum ExitStatus { exit_done = 0, exit_failed = 1, exit_usage = 2, exit_media_lost = 3 };

/// What the user asked for.
struct Invocation {
    std::string command;
    /// The handlers that a listing is narrowed to.
    std::vector<std::string> names;
    /// Of devices: aliases too.
    bool lists_all = false;

    /// Of stream, play, record and negotiate.
    GroupPlan group;
    /// Of run: the file.
    std::string setup;
    /// Of a command for a running instance: its words, and the line that is sent for them.
    std::string argument;
    std::string only_group;
    std::string request;
    /// Of volume, mute and unmute.
    std::optional<std::string> target;
    std::optional<ssm::Duration> fade;
    /// Of add, whose target is in `group`.
    std::string source;
    /// Of top.
    std::optional<ssm::Duration> interval;
    /// Of calibrate, whose cards are in `group`, or for --forget in `names` too.
    bool dry_run = false;
    bool forgets = false;
    bool system_wide = false;

    std::string name;
    ssm::Provider provider = ssm::Provider::automatic;
    std::string report;
    std::string plot;
    bool manual_clock = false;
    bool json = false;
    bool quiet = false;
    bool force = false;

    [[nodiscard]] bool prints_result() const { return json || report == "-" || plot == "-"; }
};

/// Empty once help or the version has been printed. Throws invalid_argument for wrong usage.
std::optional<Invocation> parse_command_line(int argc, const char* const* argv);

} // namespace ssmctl
