// SPDX-License-Identifier: MIT
// Messages and descriptors between processes. The sockets are in the abstract namespace, so a
// process that dies leaves nothing behind; they never block.
#pragma once

#include "base/unique_fd.h"

#include <ssm/time.h>

#include <sys/socket.h>

#include <span>
#include <string>
#include <vector>

namespace ssm {

/// Such as `ssm/1000/group/show`. Throws invalid_argument unless `name` has 1 to 64 bytes.
std::string socket_name(uid_t owner, std::string_view kind, std::string_view name);

/// By name or number. Throws not_found, or invalid_argument for a number that no user can have.
uid_t user_called(const std::string& name);
/// Of the process at the other end, as it connected.
ucred credentials_of(int socket);

/// Throws busy if the name is taken.
UniqueFd listen_on(const std::string& name);
/// Empty if nobody waits. A process of any user but `user` is turned away.
UniqueFd accept_from(int listener, uid_t user);
/// Empty if nobody listens. Throws permission if a user other than `user` does. A caller that is
/// `named` has an address, which tells the listener one thing about it before any message.
UniqueFd connect_to(const std::string& name, uid_t user, bool named = false);
bool peer_is_named(int socket) noexcept;

/// False if the peer has gone, or has left so much unread that there is no room.
bool send_message(int socket, std::span<const std::byte> message,
                  std::span<const int> descriptors = {}) noexcept;

struct Received {
    enum Kind { message, nothing, closed };
    Kind kind = nothing;
    /// The whole message's, even if only its beginning fitted.
    std::size_t size = 0;
    /// Up to 8.
    std::vector<UniqueFd> descriptors{};
};
/// Waits for up to `patience` of real time.
Received receive_message(int socket, std::span<std::byte> message, Duration patience = {});

template <typename Plain>
std::span<std::byte> bytes_of(Plain& value) noexcept
{
    return std::as_writable_bytes(std::span(&value, 1));
}

} // namespace ssm
