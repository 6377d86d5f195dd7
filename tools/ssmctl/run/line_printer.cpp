// SPDX-License-Identifier: MIT
#include "run/line_printer.h"

#include <poll.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <climits>
#include <csignal>

namespace ssmctl {

void LinePrinter::print(const std::string& line)
{
    constexpr std::size_t longest_backlog = 1 << 20;
    if (backlog_.size() < longest_backlog)
        backlog_ += line;
    else
        ++dropped_;
    flush();
}

void LinePrinter::flush(int milliseconds)
{
    pollfd output{.fd = fd_, .events = POLLOUT, .revents = 0};
    sigset_t unheard;
    sigemptyset(&unheard);
    sigaddset(&unheard, SIGCHLD);
    while (!backlog_.empty()) {
        if ((patient_ ? ppoll(&output, 1, nullptr, &unheard) : poll(&output, 1, milliseconds)) <=
            0) {
            // Only a signal ends a patient wait, and Ctrl-C has to get through.
            patient_ = false;
            return;
        }
        // A pipe that is ready takes this much without blocking.
        const ssize_t written =
            write(fd_, backlog_.data(), std::min<std::size_t>(backlog_.size(), PIPE_BUF));
        if (written < 0 && (errno == EINTR || errno == EAGAIN))
            return;
        if (written < 0) {
            error_ = error_ != 0 ? error_ : errno;
            dropped_ = unread();
        }
        backlog_.erase(0, written < 0 ? backlog_.size() : static_cast<std::size_t>(written));
    }
}

bool LinePrinter::is_terminal() const
{
    return isatty(fd_) != 0;
}

std::uint64_t LinePrinter::unread() const
{
    return dropped_ + std::count(backlog_.begin(), backlog_.end(), '\n');
}

} // namespace ssmctl
