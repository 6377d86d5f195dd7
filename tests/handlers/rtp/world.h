// SPDX-License-Identifier: MIT
// Machines, each with a manager and clocks of its own, that live through the same simulated time.
#pragma once

#include "packets.h"
#include "support/provider.h"

#include <ssm/testing.h>

#include <gmock/gmock.h>

#include <list>
#include <map>
#include <random>

namespace ssm::rtp::test {

/// Early in 2036, so that NTP's seconds wrap in the third second of each test.
inline constexpr Duration first_date = 2'085'978'493s;

/// A machine's idea of the shared clock.
class WallClock final : public Timebase {
public:
    WallClock(std::shared_ptr<const Timebase> own, Duration date)
        : own_(std::move(own)), lead_(date - own_->now().time_since_epoch())
    {
    }
    [[nodiscard]] TimePoint now() const noexcept override { return own_->now() + lead_; }
    void step(Duration amount) { lead_ += amount; }

private:
    std::shared_ptr<const Timebase> own_;
    Duration lead_;
};

/// Mono at 8000 Hz, whose value is its own time within each second.
inline Endpoint saw(Duration length)
{
    harness::Clip clip{pcm_format(SampleFormat::f32, 8000, 1)};
    std::vector<float> second(8000);
    for (std::size_t frame = 0; frame < second.size(); ++frame)
        second[frame] = static_cast<float>(double(frame) / 8000);
    for (Duration time{}; time < length; time += 125ms) {
        const auto bytes = std::as_bytes(std::span(second).subspan(time % 1s / 125us, 1000));
        clip.pieces.push_back({{bytes.begin(), bytes.end()}, time, 125ms});
    }
    return harness::Bench::source(clip);
}

class Machine {
public:
    Machine(Duration uptime, Duration date, Duration error)
        : bench(harness::Time::manual, {.provider = ssm::test::provider_under_test()})
    {
        bench.manager().sleep_for(uptime);
        clock = std::make_shared<WallClock>(bench.manager().timebase(), date + error);
        true_clock_ = std::make_unique<WallClock>(bench.manager().timebase(), date);
    }

    [[nodiscard]] Endpoint rtp(const Address& address, const Options& words = {}) const
    {
        Endpoint endpoint(location_of(address),
                          {{"rate", "8000"}, {"channels", "1"}, {"clock_error", "1us"}});
        for (const auto& [key, value] : words.entries())
            endpoint.options.set(key, value);
        endpoint.object = std::shared_ptr<const Timebase>(clock);
        return endpoint;
    }

    /// A call that waits, such as a start for its cards, leaves it ahead until the others catch up.
    void live_until(Duration date)
    {
        if (const Duration left = date - true_clock_->now().time_since_epoch(); left > 0s)
            bench.manager().sleep_for(left);
    }

    void run(const Endpoint& source, const std::vector<Endpoint>& targets)
    {
        streams = bench.manager().create_streams(source, targets, bench.watched());
        streams[0].start();
    }

    [[nodiscard]] std::vector<std::string> warnings() const
    {
        std::vector<std::string> messages;
        for (const Event& event : bench.events(EventType::warning))
            messages.push_back(event.message);
        return messages;
    }
    [[nodiscard]] Statistics statistics() const { return streams[0].statistics(); }
    [[nodiscard]] std::uint64_t count(const std::string& name) const
    {
        return streams.back().statistics().counters.at(name);
    }
    [[nodiscard]] Options parameters() const { return streams[0].parameters(Role::source); }
    /// The time of the saw that its first target, a `sim:` card, truly has in the air.
    double heard() { return std::stod(streams[0].send_message(Role::target, "heard")); }

    harness::Recording recording;
    harness::Bench bench;
    std::shared_ptr<WallClock> clock;
    std::vector<Stream> streams;

private:
    std::unique_ptr<WallClock> true_clock_;
};

/// Passes RTP and RTCP on, badly.
class Relay {
public:
    Relay(const Address& from, const Address& to, const std::string& inward = {},
          const std::string& outward = {})
        : to_(to), inputs_{Socket::listening(from, inward),
                           Socket::listening(from.with_port(from.port() + 1), inward)},
          output_(Socket::sending(to, {outward})), random_(outward.size() + to.port())
    {
    }

    void pump(Duration now)
    {
        for (int port = 0; port < 2; ++port) {
            for (const Datagram& datagram : inputs_[port].receive(room_)) {
                if (cut || (port == 1 && drops_rtcp) ||
                    std::bernoulli_distribution(loss)(random_)) {
                    lost += port == 0 ? 1 : 0;
                    continue;
                }
                const Duration late = delay + jitter * (random_() % 100) / 100;
                waiting_.insert(
                    {now + late, {port, {datagram.bytes.begin(), datagram.bytes.end()}}});
            }
        }
        while (!waiting_.empty() && waiting_.begin()->first <= now) {
            const auto [port, bytes] = waiting_.extract(waiting_.begin()).mapped();
            EXPECT_EQ(output_.send(to_.with_port(to_.port() + port), bytes), 0);
        }
    }

    double loss = 0;
    Duration delay{};
    Duration jitter{};
    bool cut = false;
    bool drops_rtcp = false;
    std::uint64_t lost = 0; ///< Of RTP.

private:
    Address to_;
    std::array<Socket, 2> inputs_;
    Socket output_;
    std::minstd_rand random_;
    std::vector<Datagram> room_{Socket::batch};
    std::multimap<Duration, std::pair<int, Octets>> waiting_;
};

class World {
public:
    /// Its clock is `error` ahead of the true time.
    Machine& add_machine(Duration error = {})
    {
        return machines_.emplace_back(1234567us * (machines_.size() + 1), date(), error);
    }
    [[nodiscard]] Duration date() const { return first_date + elapsed_; }

    void pass(Duration time)
    {
        constexpr Duration tick = 2500us;
        for (const Duration end = elapsed_ + time; elapsed_ < end; elapsed_ += tick) {
            for (Machine& machine : machines_)
                machine.live_until(date() + tick);
            for (Relay& relay : relays)
                relay.pump(elapsed_);
        }
    }

    /// How far the card of `one` is truly ahead of that of `other`, in microseconds.
    double skew(Machine& one, Machine& other)
    {
        for (int tries = 0; tries < 20; ++tries, pass(20ms)) {
            // Silence and the edge of the saw tell no time.
            if (std::abs(one.heard() - 0.5) < 0.47 && std::abs(other.heard() - 0.5) < 0.47)
                return std::remainder(one.heard() - other.heard(), 1) * 1e6;
        }
        return INFINITY;
    }

    std::list<Relay> relays;

private:
    std::list<Machine> machines_;
    Duration elapsed_{};
};

inline Endpoint card(const char* ppm)
{
    return {"sim:", {{"ppm", ppm}, {"latency", "10ms"}, {"format", "f32"}}};
}

inline void expect_undisturbed(const Machine& machine, std::uint64_t resyncs = 0)
{
    const Statistics statistics = machine.statistics();
    EXPECT_EQ(statistics.underruns, 0);
    EXPECT_EQ(statistics.resyncs, resyncs);
    if (resyncs == 0) {
        EXPECT_EQ(statistics.skipped, 0s);
    }
}

} // namespace ssm::rtp::test
