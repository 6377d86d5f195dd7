// SPDX-License-Identifier: MIT
// UDP over IPv4 and IPv6, unicast and multicast.
#pragma once

#include "wire.h"

#include <netinet/in.h>
#include <sys/socket.h>

#include <string>
#include <utility>
#include <vector>

namespace ssm::rtp {

/// An IP address; one of IPv4 is mapped into IPv6.
using Host = std::array<std::uint8_t, 16>;

class Address {
public:
    /// Empty unless `host` is an address in digits.
    static std::optional<Address> numeric(const std::string& host, std::uint16_t port = 0);
    /// Looks a name up. Throws not_found.
    static Address resolve(const std::string& host, std::uint16_t port = 0, int family = AF_UNSPEC);

    [[nodiscard]] Address with_port(std::uint16_t port) const noexcept;
    /// Empty if this is IPv4 and `host` is not.
    [[nodiscard]] std::optional<Address> with_host(const Host& host) const noexcept;
    [[nodiscard]] std::uint16_t port() const noexcept;
    [[nodiscard]] Host host() const noexcept;
    [[nodiscard]] std::string host_text() const;
    [[nodiscard]] int family() const noexcept { return any_.sa_family; }
    [[nodiscard]] bool is_ipv6() const noexcept { return any_.sa_family == AF_INET6; }
    [[nodiscard]] bool is_multicast() const noexcept;
    [[nodiscard]] bool is_wildcard() const noexcept;

private:
    friend class Socket;
    static std::optional<Address> look_up(const std::string& host, std::uint16_t port, int flags,
                                          int family);
    [[nodiscard]] socklen_t size() const noexcept { return is_ipv6() ? sizeof v6_ : sizeof v4_; }

    union {
        sockaddr_in6 v6_{};
        sockaddr_in v4_;
        sockaddr any_;
    };
};

struct Datagram {
    Address from;
    /// Empty if it was longer than max_datagram.
    std::span<const std::byte> bytes;
    std::array<std::byte, max_datagram> storage;
};

struct SendingTerms {
    std::string interface = {}; ///< For multicast; empty leaves it to the routes.
    int ttl = 1;
    int dscp = 0;
};

/// It never blocks. What makes one throws Error.
class Socket {
public:
    static constexpr std::size_t batch = 32;

    /// Gets only what is sent to `address`. A multicast group is joined on `interface`, and
    /// for `senders` alone if there are any.
    static Socket listening(const Address& address, const std::string& interface = {},
                            std::span<const Host> senders = {});
    static Socket sending(const Address& destination, const SendingTerms& terms);
    /// The address that packets to `destination` come from. Throws if there is no route.
    static Address origin_for(const Address& destination, const SendingTerms& terms);

    Socket(Socket&& other) noexcept : fd_(std::exchange(other.fd_, -1)) {}
    Socket& operator=(Socket&&) = delete;
    ~Socket();

    /// 0, or the errno.
    int send(const Address& to, std::span<const std::byte> datagram) noexcept;
    /// Fills the front of `room`, up to one batch, and returns that part.
    std::span<Datagram> receive(std::span<Datagram> room) noexcept;
    /// Datagrams that the kernel has had no room for.
    [[nodiscard]] std::uint32_t overflows() const noexcept;

private:
    explicit Socket(const Address& address);
    void join(const Address& group, unsigned interface, std::span<const Host> senders);
    template <typename Value>
    void set(int level, int option, const Value& value, std::string_view action);

    int fd_;
};

} // namespace ssm::rtp
