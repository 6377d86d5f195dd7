// SPDX-License-Identifier: MIT
#include <ssm/descriptor.h>
#include <ssm/files.h>
#include <ssm/output_file.h>

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <climits>
#include <csignal>

namespace ssm {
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

OutputFile::Kind inspect_standard_output()
{
    struct stat status {};
    checked(fstat(STDOUT_FILENO, &status), "cannot write");
    if (isatty(STDOUT_FILENO) != 0)
        throw Error(ErrorCode::io, "it is a terminal; redirect it, or name a file");
    if (!S_ISREG(status.st_mode))
        return OutputFile::Kind::pipe;
    refuse_if_being_read("/proc/self/fd/1");
    const bool appends = (fcntl(STDOUT_FILENO, F_GETFL) & O_APPEND) != 0;
    return appends || lseek(STDOUT_FILENO, 0, SEEK_CUR) != 0 ? OutputFile::Kind::pipe
                                                             : OutputFile::Kind::device;
}

} // namespace

OutputFile::Kind OutputFile::inspect(const std::string& path, bool overwrite)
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

struct OutputFile::Impl {
    void create(const fs::path& name, bool overwrite);

    Kind kind;
    fs::path path;
    UniqueFd fd{};
    std::int64_t size = 0;
    /// A new file, which is removed unless it is kept.
    fs::path provisional{};
    std::optional<Replacement> replacement{};
    std::vector<std::byte> queue{};
    std::size_t sent = 0;
};

void OutputFile::Impl::create(const fs::path& name, bool overwrite)
{
    const int created = open(name.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (created >= 0 || errno != EEXIST) {
        fd = UniqueFd(checked(created, "cannot create"));
        provisional = name;
        return;
    }
    if (!overwrite)
        refuse_existing();

    // The old file stays until there is something to put in its place.
    replacement.emplace(name);
    fd = UniqueFd(checked(fcntl(replacement->fd(), F_DUPFD_CLOEXEC, 0), "cannot create"));
}

OutputFile::OutputFile(const std::string& path, bool overwrite)
    : impl_(std::make_unique<Impl>(Impl{inspect(path, overwrite), path}))
{
    if (is_standard_output(impl_->path))
        impl_->fd = UniqueFd(checked(fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0), "cannot write"));
    else if (impl_->kind == Kind::device)
        impl_->fd = UniqueFd(checked(open(path.c_str(), O_WRONLY | O_CLOEXEC), "cannot open"));
    else if (impl_->kind == Kind::file)
        impl_->create(fs::absolute(impl_->path), overwrite);
}

OutputFile::~OutputFile()
{
    // Whoever shares standard output goes on behind this file.
    if (impl_->kind == Kind::device)
        lseek(fd(), impl_->size, SEEK_SET);
    struct stat ours {};
    struct stat named {};
    if (!impl_->provisional.empty() && fstat(fd(), &ours) == 0 &&
        lstat(impl_->provisional.c_str(), &named) == 0 && same_file(ours, named))
        unlink(impl_->provisional.c_str());
}

int OutputFile::fd() const noexcept
{
    return impl_->fd.get();
}

bool OutputFile::is_pipe() const noexcept
{
    return impl_->kind == Kind::pipe;
}

bool OutputFile::is_replacing() const noexcept
{
    return impl_->replacement.has_value();
}

std::int64_t OutputFile::size() const noexcept
{
    return impl_->size;
}

void OutputFile::write(std::int64_t offset, std::span<const std::byte> bytes)
{
    if (is_pipe()) {
        if (offset == impl_->size) {
            impl_->queue.insert(impl_->queue.end(), bytes.begin(), bytes.end());
            impl_->size += std::ssize(bytes);
        }
        return;
    }
    const WriteSignalsBlocked blocked;
    while (!bytes.empty()) {
        const ssize_t count = checked(
            TEMP_FAILURE_RETRY(pwrite(fd(), bytes.data(), bytes.size(), offset)), "cannot write");
        bytes = bytes.subspan(count);
        offset += count;
        impl_->size = std::max(impl_->size, offset);
    }
}

void OutputFile::resize(std::int64_t size) noexcept
{
    if (!is_pipe() && ftruncate(fd(), size) == 0)
        impl_->size = size;
}

bool OutputFile::drain()
{
    if (!is_pipe())
        return true;
    if (!impl_->fd) {
        const int fd = open(impl_->path.c_str(), O_WRONLY | O_NONBLOCK | O_CLOEXEC | O_NOCTTY);
        if (fd < 0 && errno == ENXIO)
            return false;
        impl_->fd = UniqueFd(checked(fd, "cannot open"));
    }
    // Standard output is shared and so stays blocking, but a ready pipe takes PIPE_BUF at once.
    const std::size_t step = is_standard_output(impl_->path) ? PIPE_BUF : impl_->queue.size();
    const WriteSignalsBlocked blocked;
    while (impl_->sent < impl_->queue.size()) {
        if (!is_ready(fd(), Readiness::writable))
            return false;
        const ssize_t count = TEMP_FAILURE_RETRY(::write(
            fd(), &impl_->queue[impl_->sent], std::min(step, impl_->queue.size() - impl_->sent)));
        if (count < 0 && errno == EAGAIN)
            return false;
        impl_->sent += checked(count, "cannot write");
    }
    impl_->queue.clear();
    impl_->sent = 0;
    return true;
}

void OutputFile::keep()
{
    if (impl_->replacement)
        impl_->replacement->commit();
    impl_->replacement.reset();
    impl_->provisional.clear();
}

void OutputFile::close()
{
    // Any close flushes, and a copy leaves the descriptor for the destructor.
    if (impl_->kind == Kind::file)
        checked(::close(checked(fcntl(fd(), F_DUPFD_CLOEXEC, 0), "cannot close")), "cannot write");
}

} // namespace ssm
