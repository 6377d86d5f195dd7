// SPDX-License-Identifier: MIT
#include "writers.h"

#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/vfs.h>

namespace ssm::file {
namespace {

bool is_named_fifo(int fd)
{
    struct stat status {};
    struct statfs system {};
    return fstat(fd, &status) == 0 && S_ISFIFO(status.st_mode) && fstatfs(fd, &system) == 0 &&
           system.f_type != PIPEFS_MAGIC;
}

} // namespace

Writers::Writers(std::string path, std::optional<Duration> timeout, std::shared_ptr<Input> first,
                 Context& context)
    : path_(path == "-" ? "/dev/stdin" : std::move(path)), timeout_(timeout), context_(context)
{
    if (!is_named_fifo(first->fd()))
        throw Error(ErrorCode::invalid_argument,
                    "stay=true needs a FIFO that another writer can open; make one with mkfifo");
    inputs_.push_back(std::move(first));
}

// A descriptor that has seen a writer leave polls as ready until the next comes; a new one waits.
void Writers::open_next()
{
    auto next = std::make_shared<Input>(path_, timeout_);
    if (!is_named_fifo(next->fd()))
        throw Error(ErrorCode::io, "it is no longer a FIFO");
    inputs_.push_back(std::move(next));
}

std::shared_ptr<Input> Writers::advance()
{
    if (inputs_.size() == 1)
        open_next();
    context_.unwatch(inputs_.front()->fd());
    inputs_.pop_front();
    return inputs_.front();
}

void Writers::watch_for_hangup()
{
    // Each holds up to a pipe's worth of bytes.
    constexpr std::size_t most_waiting = 16;
    if (inputs_.size() >= most_waiting)
        return;
    if (inputs_.back()->end_at_hangup())
        open_next();
    // A pipe's reading end is never writable, but a hang-up ends any wait.
    context_.watch(inputs_.back()->fd(), Readiness::writable);
}

} // namespace ssm::file
