// SPDX-License-Identifier: MIT
#include "base/keyboard.h"

#include <termios.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <cerrno>
#include <csignal>
#include <cstdlib>

namespace ssmctl {
namespace {

termios shells_mode{};
std::atomic<bool> is_claimed = false;

bool is_foreground_job() noexcept
{
    return tcgetpgrp(STDIN_FILENO) == getpgrp();
}

void restore_terminal() noexcept
{
    // After a SIGSTOP the shell may have taken the terminal, and set a mode of its own.
    if (is_claimed.exchange(false) && is_foreground_job())
        tcsetattr(STDIN_FILENO, TCSANOW, &shells_mode);
}

void restore_and_obey(int signal)
{
    const int saved_errno = errno;
    if (signal == SIGTSTP) {
        suspend_process();
    } else {
        restore_terminal();
        std::signal(signal, SIG_DFL);
        std::raise(signal);
    }
    errno = saved_errno;
}

/// The key of a whole escape sequence; empty for one that has no use.
std::string key_of(std::string_view sequence)
{
    constexpr std::array arrows{"up", "down", "right", "left"};
    const bool is_arrow = sequence.size() == 3 && sequence[2] >= 'A' && sequence[2] <= 'D';
    return is_arrow ? arrows.at(sequence[2] - 'A') : "";
}

bool is_whole(std::string_view sequence)
{
    constexpr std::size_t longest = 32;
    if (sequence.size() < 2)
        return false;
    if (sequence[1] != '[' && sequence[1] != 'O')
        return true;
    return sequence.size() > 2 && (sequence.back() >= '@' || sequence.size() == longest);
}

} // namespace

Keyboard::Keyboard()
{
    if (isatty(STDIN_FILENO) == 0)
        return;
    std::atexit(restore_terminal);
    for (const int signal : {SIGHUP,  SIGINT,    SIGQUIT, SIGILL,  SIGTRAP, SIGABRT, SIGBUS,
                             SIGFPE,  SIGUSR1,   SIGSEGV, SIGUSR2, SIGPIPE, SIGALRM, SIGTERM,
                             SIGXCPU, SIGVTALRM, SIGPROF, SIGIO,   SIGPWR,  SIGSYS,  SIGTSTP}) {
        struct sigaction current {};
        if (sigaction(signal, nullptr, &current) == 0 && current.sa_handler == SIG_DFL) {
            std::signal(signal, restore_and_obey);
            caught_.push_back(signal);
        }
    }
}

Keyboard::~Keyboard()
{
    restore_terminal();
    for (const int signal : caught_)
        std::signal(signal, SIG_DFL);
}

bool Keyboard::claim()
{
    termios mode{};
    if (!is_foreground_job() || tcgetattr(STDIN_FILENO, &mode) != 0)
        return false;
    if (is_claimed && (mode.c_lflag & (ICANON | ECHO)) == 0)
        return true;
    shells_mode = mode;
    is_claimed = true;
    mode.c_lflag &= ~(ICANON | ECHO);
    // A read never waits, even if another program has taken the key first.
    mode.c_cc[VMIN] = mode.c_cc[VTIME] = 0;
    return tcsetattr(STDIN_FILENO, TCSANOW, &mode) == 0;
}

std::vector<std::string> Keyboard::read()
{
    std::array<char, 256> bytes{};
    const ssize_t count = ::read(STDIN_FILENO, bytes.data(), bytes.size());
    std::vector<std::string> keys;
    for (const char byte : std::string_view(bytes.data(), count < 0 ? 0 : count)) {
        if (byte == '\033')
            unfinished_.clear();
        if (unfinished_.empty() && byte != '\033') {
            keys.emplace_back(1, byte);
        } else if (is_whole(unfinished_ += byte)) {
            keys.push_back(key_of(unfinished_));
            unfinished_.clear();
        }
    }
    // With nothing after it, that was the Escape key.
    if (unfinished_.size() == 1)
        unfinished_.clear();
    return keys;
}

void suspend_process() noexcept
{
    restore_terminal();
    struct sigaction usual {};
    struct sigaction own {};
    usual.sa_handler = SIG_DFL;
    sigaction(SIGTSTP, &usual, &own);
    // It is blocked within its own handler.
    sigset_t stop;
    sigemptyset(&stop);
    sigaddset(&stop, SIGTSTP);
    pthread_sigmask(SIG_UNBLOCK, &stop, nullptr);
    std::raise(SIGTSTP);
    sigaction(SIGTSTP, &own, nullptr);
}

} // namespace ssmctl
