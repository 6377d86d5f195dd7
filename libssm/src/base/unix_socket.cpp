// SPDX-License-Identifier: MIT
#include "base/unix_socket.h"

#include "base/fail.h"
#include "base/futex.h"

#include <poll.h>
#include <pwd.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <array>
#include <charconv>
#include <cstring>

namespace ssm {
namespace {

constexpr std::size_t max_descriptors = 8;

struct Address {
    explicit Address(const std::string& name)
        : size(offsetof(sockaddr_un, sun_path) + 1 +
               name.copy(where.sun_path + 1, sizeof where.sun_path - 1))
    {
    }
    [[nodiscard]] const sockaddr* get() const { return reinterpret_cast<const sockaddr*>(&where); }

    sockaddr_un where{.sun_family = AF_UNIX, .sun_path = {}};
    socklen_t size;
};

struct alignas(cmsghdr) Control {
    std::array<char, CMSG_SPACE(max_descriptors * sizeof(int))> bytes{};
};

UniqueFd make_socket()
{
    return UniqueFd(
        checked(socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0), "a socket"));
}

} // namespace

uid_t user_called(const std::string& name)
{
    std::vector<char> room(1 << 16);
    passwd entry{};
    passwd* found = nullptr;
    getpwnam_r(name.c_str(), &entry, room.data(), room.size(), &found);
    if (found != nullptr)
        return entry.pw_uid;
    if (name.find_first_not_of("0123456789") != std::string::npos)
        fail(ErrorCode::not_found, "there is no user '{}'", name);
    uid_t number = 0;
    if (std::from_chars(name.data(), name.data() + name.size(), number).ec != std::errc{} ||
        number == UINT32_MAX)
        fail(ErrorCode::invalid_argument, "user= takes a name, or a number from 0 to {}, not '{}'",
             UINT32_MAX - 1, name);
    return number;
}

ucred credentials_of(int socket)
{
    ucred peer{};
    socklen_t size = sizeof peer;
    checked(getsockopt(socket, SOL_SOCKET, SO_PEERCRED, &peer, &size), "the peer's user");
    return peer;
}

std::string socket_name(uid_t owner, std::string_view kind, std::string_view name)
{
    constexpr std::size_t longest = 64;
    if (name.empty() || name.size() > longest)
        fail(ErrorCode::invalid_argument, "a name has 1 to {} bytes", longest);
    return fmt::format("ssm/{}/{}/{}", owner, kind, name);
}

UniqueFd listen_on(const std::string& name)
{
    UniqueFd listener = make_socket();
    const Address address(name);
    if (bind(listener.get(), address.get(), address.size) < 0) {
        if (errno == EADDRINUSE)
            fail(ErrorCode::busy, "the name '{}' is in use", name.substr(name.rfind('/') + 1));
        throw Error::from_errno(errno, name);
    }
    checked(listen(listener.get(), SOMAXCONN), name);
    return listener;
}

UniqueFd accept_from(int listener, uid_t user)
{
    for (;;) {
        UniqueFd peer(accept4(listener, nullptr, nullptr, SOCK_CLOEXEC | SOCK_NONBLOCK));
        if (!peer || credentials_of(peer.get()).uid == user)
            return peer;
    }
}

bool peer_is_named(int socket) noexcept
{
    sockaddr_un address{};
    socklen_t size = sizeof address;
    return getpeername(socket, reinterpret_cast<sockaddr*>(&address), &size) == 0 &&
           size > sizeof address.sun_family;
}

UniqueFd connect_to(const std::string& name, uid_t user, bool named)
{
    UniqueFd peer = make_socket();
    // For a family alone, the kernel makes up an abstract address.
    if (const sockaddr any{AF_UNIX, {}}; named && bind(peer.get(), &any, sizeof any.sa_family) < 0)
        throw Error::from_errno(errno, name);
    const Address address(name);
    if (connect(peer.get(), address.get(), address.size) < 0) {
        if (errno == ECONNREFUSED || errno == EAGAIN)
            return {};
        throw Error::from_errno(errno, name);
    }
    if (const uid_t found = credentials_of(peer.get()).uid; found != user)
        fail(ErrorCode::permission, "the name is held by user {}, not by user {}", found, user);
    return peer;
}

bool send_message(int socket, std::span<const std::byte> message,
                  std::span<const int> descriptors) noexcept
{
    if (descriptors.size() > max_descriptors)
        return false;
    iovec data{const_cast<std::byte*>(message.data()), message.size()};
    Control control;
    msghdr header{};
    header.msg_iov = &data;
    header.msg_iovlen = 1;
    if (!descriptors.empty()) {
        header.msg_control = control.bytes.data();
        header.msg_controllen = CMSG_SPACE(descriptors.size_bytes());
        cmsghdr* const rights = CMSG_FIRSTHDR(&header);
        rights->cmsg_level = SOL_SOCKET;
        rights->cmsg_type = SCM_RIGHTS;
        rights->cmsg_len = CMSG_LEN(descriptors.size_bytes());
        std::memcpy(CMSG_DATA(rights), descriptors.data(), descriptors.size_bytes());
    }
    return sendmsg(socket, &header, MSG_NOSIGNAL | MSG_DONTWAIT) >= 0;
}

Received receive_message(int socket, std::span<std::byte> message, Duration patience)
{
    if (patience.count() > 0) {
        pollfd wanted{.fd = socket, .events = POLLIN, .revents = 0};
        const timespec timeout = to_timespec(patience);
        while (ppoll(&wanted, 1, &timeout, nullptr) < 0 && errno == EINTR) {
        }
    }
    iovec data{message.data(), message.size()};
    Control control;
    msghdr header{};
    header.msg_iov = &data;
    header.msg_iovlen = 1;
    header.msg_control = control.bytes.data();
    header.msg_controllen = control.bytes.size();
    ssize_t size = recvmsg(socket, &header, MSG_CMSG_CLOEXEC | MSG_DONTWAIT | MSG_TRUNC);
    // A peer that closed with messages unread is reported once, ahead of what it had sent.
    if (size < 0 && errno == ECONNRESET)
        size = recvmsg(socket, &header, MSG_CMSG_CLOEXEC | MSG_DONTWAIT | MSG_TRUNC);
    if (size < 0)
        return {errno == EAGAIN ? Received::nothing : Received::closed};

    Received received{size == 0 ? Received::closed : Received::message,
                      static_cast<std::size_t>(size)};
    for (cmsghdr* part = CMSG_FIRSTHDR(&header); part != nullptr;
         part = CMSG_NXTHDR(&header, part)) {
        if (part->cmsg_level != SOL_SOCKET || part->cmsg_type != SCM_RIGHTS)
            continue;
        for (std::size_t at = 0; CMSG_LEN(at + sizeof(int)) <= part->cmsg_len; at += sizeof(int)) {
            int fd = -1;
            std::memcpy(&fd, CMSG_DATA(part) + at, sizeof fd);
            received.descriptors.emplace_back(fd);
        }
    }
    return received;
}

} // namespace ssm
