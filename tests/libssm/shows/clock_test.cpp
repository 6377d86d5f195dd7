// SPDX-License-Identifier: MIT
#include "theatre.h"

#include <ssm/timestamp.h>

#include <random>

namespace ssm::test {
namespace {

class Clocks : public Theatre {
protected:
    MediaClock clock = manager.create_clock();
};

TEST_F(Clocks, MoveOnlyWhileTheyRun)
{
    const Subscription watch = clock.on(EventType::clock_state, noting());
    clock.set_start_time(5s);
    manager.sleep_for(1s);
    EXPECT_EQ(clock.running_time(), 5s);
    expect_error(ErrorCode::invalid_state, {"pause", "stopped"}, [&] { clock.pause(); });
    clock.start();
    expect_error(ErrorCode::invalid_state, {"running"}, [&] { clock.start(); });
    expect_error(ErrorCode::invalid_state, {"start time"}, [&] { clock.set_start_time(0s); });
    manager.sleep_for(2s);
    clock.pause();
    manager.sleep_for(1s);
    EXPECT_EQ(clock.running_time(), 7s);
    EXPECT_EQ(clock.position(), 2s);
    clock.stop();
    EXPECT_EQ(clock.running_time(), 5s);
    EXPECT_EQ(clock.position(), 0s);
    clock.reset();
    EXPECT_EQ(clock.running_time(), 0s);
    manager.sleep_for(0s);
    ASSERT_EQ(noted.size(), 3);
    EXPECT_EQ(ClockState(noted[0].value), ClockState::running);
    EXPECT_EQ(ClockState(noted[1].value), ClockState::paused);
    EXPECT_EQ(ClockState(noted[2].value), ClockState::stopped);
}

TEST_F(Clocks, ChangeTheirTimebaseWithoutAJump)
{
    const Subscription watch = clock.on(EventType::clock_timebase, noting());
    clock.start();
    manager.sleep_for(1s);
    clock.set_timebase(manager.timebase(), 2);
    manager.sleep_for(1s);
    EXPECT_EQ(clock.running_time(), 3s);

    const auto foreign = std::make_shared<ManualTimebase>();
    clock.set_timebase(foreign, 0.5);
    foreign->advance(4s);
    EXPECT_EQ(clock.running_time(), 5s);
    expect_error(ErrorCode::invalid_state, {"has a timebase"}, [&] { clock.step(1s); });

    clock.set_timebase(nullptr);
    manager.sleep_for(1s);
    EXPECT_EQ(clock.running_time(), 5s);
    EXPECT_EQ(noted.size(), 3);
    expect_error(ErrorCode::invalid_argument, {"scale"}, [&] { clock.set_timebase(nullptr, NAN); });
}

TEST_F(Clocks, ACountedOneRaisesTimersAsItSteps)
{
    clock.set_timebase(nullptr);
    clock.start();
    const Subscription timer = clock.at_running_time(100ms, noting());
    for (const std::size_t due : {0, 0, 1, 1}) {
        clock.step(40ms);
        manager.sleep_for(1s);
        EXPECT_EQ(noted.size(), due);
    }
    EXPECT_EQ(clock.running_time(), 160ms);
}

TEST_F(Clocks, RunOnAnotherClockOrOnADevice)
{
    MediaClock child = manager.create_clock();
    child.set_timebase(clock, 3);
    expect_error(ErrorCode::invalid_argument, {"own time"}, [&] { clock.set_timebase(child); });
    const Subscription timer = child.at_running_time(6s, noting());
    child.start();
    manager.sleep_for(10s);
    EXPECT_EQ(child.running_time(), 0s);

    Stream stream = card("a", {{"ppm", "2000"}});
    clock.set_timebase(stream.clock());
    clock.start();
    stream.start();
    manager.sleep_for(100s);
    EXPECT_NEAR(in_ms(clock.running_time()), 100'198, 1);
    EXPECT_NEAR(in_ms(child.running_time()), 3 * in_ms(clock.running_time()), 0.01);
    ASSERT_EQ(noted.size(), 1);
    EXPECT_LT(noted[0].amount, 100us);
    expect_error(ErrorCode::invalid_state, {"stream's clock"}, [&] { stream.clock().pause(); });
}

TEST_F(Clocks, TakeOnlyFreshObservationsAndNeverGoBack)
{
    const Subscription watch = clock.on(EventType::clock_adjusted, noting());
    clock.start();
    manager.sleep_for(10s);
    const TimePoint then = manager.now() - 1s;
    EXPECT_EQ(clock.adjust(manager.now() + 1ns, 0s), Adjustment::future);
    EXPECT_EQ(clock.adjust(then, 9500ms), Adjustment::made);
    EXPECT_EQ(clock.running_time(), 10500ms);
    EXPECT_EQ(clock.adjust(then, 0s), Adjustment::stale);

    EXPECT_EQ(clock.adjust(manager.now(), 10s), Adjustment::made);
    manager.sleep_for(400ms);
    EXPECT_EQ(clock.running_time(), 10500ms);
    manager.sleep_for(400ms);
    EXPECT_EQ(clock.running_time(), 10800ms);
    ASSERT_EQ(noted.size(), 2);
    EXPECT_EQ(noted[0].amount, 500ms);
    EXPECT_EQ(noted[1].amount, -500ms);
}

TEST_F(Clocks, PositionsJumpAndTurnAsScheduled)
{
    std::vector<Subscription> timers;
    for (const Duration position : {500ms, 1500ms, 59500ms, 60500ms})
        timers.push_back(clock.at_position(position, noting()));
    clock.schedule_position(1s, 60s);
    clock.schedule_position(2s, 61s, Direction::backward);
    clock.start();
    manager.sleep_for(4s);
    EXPECT_EQ(clock.running_time(), 4s);
    EXPECT_EQ(clock.position(), 59s);
    EXPECT_THAT(noted_times(), ElementsAre(500ms, 60500ms, 59500ms));
    EXPECT_THAT(noted_at, ElementsAre(TimePoint(500ms), TimePoint(1500ms), TimePoint(3500ms)));
    expect_error(ErrorCode::invalid_argument, {"past"}, [&] { clock.schedule_position(3s, 0s); });

    clock.schedule_position(5s, 99s);
    clock.set_position(1s);
    manager.sleep_for(2s);
    EXPECT_EQ(clock.position(), 3s);
    EXPECT_EQ(noted.back().time, 1500ms);
}

TEST_F(Clocks, TimersWithinEachOthersWindowsShareOneWakeUp)
{
    clock.start();
    const Subscription first = clock.at_running_time(100ms, noting(), 30ms);
    const Subscription second = clock.after(110ms, noting(), 10ms);
    const Subscription third = clock.at_running_time(125ms, noting());
    manager.sleep_for(1s);
    EXPECT_THAT(noted_at, ElementsAre(TimePoint(120ms), TimePoint(120ms), TimePoint(125ms)));
    EXPECT_EQ(noted[0].amount, 20ms);
}

TEST_F(Clocks, TimersWaitOutAPauseAndAreToldOfAStop)
{
    clock.start();
    const Subscription soon = clock.at_running_time(1s, noting());
    const Subscription later = clock.at_position(9s, noting());
    Subscription dropped = clock.at_running_time(2s, noting());
    dropped.disable();
    clock.pause();
    manager.sleep_for(5s);
    clock.start();
    manager.sleep_for(3s);
    clock.stop();
    clock.start();
    manager.sleep_for(20s);
    ASSERT_EQ(noted.size(), 2);
    EXPECT_EQ(noted_at[0], TimePoint(6s));
    EXPECT_EQ(noted[1].type, EventType::cancelled);
}

TEST_F(Clocks, ManyRandomTimersEachComeOnceWithinTheirWindow)
{
    std::minstd_rand random(4);
    std::vector<Subscription> timers;
    std::size_t raised = 0;
    clock.start();
    for (int i = 0; i < 3000; ++i) {
        const Duration time(random() % 1'000'000'000);
        const Duration window(random() % 3 * (random() % 5'000'000));
        const auto check = [&, time, window](const Event&) {
            ++raised;
            EXPECT_GE(clock.running_time(), time);
            EXPECT_LE(clock.running_time(), time + window);
        };
        timers.push_back(i % 2 == 0 ? clock.at_running_time(time, check, window)
                                    : clock.at_position(time, check, window));
        if (i % 3 == 0)
            timers.pop_back();
    }
    manager.sleep_for(2s);
    EXPECT_EQ(raised, 2000);
}

TEST_F(Clocks, SinksOfTenTwentyAndTwoAreReleasedAtTenZeroAndEighteen)
{
    std::map<Duration, Duration> released;
    std::vector<Subscription> sinks;
    for (const Duration latency : {10ms, 20ms, 2ms}) {
        sinks.push_back(clock.on_start(latency, [&, latency](const Event&) {
            released[latency] = manager.now().time_since_epoch();
        }));
    }
    clock.start();
    manager.sleep_for(20ms);
    EXPECT_EQ(released, (std::map<Duration, Duration>{{10ms, 10ms}, {20ms, 0ms}, {2ms, 18ms}}));
    EXPECT_EQ(clock.running_time(), 0ms);
    manager.sleep_for(5ms);
    EXPECT_EQ(clock.running_time(), 5ms);
}

TEST_F(Clocks, SoAreTheTargetsOfAGroup)
{
    struct Sink final : Target {
        Sink(const HandlerArgs& args, std::map<Duration, TimePoint>& log)
            : context(args.context), own(parse_time(args.address)), first(log)
        {
        }
        [[nodiscard]] Duration latency() const override { return own; }
        ConsumeResult consume(const Buffer& /*buffer*/) override
        {
            first.try_emplace(own, context.now());
            return ConsumeResult::done;
        }
        Context& context;
        Duration own;
        std::map<Duration, TimePoint>& first;
    };
    std::map<Duration, TimePoint> first;
    manager.add_handler(
        {.name = "sink",
         .protocols = {{.can_lead = true, .can_follow = true, .paced = true}},
         .target = [&](const HandlerArgs& args) { return std::make_unique<Sink>(args, first); }});
    Stream stream = manager.create_streams("count:", {"sink:10ms", "sink:20ms", "sink:2ms"})[0];
    stream.start();
    stream.wait();
    EXPECT_EQ(first[10ms] - first[20ms], 10ms);
    EXPECT_EQ(first[2ms] - first[20ms], 18ms);
}

TEST_F(Clocks, AStreamsTimeGoesOnAcrossSeeksWhileItsPositionJumps)
{
    counts[""].frames = 80000;
    Stream stream = manager.create_stream("count:", paced(""));
    MediaClock own = stream.clock();
    const Subscription jumps = own.on(EventType::clock_positioned, noting());
    const Subscription timer = own.at_running_time(3s, noting());
    stream.start();
    manager.sleep_for(2002ms);
    stream.seek(500ms);
    manager.sleep_for(1502ms);
    EXPECT_EQ(own.state(), ClockState::running);
    EXPECT_EQ(own.running_time(), 3500ms);
    EXPECT_EQ(own.position(), 2s);
    EXPECT_THAT(noted_times(), ElementsAre(500ms, 3s));
    EXPECT_EQ(noted[1].type, EventType::cue);
    stream.close();
    EXPECT_EQ(own.state(), ClockState::stopped);
}

TEST_F(Clocks, AGroupFollowsOneThroughStartPauseJumpAndScale)
{
    Stream a = card("a", {{"ppm", "300"}});
    Stream b = card("b", {{"ppm", "-800"}, {"latency", "10ms"}});
    Group group = manager.enable_sync(a, {b});
    expect_error(ErrorCode::invalid_argument, {"own clock"}, [&] { group.follow(b.clock()); });
    group.follow(clock);
    expect_error(ErrorCode::invalid_state, {"follows"}, [&] { group.set_rate(2); });
    const auto expect_together = [&] {
        manager.sleep_for(8s);
        while (std::abs(heard_on(a) - 0.5) > 0.4)
            manager.sleep_for(50ms);
        const double wanted = std::fmod(to_seconds(clock.position()), 1);
        EXPECT_NEAR(heard_on(a), wanted, 100e-6);
        EXPECT_NEAR(heard_on(b), wanted, 100e-6);
        EXPECT_NEAR(in_ms(group.time()), in_ms(clock.position()), 0.1);
    };
    clock.start();
    expect_together();
    EXPECT_EQ(a.statistics().skipped, 0s);
    clock.pause();
    EXPECT_EQ(group.state(), State::paused);
    clock.start();
    expect_together();
    clock.set_position(100300ms);
    expect_together();
    clock.set_timebase(manager.timebase(), 0.5);
    expect_together();
    clock.stop();
    EXPECT_EQ(group.state(), State::stopped);
}

TEST_F(Clocks, ACountedOneStepsAGroupsPicture)
{
    Stream picture = manager.create_stream("film:", paced("", {{"track", "2"}}));
    Group group = manager.enable_sync(picture, {});
    clock.set_timebase(nullptr);
    group.follow(clock);
    clock.start();
    for (int i = 0; i < 3; ++i) {
        manager.sleep_for(1s);
        clock.step(40ms);
    }
    manager.sleep_for(1s);
    EXPECT_THAT(probes[""].samples, ElementsAre(0, 1, 2, 3));
}

TEST(Timestamps, CompareAndUnwrapAcrossTheWrap)
{
    constexpr std::uint64_t turn = std::uint64_t{1} << 33;
    EXPECT_TRUE(wrapped_before<32>(0xfffffff0, 5));
    EXPECT_FALSE(wrapped_before<32>(5, 0xfffffff0));
    EXPECT_EQ(wrapped_difference<33>(3, turn - 2), 5);
    EXPECT_EQ(wrapped_difference<32>(0x80000000, 0), -0x80000000LL);

    Unwrapper<33> unwrap;
    std::minstd_rand random(1);
    for (std::int64_t truth = turn - 180'000; truth < 5 * std::int64_t{turn};) {
        EXPECT_EQ(unwrap(truth % turn), truth);
        truth += static_cast<std::int64_t>(random() % 1'000'000'000) - 100'000'000;
    }
}

} // namespace
} // namespace ssm::test
