// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/error.h>

#include <poll.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <cerrno>
#include <utility>

namespace ssm::file {

class Descriptor {
public:
    Descriptor() = default;
    explicit Descriptor(int fd) noexcept : fd_(fd) {}
    Descriptor(Descriptor&& other) noexcept : fd_(std::exchange(other.fd_, -1)) {}
    Descriptor& operator=(Descriptor other) noexcept
    {
        std::swap(fd_, other.fd_);
        return *this;
    }
    ~Descriptor()
    {
        if (fd_ >= 0)
            ::close(fd_);
    }

    [[nodiscard]] int get() const noexcept { return fd_; }
    explicit operator bool() const noexcept { return fd_ >= 0; }

private:
    int fd_ = -1;
};

/// Passes on the result of a system call, or throws its error.
template <typename Result>
Result checked(Result result, std::string_view action)
{
    if (result < 0)
        throw Error::from_errno(errno, action);
    return result;
}

/// An eventfd that never blocks.
inline Descriptor make_bell()
{
    return Descriptor(checked(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "cannot make an eventfd"));
}

/// Whether a read or write would return at once, be it with an error.
inline bool is_ready(int fd, short events, int timeout_ms = 0) noexcept
{
    pollfd entry{fd, events, 0};
    return TEMP_FAILURE_RETRY(poll(&entry, 1, timeout_ms)) > 0;
}

/// Lets any thread end another's wait for a descriptor. It stays raised until it is cleared.
class Interrupt {
public:
    void raise() noexcept { eventfd_write(event_.get(), 1); }
    void clear() noexcept
    {
        eventfd_t count = 0;
        eventfd_read(event_.get(), &count);
    }
    [[nodiscard]] bool raised() const noexcept { return is_ready(event_.get(), POLLIN); }

    /// Whether `fd` became ready before the interrupt or the timeout, which is -1 for none.
    bool wait(int fd, short events, int timeout_ms = -1) const noexcept
    {
        pollfd entries[] = {{fd, events, 0}, {event_.get(), POLLIN, 0}};
        return TEMP_FAILURE_RETRY(poll(entries, 2, timeout_ms)) > 0 && entries[1].revents == 0;
    }

private:
    Descriptor event_ = make_bell();
};

} // namespace ssm::file
