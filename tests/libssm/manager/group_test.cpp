// SPDX-License-Identifier: MIT
// Sync groups. Skew is taken from what the simulated cards really play.
#include "fakes.h"

#include <cmath>

namespace ssm::test {
namespace {

class Groups : public testing::Test, public Rig {
protected:
    Stream card(const std::string& name, const Options& words = {},
                const std::string& source = "saw:")
    {
        return manager.create_stream(source, {"sim:" + name, words});
    }
    Stream paced(const std::string& name, const Options& words = {})
    {
        counts[name].frames = 24000;
        probes[name].adjust = [](Protocol& offer) {
            offer.paced = offer.can_lead = offer.can_follow = true;
        };
        return manager.create_stream("count:" + name, {"probe:" + name, words});
    }

    double worst_skew(Stream& master, Stream& slave, Duration length, Duration offset = {})
    {
        double worst = 0;
        for (const TimePoint end = manager.now() + length; manager.now() < end;) {
            manager.sleep_for(97ms);
            worst = std::max(worst, std::abs(true_skew(manager, master, slave, offset)));
        }
        return worst;
    }
};

TEST_F(Groups, ASlaveLocksAtAnyDriftInRangeWithNoJump)
{
    for (const auto& [master_ppm, slave_ppm] :
         {std::pair{0, 0}, {0, 2500}, {0, -2500}, {2500, -2500}, {-37, 113}}) {
        Stream master =
            card("a", {{"ppm", std::to_string(master_ppm)}, {"granule", "8"}}, "saw:48000");
        Stream slave =
            card("b", {{"ppm", std::to_string(slave_ppm)}, {"granule", "8"}, {"latency", "13ms"}},
                 "saw:48000");
        Group group = manager.enable_sync(master, {slave});
        group.start();
        manager.sleep_for(200ms);
        EXPECT_LT(worst_skew(master, slave, 10s), 400) << slave_ppm;
        EXPECT_LT(worst_skew(master, slave, 10s), 15) << slave_ppm;

        const Statistics statistics = slave.statistics();
        EXPECT_EQ(statistics.resyncs + statistics.pulses + statistics.underruns, 0);
        EXPECT_EQ(statistics.skipped, 0s);
        EXPECT_NEAR(*statistics.drift_ppm, ((1e6 + slave_ppm) / (1e6 + master_ppm) - 1) * 1e6, 1.5);
        EXPECT_LT(statistics.skew->p99, 15us);
        EXPECT_FALSE(master.statistics().skew);
    }
}

TEST_F(Groups, EightHoursAtOppositeDriftsNeedNoResync)
{
    // A low rate keeps this quick; the clocks and the steering do not depend on it.
    Stream master = card("a", {{"ppm", "100"}}, "saw:1000");
    Stream slave = card("b", {{"ppm", "-100"}, {"jitter", "200us"}}, "saw:1000");
    Group group = manager.enable_sync(master, {slave});
    group.start();
    for (int minute = 0; minute < 8 * 60; ++minute) {
        manager.sleep_for(1min);
        ASSERT_LT(std::abs(true_skew(manager, master, slave)), 200) << minute;
    }
    EXPECT_GE(group.time(), 8h);
    EXPECT_EQ(slave.statistics().resyncs, 0);
    EXPECT_EQ(slave.statistics().underruns + master.statistics().underruns, 0);
}

TEST_F(Groups, UnlikeCardsOnOneSourceStayTogether)
{
    auto streams = manager.create_streams(
        "saw:48000",
        {{"sim:a", {{"buffer", "30ms"}}},
         {"sim:usb", {{"ppm", "900"}, {"granule", "48"}, {"latency", "180ms"}, {"buffer", "1s"}}},
         {"sim:cd", {{"ppm", "-300"}, {"rate", "44100"}, {"jitter", "100us"}}}});
    streams[0].seek(1234567us);
    streams[0].start();
    manager.sleep_for(15s);
    EXPECT_LT(worst_skew(streams[0], streams[1], 5s), 40);
    EXPECT_LT(worst_skew(streams[0], streams[2], 5s), 15);
    for (const Stream& stream : streams)
        EXPECT_EQ(stream.statistics().underruns + stream.statistics().resyncs, 0) << stream.name();
}

TEST_F(Groups, TheMasterStaysBitExact)
{
    counts[""].frames = 40000;
    auto streams = manager.create_streams(
        "count:", {{"sim:", {{"ppm", "2000"}}}, {"tape:", {{"master", "true"}}}, "probe:"});
    EXPECT_EQ(manager.determine_master(streams), streams[1]);
    streams[0].start();
    streams[0].wait();
    EXPECT_EQ(tapes[""].sound(), run_of(1, 40000));
    EXPECT_EQ(probes[""].samples, run_of(1, 40000));
    EXPECT_TRUE(streams[0].statistics().skew);
}

TEST_F(Groups, AnOffsetMakesASlaveLaterOrEarlierAndCostsNoSound)
{
    for (const Duration offset : {Duration(12ms), Duration(-2300ms), Duration(2300ms)}) {
        auto streams = manager.create_streams(
            "saw:", {"sim:a", {"sim:b", {{"ppm", "300"}, {"offset", to_string(offset)}}}});
        streams[0].start();
        manager.sleep_for(12s);
        EXPECT_LT(worst_skew(streams[0], streams[1], 2s, offset), 15);
        EXPECT_NEAR((streams[0].time() - streams[1].time() - offset).count(), 0, 15e3);
        streams[0].seek(100s);
        manager.sleep_for(5s);
        EXPECT_LT(worst_skew(streams[0], streams[1], 2s, offset), 15);
        for (const Stream& stream : streams) {
            EXPECT_EQ(stream.statistics().underruns, 0);
            EXPECT_EQ(stream.statistics().skipped, 0s);
        }
    }
}

TEST_F(Groups, PauseResumeAndSeekKeepItTogether)
{
    Stream master = card("a", {{"ppm", "500"}, {"latency", "30ms"}}, "saw:48000");
    Stream slave = card("b", {{"ppm", "-1500"}}, "saw:48000");
    Group group = manager.enable_sync(master, {slave});
    group.start();
    manager.sleep_for(10s);
    group.pause();
    const Duration paused_at = group.time();
    manager.sleep_for(3s);
    EXPECT_EQ(group.time(), paused_at);
    EXPECT_NEAR((slave.time() - paused_at).count(), 0, 21e3);

    group.start();
    manager.sleep_for(200ms);
    EXPECT_LT(worst_skew(master, slave, 2s), 10);
    const Duration landed = group.seek(-5s, SeekOrigin::current);
    EXPECT_EQ(slave.time(), landed);
    manager.sleep_for(200ms);
    EXPECT_LT(worst_skew(master, slave, 2s), 10);
    EXPECT_EQ(slave.statistics().resyncs, 0);
}

TEST_F(Groups, ASlaveSteersWithinItsToleranceAndJumpsPastIt)
{
    Stream master = card("a");
    Stream strict = card("b");
    Stream lenient = card("c");
    Group group = manager.enable_sync(
        master, {{.stream = strict, .tolerance = 1ms}, {.stream = lenient}}, {.tolerance = 20ms});
    std::vector<Event> jumps;
    const Subscription watch =
        strict.on(EventType::resync, [&](const Event& event) { jumps.push_back(event); });
    group.start();
    manager.sleep_for(10s);

    // Restarting the master alone sets it back by its release margin.
    master.pause();
    master.start();
    manager.sleep_for(400ms);
    EXPECT_LT(std::abs(true_skew(manager, master, strict)), 100);
    EXPECT_GT(true_skew(manager, master, lenient), 1000);
    ASSERT_EQ(jumps.size(), 1);
    EXPECT_NEAR(jumps[0].amount.count(), -2e6, 0.1e6);
    EXPECT_GT(strict.statistics().pulses, 0);

    manager.sleep_for(15s);
    EXPECT_LT(worst_skew(master, lenient, 1s), 10);
    EXPECT_EQ(lenient.statistics().resyncs + lenient.statistics().pulses, 0);
}

TEST_F(Groups, AMemberThatWasStoppedOrInterruptedRejoins)
{
    Stream master = card("a", {{"ppm", "200"}});
    Stream slave = card("b", {{"ppm", "-200"}});
    Group group = manager.enable_sync(master, {slave});
    group.start();
    const std::vector<std::function<void()>> mishaps{
        [&] { slave.send_message(Role::target, "xrun"); },
        [&] { master.send_message(Role::target, "xrun"); },
        [&] { time->advance(3s); },
        [&] {
            slave.send_message(Role::target, "ppm=150");
            manager.sleep_for(20s);
        },
        [&] { master.seek(30500ms, SeekOrigin::current); },
        [&] {
            slave.pause();
            manager.sleep_for(4300ms);
            group.start();
        }};
    for (const auto& mishap : mishaps) {
        manager.sleep_for(5s);
        mishap();
        manager.sleep_for(6s);
        EXPECT_LT(worst_skew(master, slave, 1s), 20) << &mishap - mishaps.data();
        EXPECT_NEAR((slave.time() - master.time()).count(), 0, 20e3);
    }
}

TEST_F(Groups, AllMembersStartAtOneInstant)
{
    const Stream first = paced("a");
    const Stream second = paced("b");
    const Stream late = paced("c", {{"offset", "40ms"}});
    counts["b"].before_fill = [](auto&, Context& context) {
        context.wake_at(TimePoint(2s));
        return context.now() < TimePoint(2s) ? std::optional(FillResult::wait) : std::nullopt;
    };
    Group group = manager.enable_sync(first, {second, late});
    group.start();
    group.wait();
    EXPECT_GT(probes["a"].times[0].second, TimePoint(2s));
    EXPECT_EQ(probes["b"].times, probes["a"].times);
    EXPECT_EQ(probes["c"].times[0].second, probes["a"].times[0].second + 40ms);
    EXPECT_EQ(group.state(), State::ended);
}

TEST_F(Groups, APacedTargetFollowsACardsCrystal)
{
    auto streams = manager.create_streams(
        "saw:", {{"sim:", {{"ppm", "2000"}, {"buffer", "3s"}}}, {"discard:", {{"paced", "true"}}}});
    streams[0].start();
    manager.sleep_for(100s);
    EXPECT_NEAR((streams[1].time() - streams[0].time()).count(), 0, 20e3);
    EXPECT_EQ(streams[0].statistics().underruns + streams[1].statistics().underruns, 0);
}

TEST_F(Groups, AWakingSlaveAnswersEveryPulseAndAPollingOneOverruns)
{
    const Stream master = paced("a");
    Stream waking = paced("wake", {{"pulses", "wake"}});
    Stream polling = paced("poll", {{"pulses", "poll"}});
    for (const char* name : {"wake", "poll"}) {
        probes[name].consume = [](const Buffer& buffer, Context& context) {
            const bool stuck = buffer.time == 1s && context.now() < TimePoint(1550ms);
            if (stuck)
                context.wake_at(TimePoint(1550ms));
            return stuck ? ConsumeResult::wait : ConsumeResult::done;
        };
    }
    Group group = manager.enable_sync(master, {waking, polling}, {.granularity = 100ms});
    std::vector<Event> overruns;
    const Subscription watch =
        polling.on(EventType::sync_overrun, [&](const Event& event) { overruns.push_back(event); });
    group.start();
    group.wait();

    ASSERT_EQ(probes["wake"].pulses.size(), 5);
    EXPECT_EQ(probes["wake"].pulses[0].master_time, 1100ms);
    EXPECT_EQ(probes["wake"].pulses[0].slave_time, 1s);
    EXPECT_EQ(waking.statistics().sync_overruns, 0);
    EXPECT_EQ(probes["poll"].pulses.size(), 1);
    EXPECT_EQ(polling.statistics().sync_overruns, 4);
    ASSERT_EQ(overruns.size(), 1);
    EXPECT_EQ(overruns[0].amount, -500ms);
    EXPECT_EQ(probes["poll"].samples, run_of(1, 24000));
}

TEST_F(Groups, ASlaveOutlastsItsMaster)
{
    Stream master = manager.create_stream("saw:", "sim:a", {.end = 1s});
    Stream slave = manager.create_stream("saw:", "sim:b", {.end = 5s});
    Group group = manager.enable_sync(master, {slave});
    group.start();
    manager.sleep_for(2s);
    EXPECT_EQ(master.state(), State::ended);
    group.pause();
    manager.sleep_for(10s);
    group.start();
    group.wait();
    EXPECT_EQ(slave.time(), 5s);
    EXPECT_EQ(slave.statistics().skipped, 0s);
}

TEST_F(Groups, DisablingSyncLetsStreamsRunOnAlone)
{
    Stream master = card("a");
    Stream slave = card("b");
    Group group = manager.enable_sync(master, {slave});
    group.start();
    manager.sleep_for(5s);
    group.disable_sync();
    slave.send_message(Role::target, "ppm=1000");
    manager.sleep_for(10s);
    EXPECT_NEAR(true_skew(manager, master, slave), 10'000, 200);
    group.stop();
    EXPECT_EQ(manager.enable_sync(slave, {master}).master(), slave);
}

TEST_F(Groups, ClosingAMemberLeavesTheOthersPlaying)
{
    Stream master = card("a");
    Stream slave = card("b");
    Group group = manager.enable_sync(master, {slave});
    group.start();
    manager.sleep_for(1s);
    master.close();
    manager.sleep_for(2s);
    EXPECT_GT(slave.time(), 2700ms);
    EXPECT_EQ(slave.statistics().underruns, 0);
}

TEST_F(Groups, WrongGroupsAreRefusedAndChangeNothing)
{
    Stream a = card("a");
    const Stream b = card("b");
    const Stream file = manager.create_stream("count:", "probe:");
    constexpr auto code = ErrorCode::invalid_argument;
    EXPECT_EQ(manager.determine_master({file, b, a}), b);
    expect_error(code, {"no stream"}, [&] { return manager.determine_master({}); });
    expect_error(code, {"sim:c", "sim:d"}, [&] {
        return manager.determine_master(
            {card("c", {{"master", "1"}}), card("d", {{"master", "1"}})});
    });
    expect_error(code, {"twice"}, [&] { return manager.enable_sync(a, {b, a}); });
    expect_error(code, {"probe:", "cannot lead", "sim:a"},
                 [&] { return manager.enable_sync(file, {a}); });
    expect_error(code, {"granularity"},
                 [&] { return manager.enable_sync(a, {b}, {.granularity = 0s}); });
    expect_error(code, {"tolerance"},
                 [&] { return manager.enable_sync(a, {b}, {.tolerance = -1s}); });
    expect_error(code, {"another manager"}, [&] { return Rig().manager.enable_sync(a, {b}); });
    expect_error(code, {"120s apart", "60s"}, [&] {
        return manager.create_streams("saw:", {"sim:", {"sim:", {{"offset", "2min"}}}});
    });
    const auto shared = manager.create_streams("saw:", {"sim:x", "sim:y"});
    expect_error(code, {"offset="}, [&] {
        return manager.enable_sync(shared[0], {{.stream = shared[1], .offset = 9s}});
    });
    {
        const Group group = manager.enable_sync(a, {shared[1]});
        EXPECT_EQ(group.streams().size(), 3);
        expect_error(ErrorCode::busy, {"sim:a"}, [&] { return manager.enable_sync(b, {a}); });
    }
    a.start();
    expect_error(ErrorCode::invalid_state, {"running"},
                 [&] { return manager.enable_sync(a, {b}); });
}

} // namespace
} // namespace ssm::test
