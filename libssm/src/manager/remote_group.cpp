// SPDX-License-Identifier: MIT
#include "manager/remote_group.h"

#include "base/unix_socket.h"

#include <sys/epoll.h>

namespace ssm {
namespace {

using namespace std::chrono_literals;

constexpr std::uint32_t wire_version = 1;
constexpr std::size_t most_guests = 2 * SSM_MAX_SLAVES;
constexpr Duration longest_answer = 3s;

struct Request {
    enum Kind : std::uint32_t { beats, polled_seat, woken_seat };
    std::uint32_t version = wire_version;
    std::uint32_t kind = beats;
    std::int64_t offset = 0;
    std::int64_t tolerance = 0;
};

/// It comes with the descriptors of a Seat, or with none if the seat is refused.
struct Grant {
    std::int64_t block_offset = 0;
};

struct WireBeat {
    enum Kind : std::int64_t { stopped, paused, running };
    std::int64_t kind = stopped;
    std::int64_t from = 0;
    ssm_reading reading{};
};

bool send_beat(int socket, const Beat& beat)
{
    WireBeat wire{beat.state == State::running  ? WireBeat::running
                  : beat.state == State::paused ? WireBeat::paused
                                                : WireBeat::stopped,
                  beat.from.count()};
    write_reading(wire.reading, beat.reading);
    return send_message(socket, bytes_of(wire));
}

std::optional<Beat> read_beat(const WireBeat& wire)
{
    const auto reading = read_reading(wire.reading);
    if (!reading || !plausible_time(wire.from))
        return {};
    if (wire.kind != WireBeat::running)
        return Beat{wire.kind == WireBeat::paused ? State::paused : State::stopped,
                    Duration(wire.from)};
    if (reading->rate < 0.99 * min_playback_rate || reading->rate > 1.01 * max_playback_rate)
        return {};
    return Beat{State::running, Duration(wire.from), *reading};
}

class RemoteSlave final : public SyncSlave {
public:
    RemoteSlave(const Seat& seat, UniqueFd socket) : SyncSlave(seat), socket_(std::move(socket)) {}

private:
    UniqueFd socket_;
};

class ProcessConductor final : public Conductor {
public:
    ProcessConductor(std::string_view name, Duration timeout, Loop& loop, Doorbell& news)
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
        UniqueFd socket = ask({.kind = terms.wake ? Request::woken_seat : Request::polled_seat,
                               .offset = terms.offset.count(),
                               .tolerance = terms.tolerance.count()});
        Grant grant;
        const Received answer =
            socket ? receive_message(socket.get(), bytes_of(grant), longest_answer) : Received{};
        const auto& fds = answer.descriptors;
        if (answer.size != sizeof grant || fds.size() != (terms.wake ? 3U : 2U))
            fail(ErrorCode::io, "the leader '{}' has gone, is full, or does not answer", name_);
        const Seat seat{fds[0].get(), fds[1].get(), static_cast<off_t>(grant.block_offset),
                        terms.wake ? fds[2].get() : -1};
        return std::make_unique<RemoteSlave>(seat, std::move(socket));
    }

    std::optional<Beat> poll(TimePoint /*now*/) override
    {
        if (std::exchange(has_gone_, false))
            fail(ErrorCode::io, "the leader '{}' has gone", name_);
        std::optional<Beat> latest;
        while (socket_ && (latest || watcher_.take_news())) {
            WireBeat wire;
            const Received got = receive_message(socket_.get(), bytes_of(wire));
            if (got.kind == Received::nothing)
                break;
            const auto beat = got.size == sizeof wire ? read_beat(wire) : std::nullopt;
            if (beat) {
                latest = beat;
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

Podium::Podium(std::string_view name, Loop& loop, Doorbell& news)
    : listener_(listen_on(socket_name(geteuid(), "group", name))), watcher_(loop, news)
{
    watcher_.add(listener_.get());
}

void Podium::serve(const AddSlave& add_slave, const std::function<Beat()>& current)
{
    if (!watcher_.take_news())
        return;
    while (UniqueFd socket = accept_from(listener_.get(), geteuid())) {
        if (guests_.size() == most_guests)
            continue;
        watcher_.add(socket.get());
        guests_.push_back({std::move(socket)});
    }
    for (Guest& guest : guests_) {
        if (!answer(guest, add_slave, current))
            guest.socket = {};
    }
    std::erase_if(guests_, [](const Guest& guest) { return !guest.socket; });
}

bool Podium::answer(Guest& guest, const AddSlave& add_slave, const std::function<Beat()>& current)
{
    Request request;
    const Received got = receive_message(guest.socket.get(), bytes_of(request));
    if (got.kind == Received::nothing)
        return true;
    const Duration farthest = 4 * max_offset;
    if (got.size != sizeof request || request.version != wire_version || guest.listens ||
        guest.seat || request.kind > Request::woken_seat || request.offset < -farthest.count() ||
        request.offset > farthest.count() || request.tolerance < 0 ||
        request.tolerance > farthest.count())
        return false;

    if (request.kind == Request::beats) {
        guest.listens = true;
        const Beat beat = current();
        return beat.state == State::stopped || send_beat(guest.socket.get(), beat);
    }
    try {
        guest.seat = add_slave({Duration(request.offset), Duration(request.tolerance),
                                request.kind == Request::woken_seat});
    } catch (const Error&) {
        return false;
    }
    const Seat seat = guest.seat->seat();
    const std::array descriptors{seat.master, seat.block, seat.wake};
    Grant grant{seat.block_offset};
    return send_message(guest.socket.get(), bytes_of(grant),
                        std::span(descriptors).first(seat.wake < 0 ? 2 : 3));
}

void Podium::announce(const Beat& beat)
{
    std::erase_if(guests_, [&](const Guest& guest) {
        return guest.listens && !send_beat(guest.socket.get(), beat);
    });
}

std::unique_ptr<Conductor> conduct_by_process(std::string_view name, Duration timeout, Loop& loop,
                                              Doorbell& news)
{
    return std::make_unique<ProcessConductor>(name, timeout, loop, news);
}

} // namespace ssm
