// SPDX-License-Identifier: MIT
#pragma once

#include "base/fail.h"
#include "base/unique_fd.h"
#include "stream/stage.h"

#include <ssm/context.h>

#include <sys/epoll.h>
#include <sys/eventfd.h>

#include <array>

namespace ssm {

/// Several descriptors behind one, so that one system call tells a handler which of them woke it.
class WakeSet {
public:
    static constexpr std::uint32_t edges = EPOLLIN | EPOLLET;

    /// `bit` stands for `fd` in what take() returns.
    void add(int fd, std::uint32_t events, std::uint32_t bit = 0)
    {
        epoll_event event{.events = events, .data = {.u64 = bit}};
        checked(epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, fd, &event), "cannot watch a descriptor");
    }
    /// Closing is not enough if a peer has a duplicate.
    void remove(int fd) noexcept { epoll_ctl(epoll_.get(), EPOLL_CTL_DEL, fd, nullptr); }

    /// The bits of those that are ready, after waiting up to `patience` of real time for one.
    std::uint32_t take(std::chrono::milliseconds patience = {}) noexcept
    {
        std::array<epoll_event, 4> events{};
        std::uint32_t bits = 0;
        const int count = epoll_wait(epoll_.get(), events.data(), events.size(),
                                     static_cast<int>(patience.count()));
        for (int i = 0; i < count; ++i)
            bits |= events[i].data.u64;
        return bits;
    }

    /// The same from a data method, with no system call if nothing has happened since arm().
    std::uint32_t take(const Stage& stage) noexcept
    {
        return stage.task().is_armed(fd()) ? 0 : take();
    }

    /// Has the handler woken once take() has something to say.
    void arm(Context& context) const { context.watch(fd(), Readiness::readable); }

    [[nodiscard]] int fd() const noexcept { return epoll_.get(); }

private:
    UniqueFd epoll_{checked(epoll_create1(EPOLL_CLOEXEC), "epoll")};
};

} // namespace ssm
