// SPDX-License-Identifier: MIT
#include "control/control_server.h"

#include "control/request.h"

#include <sys/socket.h>

#include <array>

namespace ssmctl {

ControlServer::ControlServer(EventLoop& loop, std::string name, Responder respond)
    : loop_(loop), name_(std::move(name)), respond_(std::move(respond)),
      listener_(instances_.claim(name_)),
      listening_(
          loop.on_ready(listener_.get(), ssm::Readiness::readable, [this] { accept_client(); }))
{
}

ControlServer::~ControlServer()
{
    instances_.give_up(name_);
}

void ControlServer::accept_client()
{
    // Clients that say or read nothing are pushed out by later ones.
    constexpr std::size_t most = 32;
    UniqueFd socket(accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC | SOCK_NONBLOCK));
    if (!clients_.empty() && (socket ? clients_.size() == most : errno == EMFILE))
        clients_.pop_front();
    if (socket && is_same_user(socket))
        watch(clients_.emplace_back(Client{std::move(socket)}), ssm::Readiness::readable);
}

void ControlServer::watch(Client& client, ssm::Readiness readiness)
{
    client.watch = loop_.on_ready(client.socket.get(), readiness, [this, &client] {
        if (!(client.answer ? reply(client) : receive(client)))
            clients_.remove_if([&](const Client& each) { return &each == &client; });
    });
}

bool ControlServer::receive(Client& client)
{
    std::array<char, longest_request + 1> piece{};
    const ssize_t count = recv(client.socket.get(), piece.data(), piece.size(), 0);
    if (count < 0)
        return errno == EAGAIN || errno == EINTR;
    if (count == 0 && client.question.empty())
        return false;
    client.question.append(piece.data(), count);
    const auto end = client.question.find('\n');
    if (end == std::string::npos && count != 0 &&
        client.question.size() <= request_limit(client.question))
        return true;
    client.answer = respond_(std::string_view(client.question).substr(0, end));
    watch(client, ssm::Readiness::writable);
    return reply(client);
}

bool ControlServer::reply(Client& client)
{
    std::string& rest = client.answer->line;
    const ssize_t count = send(client.socket.get(), rest.data(), rest.size(), MSG_NOSIGNAL);
    if (count < 0)
        return errno == EAGAIN || errno == EINTR;
    if (!rest.erase(0, count).empty())
        return true;
    client.watch.reset();
    return client.answer->lingers;
}

} // namespace ssmctl
