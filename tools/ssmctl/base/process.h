// SPDX-License-Identifier: MIT
// The process's own descriptors, limits and end.
#pragma once

#include <ssm/error.h>

#include <sys/types.h>

namespace ssmctl {

/// Work was cut short by a signal, and the process has to end by it.
struct Interrupted : ssm::Error {
    Interrupted(int number, const std::string& message)
        : Error(ssm::ErrorCode::cancelled, message), signal(number)
    {
    }

    int signal;
};

/// Before anything is opened.
void prepare_process();

/// Gives a child the limit of descriptors that ssmctl was started with.
void restore_limits(pid_t child);

/// `message`, with the limit and how to raise it if the process has run out of something.
std::string with_limit_hint(const std::string& message);

[[noreturn]] void end_by_signal(int signal);

} // namespace ssmctl
