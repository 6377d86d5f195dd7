// SPDX-License-Identifier: MIT
// Several cards as one. All simulated cards pick up the same sine.
#include "theatre.h"

#include <fmt/core.h>

#include <numbers>

namespace ssm::test {
namespace {

class Recording : public Theatre {
protected:
    static Endpoint microphone(const std::string& name, Options words)
    {
        for (const auto& [key, value] : {std::pair{"rate", "8000"},
                                         {"channels", "1"},
                                         {"format", "s32"},
                                         {"frequency", "3"}}) {
            if (!words.text(key))
                words.set(key, value);
        }
        return {"sim:" + name, words};
    }

    Group record(Options a, Options b, std::optional<Duration> length)
    {
        streams.clear();
        take = {};
        a.set("ppm", "150");
        b.set("ppm", "-350");
        b.set("latency", "9ms");
        const StreamOptions options = watched({.end = length});
        streams.push_back(manager.create_stream(microphone("a", a), "merge:take", options));
        streams.push_back(manager.create_stream(microphone("b", b), "merge:take", options));
        streams.push_back(manager.create_stream("merge:take", "probe:", options));
        Group group = manager.enable_sync(streams[0], {streams[1], streams[2]});
        group.start();
        return group;
    }

    /// The most by which the channels are apart between two times, in microseconds.
    [[nodiscard]] double worst_apart(Duration from, Duration to) const
    {
        constexpr double slope = 2 * std::numbers::pi * 3 * 0x1p30;
        double worst = 0;
        for (auto frame = time_to_frames(from, 8000); frame < time_to_frames(to, 8000); ++frame) {
            const double apart =
                double(take.samples.at(2 * frame)) - take.samples.at(2 * frame + 1);
            worst = std::max(worst, std::abs(apart) / slope * 1e6);
        }
        return worst;
    }

    [[nodiscard]] Duration silence_in(std::size_t channel) const
    {
        std::int64_t frames = 0;
        for (std::size_t i = channel; i < take.samples.size(); i += 2)
            frames += take.samples[i] == 0 ? 1 : 0;
        return frames_to_time(frames, 8000);
    }

    ProbeScript& take = probes[""];
    std::vector<Stream> streams;
};

TEST_F(Recording, TwoCrystalsGiveOneAlignedTakeOfTheExactLength)
{
    record({}, {}, 20s).wait();
    EXPECT_EQ(take.samples.size(), 2 * 160000);
    EXPECT_LT(worst_apart(10ms, 5s), 100);
    EXPECT_LT(worst_apart(5s, 20s), 10);
    const Statistics slave = streams[1].statistics();
    EXPECT_NEAR(*slave.drift_ppm, -500, 2);
    EXPECT_LT(slave.skew->max, 20us);
    EXPECT_LT(slave.skew->p99, 10us);
    EXPECT_EQ(slave.overruns + slave.resyncs, 0);
}

TEST_F(Recording, TheMastersChannelIsUntouchedWhateverTheOtherCardsFormat)
{
    streams =
        manager.create_streams(microphone("a", {}), {"merge:take", "probe:alone"}, {.end = 1s});
    const Stream slave = manager.create_stream(
        microphone("b", {{"ppm", "900"}, {"rate", "11025"}, {"format", "s16"}}), "merge:take",
        {.end = 1s});
    Group group =
        manager.enable_sync(streams[0], {slave, manager.create_stream("merge:take", "probe:")});
    group.start();
    group.wait();
    ASSERT_EQ(take.samples.size(), 2 * 8000);
    for (std::size_t frame = 0; frame < 8000; ++frame)
        ASSERT_EQ(take.samples[2 * frame], probes["alone"].samples[frame]);
    EXPECT_LT(worst_apart(100ms, 900ms), 150);
}

TEST_F(Recording, AnOffsetPlacesACardsSoundLaterOrEarlier)
{
    for (const auto& [offset, frames] : {std::pair{"50ms", 400}, {"-50ms", -400}}) {
        take = {};
        const Stream a = manager.create_stream(microphone("a", {}), "merge:take", {.end = 2s});
        const Stream b = manager.create_stream(microphone("b", {}),
                                               {"merge:take", {{"offset", offset}}}, {.end = 2s});
        Group group = manager.enable_sync(a, {b, manager.create_stream("merge:take", "probe:")});
        group.start();
        group.wait();
        for (int frame = 8000; frame < 12000; ++frame)
            ASSERT_NEAR(take.samples.at(2 * (frame + frames) + 1), take.samples.at(2 * frame), 2e6)
                << offset;
    }
}

TEST_F(Recording, AFaultOnEitherCardIsCountedSilenceAndLaterSoundKeepsItsPlace)
{
    for (const auto& [fault, least, most] : {std::tuple{"xrun@3s", 0ms, 30ms},
                                             {"unplug@3s+2s", 2000ms, 2400ms},
                                             {"suspend@3s+1s", 1000ms, 2500ms},
                                             {"freeze@3s+1s", 1000ms, 1500ms}}) {
        for (const std::size_t struck : {0, 1}) {
            SCOPED_TRACE(fmt::format("{} on card {}", fault, struck));
            const Options faulty{{"faults", fault}};
            record(struck == 0 ? faulty : Options{}, struck == 1 ? faulty : Options{}, 14s).wait();
            EXPECT_EQ(take.samples.size(), 2 * 112000);
            EXPECT_LT(worst_apart(11s, 14s), 20);
            const Statistics statistics = streams[struck].statistics();
            EXPECT_GE(statistics.overruns, 1);
            EXPECT_GT(statistics.lost, least);
            EXPECT_LT(statistics.lost, most);
            EXPECT_NEAR(in_ms(silence_in(struck)), in_ms(statistics.lost), 25);
            EXPECT_LT(silence_in(1 - struck), 1ms);
            EXPECT_EQ(streams[1 - struck].statistics().overruns, 0);
        }
    }
}

TEST_F(Recording, AHundredOverrunsChangeNeitherLengthNorAlignment)
{
    Group group = record({}, {}, 40s);
    for (int i = 0; i < 100; ++i) {
        manager.sleep_for(310ms);
        streams[i % 2].send_message(Role::source, "xrun");
    }
    group.wait();
    EXPECT_EQ(take.samples.size(), 2 * 320000);
    EXPECT_EQ(streams[0].statistics().overruns + streams[1].statistics().overruns, 100);
    EXPECT_LT(worst_apart(37s, 40s), 20);
}

TEST_F(Recording, PauseLeavesNoHoleAndAFlushKeepsTheLastFrames)
{
    Group group = record({}, {}, {});
    manager.sleep_for(3s);
    group.pause();
    manager.sleep_for(1234ms);
    group.start();
    manager.sleep_for(7s);
    group.stop(StopMode::flush);
    group.wait();
    EXPECT_NEAR(take.samples.size(), 2 * 79980, 100);
    EXPECT_LT(worst_apart(1s, 2900ms), 50);
    EXPECT_LT(worst_apart(3100ms, 9900ms), 100);
    EXPECT_LT(silence_in(0), 1ms);
    EXPECT_LT(silence_in(1), 15ms);
}

TEST_F(Recording, ADiskThatStallsForTwoSecondsLosesNothing)
{
    Group group = record({}, {}, 8s);
    take.consume = [](auto&, Context& context) {
        const bool stalls = context.now() > TimePoint(2s) && context.now() < TimePoint(4s);
        context.wake_at(TimePoint(stalls ? 4s : 1h));
        return stalls ? ConsumeResult::wait : ConsumeResult::done;
    };
    group.wait();
    EXPECT_EQ(streams[0].statistics().overruns + streams[1].statistics().overruns, 0);
    EXPECT_LT(worst_apart(1s, 8s), 50);
}

TEST_F(Recording, AStallFromTheStartIsCoveredForSecondsAndAVeryLongOneIsSurvived)
{
    for (const Duration stall : {3s, 13s}) {
        Group group = record({}, {}, 21s);
        take.consume = [over = manager.now() + stall](auto&, Context& context) {
            context.wake_at(context.now() < over ? over : TimePoint(1h));
            return context.now() < over ? ConsumeResult::wait : ConsumeResult::done;
        };
        ASSERT_TRUE(group.wait_for(30s));
        EXPECT_EQ(streams[1].statistics().overruns != 0, stall == 13s);
        EXPECT_EQ(take.samples.size(), 2 * 21 * 8000);
        EXPECT_LT(worst_apart(18s, 21s), 20);
    }
}

TEST_F(Recording, TheSourceNeedsItsTargetsFirst)
{
    expect_error(ErrorCode::not_found, {"merge:take", "first"},
                 [&] { return manager.create_stream("merge:take", "probe:"); });
    const Group group = record({}, {}, 1s);
    expect_error(ErrorCode::busy, {"targets first"},
                 [&] { return manager.create_stream("count:", "merge:take"); });
}

} // namespace
} // namespace ssm::test
