// SPDX-License-Identifier: MIT
#include "packets.h"
#include "rtp/reception.h"
#include "support/expect_error.h"

#include <numeric>
#include <random>

namespace ssm::rtp::test {
namespace {

using Samples = std::vector<std::int16_t>;

/// What a Peer's packets from `first` up to `end` carry.
Samples carried_by(int first, int end)
{
    Samples samples(static_cast<std::size_t>(end - first) * Peer::frames);
    std::iota(samples.begin(), samples.end(), first * Peer::frames + 1);
    return samples;
}

/// A Reception with a latency of 400 ms, and what has come out of it.
struct Listener {
    void wait(Duration time)
    {
        for (const TimePoint end = now + time; now < end;) {
            reception.advance(now += std::min<Duration>(end - now, 10ms));
            collect();
        }
    }
    void collect()
    {
        std::array<std::int16_t, 77> room{};
        for (JitterBuffer::Run run;
             (run = reception.read(std::as_writable_bytes(std::span(room)))).size != 0;) {
            if (run.frame != end_frame)
                jumps.push_back(run.frame - end_frame);
            samples.insert(samples.end(), room.begin(), room.begin() + run.size / 2);
            end_frame = run.frame + static_cast<std::int64_t>(run.size / 2);
            lost_frames += run.lost_frames;
        }
    }
    void take(const Octets& datagram, const Host& from = {}) { reception.take_rtp(datagram, from); }
    void take_rtcp(const Octets& datagram)
    {
        reception.take_rtcp(datagram, {}, now.time_since_epoch());
    }
    void play(const Peer& peer, int first, int end, std::int64_t paused = 0)
    {
        for (int n = first; n < end; ++n, wait(Peer::packet_time))
            take(peer.packet(n, paused));
    }

    bool stays = false;
    Session session{.encoding = {SampleFormat::s16, 8000, 1}};
    std::map<std::string, Counter> counters{};
    std::vector<std::string> warnings{};
    Tally tally{[this](std::string_view name) -> Counter& { return counters[std::string(name)]; },
                [this](std::string text) { warnings.push_back(std::move(text)); }};
    Reception reception{session, 400ms, tally, stays};
    TimePoint now{};

    Samples samples{};
    std::vector<std::int64_t> jumps{};
    std::int64_t end_frame = 0;
    std::int64_t lost_frames = 0;
};

TEST(RtpReception, ReorderingDuplicatesLossAndWrapsLeaveEachSampleInItsPlace)
{
    std::minstd_rand random(1);
    for (int round = 0; round < 40; ++round) {
        constexpr int packets = 150;
        const Peer peer{.first_sequence = static_cast<std::uint16_t>(-(random() % packets)),
                        .first_timestamp = static_cast<std::uint32_t>(-(random() % 6000))};
        Samples expected = carried_by(0, packets);
        std::multimap<Duration, int> arrivals;
        std::uint64_t lost = 0;
        for (int n = 0; n < packets; ++n) {
            const bool inner = n >= 4 && n < packets - 1;
            const int copies = inner ? std::array{0, 1, 1, 1, 1, 2}[random() % 6] : 1;
            for (int copy = 0; copy < copies; ++copy)
                arrivals.emplace(n * Peer::packet_time + 1ms * (random() % 20), n);
            if (copies == 0)
                std::fill_n(&expected[std::size_t{Peer::frames} * n], Peer::frames, 0);
            lost += copies == 0 ? 1 : 0;
        }

        Listener listener;
        for (const auto& [time, n] : arrivals) {
            listener.wait(TimePoint(time) - listener.now);
            listener.take(peer.packet(n));
        }
        listener.wait(200ms);
        ASSERT_EQ(listener.samples, expected) << round;
        EXPECT_EQ(listener.tally.lost, lost);
        EXPECT_EQ(listener.lost_frames, lost * Peer::frames);
        EXPECT_EQ(listener.tally.duplicate, arrivals.size() + lost - packets);
    }
}

TEST(RtpReception, APacketThatComesAfterItsHoleWasGivenUpIsLate)
{
    Listener listener;
    listener.play({}, 0, 20);
    listener.play({}, 21, 60);
    listener.take(Peer().packet(20));
    EXPECT_EQ(listener.tally.lost, 1);
    EXPECT_EQ(listener.tally.late, 1);
    EXPECT_EQ(listener.reception.backlog(), 0);
}

TEST(RtpReception, APauseIsAJumpInTimeAndNoLoss)
{
    Listener listener;
    listener.play({}, 0, 20);
    // Long enough for the timestamps to wrap.
    listener.reception.advance(listener.now += 200h);
    listener.play({}, 20, 40, 200h / 125us);
    EXPECT_EQ(listener.samples, carried_by(0, 40));
    EXPECT_THAT(listener.jumps, testing::ElementsAre(200h / 125us));
    EXPECT_EQ(listener.tally.lost + listener.tally.restarts, 0);
}

TEST(RtpReception, StrangersAndStraysAreDroppedAndCounted)
{
    Listener listener;
    const Peer stranger{.ssrc = 9};
    listener.take(stranger.packet(7));
    listener.take_rtcp(stranger.bye());
    for (int n = 0; n < 200; ++n) {
        listener.play({}, n, n + 1);
        if (n < 2)
            continue;
        listener.take(stranger.packet(n));
        listener.take(Peer().packet(n + 1), Host{1});
        listener.take(Peer().packet(n + 20000));
        listener.take_rtcp(stranger.bye());
    }
    listener.reception.conclude();
    EXPECT_EQ(listener.samples, carried_by(0, 200));
    EXPECT_EQ(listener.tally.foreign, 1 + 4 * 198);
    EXPECT_FALSE(listener.reception.sender_has_left());
}

TEST(RtpReception, ARestartedSenderGoesOnAtThePresentTime)
{
    // With another identity; with the same and other numbers; and with all as it was.
    for (const Peer& again : {Peer{.ssrc = 5}, Peer{0x1234, 30000, 1'000'000'000}, Peer{}}) {
        Listener listener;
        listener.play({}, 0, 100);
        listener.wait(1s);
        listener.play(again, 0, 100);
        Samples expected = carried_by(0, 100);
        expected.insert(expected.end(), listener.samples.begin(), listener.samples.begin() + 4000);
        EXPECT_EQ(listener.samples, expected);
        EXPECT_THAT(listener.jumps,
                    testing::ElementsAre(testing::AllOf(testing::Ge(8000), testing::Le(8040))));
        EXPECT_EQ(listener.tally.restarts, 1);
    }
}

TEST(RtpReception, OneThatStaysGoesOnAfterAByeThatOvertookItsPackets)
{
    Listener listener{.stays = true};
    for (const Peer& peer : {Peer{.ssrc = 1}, Peer{.ssrc = 2}, Peer{.ssrc = 3}}) {
        listener.take_rtcp(peer.report(0, listener.now.time_since_epoch()));
        listener.take_rtcp(peer.bye());
        listener.play(peer, 0, 20);
    }
    listener.wait(200ms);
    EXPECT_EQ(listener.samples.size(), 3 * 20 * Peer::frames);
    EXPECT_FALSE(listener.reception.sender_has_left());
}

TEST(RtpReception, AnExcludedHostIsNotListenedTo)
{
    Listener listener;
    listener.session.excluded = {Host{}};
    listener.play(Peer{}, 0, 5);
    EXPECT_EQ(listener.samples.size(), 0);
    for (int n = 0; n < 5; ++n)
        listener.take(Peer{}.packet(n), Host{1});
    listener.wait(200ms);
    EXPECT_EQ(listener.samples.size(), 5 * Peer::frames);
}

TEST(RtpReception, ItHoldsNoMoreThanItsCapacity)
{
    Listener listener;
    for (int n = 0; n < 3000; ++n)
        listener.take(Peer().packet(n));
    EXPECT_EQ(listener.reception.backlog(), JitterBuffer::capacity);
    EXPECT_EQ(listener.tally.overflowed, 3000 - JitterBuffer::capacity);
}

TEST(RtpReception, ASinglePacketIsAStreamIfItWasReported)
{
    Listener listener;
    listener.take_rtcp(Peer().report(0, 0s));
    listener.play({}, 0, 1);
    listener.take_rtcp(Peer().bye());
    listener.wait(100ms);
    ASSERT_TRUE(listener.reception.sender_has_left());
    listener.reception.conclude();
    listener.collect();
    EXPECT_EQ(listener.samples, carried_by(0, 1));
}

TEST(RtpReception, AnotherFormatIsNotPlayedAsNoise)
{
    Listener listener;
    listener.session.encoding.channels = 2;
    listener.take_rtcp(Peer().report(0, 0s));
    listener.play({}, 0, 50);
    EXPECT_THAT(listener.samples, testing::IsEmpty());
    EXPECT_EQ(listener.warnings.size(), 1);
    ssm::test::expect_error(ErrorCode::unsupported, {"not L16/8000/2"},
                            [&] { listener.reception.conclude(); });
}

TEST(RtpReception, WithoutReportsTheSendersRateIsLearnedFromArrivals)
{
    for (const double ppm : {-1000, 300}) {
        std::minstd_rand random(1);
        SenderClock clock(400ms, {});
        const Reading truth{{}, {}, 1 + ppm * 1e-6};
        for (Duration time{}; time < 3min; time += 20ms) {
            const TimePoint arrival = truth.when(time) + 1us * (random() % 10000);
            ASSERT_EQ(clock.on_packet(time, arrival).kind, SenderClock::News::none);
        }
        EXPECT_NEAR(to_seconds(clock.line().at(truth.when(3min))), 180, 1e-3);
        EXPECT_NEAR(clock.line().rate, truth.rate, 300e-6);
    }
}

TEST(RtpReception, ASenderThatLosesTimeIsFollowedInOneJump)
{
    Listener listener;
    listener.play({}, 0, 200);
    listener.wait(2s);
    listener.play({}, 200, 800);
    EXPECT_EQ(listener.samples, carried_by(0, 800));
    EXPECT_THAT(listener.warnings, testing::ElementsAre(testing::HasSubstr("does not keep time")));
    EXPECT_NEAR(to_seconds(listener.reception.position()->at(listener.now)), 4, 0.01);
}

} // namespace
} // namespace ssm::rtp::test
