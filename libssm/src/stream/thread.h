// SPDX-License-Identifier: MIT
#pragma once

#include <sys/prctl.h>

#include <csignal>
#include <thread>

namespace ssm {

/// Starts a thread of that name, which leaves the program's signals alone.
template <typename Work>
std::thread start_thread(const char* name, Work work)
{
    return std::thread([name, work = std::move(work)] {
        // With SIGPIPE blocked a closed pipe is a plain error.
        sigset_t signals;
        sigfillset(&signals);
        // If a fault's signal is blocked, the kernel passes over the program's crash handler.
        for (const int fault : {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGTRAP, SIGSYS})
            sigdelset(&signals, fault);
        pthread_sigmask(SIG_BLOCK, &signals, nullptr);
        prctl(PR_SET_NAME, name);
        prctl(PR_SET_TIMERSLACK, 1);
        work();
    });
}

} // namespace ssm
