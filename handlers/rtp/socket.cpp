// SPDX-License-Identifier: MIT
#include "socket.h"

#include <ssm/error.h>

#include <fmt/core.h>

#include <arpa/inet.h>
#include <linux/sock_diag.h>
#include <net/if.h>
#include <netdb.h>
#include <unistd.h>

#include <cstring>
#include <set>

namespace ssm::rtp {
namespace {

/// Asked of the kernel, which grants up to net.core.rmem_max and wmem_max.
constexpr int socket_buffer_size = 4 << 20;

unsigned interface_index(const std::string& name)
{
    const unsigned index = name.empty() ? 0 : if_nametoindex(name.c_str());
    if (!name.empty() && index == 0)
        throw Error(ErrorCode::not_found, fmt::format("interface={}: there is no such one", name));
    return index;
}

} // namespace

std::optional<Address> Address::look_up(const std::string& host, std::uint16_t port, int flags,
                                        int family)
{
    // The resolver would read 192.168.1 as 192.168.0.1, and 5004 as 0.0.19.140.
    in_addr ignored{};
    if (inet_aton(host.c_str(), &ignored) != 0 && inet_pton(AF_INET, host.c_str(), &ignored) != 1)
        return {};
    addrinfo hints{};
    hints.ai_flags = flags;
    hints.ai_family = family;
    hints.ai_socktype = SOCK_DGRAM;
    addrinfo* found = nullptr;
    if (getaddrinfo(host.c_str(), nullptr, &hints, &found) != 0)
        return {};
    Address address;
    std::memcpy(&address.v6_, found->ai_addr, std::min<std::size_t>(found->ai_addrlen, sizeof v6_));
    freeaddrinfo(found);
    return address.with_port(port);
}

std::optional<Address> Address::numeric(const std::string& host, std::uint16_t port)
{
    return look_up(host, port, AI_NUMERICHOST, AF_UNSPEC);
}

Address Address::resolve(const std::string& host, std::uint16_t port, int family)
{
    const bool digits = host.find_first_not_of("0123456789.") == std::string::npos;
    if (const auto address = look_up(host, port, digits ? AI_NUMERICHOST : 0, family))
        return *address;
    const auto* const kind = family == AF_INET ? "IPv4" : family == AF_INET6 ? "IPv6" : "IP";
    throw Error(ErrorCode::not_found,
                fmt::format("'{}' is neither an {} address nor a host that has one", host, kind));
}

Address Address::with_port(std::uint16_t port) const noexcept
{
    Address other = *this;
    (is_ipv6() ? other.v6_.sin6_port : other.v4_.sin_port) = htons(port);
    return other;
}

std::optional<Address> Address::with_host(const Host& host) const noexcept
{
    Address other = *this;
    if (is_ipv6())
        std::memcpy(&other.v6_.sin6_addr, host.data(), sizeof(in6_addr));
    else
        std::memcpy(&other.v4_.sin_addr, &host[host.size() - sizeof(in_addr)], sizeof(in_addr));
    return other.host() == host ? std::optional(other) : std::nullopt;
}

std::uint16_t Address::port() const noexcept
{
    return ntohs(is_ipv6() ? v6_.sin6_port : v4_.sin_port);
}

Host Address::host() const noexcept
{
    Host host{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff};
    if (is_ipv6())
        std::memcpy(host.data(), &v6_.sin6_addr, sizeof(in6_addr));
    else
        std::memcpy(&host[host.size() - sizeof(in_addr)], &v4_.sin_addr, sizeof(in_addr));
    return host;
}

std::string Address::host_text() const
{
    std::array<char, INET6_ADDRSTRLEN> text{};
    const void* const bytes = is_ipv6() ? static_cast<const void*>(&v6_.sin6_addr) : &v4_.sin_addr;
    inet_ntop(any_.sa_family, bytes, text.data(), text.size());
    return text.data();
}

bool Address::is_multicast() const noexcept
{
    return is_ipv6() ? IN6_IS_ADDR_MULTICAST(&v6_.sin6_addr)
                     : IN_MULTICAST(ntohl(v4_.sin_addr.s_addr));
}

bool Address::is_wildcard() const noexcept
{
    return is_ipv6() ? IN6_IS_ADDR_UNSPECIFIED(&v6_.sin6_addr) : v4_.sin_addr.s_addr == 0;
}

Socket::Socket(const Address& address)
    : fd_(socket(address.any_.sa_family, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0))
{
    if (fd_ < 0)
        throw Error::from_errno(errno, "cannot make a socket");
}

Socket::~Socket()
{
    if (fd_ >= 0)
        close(fd_);
}

template <typename Value>
void Socket::set(int level, int option, const Value& value, std::string_view action)
{
    if (setsockopt(fd_, level, option, &value, sizeof value) < 0)
        throw Error::from_errno(errno, fmt::format("cannot {}", action));
}

// Networks forward the groups of 232.0.0.0/8 and ff3x::/96 only to those who name the source.
void Socket::join(const Address& group, unsigned interface, std::span<const Host> senders)
{
    const int level = group.is_ipv6() ? IPPROTO_IPV6 : IPPROTO_IP;
    const auto* const action =
        interface != 0 ? "join the group" : "join the group without interface=";
    group_req any{};
    any.gr_interface = interface;
    std::memcpy(&any.gr_group, &group.v6_, group.size());
    // The kernel's usual limit for one socket.
    constexpr std::size_t most_sources = 10;
    std::set<Host> sources(senders.begin(), senders.end());
    std::erase_if(sources, [&](const Host& host) { return !group.with_host(host); });
    if (sources.empty() || sources.size() > most_sources)
        return set(level, MCAST_JOIN_GROUP, any, action);
    for (const Host& host : sources) {
        const Address source = group.with_host(host).value_or(group);
        group_source_req one{interface, any.gr_group, {}};
        std::memcpy(&one.gsr_source, &source.v6_, source.size());
        set(level, MCAST_JOIN_SOURCE_GROUP, one, action);
    }
}

Socket Socket::listening(const Address& address, const std::string& interface,
                         std::span<const Host> senders)
{
    Socket socket(address);
    const unsigned index = interface_index(interface);
    const int level = address.is_ipv6() ? IPPROTO_IPV6 : IPPROTO_IP;
    Address bound = address;
    socket.set(SOL_SOCKET, SO_RCVBUF, socket_buffer_size, "size its buffer");
    socket.set(level, address.is_ipv6() ? IPV6_MULTICAST_ALL : IP_MULTICAST_ALL, 0,
               "shut out the groups of other sockets");
    if (address.is_ipv6())
        socket.set(level, IPV6_V6ONLY, 1, "shut out IPv4");
    if (address.is_ipv6() && index != 0)
        bound.v6_.sin6_scope_id = index;
    if (address.is_multicast()) {
        socket.set(SOL_SOCKET, SO_REUSEADDR, 1, "share its port");
        socket.join(address, index, senders);
    }

    if (bind(socket.fd_, &bound.any_, bound.size()) == 0)
        return socket;
    const int cause = errno;
    if (cause == EADDRINUSE)
        throw Error(ErrorCode::busy, fmt::format("port {} is in use", address.port()));
    if (cause == EADDRNOTAVAIL) {
        throw Error(ErrorCode::not_found,
                    fmt::format("{} is not an address of this machine; a receiver names its own",
                                address.host_text()));
    }
    throw Error::from_errno(cause, fmt::format("cannot listen on port {}", address.port()));
}

Socket Socket::sending(const Address& destination, const SendingTerms& terms)
{
    Socket socket(destination);
    const bool v6 = destination.is_ipv6();
    const int level = v6 ? IPPROTO_IPV6 : IPPROTO_IP;
    socket.set(SOL_SOCKET, SO_SNDBUF, socket_buffer_size, "size its buffer");
    socket.set(SOL_SOCKET, SO_RCVBUF, 0, "size its buffer");
    socket.set(level, v6 ? IPV6_TCLASS : IP_TOS, terms.dscp << 2, "set dscp=");
    if (!destination.is_multicast())
        return socket;
    socket.set(level, v6 ? IPV6_MULTICAST_HOPS : IP_MULTICAST_TTL, terms.ttl, "set ttl=");
    ip_mreqn request{};
    request.imr_ifindex = static_cast<int>(interface_index(terms.interface));
    if (v6)
        socket.set(level, IPV6_MULTICAST_IF, request.imr_ifindex, "set interface=");
    else
        socket.set(level, IP_MULTICAST_IF, request, "set interface=");
    return socket;
}

Address Socket::origin_for(const Address& destination, const SendingTerms& terms)
{
    const Socket probe = sending(destination, terms);
    Address origin;
    socklen_t size = sizeof origin.v6_;
    if (connect(probe.fd_, &destination.any_, destination.size()) < 0 ||
        getsockname(probe.fd_, &origin.any_, &size) < 0) {
        const bool needs_interface = destination.is_multicast() && terms.interface.empty();
        throw Error::from_errno(errno, needs_interface ? "cannot send there without interface="
                                                       : "cannot send there");
    }
    return origin;
}

int Socket::send(const Address& to, std::span<const std::byte> datagram) noexcept
{
    return sendto(fd_, datagram.data(), datagram.size(), 0, &to.any_, to.size()) < 0 ? errno : 0;
}

std::span<Datagram> Socket::receive(std::span<Datagram> room) noexcept
{
    std::array<iovec, batch> parts{};
    std::array<mmsghdr, batch> messages{};
    const std::size_t most = std::min(room.size(), batch);
    for (std::size_t i = 0; i < most; ++i) {
        parts[i] = {room[i].storage.data(), room[i].storage.size()};
        msghdr& header = messages[i].msg_hdr;
        header.msg_name = &room[i].from.v6_;
        header.msg_namelen = sizeof(sockaddr_in6);
        header.msg_iov = &parts[i];
        header.msg_iovlen = 1;
    }
    const auto filled = room.first(std::max(recvmmsg(fd_, messages.data(), most, 0, nullptr), 0));
    for (std::size_t i = 0; i < filled.size(); ++i) {
        const bool whole = (messages[i].msg_hdr.msg_flags & MSG_TRUNC) == 0;
        filled[i].bytes = {filled[i].storage.data(), whole ? messages[i].msg_len : 0};
    }
    return filled;
}

std::uint32_t Socket::overflows() const noexcept
{
    std::array<std::uint32_t, SK_MEMINFO_VARS> figures{};
    socklen_t size = sizeof figures;
    getsockopt(fd_, SOL_SOCKET, SO_MEMINFO, figures.data(), &size);
    return figures[SK_MEMINFO_DROPS];
}

} // namespace ssm::rtp
