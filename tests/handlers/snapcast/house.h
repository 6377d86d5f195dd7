// SPDX-License-Identifier: MIT
// Machines whose clocks differ in time and in rate, and the network between them, on manual time.
#pragma once

#include "snapcast/socket.h"
#include "support/provider.h"

#include <ssm/testing.h>

#include <fmt/core.h>
#include <gmock/gmock.h>

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <unistd.h>

#include <deque>
#include <list>
#include <random>

namespace ssm::snapcast::test {

using namespace std::chrono_literals;

/// On a loopback address that only this process uses.
inline Address own_address(std::uint16_t port)
{
    const int id = getpid();
    return Address::numeric(
               {fmt::format("127.{}.{}.{}", 128 + (id >> 16), id >> 8 & 255, id & 255), port})
        .at(0);
}

inline Endpoint endpoint_at(std::uint16_t port, Options words = {})
{
    return {"snapcast:" + own_address(port).text(), std::move(words)};
}

inline constexpr std::uint16_t server_port = 21704;

inline Endpoint mono_server(const char* codec = "flac")
{
    return endpoint_at(server_port, {{"channels", "1"}, {"codec", codec}});
}

inline Endpoint speaker(const char* ppm)
{
    return {"sim:", {{"ppm", ppm}, {"format", "f32"}, {"rate", "8000"}, {"channels", "1"}}};
}

/// It rises from 0 to 1 in each second, so what a card has in the air tells the time.
inline Endpoint ramps(int seconds, std::uint32_t rate = 8000)
{
    std::vector<float> tenth(rate / 10);
    harness::Clip clip{pcm_format(SampleFormat::f32, rate, 1)};
    for (int n = 0; n < 10 * seconds; ++n) {
        std::generate(tenth.begin(), tenth.end(), [&, frame = 0]() mutable {
            return static_cast<float>(n % 10 / 10.0 + frame++ / double(rate));
        });
        const View bytes = std::as_bytes(std::span(tenth));
        clip.pieces.push_back({{bytes.begin(), bytes.end()}, n * 100ms, 100ms});
    }
    return harness::Bench::source(clip);
}

inline UniqueFd connect_to(std::uint16_t port)
{
    UniqueFd peer(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
    const int yes = 1;
    setsockopt(peer.get(), IPPROTO_TCP, TCP_NODELAY, &yes, sizeof yes);
    const Address address = own_address(port);
    return connect(peer.get(), address.get(), address.size) == 0 ? std::move(peer) : UniqueFd();
}

struct Computer {
    Computer(Duration uptime, double ppm) : rate(1 + ppm / 1e6)
    {
        bench.manager().sleep_for(uptime);
        epoch = bench.manager().now();
    }

    void play(const Endpoint& source, const std::vector<Endpoint>& targets)
    {
        streams = bench.manager().create_streams(source, targets, bench.watched());
        streams[0].start();
    }
    /// Has its ends look at their sockets now, as a descriptor would in real time.
    void rouse()
    {
        if (streams.empty())
            return;
        for (const Role end : {Role::source, Role::target})
            static_cast<void>(streams.back().parameters(end));
        bench.manager().sleep_for(1ns);
    }
    double heard() { return std::stod(streams[0].send_message(Role::target, "heard")); }
    [[nodiscard]] Statistics figures() const { return streams[0].statistics(); }
    [[nodiscard]] std::string warnings() const
    {
        std::string text;
        for (const Event& event : bench.events(EventType::warning))
            text += event.message + "\n";
        return text;
    }

    harness::Recording recording;
    harness::Bench bench{harness::Time::manual, {.provider = ssm::test::provider_under_test()}};
    std::vector<Stream> streams;
    double rate;
    TimePoint epoch;
};

/// Carries the connections that are made to `port` on to the server, each direction in order.
class Network {
public:
    explicit Network(std::uint16_t port) : listener_(bind_to(own_address(port))), random_(port)
    {
        EXPECT_EQ(listen(listener_.get(), 16), 0);
    }

    /// Whether it has delivered anything.
    bool carry(Duration now)
    {
        has_delivered_ = false;
        if (UniqueFd near(accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC)); near) {
            if (UniqueFd far = connect_to(server_port))
                calls_.push_back({Connection(std::move(near)), Connection(std::move(far))});
        }
        calls_.remove_if([&](Call& call) {
            call.is_dead = call.is_dead || is_down;
            return !call.is_dead && (!forward(call.near, call.far, call.up, now) ||
                                     !forward(call.far, call.near, call.down, now));
        });
        return has_delivered_;
    }

    /// The mean of an exponential delay on top of 1 ms, and whether all stands for 120 ms in 5 s.
    Duration jitter{};
    bool stalls = false;
    /// Connections that meet this carry nothing ever again, and neither end is told.
    bool is_down = false;

private:
    using Queue = std::deque<std::pair<Duration, Octets>>;
    struct Call {
        Connection near;
        Connection far;
        Queue up{};
        Queue down{};
        bool is_dead = false;
    };

    bool forward(Connection& from, Connection& to, Queue& queue, Duration now)
    {
        const ssize_t size = recv(from.fd(), room_.data(), room_.size(), MSG_DONTWAIT);
        if (size > 0) {
            from.acknowledge();
            const double extra = to_seconds(jitter) * std::exponential_distribution()(random_);
            queue.emplace_back(now + 1ms + from_seconds(extra),
                               Octets(room_.begin(), room_.begin() + size));
        }
        for (; !queue.empty() && queue.front().first <= now && !(stalls && now % 5s > 4880ms);
             queue.pop_front()) {
            const Octets& bytes = queue.front().second;
            ::send(to.fd(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
            has_delivered_ = true;
        }
        return size != 0 || !queue.empty();
    }

    UniqueFd listener_;
    std::list<Call> calls_;
    bool has_delivered_ = false;
    std::minstd_rand random_;
    Octets room_ = Octets(1 << 16);
};

class House {
public:
    /// All are added before any time passes.
    Computer& add(double ppm = 0)
    {
        return computers_.emplace_back(3700123us * (computers_.size() + 1), ppm);
    }
    Network& add_network(std::uint16_t port) { return networks_.emplace_back(port); }

    void pass(Duration time)
    {
        constexpr Duration tick = 1ms;
        for (const Duration end = now_ + time; now_ < end;) {
            now_ += tick;
            for (Computer& computer : computers_) {
                const TimePoint goal =
                    computer.epoch + from_seconds(to_seconds(now_) * computer.rate);
                Manager& manager = computer.bench.manager();
                manager.sleep_for(std::max(goal - manager.now(), Duration{}));
            }
            // Answers have to leave within the tick, or the way back would be the longer one.
            if (carry()) {
                std::for_each(computers_.begin(), computers_.end(), std::mem_fn(&Computer::rouse));
                carry();
            }
        }
    }

    /// The most microseconds by which two cards are truly apart, in probes over `time`.
    double worst_skew(Computer& one, Computer& other, Duration time)
    {
        double worst = -1;
        for (const Duration end = now_ + time; now_ < end; pass(50ms)) {
            // The edge of a ramp tells no time. Silence in `other` does count.
            if (const double heard = one.heard(); heard > 0.03 && heard < 0.97)
                worst = std::max(worst, std::abs(heard - other.heard()) * 1e6);
        }
        return worst < 0 ? INFINITY : worst;
    }

private:
    bool carry()
    {
        return std::ranges::count_if(networks_, [&](Network& each) { return each.carry(now_); }) !=
               0;
    }

    std::list<Computer> computers_;
    std::list<Network> networks_;
    Duration now_{};
};

} // namespace ssm::snapcast::test
