// SPDX-License-Identifier: MIT
// How late things come.
#include "workloads.h"

#include <cstring>
#include <random>

namespace bench {
namespace {

using Delays = std::vector<ssm::Duration>;

/// Gives a frame each `period`: ahead of time, or if `stamps`, at its time and holding that
/// instant.
class Ticker final : public ssm::Source {
public:
    Ticker(ssm::Context& context, ssm::Duration period, bool stamps)
        : context_(context), period_(period), stamps_(stamps)
    {
    }

    [[nodiscard]] ssm::Format format() const override
    {
        return {.type = ssm::MediaType::video, .encoding = "gray", .width = 8, .height = 1};
    }
    ssm::FillResult fill(ssm::WritableBuffer& buffer) override
    {
        const ssm::TimePoint now = context_.now();
        if (!stamps_ || now >= next_) {
            std::memcpy(buffer.memory.data(), &now, buffer.size = sizeof now);
            buffer.duration = period_;
            next_ = now + period_;
        }
        if (!stamps_)
            return ssm::FillResult::more;
        context_.wake_at(next_);
        return ssm::FillResult::wait;
    }

private:
    ssm::Context& context_;
    ssm::Duration period_;
    bool stamps_;
    ssm::TimePoint next_{};
};

/// Notes how long after its time, or after the instant that it holds, each buffer comes.
class Stopwatch final : public ssm::Target {
public:
    Stopwatch(ssm::Context& context, Delays& delays) : context_(context), delays_(delays) {}

    ssm::ConsumeResult consume(const ssm::Buffer& buffer) override
    {
        const ssm::TimePoint now = context_.now();
        ssm::TimePoint due{};
        std::memcpy(&due, buffer.data.data(), sizeof due);
        const ssm::Reading timeline = context_.timeline();
        delays_.push_back(now - (timeline.running() ? timeline.when(buffer.time) : due));
        return ssm::ConsumeResult::done;
    }

private:
    ssm::Context& context_;
    Delays& delays_;
};

void add_ticker(ssm::Manager& manager, ssm::Duration period, bool stamps)
{
    manager.add_handler({.name = "ticker", .source = [=](const ssm::HandlerArgs& args) {
                             return std::make_unique<Ticker>(args.context, period, stamps);
                         }});
}

void time_arrivals(ssm::Manager& manager, const std::string& source, bool paced,
                   const ssm::StreamOptions& options)
{
    Delays delays;
    delays.reserve(1 << 16);
    manager.add_handler({.name = "stopwatch",
                         .protocols = {{.can_lead = paced, .paced = paced}},
                         .target = [&](const ssm::HandlerArgs& args) {
                             return std::make_unique<Stopwatch>(args.context, delays);
                         }});
    ssm::Stream stream = manager.create_stream(source, "stopwatch:", options);
    stream.start();
    stream.wait();
    print_delays(delays);
}

} // namespace

void stamp(const Words& words)
{
    ssm::Manager manager;
    add_ticker(manager, wake_period, true);
    ssm::Stream stream =
        manager.create_stream("ticker:", words[1], {.end = std::stoi(words[0]) * wake_period});
    stream.start();
    stream.wait();
}

void wake(const Words& words)
{
    ssm::Manager manager;
    time_arrivals(manager, words[0], false, {});
}

void frames(const Words& words)
{
    ssm::Manager manager;
    add_ticker(manager, cue_period, false);
    time_arrivals(manager, "ticker:", true, {.end = std::stoi(words[0]) * cue_period});
}

void cues(const Words& words)
{
    const int count = std::stoi(words[0]);
    ssm::Manager manager;
    ssm::MediaClock clock = manager.create_clock();
    clock.start();
    const ssm::Reading line = clock.reading();
    Delays delays;
    delays.reserve(count);
    std::vector<ssm::Subscription> pending;
    for (int i = 1; i <= count; ++i) {
        pending.push_back(clock.at_running_time(i * cue_period, [&](const ssm::Event& event) {
            delays.push_back(manager.now() - line.when(event.time));
        }));
    }
    manager.sleep_for((count + 1) * cue_period);
    pending.clear();
    print_delays(delays);
}

void timers(const Words& words)
{
    constexpr int rounds = 200'000;
    ssm::Manager manager({.manual_time = std::make_shared<ssm::ManualTimebase>()});
    ssm::MediaClock clock = manager.create_clock();
    clock.start();
    std::minstd_rand random(1);
    const auto add = [&] {
        return clock.after(1h + ssm::Duration(random()), [](const ssm::Event&) {});
    };
    std::vector<ssm::Subscription> pending(std::stoi(words[0]));
    std::generate(pending.begin(), pending.end(), add);

    const double before = cpu_seconds();
    for (int round = 0; round < rounds; ++round)
        add().disable();
    const double between = cpu_seconds();
    manager.sleep_for(2h);
    print_figure("add_and_cancel_ns", (between - before) / rounds * 1e9);
    print_figure("raise_ns", (cpu_seconds() - between) / static_cast<double>(pending.size()) * 1e9);
}

} // namespace bench
