// SPDX-License-Identifier: MIT
#include "output.h"

#include <fcntl.h>
#include <sys/stat.h>

#include <climits>
#include <csignal>

namespace ssm::file {
namespace {

namespace fs = std::filesystem;

/// Keeps a failed write from killing the process, without touching the program's signal handlers.
class WriteSignalsBlocked {
public:
    WriteSignalsBlocked() noexcept
    {
        sigemptyset(&signals_);
        sigaddset(&signals_, SIGPIPE);
        sigaddset(&signals_, SIGXFSZ);
        pthread_sigmask(SIG_BLOCK, &signals_, &before_);
    }
    WriteSignalsBlocked(const WriteSignalsBlocked&) = delete;
    WriteSignalsBlocked& operator=(const WriteSignalsBlocked&) = delete;
    ~WriteSignalsBlocked()
    {
        const timespec no_wait{};
        sigtimedwait(&signals_, nullptr, &no_wait);
        pthread_sigmask(SIG_SETMASK, &before_, nullptr);
    }

private:
    sigset_t signals_{};
    sigset_t before_{};
};

bool is_standard_output(const fs::path& path)
{
    return path == "-" || path == "/dev/stdout";
}

bool same_file(const struct stat& a, const struct stat& b)
{
    return a.st_dev == b.st_dev && a.st_ino == b.st_ino;
}

void refuse_if_being_read(const fs::path& path)
{
    if (is_being_read(path))
        throw Error(ErrorCode::busy, "it is a file being read; write to another name");
}

[[noreturn]] void refuse_existing()
{
    throw Error(ErrorCode::exists, "it exists; remove it or allow overwriting (--force)");
}

Output::Kind inspect_standard_output()
{
    struct stat status {};
    checked(fstat(STDOUT_FILENO, &status), "cannot write");
    if (isatty(STDOUT_FILENO) != 0)
        throw Error(ErrorCode::io, "it is a terminal; redirect it, or name a file");
    if (!S_ISREG(status.st_mode))
        return Output::Kind::pipe;
    refuse_if_being_read("/proc/self/fd/1");
    const bool appends = (fcntl(STDOUT_FILENO, F_GETFL) & O_APPEND) != 0;
    return appends || lseek(STDOUT_FILENO, 0, SEEK_CUR) != 0 ? Output::Kind::pipe
                                                             : Output::Kind::device;
}

} // namespace

Output::Kind Output::inspect(const std::string& path, bool overwrite)
{
    if (is_standard_output(path))
        return inspect_standard_output();
    struct stat status {};
    if (stat(path.c_str(), &status) != 0) {
        if (errno != ENOENT)
            throw Error::from_errno(errno, "cannot create");
        if (!overwrite && lstat(path.c_str(), &status) == 0)
            refuse_existing();
        const fs::path folder = fs::path(path).parent_path() / ".";
        checked(eaccess(folder.c_str(), W_OK), "cannot create");
        return Kind::file;
    }
    if (S_ISDIR(status.st_mode))
        throw Error(ErrorCode::io, "it is a directory; name a file in it");
    if (S_ISBLK(status.st_mode) || S_ISSOCK(status.st_mode))
        throw Error(ErrorCode::io, "it is a block device or a socket; name a file or a FIFO");
    if (S_ISREG(status.st_mode)) {
        refuse_if_being_read(path);
        if (!overwrite)
            refuse_existing();
    }
    checked(eaccess(path.c_str(), W_OK), "cannot write");
    if (S_ISREG(status.st_mode))
        return Kind::file;
    return path == "/dev/null" ? Kind::device : Kind::pipe;
}

Output::Output(const std::string& path, bool overwrite)
    : kind_(inspect(path, overwrite)), path_(path)
{
    if (is_standard_output(path_))
        fd_ = Descriptor(checked(fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0), "cannot write"));
    else if (kind_ == Kind::device)
        fd_ = Descriptor(checked(open(path.c_str(), O_WRONLY | O_CLOEXEC), "cannot open"));
    else if (kind_ == Kind::file)
        create(fs::absolute(path_), overwrite);
}

void Output::create(const fs::path& path, bool overwrite)
{
    const int fd = open(path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (fd >= 0 || errno != EEXIST) {
        fd_ = Descriptor(checked(fd, "cannot create"));
        provisional_ = path;
        return;
    }
    if (!overwrite)
        refuse_existing();

    // The old file stays until there is something to put in its place.
    replacement_.emplace(path);
    fd_ = Descriptor(checked(fcntl(replacement_->fd(), F_DUPFD_CLOEXEC, 0), "cannot create"));
}

Output::~Output()
{
    // Whoever shares standard output goes on behind this file.
    if (kind_ == Kind::device)
        lseek(fd(), size_, SEEK_SET);
    struct stat ours {};
    struct stat named {};
    if (!provisional_.empty() && fstat(fd(), &ours) == 0 &&
        lstat(provisional_.c_str(), &named) == 0 && same_file(ours, named))
        unlink(provisional_.c_str());
}

void Output::write(std::int64_t offset, std::span<const std::byte> bytes)
{
    if (is_pipe()) {
        if (offset == size_) {
            queue_.insert(queue_.end(), bytes.begin(), bytes.end());
            size_ += std::ssize(bytes);
        }
        return;
    }
    const WriteSignalsBlocked blocked;
    while (!bytes.empty()) {
        const ssize_t count = checked(
            TEMP_FAILURE_RETRY(pwrite(fd(), bytes.data(), bytes.size(), offset)), "cannot write");
        bytes = bytes.subspan(count);
        offset += count;
        size_ = std::max(size_, offset);
    }
}

void Output::resize(std::int64_t size) noexcept
{
    if (!is_pipe() && ftruncate(fd(), size) == 0)
        size_ = size;
}

bool Output::drain()
{
    if (!is_pipe())
        return true;
    if (!fd_) {
        const int fd = open(path_.c_str(), O_WRONLY | O_NONBLOCK | O_CLOEXEC | O_NOCTTY);
        if (fd < 0 && errno == ENXIO)
            return false;
        fd_ = Descriptor(checked(fd, "cannot open"));
    }
    // Standard output is shared and so stays blocking, but a ready pipe takes PIPE_BUF at once.
    const std::size_t step = is_standard_output(path_) ? PIPE_BUF : queue_.size();
    const WriteSignalsBlocked blocked;
    while (sent_ < queue_.size()) {
        if (!is_ready(fd(), POLLOUT))
            return false;
        const ssize_t count = TEMP_FAILURE_RETRY(
            ::write(fd(), &queue_[sent_], std::min(step, queue_.size() - sent_)));
        if (count < 0 && errno == EAGAIN)
            return false;
        sent_ += checked(count, "cannot write");
    }
    queue_.clear();
    sent_ = 0;
    return true;
}

void Output::keep()
{
    if (replacement_)
        replacement_->commit();
    replacement_.reset();
    provisional_.clear();
}

void Output::close()
{
    // Any close flushes, and a copy leaves the descriptor for the destructor.
    if (kind_ == Kind::file)
        checked(::close(checked(fcntl(fd(), F_DUPFD_CLOEXEC, 0), "cannot close")), "cannot write");
}

} // namespace ssm::file
