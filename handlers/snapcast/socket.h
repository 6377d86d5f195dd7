// SPDX-License-Identifier: MIT
// TCP that never blocks, with the kernel's word on when bytes came.
#pragma once

#include "wire.h"

#include <ssm/descriptor.h>

#include <sys/socket.h>

namespace ssm::snapcast {

inline constexpr std::uint16_t usual_port = 1704;

/// As an endpoint names it.
struct Location {
    std::string host;
    std::uint16_t port = usual_port;

    /// Reads `HOST`, `HOST:PORT`, `IPV6` or `[IPV6]:PORT`. The host may be empty. Throws
    /// invalid_argument.
    static Location parse(std::string_view text);
};

struct Address {
    sockaddr_storage storage{};
    socklen_t size = sizeof storage;

    /// Empty unless its host is in digits. Does not block.
    static std::vector<Address> numeric(const Location& location);
    /// May block for long. Throws not_found.
    static std::vector<Address> resolve(const Location& location);

    [[nodiscard]] const sockaddr* get() const noexcept
    {
        return reinterpret_cast<const sockaddr*>(&storage);
    }
    [[nodiscard]] Location location() const;
    /// Such as `10.0.0.2:1704` or `[::1]:1704`.
    [[nodiscard]] std::string text() const;
};

/// Bound to `address` alone, but not yet listening. Throws.
UniqueFd bind_to(const Address& address);

/// What a Connection throws: the peer has left, or cannot be reached.
struct Disconnected : Error {
    using Error::Error;
};

class Connection {
public:
    explicit Connection(UniqueFd socket);
    /// Begins to connect. What is sent meanwhile waits. Throws Error.
    static Connection dial(const Address& address);

    [[nodiscard]] int fd() const noexcept { return socket_.get(); }

    /// Reads up to `most` bytes. Returns an instant by which they had all come, if there were any.
    std::optional<TimePoint> receive(MessageReader& reader, std::size_t most,
                                     const Context& context);
    /// Acknowledges at once, for a peer that holds its next bytes back until then.
    void acknowledge() noexcept;

    /// Keeps what the kernel has no room for.
    void send(View message);
    /// Tries again to send what was kept.
    void flush();
    [[nodiscard]] std::size_t unsent() const noexcept { return unsent_.size(); }

private:
    std::size_t write(View bytes);

    UniqueFd socket_;
    Octets unsent_;
};

/// Whether the manager's time is the kernel's, and not one that a test moves.
bool runs_on_system_time(const Context& context) noexcept;

/// Has the handler woken once `fd` is ready. Manual time would stand still for a descriptor, so
/// there it is woken every millisecond instead.
void wake_for(Context& context, int fd, Readiness readiness);

} // namespace ssm::snapcast
