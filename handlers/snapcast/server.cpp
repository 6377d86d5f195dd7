// SPDX-License-Identifier: MIT
#include "server.h"

#include <fmt/core.h>

#include <sys/epoll.h>

#include <array>

namespace ssm::snapcast {
namespace {

using namespace std::chrono_literals;

constexpr Duration hello_patience = 5s;
/// A client may have been asking 100 times a second all through a stall of the server.
constexpr std::uint32_t max_messages_per_second = 2000;
/// What may wait for one client, besides the history: the rest of a chunk, and answers.
constexpr std::size_t max_unsent = std::size_t{512} << 10;
constexpr std::size_t most_levels = 1024;
constexpr int callers_per_round = 32;

} // namespace

std::string Server::Peer::key(std::string_view field) const
{
    return fmt::format("client.{}.{}", number, field);
}

Server::Server(Context& context, const std::vector<Address>& addresses, Duration latency,
               std::size_t history)
    : context_(context), latency_(latency),
      epoll_(checked(epoll_create1(EPOLL_CLOEXEC), "cannot watch sockets")), history_(history),
      encoded_(context.counter("encoded_chunks")), dropped_(context.counter("dropped_clients"))
{
    for (const Address& address : addresses) {
        try {
            listeners_.push_back(bind_to(address));
            addresses_.push_back(address);
        } catch (const Error& error) {
            // A name may also stand for an address of a family that this machine does not use.
            if (error.code() == ErrorCode::busy ||
                (listeners_.empty() && &address == &addresses.back()))
                throw;
        }
    }
    for (const UniqueFd& listener : listeners_) {
        // Edge-triggered, so that a caller for whom there is no descriptor does not keep it awake.
        epoll_event event{.events = EPOLLIN | EPOLLET, .data = {.ptr = nullptr}};
        checked(epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, listener.get(), &event),
                "cannot watch a socket");
    }
}

void Server::listen()
{
    for (const UniqueFd& listener : listeners_)
        checked(::listen(listener.get(), max_clients), "cannot listen");
}

template <typename Action>
void Server::attend(Peer& peer, Action action)
{
    try {
        if (!peer.is_gone)
            action();
    } catch (const Disconnected&) {
        peer.is_gone = true;
    } catch (const Error& error) {
        drop(peer, error.what());
    }
}

void Server::drop(Peer& peer, std::string_view cause)
{
    peer.is_gone = true;
    ++dropped_;
    // Otherwise the kernel would keep what the peer has not read.
    const linger at_once{.l_onoff = 1, .l_linger = 0};
    setsockopt(peer.connection.fd(), SOL_SOCKET, SO_LINGER, &at_once, sizeof at_once);
    if (context_.now() < next_warning_)
        return;
    next_warning_ = context_.now() + 1s;
    const std::string name = peer.hello ? fmt::format("'{}' at ", peer.hello->name) : "";
    context_.warn(fmt::format("dropped the client {}{}: {}", name, peer.address, cause));
}

void Server::begin_stream(const CodecHeader& header)
{
    write_codec_header(codec_message_, {.sent = stamp()}, header);
    first_ = end_;
    for (Peer& peer : peers_) {
        peer.next = end_;
        if (peer.hello)
            attend(peer, [&] { peer.connection.send(codec_message_); });
    }
}

bool Server::has_sound_out() const noexcept
{
    return end_ != first_ && history_[(end_ - 1) % history_.size()].due > context_.now();
}

void Server::add_chunk(TimePoint due, View payload)
{
    Sent& sent = history_[end_++ % history_.size()];
    sent.due = due;
    write_chunk(sent.message, {.sent = stamp()}, {due.time_since_epoch() - latency_, payload});
    ++encoded_;
}

void Server::serve()
{
    std::array<epoll_event, max_clients> events; // NOLINT: filled by the call
    const int count = epoll_wait(epoll_.get(), events.data(), events.size(), 0);
    for (const epoll_event& event : std::span(events).first(std::max(count, 0))) {
        auto* const peer = static_cast<Peer*>(event.data.ptr);
        if (peer == nullptr)
            has_callers_ = true;
        else if (event.events != EPOLLOUT)
            attend(*peer, [&] { read(*peer); });
    }
    const TimePoint now = context_.now();
    for (Peer& peer : peers_)
        attend(peer, [&] { write(peer, now); });
    // By name, since a child of this process may hold the socket open for a moment.
    std::erase_if(peers_, [&](const Peer& peer) {
        if (peer.is_gone)
            epoll_ctl(epoll_.get(), EPOLL_CTL_DEL, peer.connection.fd(), nullptr);
        return peer.is_gone;
    });
    if (has_callers_)
        accept_peers();

    wake_for(context_, epoll_.get(), Readiness::readable);
    context_.wake_at(now + (has_callers_ ? 10ms : 500ms));
}

void Server::accept_peers()
{
    has_callers_ = false;
    for (const UniqueFd& listener : listeners_) {
        int error = 0;
        for (int i = 0; i < callers_per_round && error == 0; ++i) {
            Address address;
            UniqueFd socket(accept4(listener.get(), reinterpret_cast<sockaddr*>(&address.storage),
                                    &address.size, SOCK_NONBLOCK | SOCK_CLOEXEC));
            if (socket)
                admit(std::move(socket), address);
            else
                error = errno;
        }
        has_callers_ = has_callers_ || error != EAGAIN;
    }
}

void Server::admit(UniqueFd socket, const Address& address)
{
    Peer& peer = peers_.emplace_back(
        Peer{Connection(std::move(socket)), address.text(), ++peers_ever_, context_.now()});
    attend(peer, [&] {
        epoll_event event{.events = EPOLLIN, .data = {.ptr = &peer}};
        checked(epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, peer.connection.fd(), &event),
                "cannot watch its socket");
    });
    // Connections that say nothing must not keep a true client out.
    const auto is_here = [](const Peer& each) { return !each.is_gone; };
    if (std::cmp_greater(std::count_if(peers_.begin(), peers_.end(), is_here), max_clients)) {
        drop(*std::find_if(peers_.begin(), peers_.end(),
                           [&](const Peer& each) { return is_here(each) && !each.hello; }),
             fmt::format("the limit is {} clients", max_clients));
        context_.wake();
    }
}

void Server::read(Peer& peer)
{
    const auto arrival = peer.connection.receive(peer.reader, max_client_message, context_);
    if (!arrival)
        return;
    if (*arrival - peer.counted_from > 1s) {
        peer.counted_from = *arrival;
        peer.messages = 0;
    }
    while (const auto message = peer.reader.next()) {
        const Header& header = message->header;
        if (++peer.messages > max_messages_per_second) {
            throw Error(ErrorCode::io, fmt::format("it sent more than {} messages in a second",
                                                   max_messages_per_second));
        }
        if (header.type == Type::time) {
            const Duration received = arrival->time_since_epoch();
            write_time(message_, {.refers_to = header.id, .sent = stamp(), .received = received},
                       received - header.sent);
            peer.connection.send(message_);
        } else if (!peer.hello) {
            welcome(peer, *message);
        } else if (header.type == Type::client_info) {
            set_level(peer, read_client_info(message->body, peer.level));
        }
    }
}

void Server::welcome(Peer& peer, const Message& message)
{
    if (message.header.type != Type::hello)
        throw Error(ErrorCode::io, "it did not begin with a hello");
    peer.hello = read_hello(message.body);
    if (peer.hello->name.empty())
        peer.hello->name = peer.address;
    if (const auto known = levels_.find(peer.hello->id); known != levels_.end())
        peer.level = known->second;
    send_settings(peer, message.header.id);
    peer.connection.send(codec_message_);

    // It gets all that is still to be heard, and so need not wait for the latency to pass.
    const TimePoint now = context_.now();
    peer.next = end_;
    while (peer.next > first_ && end_ - peer.next + 1 < history_.size() &&
           history_[(peer.next - 1) % history_.size()].due > now)
        --peer.next;
}

void Server::set_level(Peer& peer, Level level)
{
    peer.level = level;
    if (levels_.size() < most_levels || levels_.contains(peer.hello->id))
        levels_[peer.hello->id] = level;
}

void Server::send_settings(Peer& peer, std::uint16_t refers_to)
{
    write_settings(message_, {.refers_to = refers_to, .sent = stamp()},
                   {.buffer = latency_, .level = peer.level});
    peer.connection.send(message_);
}

void Server::write(Peer& peer, TimePoint now)
{
    Connection& connection = peer.connection;
    if (!peer.hello && now - peer.came > hello_patience)
        throw Error(ErrorCode::timeout, "it said no hello within " + to_string(hello_patience));
    if ((peer.hello && end_ - peer.next > history_.size()) || connection.unsent() > max_unsent)
        throw Error(ErrorCode::timeout, "it does not keep up");
    connection.flush();
    while (peer.hello && peer.next != end_ && connection.unsent() == 0)
        connection.send(history_[peer.next++ % history_.size()].message);

    const bool awaits_room = connection.unsent() != 0;
    if (std::exchange(peer.awaits_room, awaits_room) != awaits_room) {
        epoll_event event{.events = EPOLLIN | (awaits_room ? EPOLLOUT : 0U),
                          .data = {.ptr = &peer}};
        epoll_ctl(epoll_.get(), EPOLL_CTL_MOD, connection.fd(), &event);
    }
}

Options Server::parameters() const
{
    Options values;
    int clients = 0;
    for (const Peer& peer : peers_) {
        if (!peer.hello || peer.is_gone)
            continue;
        ++clients;
        values.set(peer.key("name"), peer.hello->name);
        values.set(peer.key("address"), peer.address);
        values.set(peer.key("volume"), fmt::format("{}", peer.level.gain()));
        values.set(peer.key("muted"), peer.level.muted ? "true" : "false");
    }
    values.set("clients", std::to_string(clients));
    return values;
}

void Server::verify(const Options& values) const
{
    const Options present = parameters();
    for (const auto& [key, value] : values.entries()) {
        if (key.ends_with(".volume")) {
            if (values.number(key, 0, 1e9) > 1)
                throw Error(ErrorCode::invalid_argument, "a client's volume goes up to 0 dB");
        } else if (key.ends_with(".muted")) {
            static_cast<void>(values.flag(key));
        } else if (present.text(key) != value) {
            throw Error(ErrorCode::invalid_argument, key + " can only be read");
        }
    }
}

void Server::set(const Options& values)
{
    for (Peer& peer : peers_) {
        const auto gain = values.number(peer.key("volume"), 0, 1);
        const auto muted = values.flag(peer.key("muted"));
        if (!gain && !muted)
            continue;
        set_level(peer, {gain ? Level::percent_for(*gain) : peer.level.percent,
                         muted.value_or(peer.level.muted)});
        attend(peer, [&] { send_settings(peer); });
    }
}

} // namespace ssm::snapcast
