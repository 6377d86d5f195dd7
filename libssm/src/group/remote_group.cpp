// SPDX-License-Identifier: MIT
#include "group/remote_group.h"

#include "base/unix_socket.h"

#include <sys/epoll.h>

namespace ssm {
namespace {

using namespace std::chrono_literals;

constexpr std::uint32_t wire_version = 1;
constexpr std::size_t most_clients = 2 * SSM_MAX_SLAVES;
constexpr Duration longest_answer = 3s;

struct Request {
    enum Kind : std::uint32_t { updates, polled_slave, woken_slave };
    std::uint32_t version = wire_version;
    std::uint32_t kind = updates;
    std::int64_t offset = 0;
    std::int64_t tolerance = 0;
};

/// It comes with a slave's descriptors, or with none if the request is refused.
struct Grant {
    std::int64_t block_offset = 0;
};

struct WireStatus {
    enum Kind : std::int64_t { stopped, paused, running };
    std::int64_t kind = stopped;
    std::int64_t from = 0;
    ssm_reading reading{};
};

bool send_status(int socket, const LeaderStatus& status)
{
    WireStatus wire{status.state == State::running  ? WireStatus::running
                    : status.state == State::paused ? WireStatus::paused
                                                    : WireStatus::stopped,
                    status.from.count()};
    write_reading(wire.reading, status.reading);
    return send_message(socket, bytes_of(wire));
}

std::optional<LeaderStatus> read_status(const WireStatus& wire)
{
    const auto reading = read_reading(wire.reading);
    if (!reading || !plausible_time(wire.from))
        return {};
    if (wire.kind != WireStatus::running)
        return LeaderStatus{wire.kind == WireStatus::paused ? State::paused : State::stopped,
                            Duration(wire.from)};
    if (reading->rate < 0.99 * min_playback_rate || reading->rate > 1.01 * max_playback_rate)
        return {};
    return LeaderStatus{State::running, Duration(wire.from), *reading};
}

class RemoteSlave final : public SyncSlave {
public:
    RemoteSlave(const SlaveDescriptors& shared, UniqueFd socket)
        : SyncSlave(shared), socket_(std::move(socket))
    {
    }

private:
    UniqueFd socket_;
};

class RemoteLeader final : public ExternalLeader {
public:
    RemoteLeader(std::string_view name, Duration timeout, Loop& loop, Doorbell& news)
        : name_(name), address_(socket_name(geteuid(), "group", name)), watcher_(loop, news)
    {
        const TimePoint began = system_timebase().now();
        while (!(socket_ = ask({}))) {
            if (system_timebase().now() - began >= timeout)
                fail(ErrorCode::timeout, "nothing has led as '{}' within {}", name_,
                     to_string(timeout));
            std::this_thread::sleep_for(10ms);
        }
        watcher_.add(socket_.get());
    }

    std::unique_ptr<SyncSlave> add_slave(const SlaveTerms& terms) override
    {
        UniqueFd socket = ask({.kind = terms.wake ? Request::woken_slave : Request::polled_slave,
                               .offset = terms.offset.count(),
                               .tolerance = terms.tolerance.count()});
        Grant grant;
        const Received answer =
            socket ? receive_message(socket.get(), bytes_of(grant), longest_answer) : Received{};
        const auto& fds = answer.descriptors;
        if (answer.size != sizeof grant || fds.size() != (terms.wake ? 3U : 2U))
            fail(ErrorCode::io, "the leader '{}' has gone, is full, or does not answer", name_);
        const SlaveDescriptors shared{fds[0].get(), fds[1].get(),
                                      static_cast<off_t>(grant.block_offset),
                                      terms.wake ? fds[2].get() : -1};
        return std::make_unique<RemoteSlave>(shared, std::move(socket));
    }

    std::optional<LeaderStatus> poll(TimePoint /*now*/) override
    {
        if (std::exchange(has_gone_, false))
            fail(ErrorCode::io, "the leader '{}' has gone", name_);
        std::optional<LeaderStatus> latest;
        while (socket_ && (latest || watcher_.take_news())) {
            WireStatus wire;
            const Received got = receive_message(socket_.get(), bytes_of(wire));
            if (got.kind == Received::nothing)
                break;
            const auto status = got.size == sizeof wire ? read_status(wire) : std::nullopt;
            if (status) {
                latest = status;
            } else {
                socket_ = {};
                has_gone_ = true;
            }
        }
        return latest;
    }

    [[nodiscard]] TimePoint deadline() const noexcept override
    {
        return has_gone_ ? TimePoint{} : TimePoint::max();
    }

private:
    UniqueFd ask(Request request)
    {
        UniqueFd socket = connect_to(address_, geteuid());
        return socket && send_message(socket.get(), bytes_of(request)) ? std::move(socket)
                                                                       : UniqueFd();
    }

    std::string name_;
    std::string address_;
    Watcher watcher_;
    UniqueFd socket_;
    bool has_gone_ = false;
};

} // namespace

Watcher::Watcher(Loop& loop, Doorbell& news)
    : task_(loop.add([this, &news] {
          has_news_ = true;
          news.ring();
      }))
{
    task_->watch(set_.fd(), WakeSet::edges);
    task_->resume();
}

LeaderServer::LeaderServer(std::string_view name, Loop& loop, Doorbell& news)
    : listener_(listen_on(socket_name(geteuid(), "group", name))), watcher_(loop, news)
{
    watcher_.add(listener_.get());
}

void LeaderServer::serve(const AddSlave& add_slave, const std::function<LeaderStatus()>& current)
{
    if (!watcher_.take_news())
        return;
    while (UniqueFd socket = accept_from(listener_.get(), geteuid())) {
        if (clients_.size() == most_clients)
            continue;
        watcher_.add(socket.get());
        clients_.push_back({std::move(socket)});
    }
    for (Client& client : clients_) {
        if (!answer(client, add_slave, current))
            client.socket = {};
    }
    std::erase_if(clients_, [](const Client& client) { return !client.socket; });
}

bool LeaderServer::answer(Client& client, const AddSlave& add_slave,
                          const std::function<LeaderStatus()>& current)
{
    Request request;
    const Received got = receive_message(client.socket.get(), bytes_of(request));
    if (got.kind == Received::nothing)
        return true;
    const Duration farthest = 4 * max_offset;
    if (got.size != sizeof request || request.version != wire_version || client.listens ||
        client.slave || request.kind > Request::woken_slave || request.offset < -farthest.count() ||
        request.offset > farthest.count() || request.tolerance < 0 ||
        request.tolerance > farthest.count())
        return false;

    if (request.kind == Request::updates) {
        client.listens = true;
        const LeaderStatus status = current();
        return status.state == State::stopped || send_status(client.socket.get(), status);
    }
    try {
        client.slave = add_slave({Duration(request.offset), Duration(request.tolerance),
                                  request.kind == Request::woken_slave});
    } catch (const Error&) {
        return false;
    }
    const SlaveDescriptors shared = client.slave->descriptors();
    const std::array descriptors{shared.master, shared.block, shared.wake};
    Grant grant{shared.block_offset};
    return send_message(client.socket.get(), bytes_of(grant),
                        std::span(descriptors).first(shared.wake < 0 ? 2 : 3));
}

void LeaderServer::announce(const LeaderStatus& status)
{
    std::erase_if(clients_, [&](const Client& client) {
        return client.listens && !send_status(client.socket.get(), status);
    });
}

std::unique_ptr<ExternalLeader> connect_to_leader(std::string_view name, Duration timeout,
                                                  Loop& loop, Doorbell& news)
{
    return std::make_unique<RemoteLeader>(name, timeout, loop, news);
}

} // namespace ssm
