// SPDX-License-Identifier: MIT
#include "base/process.h"

#include <fmt/core.h>

#include <fcntl.h>
#include <sys/resource.h>
#include <unistd.h>

#include <csignal>
#include <system_error>

namespace ssmctl {
namespace {

rlimit inherited_descriptors{};

rlim_t limit_of(int resource)
{
    rlimit limit{};
    getrlimit(resource, &limit);
    return limit.rlim_cur;
}

} // namespace

void prepare_process()
{
    // Otherwise the first file to be opened would get what is printed. Using these still fails.
    for (const int fd : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
        if (fcntl(fd, F_GETFD) < 0)
            open("/dev/null", fd == STDIN_FILENO ? O_WRONLY : O_RDONLY);
    }
    // A file that reaches a size limit is then a plain write error, and stays valid.
    std::signal(SIGXFSZ, SIG_IGN);
    // The soft limit is low only for the sake of select(), which ssm does not use.
    getrlimit(RLIMIT_NOFILE, &inherited_descriptors);
    const rlimit raised{inherited_descriptors.rlim_max, inherited_descriptors.rlim_max};
    setrlimit(RLIMIT_NOFILE, &raised);
}

void restore_limits(pid_t child)
{
    prlimit(child, RLIMIT_NOFILE, &inherited_descriptors, nullptr);
}

// Libraries and handlers report these in their own ways, but all with the system's words.
std::string with_limit_hint(const std::string& message)
{
    const auto has = [&](const std::string& text) { return message.find(text) != message.npos; };
    const auto tells_of = [&](int error) { return has(std::generic_category().message(error)); };
    if (tells_of(EMFILE) && !tells_of(ENFILE)) {
        return fmt::format("{}; the limit is {} descriptors: raise it (ulimit -n, or LimitNOFILE= "
                           "in a service), or use fewer streams",
                           message, limit_of(RLIMIT_NOFILE));
    }
    if (!tells_of(ENOMEM) && !has("out of memory"))
        return message;
    for (const auto& [resource, option] : {std::pair{RLIMIT_AS, 'v'}, {RLIMIT_DATA, 'd'}}) {
        if (const rlim_t limit = limit_of(resource); limit != RLIM_INFINITY) {
            return fmt::format("{}; the limit is {} MiB: raise it (ulimit -{}), or use fewer "
                               "streams or channels",
                               message, limit >> 20, option);
        }
    }
    return message + "; use fewer streams or channels";
}

void end_by_signal(int signal)
{
    std::signal(signal, SIG_DFL);
    std::raise(signal);
    // The first process of a container outlives its own signals. This is how a shell reports one.
    constexpr int signalled = 128;
    _exit(signalled + signal);
}

} // namespace ssmctl
