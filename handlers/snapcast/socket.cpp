// SPDX-License-Identifier: MIT
#include "socket.h"

#include <ssm/timebase.h>

#include <fmt/core.h>

#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>

#include <charconv>
#include <cstring>
#include <system_error>

namespace ssm::snapcast {
namespace {

using namespace std::chrono_literals;

void set_option(int fd, int level, int option, int value) noexcept
{
    setsockopt(fd, level, option, &value, sizeof value);
}

UniqueFd open_socket(const Address& address)
{
    return UniqueFd(
        checked(socket(address.storage.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0),
                "cannot make a socket"));
}

[[noreturn]] void throw_disconnected(int error)
{
    throw Disconnected(ErrorCode::io, std::generic_category().message(error));
}

int look_up(const Location& location, int flags, std::vector<Address>& addresses)
{
    addrinfo hints{};
    hints.ai_flags = flags | AI_NUMERICSERV;
    hints.ai_socktype = SOCK_STREAM;
    addrinfo* list = nullptr;
    const std::string port = std::to_string(location.port);
    if (const int error = getaddrinfo(location.host.c_str(), port.c_str(), &hints, &list))
        return error;
    const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> owner(list, freeaddrinfo);
    for (const addrinfo* entry = list; entry != nullptr; entry = entry->ai_next) {
        Address address{.size = entry->ai_addrlen};
        std::memcpy(&address.storage, entry->ai_addr, entry->ai_addrlen);
        if (std::none_of(addresses.begin(), addresses.end(),
                         [&](const Address& other) { return other.text() == address.text(); }))
            addresses.push_back(address);
    }
    return 0;
}

/// How long ago the kernel stamped what `message` brought.
Duration age_of(msghdr& message) noexcept
{
    const cmsghdr* const control = CMSG_FIRSTHDR(&message);
    if (control == nullptr || control->cmsg_level != SOL_SOCKET ||
        control->cmsg_type != SCM_TIMESTAMPNS)
        return {};
    timespec stamp{};
    std::memcpy(&stamp, CMSG_DATA(control), sizeof stamp);
    const Duration age = std::chrono::system_clock::now().time_since_epoch() -
                         std::chrono::seconds(stamp.tv_sec) - Duration(stamp.tv_nsec);
    // Otherwise the wall clock, which the stamp is on, may have been set meanwhile.
    return age > 0s && age < 100ms ? age : Duration{};
}

} // namespace

Location Location::parse(std::string_view text)
{
    std::string_view host = text;
    std::optional<std::string_view> port;
    if (const std::size_t close = text.find(']'); text.starts_with('[') && close != text.npos &&
                                                  (text.ends_with(']') || text[close + 1] == ':')) {
        host = text.substr(1, close - 1);
        if (close + 1 != text.size())
            port = text.substr(close + 2);
    } else if (std::count(text.begin(), text.end(), ':') == 1) {
        host = text.substr(0, text.find(':'));
        port = text.substr(host.size() + 1);
    }

    Location location{std::string(host)};
    if (port) {
        const char* const end = port->data() + port->size();
        const auto result = std::from_chars(port->data(), end, location.port);
        if (result.ec != std::errc{} || result.ptr != end || location.port == 0)
            throw Error(ErrorCode::invalid_argument, "the port is a number from 1 to 65535");
    }
    if (host.find_first_of(" /[]@=?") != host.npos || (host.empty() && port) ||
        (host.find(':') != host.npos && Address::numeric(location).empty()))
        throw Error(ErrorCode::invalid_argument, "expected HOST, HOST:PORT or [IPV6]:PORT");
    return location;
}

std::vector<Address> Address::numeric(const Location& location)
{
    std::vector<Address> addresses;
    look_up(location, AI_NUMERICHOST, addresses);
    return addresses;
}

std::vector<Address> Address::resolve(const Location& location)
{
    std::vector<Address> addresses;
    if (const int error = look_up(location, 0, addresses)) {
        throw Error(ErrorCode::not_found,
                    fmt::format("cannot look up '{}': {}", location.host, gai_strerror(error)));
    }
    return addresses;
}

Location Address::location() const
{
    char host[NI_MAXHOST]{};
    char port[NI_MAXSERV]{};
    getnameinfo(get(), size, host, sizeof host, port, sizeof port, NI_NUMERICHOST | NI_NUMERICSERV);
    Location location{host};
    std::from_chars(port, port + std::strlen(port), location.port);
    return location;
}

std::string Address::text() const
{
    const auto [host, port] = location();
    return storage.ss_family == AF_INET6 ? fmt::format("[{}]:{}", host, port)
                                         : fmt::format("{}:{}", host, port);
}

UniqueFd bind_to(const Address& address)
{
    UniqueFd socket = open_socket(address);
    set_option(socket.get(), SOL_SOCKET, SO_REUSEADDR, 1);
    if (address.storage.ss_family == AF_INET6)
        set_option(socket.get(), IPPROTO_IPV6, IPV6_V6ONLY, 1);
    checked(bind(socket.get(), address.get(), address.size), "cannot listen on " + address.text());
    return socket;
}

Connection::Connection(UniqueFd socket) : socket_(std::move(socket))
{
    set_option(fd(), IPPROTO_TCP, TCP_NODELAY, 1);
    set_option(fd(), SOL_SOCKET, SO_TIMESTAMPNS, 1);
    // A backlog stays with us, where an answer about the time can pass it.
    set_option(fd(), IPPROTO_TCP, TCP_NOTSENT_LOWAT, 32 << 10);
    // A peer that has vanished is found out even while there is nothing to send.
    set_option(fd(), SOL_SOCKET, SO_KEEPALIVE, 1);
    set_option(fd(), IPPROTO_TCP, TCP_KEEPIDLE, 10);
    set_option(fd(), IPPROTO_TCP, TCP_KEEPINTVL, 5);
    set_option(fd(), IPPROTO_TCP, TCP_USER_TIMEOUT, 30'000);
}

Connection Connection::dial(const Address& address)
{
    Connection connection(open_socket(address));
    if (connect(connection.fd(), address.get(), address.size) < 0 && errno != EINPROGRESS)
        throw_disconnected(errno);
    return connection;
}

std::optional<TimePoint> Connection::receive(MessageReader& reader, std::size_t most,
                                             const Context& context)
{
    const std::span room = reader.room();
    iovec data{room.data(), std::min(room.size(), most)};
    alignas(cmsghdr) char control[CMSG_SPACE(sizeof(timespec))];
    msghdr message{};
    message.msg_iov = &data;
    message.msg_iovlen = 1;
    message.msg_control = control;
    message.msg_controllen = sizeof control;
    const ssize_t size = recvmsg(fd(), &message, 0);
    if (size == 0)
        throw Disconnected(ErrorCode::io, "it has closed the connection");
    if (size < 0 && errno != EAGAIN && errno != EINTR)
        throw_disconnected(errno);
    if (size < 0)
        return {};
    reader.commit(size);
    // In this order, being held up between the two makes the result late, and never early.
    const Duration age = runs_on_system_time(context) ? age_of(message) : Duration{};
    return context.now() - age;
}

void Connection::acknowledge() noexcept
{
    set_option(fd(), IPPROTO_TCP, TCP_QUICKACK, 1);
}

void Connection::send(View message)
{
    const View rest = unsent_.empty() ? message.subspan(write(message)) : message;
    unsent_.insert(unsent_.end(), rest.begin(), rest.end());
}

void Connection::flush()
{
    if (!unsent_.empty())
        unsent_.erase(unsent_.begin(), unsent_.begin() + write(unsent_));
}

std::size_t Connection::write(View bytes)
{
    const ssize_t size = ::send(fd(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
    if (size < 0 && errno != EAGAIN && errno != EINTR)
        throw_disconnected(errno);
    return std::max<ssize_t>(size, 0);
}

bool runs_on_system_time(const Context& context) noexcept
{
    const TimePoint before = system_timebase().now();
    const TimePoint now = context.now();
    return before <= now && now <= system_timebase().now();
}

void wake_for(Context& context, int fd, Readiness readiness)
{
    if (runs_on_system_time(context))
        context.watch(fd, readiness);
    else
        context.wake_at(context.now() + 1ms);
}

} // namespace ssm::snapcast
