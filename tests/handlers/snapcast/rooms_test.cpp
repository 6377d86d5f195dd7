// SPDX-License-Identifier: MIT
#include "house.h"

namespace ssm::snapcast::test {
namespace {

using testing::HasSubstr;

constexpr std::uint16_t kitchen_port = 21705;

void expect_no_loss(const Computer& room)
{
    const Statistics figures = room.figures();
    EXPECT_EQ(figures.underruns, 0);
    EXPECT_EQ(figures.overruns, 0);
    EXPECT_EQ(figures.resyncs, 0);
    EXPECT_EQ(figures.skipped, 0s);
}

/// A sender with a card of its own, and a room whose clock is 100 ppm faster.
class SnapcastRooms : public testing::Test {
protected:
    void begin(int seconds)
    {
        room.play(endpoint_at(kitchen_port, {{"id", "kitchen"}}), {speaker("-150")});
        sender.play(ramps(seconds), {speaker("60"), mono_server()});
    }

    House house;
    Computer& sender = house.add(-50);
    Computer& room = house.add(50);
    Network& network = house.add_network(kitchen_port);
};

TEST_F(SnapcastRooms, ARoomOnWifiSoundsWithTheSendersCardThoughTheirClocksDiffer)
{
    network.jitter = 2ms;
    network.stalls = true;
    begin(26);
    house.pass(11s);
    const double skew = house.worst_skew(sender, room, 14s);
    EXPECT_LT(skew, 200);
    expect_no_loss(room);

    const Options clock = room.streams[0].parameters(Role::source);
    EXPECT_EQ(clock.flag("clock_synchronized"), true);
    EXPECT_GT(clock.time("clock_error", 0s, 5ms), from_seconds(skew / 1e6));
    RecordProperty("skew_us", std::to_string(skew));
}

TEST_F(SnapcastRooms, PauseAndSeekReachIt)
{
    begin(20);
    house.pass(3300ms);
    ASSERT_LT(house.worst_skew(sender, room, 200ms), 500);

    sender.streams[0].stop(StopMode::pause);
    house.pass(400ms);
    for (int i = 0; i < 10; ++i, house.pass(100ms))
        EXPECT_EQ(room.heard(), 0);

    sender.streams[0].start();
    house.pass(1100ms);
    EXPECT_LT(house.worst_skew(sender, room, 1s), 500);

    sender.streams[0].seek(12345ms);
    house.pass(1100ms);
    EXPECT_LT(house.worst_skew(sender, room, 1s), 500);
    expect_no_loss(room);
    EXPECT_EQ(room.figures().counters.at("reconnections"), 0);
}

TEST_F(SnapcastRooms, ItFindsItsPlaceAfterAPauseOfItsOwn)
{
    begin(20);
    house.pass(3s);
    room.streams[0].stop(StopMode::pause);
    house.pass(2s);
    room.streams[0].start();
    house.pass(1s);
    EXPECT_LT(house.worst_skew(sender, room, 1s), 500);
    EXPECT_EQ(room.figures().overruns, 0);
}

TEST_F(SnapcastRooms, ItFollowsACardThatIsFarOffButIsSentNothingAtAnotherRate)
{
    room.play(endpoint_at(kitchen_port), {speaker("0")});
    sender.play(ramps(20), {speaker("2000"), mono_server()});
    house.pass(8s);
    EXPECT_LT(house.worst_skew(sender, room, 1s), 200);
    expect_no_loss(room);

    sender.streams[0].set_rate(1.5);
    house.pass(1500ms);
    EXPECT_EQ(room.heard(), 0);
    EXPECT_THAT(sender.warnings(), HasSubstr("only at rate 1"));
    sender.streams[0].set_rate(1);
    house.pass(4s);
    EXPECT_LT(house.worst_skew(sender, room, 1s), 500);
}

TEST_F(SnapcastRooms, ACardWithAnOffsetIsFedThatMuchEarlier)
{
    Endpoint early = speaker("0");
    early.options.set("offset", "-300ms");
    room.play(endpoint_at(kitchen_port), {early});
    sender.play(ramps(5), {speaker("0"), mono_server()});
    house.pass(3500ms);
    EXPECT_NEAR(room.heard() - sender.heard(), 0.3, 0.001);
    expect_no_loss(room);
}

TEST_F(SnapcastRooms, AfterAnOutageItIsBackWithinTwoSecondsAndHasCountedTheLoss)
{
    begin(12);
    house.pass(3s);
    network.is_down = true;
    house.pass(3s);
    EXPECT_EQ(room.heard(), 0);
    network.is_down = false;
    house.pass(2s);
    EXPECT_LT(house.worst_skew(sender, room, 1s), 500);

    const Statistics figures = room.figures();
    EXPECT_EQ(figures.overruns, 1);
    EXPECT_NEAR(to_seconds(figures.lost), 3, 1);
    EXPECT_EQ(figures.counters.at("reconnections"), 1);
    EXPECT_THAT(room.warnings(), HasSubstr("it does not answer"));
}

TEST_F(SnapcastRooms, ItOutlivesItsServerAndTakesUpAnotherWithAnotherClockAndFormat)
{
    Computer& next = house.add(20);
    begin(2);
    house.pass(4s);
    ASSERT_EQ(sender.streams[0].state(), State::ended);
    sender.streams.clear();
    house.pass(500ms);

    next.play(ramps(4, 16000), {speaker("0"), mono_server("pcm")});
    house.pass(2500ms);
    EXPECT_LT(house.worst_skew(next, room, 1s), 500);
    expect_no_loss(room);
}

TEST_F(SnapcastRooms, OneThatComesLateNeedNotWaitForTheLatency)
{
    sender.play(ramps(5, 48000),
                {speaker("0"), endpoint_at(server_port, {{"format", "s16"}, {"latency", "2s"}})});
    house.pass(2700ms);
    room.play(endpoint_at(kitchen_port), {speaker("0")});
    house.pass(800ms);
    EXPECT_LT(house.worst_skew(sender, room, 400ms), 1000);
    expect_no_loss(room);
}

TEST_F(SnapcastRooms, ItObeysTheVolumeThatItsServerGivesItEvenAfterComingBack)
{
    begin(10);
    house.pass(1s);
    Stream& server = sender.streams[1];
    ASSERT_EQ(server.parameters(Role::target).text("client.1.name"), "kitchen");
    server.set_parameters(Role::target, {{"client.1.volume", "0.5"}});
    house.pass(500ms);
    EXPECT_NEAR(room.heard() / sender.heard(), 0.5, 0.01);

    server.set_parameters(Role::target, {{"client.1.muted", "true"}});
    house.pass(1s);
    EXPECT_EQ(room.heard(), 0);
    server.set_parameters(Role::target, {{"client.1.muted", "false"}});
    EXPECT_THROW(server.set_parameters(Role::target, {{"client.1.volume", "2"}}), Error);

    room.streams[0].stop(StopMode::discard);
    room.streams[0].start();
    house.pass(1s);
    EXPECT_NEAR(room.heard() / sender.heard(), 0.5, 0.01);
}

TEST(SnapcastRecording, HasEverySampleOnceThoughTheSenderPauses)
{
    for (const char* codec : {"flac", "pcm"}) {
        House house;
        Computer& sender = house.add();
        Computer& room = house.add();
        const harness::Clip clip = harness::make_clip({}, 1234ms);
        room.play(endpoint_at(server_port, {{"timeout", "300ms"}}),
                  {harness::Bench::target(room.recording)});
        sender.play(harness::Bench::source(clip), {endpoint_at(server_port, {{"codec", codec}})});
        house.pass(500ms);
        sender.streams[0].stop(StopMode::pause);
        house.pass(200ms);
        sender.streams[0].start();
        house.pass(2400ms);
        sender.streams.clear();
        house.pass(500ms);
        EXPECT_EQ(room.streams[0].state(), State::ended);
        EXPECT_TRUE(room.recording.bytes() == clip.bytes()) << codec;
        expect_no_loss(room);
    }
}

} // namespace
} // namespace ssm::snapcast::test
