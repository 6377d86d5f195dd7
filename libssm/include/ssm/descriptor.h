// SPDX-License-Identifier: MIT
// Owning file descriptors, and waiting for them in a way that Handler::interrupt() can end.
#pragma once

#include <ssm/context.h>
#include <ssm/error.h>

#include <cerrno>
#include <optional>
#include <utility>

namespace ssm {

/// Closes its descriptor when it is destroyed or assigned to. One thread at a time.
class SSM_API UniqueFd {
public:
    UniqueFd() = default;
    /// A negative `fd` makes an empty one.
    explicit UniqueFd(int fd) noexcept : fd_(fd) {}
    UniqueFd(UniqueFd&& other) noexcept : fd_(std::exchange(other.fd_, -1)) {}
    UniqueFd& operator=(UniqueFd other) noexcept
    {
        std::swap(fd_, other.fd_);
        return *this;
    }
    ~UniqueFd();

    [[nodiscard]] int get() const noexcept { return fd_; }
    explicit operator bool() const noexcept { return fd_ >= 0; }

private:
    int fd_ = -1;
};

/// Passes on the result of a system call, or throws Error::from_errno() if it is negative.
template <typename Result>
Result checked(Result result, std::string_view subject)
{
    if (result < 0)
        throw Error::from_errno(errno, subject);
    return result;
}

/// An eventfd that never blocks and is closed on exec. Any thread. Throws if there is no room.
[[nodiscard]] SSM_API UniqueFd make_eventfd();

/// Whether a read or a write would return at once, be it with an error. Waits up to `timeout` for
/// that, or for ever without one. Any thread.
SSM_API bool is_ready(int fd, Readiness readiness,
                      std::optional<Duration> timeout = Duration{}) noexcept;

/// Lets one thread end another's wait for a descriptor. It stays raised until it is cleared.
/// Any thread. The constructor throws as make_eventfd().
class SSM_API Interrupt {
public:
    void raise() noexcept;
    void clear() noexcept;
    [[nodiscard]] bool raised() const noexcept;

    /// Whether `fd` became ready before `timeout` passed, and while this was not raised.
    /// A negative `fd` is never ready.
    bool wait(int fd, Readiness readiness, std::optional<Duration> timeout = {}) const noexcept;

private:
    UniqueFd event_ = make_eventfd();
};

} // namespace ssm
