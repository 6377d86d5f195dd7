// SPDX-License-Identifier: MIT
#include "base/inputs.h"

#include <ssm/files.h>

#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>
#include <mutex>
#include <set>

namespace ssm {
namespace {

namespace fs = std::filesystem;

struct AllInputs {
    std::mutex mutex;
    std::set<const Inputs*> members;
};

/// Never destroyed, since a program's own static objects may have streams.
AllInputs& all_inputs()
{
    static auto* const all = new AllInputs;
    return *all;
}

thread_local Inputs* collecting = nullptr;

bool leads_to(const fs::path& path, dev_t device, ino_t inode)
{
    struct stat status {};
    return stat(path.c_str(), &status) == 0 && status.st_dev == device && status.st_ino == inode;
}

/// This finds standard input, and what a handler opens without saying so.
bool is_open_for_reading(dev_t device, ino_t inode)
{
    std::error_code error;
    for (fs::directory_iterator entry("/proc/self/fd", error), end; entry != end;
         entry.increment(error)) {
        const int fd = std::atoi(entry->path().filename().c_str());
        if ((fcntl(fd, F_GETFL) & O_ACCMODE) == O_RDONLY && leads_to(entry->path(), device, inode))
            return true;
    }
    return false;
}

} // namespace

Inputs::Collector::Collector(Inputs& inputs) noexcept : is_outermost_(!is_active())
{
    if (is_outermost_)
        collecting = &inputs;
}

Inputs::Collector::~Collector()
{
    if (is_outermost_)
        collecting = nullptr;
}

bool Inputs::Collector::is_active() noexcept
{
    return collecting != nullptr;
}

Inputs::Inputs()
{
    const std::lock_guard lock(all_inputs().mutex);
    all_inputs().members.insert(this);
}

Inputs::~Inputs()
{
    const std::lock_guard lock(all_inputs().mutex);
    all_inputs().members.erase(this);
}

void Inputs::add(const fs::path& file)
{
    struct stat status {};
    if (stat(file.c_str(), &status) != 0 || !S_ISREG(status.st_mode))
        return;
    std::error_code ignored;
    fs::path place = fs::absolute(file, ignored);
    const std::lock_guard lock(all_inputs().mutex);
    files_[{status.st_dev, status.st_ino}] = std::move(place);
}

bool Inputs::any_has(dev_t device, ino_t inode)
{
    const std::lock_guard lock(all_inputs().mutex);
    return std::ranges::any_of(all_inputs().members, [&](const Inputs* inputs) {
        // The number of a file that has been removed is soon given to another.
        const auto known = inputs->files_.find({device, inode});
        return known != inputs->files_.end() && leads_to(known->second, device, inode);
    });
}

void protect_input(const fs::path& file)
{
    static auto* const of_process = new Inputs;
    (collecting != nullptr ? collecting : of_process)->add(file);
}

bool is_being_read(const fs::path& file)
{
    struct stat status {};
    return stat(file.c_str(), &status) == 0 && S_ISREG(status.st_mode) &&
           (Inputs::any_has(status.st_dev, status.st_ino) ||
            is_open_for_reading(status.st_dev, status.st_ino));
}

} // namespace ssm
