// SPDX-License-Identifier: MIT
#include <ssm/descriptor.h>

#include <poll.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <span>

namespace ssm {
namespace {

pollfd poll_entry(int fd, Readiness readiness) noexcept
{
    return {fd, static_cast<short>(readiness == Readiness::readable ? POLLIN : POLLOUT), 0};
}

bool poll_for(std::span<pollfd> entries, std::optional<Duration> timeout) noexcept
{
    const Duration length = std::max(timeout.value_or(Duration{}), Duration{});
    const auto seconds = std::chrono::floor<std::chrono::seconds>(length);
    const timespec limit{seconds.count(), (length - seconds).count()};
    return TEMP_FAILURE_RETRY(
               ppoll(entries.data(), entries.size(), timeout ? &limit : nullptr, nullptr)) > 0;
}

} // namespace

UniqueFd::~UniqueFd()
{
    if (fd_ >= 0)
        ::close(fd_);
}

UniqueFd make_eventfd()
{
    return UniqueFd(checked(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "cannot make an eventfd"));
}

bool is_ready(int fd, Readiness readiness, std::optional<Duration> timeout) noexcept
{
    std::array entries{poll_entry(fd, readiness)};
    return poll_for(entries, timeout);
}

void Interrupt::raise() noexcept
{
    eventfd_write(event_.get(), 1);
}

void Interrupt::clear() noexcept
{
    eventfd_t count = 0;
    eventfd_read(event_.get(), &count);
}

bool Interrupt::raised() const noexcept
{
    return is_ready(event_.get(), Readiness::readable);
}

bool Interrupt::wait(int fd, Readiness readiness, std::optional<Duration> timeout) const noexcept
{
    std::array entries{poll_entry(fd, readiness), poll_entry(event_.get(), Readiness::readable)};
    return poll_for(entries, timeout) && entries[1].revents == 0;
}

} // namespace ssm
