// SPDX-License-Identifier: MIT
#include "snapcast/playout.h"

#include <gmock/gmock.h>

#include <random>

namespace ssm::snapcast::test {
namespace {

using namespace std::chrono_literals;

/// A client that asks as often as its clock says, over a link with 1 ms each way and more.
struct Conversation {
    void talk(Duration time)
    {
        for (const TimePoint end = now + time; now < end; now += clock.interval()) {
            const TimePoint there = now + 1ms + wait();
            const TimePoint back = there + 50us + 1ms + wait() + queue;
            clock.observe({now, server.at(there), server.at(there + 50us), back});
            worst = std::max(worst, std::chrono::abs(clock.line().at(now) - server.at(now)));
        }
    }
    Duration worst_in(Duration time)
    {
        worst = {};
        talk(time);
        return worst;
    }
    Duration wait()
    {
        return from_seconds(to_seconds(jitter) * std::exponential_distribution()(random));
    }

    Reading server{1'700'000'000s, {}, 1 + 100e-6};
    Duration jitter{};
    /// On the way back alone, as behind sound.
    Duration queue{};
    std::mt19937 random{1};
    ServerClock clock{};
    TimePoint now{1000s};
    Duration worst{};
};

TEST(SnapcastClock, FollowsAServer100PpmOffThroughTheJitterOfWifi)
{
    for (unsigned seed = 0; seed < 8; ++seed) {
        Conversation link{.jitter = 2ms, .random = std::mt19937(seed)};
        link.talk(10s);
        const Duration worst = link.worst_in(30s);
        EXPECT_LT(worst / 1us, 100) << seed;
        EXPECT_GT(link.clock.error_bound(link.now), 1ms);
        EXPECT_LT(link.clock.error_bound(link.now), 1500us);
    }
}

TEST(SnapcastClock, IsNotFooledByAQueueInOneDirection)
{
    Conversation link{.jitter = 100us, .queue = 300ms};
    link.talk(200ms);
    link.queue = {};
    link.talk(500ms);
    EXPECT_LT(link.worst_in(20s) / 1us, 50);
    link.queue = 40ms;
    EXPECT_LT(link.worst_in(20s) / 1us, 50);
    link.queue = {};
    EXPECT_LT(link.worst_in(5s) / 1us, 50);
}

TEST(SnapcastClock, TakesUpAStepAtOnceAndAsksSeldomWhereAnswersAgree)
{
    Conversation link{.jitter = 2us};
    link.talk(20s);
    EXPECT_GT(link.clock.interval(), 100ms);
    link.server.time -= 1h;
    link.talk(300ms);
    EXPECT_LT(link.worst_in(1s) / 1us, 50);
}

/// Chunks of 20 ms come at their stamps, and are heard 1 s later.
class SnapcastPlayout : public testing::Test {
protected:
    void SetUp() override
    {
        link.talk(5s);
        playout.set_format(pcm_format(SampleFormat::s16, 8000, 1));
        playout.set_delay(1s);
        playout.start({});
        stamp = link.server.at(link.now);
    }

    template <typename Lateness>
    void play(Duration time, Lateness lateness)
    {
        for (; time > 0s; time -= 20ms, stamp += step) {
            playout.add(stamp + lateness(), chunk);
            link.now += 20ms;
            playout.steer(link.now);
            for (Playout::Piece piece; (piece = playout.read(room, link.now, {200ms})).size != 0;) {
                if (piece.frame != end)
                    gaps.push_back(piece.frame - end);
                end = piece.frame + static_cast<std::int64_t>(piece.size / 2);
                lost += piece.lost;
            }
        }
    }
    void play(Duration time)
    {
        play(time, [] { return 0s; });
    }
    /// When a frame is heard, on the server's clock.
    [[nodiscard]] Duration heard(std::int64_t frame) const
    {
        return link.server.at(playout.heard()->when(frames_to_time(frame, 8000)));
    }

    Conversation link{.server = {5s, {}, 1}};
    Playout playout{link.clock};
    Duration stamp{};
    Duration step = 20ms;
    Octets chunk = Octets(320);
    Octets room = Octets(200);
    std::int64_t end = 0;
    std::int64_t lost = 0;
    std::vector<std::int64_t> gaps;
};

TEST_F(SnapcastPlayout, FitsStampsThatAreLateAndDriftWithNoBreak)
{
    step = 20ms + 4us;
    int count = 0;
    // Now and then the server stalls, and then stamps five chunks at once.
    play(20s, [&] {
        const int behind = 5 - count++ % 100;
        return std::max(behind, 0) * 20ms + Duration(link.random() % 1'000'000);
    });
    EXPECT_THAT(gaps, testing::IsEmpty());
    EXPECT_LT(std::chrono::abs(heard(1000 * 160) - stamp - 1s) / 1us, 200);
}

TEST_F(SnapcastPlayout, AStepInTheStampsOrTheLatencyIsAnExactGapOrCut)
{
    play(2s);
    stamp += 10ms;
    play(2s);
    playout.set_delay(1s + 2ms);
    play(2s);
    EXPECT_THAT(gaps, testing::ElementsAre(80, 16));
    playout.set_delay(950ms);
    play(2s);
    EXPECT_EQ(gaps.size(), 2);
    EXPECT_LT(std::chrono::abs(heard(400 * 160 + 80 - 400) - stamp - 950ms) / 1us, 70);
    EXPECT_EQ(lost, 0);
}

TEST_F(SnapcastPlayout, ChunksThatANewConnectionRepeatsArePlayedOnce)
{
    play(2s);
    playout.interrupt(link.now);
    for (Duration old = stamp - 1s; old < stamp; old += 20ms)
        playout.add(old, chunk);
    play(2s);
    EXPECT_THAT(gaps, testing::IsEmpty());
    EXPECT_EQ(lost, 0);
    EXPECT_EQ(playout.mistimed(), 0);
}

TEST_F(SnapcastPlayout, AStampFarAheadHoldsNothingUpAndAFloodIsNotKept)
{
    playout.add(stamp + 1h, chunk);
    play(2s);
    EXPECT_EQ(playout.mistimed(), 1);
    EXPECT_GT(end, 8000);

    playout.clear();
    for (std::size_t i = 0; i < 2 * Playout::max_chunks; ++i)
        playout.add(stamp + i * 20ms, chunk);
    EXPECT_NEAR(to_seconds(*playout.next_due() - link.now), 1 + Playout::max_chunks * 0.02, 0.1);
}

} // namespace
} // namespace ssm::snapcast::test
