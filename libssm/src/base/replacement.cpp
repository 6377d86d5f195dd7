// SPDX-License-Identifier: MIT
#include "base/unique_fd.h"

#include <ssm/files.h>

#include <sys/stat.h>

#include <map>
#include <mutex>
#include <random>

namespace ssm {

namespace fs = std::filesystem;

struct Replacement::Impl {
    Impl() = default;
    Impl(const Impl&) = delete;
    Impl& operator=(const Impl&) = delete;
    ~Impl()
    {
        if (!draft.empty())
            unlink(draft.c_str());
    }

    [[nodiscard]] std::string handle() const { return fmt::format("/proc/self/fd/{}", fd.get()); }

    [[nodiscard]] fs::path new_draft_name() const
    {
        return old.parent_path() / fmt::format(".ssm-{:08x}", std::random_device()());
    }

    /// A file that has no name leaves nothing behind if the process is killed.
    void create(bool nameless)
    {
        constexpr mode_t own = S_IRUSR | S_IWUSR;
        if (nameless)
            fd = UniqueFd(open(old.parent_path().c_str(), O_TMPFILE | O_WRONLY | O_CLOEXEC, own));
        if (fd && access(handle().c_str(), F_OK) == 0)
            return;
        const fs::path name = new_draft_name();
        fd = UniqueFd(checked(open(name.c_str(), O_CREAT | O_EXCL | O_WRONLY | O_CLOEXEC, own),
                              "cannot create its replacement"));
        draft = name;
    }

    void move_to(const fs::path& place)
    {
        if (draft.empty()) {
            const fs::path name = new_draft_name();
            checked(linkat(AT_FDCWD, handle().c_str(), AT_FDCWD, name.c_str(), AT_SYMLINK_FOLLOW),
                    "cannot replace");
            draft = name;
        }
        checked(rename(draft.c_str(), place.c_str()), "cannot replace");
        draft.clear();
    }

    fs::path old;
    UniqueFd fd;
    fs::path draft; ///< Its present name, if it has one that is not to last.
    bool is_committed = false;
};

namespace {

struct Holds {
    std::mutex mutex;
    /// Each file that has a hold, and the replacement that waits for it, if any.
    std::map<fs::path, std::shared_ptr<Replacement::Impl>> files;
};

/// Never destroyed, since a program's own static objects may have streams.
Holds& holds()
{
    static auto* const all = new Holds;
    return *all;
}

} // namespace

Replacement::Replacement(const fs::path& old) : impl_(std::make_shared<Impl>())
{
    std::error_code error;
    impl_->old = fs::canonical(old, error);
    if (error)
        throw Error::from_errno(error.value(), "cannot follow the link");
    struct stat status {};
    checked(stat(impl_->old.c_str(), &status), "cannot replace");

    std::unique_lock lock(holds().mutex);
    const bool may_wait_long = holds().files.contains(impl_->old);
    lock.unlock();
    impl_->create(may_wait_long);
    // Where these fail, on FAT or for another's file, the replacement is still good.
    std::ignore = fchown(fd(), status.st_uid, status.st_gid);
    fchmod(fd(), status.st_mode & ACCESSPERMS);
}

int Replacement::fd() const noexcept
{
    return impl_->fd.get();
}

void Replacement::commit()
{
    if (impl_->is_committed)
        return;
    const std::lock_guard lock(holds().mutex);
    if (const auto hold = holds().files.find(impl_->old); hold != holds().files.end())
        hold->second = impl_;
    else
        impl_->move_to(impl_->old);
    impl_->is_committed = true;
}

ReplacementHold::ReplacementHold(const fs::path& old)
{
    std::error_code ignored;
    old_ = fs::weakly_canonical(fs::absolute(old, ignored), ignored);
    const std::lock_guard lock(holds().mutex);
    if (!holds().files.emplace(old_, nullptr).second)
        fail(ErrorCode::busy, "{}: its replacement is held already", old.string());
}

ReplacementHold::~ReplacementHold()
{
    const std::lock_guard lock(holds().mutex);
    holds().files.erase(old_);
}

bool ReplacementHold::has_replacement() const
{
    const std::lock_guard lock(holds().mutex);
    return holds().files.at(old_) != nullptr;
}

void ReplacementHold::commit()
{
    const std::lock_guard lock(holds().mutex);
    if (const auto waiting = std::move(holds().files.at(old_)))
        waiting->move_to(old_);
}

void ReplacementHold::save_as(const fs::path& name)
{
    const std::lock_guard lock(holds().mutex);
    auto& waiting = holds().files.at(old_);
    if (!waiting)
        return;
    // Not every file system can rename without replacing, so the name is taken first.
    const UniqueFd taken(
        checked(open(name.c_str(), O_CREAT | O_EXCL | O_WRONLY | O_CLOEXEC, 0), name.string()));
    std::exchange(waiting, nullptr)->move_to(name);
}

} // namespace ssm
