// SPDX-License-Identifier: MIT
#include "control/instances.h"

#include "base/console.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include <filesystem>

namespace ssmctl {
namespace {

std::string folder_of_user()
{
    const char* const given = secure_getenv("XDG_RUNTIME_DIR");
    // cron and su leave the variable unset or stale, and still have to find a login's instances.
    for (const std::string& runtime :
         {std::string(given != nullptr ? given : ""), fmt::format("/run/user/{}", geteuid())}) {
        struct stat status {};
        if (runtime.starts_with('/') && stat(runtime.c_str(), &status) == 0 &&
            status.st_uid == geteuid())
            return runtime + "/ssm";
    }
    return fmt::format("/tmp/ssm-{}", geteuid());
}

/// Makes a socket and calls `bind` or `connect` on it. Returns none, with errno set, if that fails.
template <typename Call>
UniqueFd socket_at(const UniqueFd& folder, const std::string& folder_path, const std::string& name,
                   Call call)
{
    sockaddr_un address{.sun_family = AF_UNIX, .sun_path = {}};
    std::string path = folder_path + "/" + name;
    if (path.size() >= sizeof address.sun_path)
        path = fmt::format("/proc/self/fd/{}/{}", folder.get(), name);
    path.copy(address.sun_path, sizeof address.sun_path - 1);
    UniqueFd made(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
    if (made && call(made.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) < 0)
        return UniqueFd();
    return made;
}

} // namespace

Instances::Instances() : path_(folder_of_user())
{
    if (mkdir(path_.c_str(), S_IRWXU) < 0 && errno != EEXIST)
        throw ssm::Error::from_errno(errno, path_);
    folder_ = UniqueFd(open(path_.c_str(), O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC));
    struct stat status {};
    if (!folder_ || fstat(folder_.get(), &status) < 0)
        throw ssm::Error::from_errno(errno, path_);
    if (status.st_uid != geteuid() || (status.st_mode & (S_IRWXG | S_IRWXO)) != 0) {
        throw ssm::Error(ssm::ErrorCode::permission,
                         path_ + ": it has to be this user's own, with mode 700");
    }
}

// Between its bind() and its listen(), a socket looks like that of a dead instance.
UniqueFd Instances::lock() const
{
    UniqueFd held(openat(folder_.get(), ".", O_RDONLY | O_CLOEXEC));
    if (!held || TEMP_FAILURE_RETRY(flock(held.get(), LOCK_EX)) < 0)
        throw ssm::Error::from_errno(errno, path_);
    return held;
}

bool Instances::remove_if_dead(const std::string& name) const
{
    if (socket_at(folder_, path_, name, ::connect) || (errno != ECONNREFUSED && errno != ENOENT))
        return false;
    give_up(name);
    return true;
}

UniqueFd Instances::claim(const std::string& name) const
{
    const UniqueFd held = lock();
    if (!remove_if_dead(name)) {
        throw ssm::Error(ssm::ErrorCode::busy,
                         fmt::format("an ssmctl called '{}' is running already", name));
    }
    UniqueFd listener = socket_at(folder_, path_, name, ::bind);
    if (!listener || listen(listener.get(), SOMAXCONN) < 0)
        throw ssm::Error::from_errno(errno, path_ + "/" + name);
    return listener;
}

void Instances::give_up(const std::string& name) const noexcept
{
    struct stat status {};
    if (fstatat(folder_.get(), name.c_str(), &status, AT_SYMLINK_NOFOLLOW) == 0 &&
        S_ISSOCK(status.st_mode))
        unlinkat(folder_.get(), name.c_str(), 0);
}

UniqueFd Instances::connect(const std::string& name) const
{
    UniqueFd peer = socket_at(folder_, path_, name, ::connect);
    if (!peer && errno != ECONNREFUSED && errno != ENOENT)
        throw ssm::Error::from_errno(errno, name);
    if (peer && !is_same_user(peer))
        throw ssm::Error(ssm::ErrorCode::permission, name + ": it is another user's");
    return peer;
}

std::vector<std::string> Instances::names() const
{
    const UniqueFd held = lock();
    std::vector<std::string> names;
    for (const auto& entry : std::filesystem::directory_iterator(path_)) {
        if (std::error_code gone; entry.is_socket(gone) && !remove_if_dead(entry.path().filename()))
            names.push_back(entry.path().filename());
    }
    std::sort(names.begin(), names.end());
    return names;
}

bool is_same_user(const UniqueFd& socket)
{
    ucred peer{};
    socklen_t size = sizeof peer;
    return getsockopt(socket.get(), SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0 &&
           peer.uid == geteuid();
}

} // namespace ssmctl
