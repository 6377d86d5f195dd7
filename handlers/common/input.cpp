// SPDX-License-Identifier: MIT
#include "input.h"

#include <fmt/format.h>

#include <fcntl.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <bit>

namespace ssm::file {
namespace {

constexpr std::int64_t max_pipe_header = 32 << 20;

} // namespace

Input::Input(const std::string& path, std::optional<Duration> timeout)
    : is_own_(path != "-"), timeout_(timeout.value_or(std::chrono::seconds(10))),
      waits_for_writer_(!timeout)
{
    // Without O_NONBLOCK, opening a FIFO would wait for its writer.
    fd_ = UniqueFd(checked(path == "-"
                               ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                               : open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY),
                           "cannot open"));
    struct stat status {};
    checked(fstat(fd(), &status), "cannot open");
    if (S_ISDIR(status.st_mode))
        throw Error(ErrorCode::io, "it is a directory; name a file in it");
    if (isatty(fd()) != 0)
        throw Error(ErrorCode::io, "it is a terminal; pipe audio into it, or name a file");
    if (S_ISREG(status.st_mode)) {
        origin_ = std::clamp<std::int64_t>(lseek(fd(), 0, SEEK_CUR), 0, status.st_size);
        size_ = status.st_size - origin_;
        posix_fadvise(fd(), 0, 0, POSIX_FADV_SEQUENTIAL);
    }
}

Input::Input(UniqueFd pipe) : fd_(std::move(pipe)), in_header_(false) {}

bool Input::reaches(std::int64_t offset) const noexcept
{
    return offset >= 0 && (!is_pipe() || offset <= pulled_);
}

bool Input::has_news() const noexcept
{
    return !backlog_.empty() || has_hung_up_ || is_ready(fd(), Readiness::readable);
}

void Input::take_backlog()
{
    int waiting = 0;
    checked(ioctl(fd(), FIONREAD, &waiting), "cannot read");
    if (waiting == 0)
        return;
    const std::size_t held = backlog_.size();
    backlog_.resize(held + waiting);
    const ssize_t count = TEMP_FAILURE_RETRY(::read(fd(), &backlog_[held], waiting));
    backlog_.resize(held + std::max<ssize_t>(count, 0));
}

// The kernel refuses to shrink a pipe below what it holds. If the writer is quicker to fill it
// again than this is to ask, the next try comes once the backlog is used up.
void Input::shrink()
{
    const auto size = static_cast<int>(std::bit_floor(backlog_limit_.value_or(1)));
    if (fcntl(fd(), F_GETPIPE_SZ) > size && fcntl(fd(), F_SETPIPE_SZ, size) < 0 && errno == EBUSY) {
        take_backlog();
        if (fcntl(fd(), F_SETPIPE_SZ, size) < 0 && errno == EBUSY)
            return;
    }
    backlog_limit_.reset();
}

bool Input::end_at_hangup()
{
    pollfd pipe{.fd = fd(), .events = 0, .revents = 0};
    if (poll(&pipe, 1, 0) != 1)
        return false;
    take_backlog();
    return has_hung_up_ = true;
}

std::optional<std::size_t> Input::pull(std::span<std::byte> out)
{
    if (backlog_limit_ && backlog_.empty() && !has_hung_up_)
        shrink();
    if (!backlog_.empty() || has_hung_up_) {
        const auto count = std::min(std::ssize(out), std::ssize(backlog_));
        std::copy_n(backlog_.begin(), count, out.begin());
        backlog_.erase(backlog_.begin(), backlog_.begin() + count);
        pulled_ += count;
        return count;
    }
    // Standard input is shared, so it cannot be made non-blocking. A FIFO reads as ended before its
    // first writer comes, and does not poll as ended if that left before it was opened.
    if (!(is_own_ && has_begun()) && !is_ready(fd(), Readiness::readable))
        return {};
    const ssize_t count = TEMP_FAILURE_RETRY(::read(fd(), out.data(), out.size()));
    if (count < 0 && errno == EAGAIN)
        return {};
    pulled_ += checked(count, "cannot read");
    return count;
}

std::optional<std::size_t> Input::try_read(std::int64_t offset, std::span<std::byte> out)
{
    if (size_) {
        if (offset >= *size_)
            return 0;
        return checked(TEMP_FAILURE_RETRY(pread(fd(), out.data(), out.size(), origin_ + offset)),
                       "cannot read");
    }
    while (in_header_ && offset >= pulled_) {
        if (offset >= max_pipe_header)
            throw Error(ErrorCode::unsupported,
                        fmt::format("its header passes {} MiB, the limit for a pipe; use a file",
                                    max_pipe_header >> 20));
        std::byte block[4096];
        const auto count = pull(block);
        if (count.value_or(0) == 0)
            return count;
        head_.insert(head_.end(), block, block + *count);
    }
    if (offset < std::ssize(head_)) {
        const std::size_t count = std::min(out.size(), head_.size() - offset);
        std::copy_n(head_.begin() + offset, count, out.begin());
        return count;
    }
    if (offset != pulled_)
        throw Error(ErrorCode::unsupported, "this format cannot be read from a pipe; use a file");
    return pull(out);
}

std::size_t Input::read_some(std::int64_t offset, std::span<std::byte> out)
{
    for (;;) {
        if (const auto count = try_read(offset, out))
            return *count;
        const bool is_timed = in_header_ && (has_begun() || !waits_for_writer_);
        if (cancelled_.wait(fd(), Readiness::readable,
                            is_timed ? std::optional(timeout_) : std::nullopt))
            continue;
        if (!is_timed)
            return 0;
        throw Error(ErrorCode::timeout,
                    fmt::format("no header came through the pipe in {}; timeout= allows longer",
                                to_string(timeout_)));
    }
}

std::size_t Input::read(std::int64_t offset, std::span<std::byte> out)
{
    std::size_t done = 0;
    while (done < out.size()) {
        const std::size_t count = read_some(offset + done, out.subspan(done));
        if (count == 0)
            break;
        done += count;
    }
    return done;
}

std::optional<std::size_t> Input::skip()
{
    std::byte block[16 << 10];
    return pull(block);
}

std::string Input::text(std::int64_t offset, std::size_t size)
{
    std::string bytes(size, '\0');
    bytes.resize(read(offset, std::as_writable_bytes(std::span(bytes))));
    return bytes;
}

} // namespace ssm::file
