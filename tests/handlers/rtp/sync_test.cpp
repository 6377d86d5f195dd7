// SPDX-License-Identifier: MIT
// Whole streams over loopback. Sync is judged by what simulated cards have in the air.
#include "support/expect_error.h"
#include "support/scratch.h"
#include "world.h"

#include <fstream>

namespace ssm::rtp::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

class RtpSync : public testing::Test {
protected:
    /// The sender's own card leads, and `a` plays along.
    void play_along(const Address& first_hop, Duration length = 20s)
    {
        a.run(a.rtp(at_a), {card("-200")});
        sender.run(saw(length), {card("100"), sender.rtp(first_hop, {{"latency", "400ms"}})});
    }
    Relay& play_through_relay()
    {
        Relay& relay = world.relays.emplace_back(at_relay, at_a);
        play_along(at_relay);
        return relay;
    }

    /// `a` plays a device whose timestamps count from the epoch of a clock that is `lead` ahead of
    /// Unix time, and whose reports have that clock's time too.
    void expect_direct_clock(const std::string& media_clock, const Options& words, Duration lead,
                             double pull = 1)
    {
        const ssm::test::Scratch folder;
        std::ofstream(folder / "desk.sdp")
            << "v=0\nc=IN IP4 " << at_a.host_text() << "\nm=audio 25004 RTP/AVP 97\n"
            << "a=rtpmap:97 L16/8000\na=ts-refclk:ptp=IEEE1588-2008:traceable\n"
            << "a=mediaclk:direct=1000" << media_clock << "\n";
        Endpoint desk = a.rtp(at_a, words);
        desk.location = folder / "desk.sdp";
        a.run(desk, {card("0")});

        // A time that is a whole number of frames at either rate.
        const Duration began = (world.date() + lead) / 125125us * 125125us - lead;
        const auto frame = (began + lead) / (pull == 1 ? 125us : 125125ns);
        const Peer peer{.first_timestamp = static_cast<std::uint32_t>(1000 + frame)};
        Socket socket = Socket::sending(at_a, {});
        for (int n = 0; n < 780; ++n, world.pass(Peer::packet_time)) {
            socket.send(at_a, peer.packet(n));
            if (n % 100 == 50)
                socket.send(at_a.with_port(25005), peer.report(0, began + 37s));
        }
        const double heard = (a.heard() * 32768 - 1) / 8000;
        EXPECT_NEAR(heard, to_seconds(world.date() - began) * pull - 0.4, 50e-6);
        EXPECT_EQ(a.parameters().text("timing"), "clock");
        EXPECT_EQ(a.parameters().text("refclk"), "ptp=IEEE1588-2008:traceable");
        EXPECT_THAT(a.warnings(), IsEmpty());
    }

    const Address at_a = own_address(25004);
    const Address at_b = own_address(25006);
    const Address at_relay = own_address(25008);
    World world;
    Machine& sender = world.add_machine();
    Machine& a = world.add_machine();
    Machine& b = world.add_machine();
};

TEST_F(RtpSync, ReceiversSoundWithTheSendersCard)
{
    a.run(a.rtp(at_a), {card("-200")});
    world.pass(1s);
    const Options words{{"latency", "400ms"}, {"ptime", "1ms"}};
    sender.run(saw(10s), {card("300"), sender.rtp(at_a, words), sender.rtp(at_b, words)});
    world.pass(1234ms);
    b.run(b.rtp(at_b), {card("250")});
    world.pass(6s);

    for (Machine* receiver : {&a, &b}) {
        EXPECT_NEAR(world.skew(*receiver, sender), 0, 20);
        expect_undisturbed(*receiver);
        EXPECT_THAT(receiver->warnings(), IsEmpty());
        EXPECT_EQ(receiver->parameters().text("timing"), "clock");
    }
    EXPECT_NEAR(*a.statistics().drift_ppm, -500, 10);
}

TEST_F(RtpSync, AnOffsetOnTheCardDoesTheSame)
{
    a.run(a.rtp(at_a, {{"latency", "250ms"}}), {card("-200")});
    Endpoint own = card("100");
    own.options.set("offset", "250ms");
    Endpoint leader = sender.rtp(at_a);
    leader.options.set("master", "true");
    sender.run(saw(8s), {own, leader});
    world.pass(6s);
    EXPECT_NEAR(world.skew(a, sender), 0, 20);
    expect_undisturbed(a);
}

TEST_F(RtpSync, TheFirstAndLastSamplesAreHeardWithLessLatencyThanTheCardBuffers)
{
    a.run(a.rtp(at_a, {{"latency", "100ms"}}), {card("0")});
    world.pass(3s);
    EXPECT_EQ(a.streams[0].time(), 0s);
    sender.run(saw(1s), {sender.rtp(at_a)});
    const TimePoint began = sender.bench.manager().now();
    world.pass(115ms);
    const double time = to_seconds(sender.streams[0].time());
    EXPECT_NEAR(a.heard(), time - 0.1, 50e-6);
    world.pass(1085ms - (sender.bench.manager().now() - began));
    EXPECT_NEAR(a.heard(), time + 0.87, 50e-6);
    EXPECT_EQ(a.streams[0].state(), State::running);

    world.pass(200ms);
    EXPECT_EQ(a.streams[0].state(), State::ended);
    EXPECT_EQ(a.streams[0].time(), 1s);
    expect_undisturbed(a);
}

TEST_F(RtpSync, PauseAndSeekCarryOver)
{
    play_along(at_a);
    world.pass(3s);
    sender.streams[0].pause();
    world.pass(1s);
    EXPECT_EQ(a.heard(), 0);
    world.pass(3s);
    sender.streams[0].start();
    world.pass(3s);
    EXPECT_NEAR(world.skew(a, sender), 0, 30);

    sender.streams[0].seek(12345ms);
    world.pass(3s);
    EXPECT_NEAR(world.skew(a, sender), 0, 30);
    expect_undisturbed(a);
    EXPECT_EQ(a.statistics().overruns, 0);
    EXPECT_THAT(a.warnings(), IsEmpty());
}

TEST_F(RtpSync, APausedReceiverRejoinsInSync)
{
    play_along(at_a);
    world.pass(2s);
    a.streams[0].pause();
    world.pass(2s);
    a.streams[0].start();
    world.pass(5s);
    EXPECT_NEAR(world.skew(a, sender), 0, 30);
    expect_undisturbed(a);
}

TEST_F(RtpSync, ARecordingHasEachSampleOnceThroughJitterAndPauses)
{
    world.relays.emplace_back(at_relay, at_a).jitter = 40ms;
    const auto clip = harness::make_clip(pcm_format(SampleFormat::s24, 8000, 1), 2001ms);
    a.run(a.rtp(at_a), {harness::Bench::target(a.recording)});
    world.pass(500ms);
    sender.run(harness::Bench::source(clip), {sender.rtp(at_relay)});
    world.pass(777ms);
    sender.streams[0].pause();
    world.pass(1s);
    sender.streams[0].start();
    world.pass(2s);
    EXPECT_EQ(a.streams[0].state(), State::ended);
    EXPECT_TRUE(a.recording.bytes() == clip.bytes());
    EXPECT_EQ(a.count("received_packets"), sender.count("sent_packets"));
}

TEST_F(RtpSync, PacketsThatComeTooLateForTheCardAreAnUnderrun)
{
    Relay& relay = play_through_relay();
    world.pass(2s);
    relay.delay = 380ms;
    world.pass(500ms);
    EXPECT_EQ(a.statistics().underruns, 1);
    EXPECT_GT(a.statistics().skipped, 0s);
}

TEST_F(RtpSync, ReportedSkewAndClockErrorCoverTheTrueSkew)
{
    for (const Address& address : {at_a, at_b})
        world.relays.emplace_back(own_address(address.port() + 10), address).jitter = 30ms;
    b.clock->step(3ms);
    a.run(a.rtp(at_a), {card("-200")});
    b.run(b.rtp(at_b, {{"clock_error", "3ms"}}), {card("150")});
    const Options words{{"latency", "400ms"}};
    sender.run(saw(10s), {card("0"), sender.rtp(own_address(25014), words),
                          sender.rtp(own_address(25016), words)});
    world.pass(7s);

    // What a card can measure is exact; the rest is the clock's error, which only it can state.
    for (Machine* receiver : {&a, &b}) {
        const double truth = world.skew(*receiver, sender);
        const double measured = to_seconds(receiver->statistics().skew->current) * 1e6;
        EXPECT_NEAR(truth, measured + (receiver == &b ? 3000 : 0), 15);
        EXPECT_EQ(receiver->parameters().text("clock_error"), receiver == &b ? "3ms" : "1us");
    }
}

TEST_F(RtpSync, AStepOfOneClockGivesOneEventAndOneResync)
{
    a.clock->step(-60ms);
    play_along(at_a);
    world.pass(2s);
    EXPECT_NEAR(world.skew(a, sender), -60'000, 100);

    a.clock->step(60ms);
    world.pass(5s);
    EXPECT_NEAR(world.skew(a, sender), 0, 20);
    EXPECT_THAT(a.warnings(), ElementsAre(HasSubstr("has stepped; moving by +0.060 s")));
    expect_undisturbed(a, 1);

    sender.clock->step(40ms);
    world.pass(5s);
    EXPECT_NEAR(world.skew(a, sender), -40'000, 20);
    EXPECT_THAT(sender.warnings(), ElementsAre(HasSubstr("has stepped by +0.040 s")));
    EXPECT_EQ(a.count("clock_steps"), 2);
    expect_undisturbed(a, 2);
}

TEST_F(RtpSync, AStepThatBothMachinesTakeIsNotHeard)
{
    play_along(at_a);
    world.pass(3s);
    sender.clock->step(24h);
    world.pass(500ms);
    a.clock->step(24h);
    world.pass(3s);
    EXPECT_NEAR(world.skew(a, sender), 0, 20);
    EXPECT_EQ(sender.count("clock_steps") + a.count("clock_steps"), 1);
    expect_undisturbed(a);
}

TEST_F(RtpSync, AClockThatIsADayOffIsDoneWithoutAndSaidToBe)
{
    play_along(at_a);
    world.pass(2s);
    a.clock->step(-24h);
    world.pass(3s);
    EXPECT_THAT(a.warnings(), ElementsAre(HasSubstr("out of sync with other receivers")));
    EXPECT_EQ(a.parameters().text("timing"), "arrival");
    EXPECT_EQ(a.parameters().flag("clock_synchronized"), false);
    EXPECT_EQ(a.parameters().text("clock_error"), "16s");
    expect_undisturbed(a);

    a.clock->step(24h);
    world.pass(4s);
    EXPECT_EQ(a.parameters().flag("clock_synchronized"), true);
    EXPECT_NEAR(world.skew(a, sender), 0, 30);
}

TEST_F(RtpSync, ASenderWithoutReportsPlaysSteadily)
{
    Relay& relay = play_through_relay();
    relay.drops_rtcp = true;
    relay.jitter = 20ms;
    world.pass(15s);
    EXPECT_NEAR(world.skew(a, sender), 0, 20'000);
    EXPECT_EQ(a.parameters().text("timing"), "arrival");
    EXPECT_THAT(a.warnings(), IsEmpty());
    expect_undisturbed(a);
}

TEST_F(RtpSync, ASenderThatIsRestartedIsTakenUpInSync)
{
    Relay& relay = play_through_relay();
    world.pass(2s);
    relay.cut = true;
    sender.streams.clear();
    world.pass(2s);
    relay.cut = false;
    sender.run(saw(8s), {card("100"), sender.rtp(at_relay, {{"latency", "400ms"}})});
    world.pass(5s);
    EXPECT_NEAR(world.skew(a, sender), 0, 20);
    EXPECT_EQ(a.count("sender_restarts"), 1);
    expect_undisturbed(a);
}

TEST_F(RtpSync, NothingIsSentAtAnotherRate)
{
    play_along(at_a);
    world.pass(1s);
    sender.streams[0].set_rate(2);
    world.pass(1s);
    EXPECT_EQ(a.heard(), 0);
    sender.streams[0].set_rate(1);
    world.pass(5s);
    EXPECT_NEAR(world.skew(a, sender), 0, 30);
    EXPECT_THAT(sender.warnings(), ElementsAre(HasSubstr("only at rate 1")));
}

TEST_F(RtpSync, TimestampsThatCountFromThePtpEpochNeedNoReports)
{
    expect_direct_clock(" rate=8000", {}, 37s);
}

TEST_F(RtpSync, PtpTimeMayBeUtc)
{
    expect_direct_clock("", {{"timescale", "utc"}}, 0s);
}

TEST_F(RtpSync, ADirectClockMayBePulledDown)
{
    expect_direct_clock(" rate=1000/1001", {}, 37s, 1000. / 1001);
}

TEST_F(RtpSync, AReceiverThatStaysPlaysEachSenderWholeAndInSync)
{
    a.run(a.rtp(at_a, {{"stay", "true"}}), {card("-200"), harness::Bench::target(a.recording)});
    for (const Duration rest : {0s, 3s, 0s}) {
        sender.run(saw(3s), {card("100"), sender.rtp(at_a, {{"latency", "400ms"}})});
        world.pass(2700ms);
        EXPECT_NEAR(world.skew(a, sender), 0, 100);
        while (sender.streams[1].state() != State::ended)
            world.pass(10ms);
        world.pass(rest);
    }
    world.pass(1s);
    EXPECT_EQ(a.streams[0].state(), State::running);
    EXPECT_EQ(a.recording.bytes().size(), 3 * 9 * 8000);
    EXPECT_THAT(a.warnings(), IsEmpty());
    expect_undisturbed(a);
}

TEST_F(RtpSync, NoOffsetOfItsClockLeavesAReceiverSilent)
{
    sender.run(saw(60s), {sender.rtp(at_a)});
    for (const Duration offset : {-990ms, 200ms, 300ms, 340ms, 375ms, 399ms, 500ms}) {
        for (const Duration latency : {10ms, 200ms}) {
            a.clock->step(offset);
            a.run(a.rtp(at_a), {{"sim:", {{"latency", to_string(latency)}, {"format", "f32"}}}});
            world.pass(2500ms);
            const Duration skipped = a.statistics().skipped;
            world.pass(510ms);
            SCOPED_TRACE(to_string(offset) + ", " + to_string(latency));
            EXPECT_EQ(a.statistics().skipped, skipped);
            const double first = a.heard();
            world.pass(100ms);
            EXPECT_NEAR(std::remainder(a.heard() - first, 1), 0.1, 0.01);
            if (offset + latency < 300ms) {
                EXPECT_EQ(a.parameters().text("timing"), "clock");
            }
            a.streams.clear();
            a.clock->step(-offset);
        }
    }
}

/// Gives a level at the pace at which it is played, but for a stall of 3 s after the first second.
class StallingSource final : public Source {
public:
    explicit StallingSource(const HandlerArgs& args) : context_(args.context) {}

    [[nodiscard]] Format format() const override { return pcm_format(SampleFormat::s24, 8000, 1); }
    FillResult fill(WritableBuffer& buffer) override
    {
        const TimePoint due = began_ + buffer.time + (buffer.time < 1s ? -500ms : 2500ms);
        context_.wake_at(due);
        if (context_.now() < due)
            return FillResult::wait;
        buffer.size = std::size_t{3} * 160;
        std::fill_n(buffer.memory.begin(), buffer.size, std::byte{0x40});
        return FillResult::more;
    }

private:
    Context& context_;
    TimePoint began_ = context_.now();
};

TEST_F(RtpSync, ASenderWhoseSourceStallsGoesOnInSync)
{
    sender.bench.manager().add_handler({.name = "stalls", .source = make<StallingSource>});
    a.run(a.rtp(at_a), {card("-200")});
    sender.run("stalls:", {sender.rtp(at_a)});
    world.pass(8s);
    EXPECT_NEAR(a.heard(), 0.5, 0.01);
    EXPECT_EQ(a.parameters().text("timing"), "clock");
    EXPECT_EQ(sender.count("unsent_packets"), 0);
    EXPECT_THAT(a.warnings(), IsEmpty());
    expect_undisturbed(a);
}

TEST_F(RtpSync, AFloodIsCountedAndTheStreamGoesOn)
{
    const auto clip = harness::make_clip(pcm_format(SampleFormat::s24, 8000, 1), 500ms);
    a.run(a.rtp(at_a), {harness::Bench::target(a.recording)});
    sender.run(harness::Bench::source(clip), {sender.rtp(at_a)});
    Socket socket = Socket::sending(at_a, {});
    const Octets oversized(3000, std::byte{0x80});
    for (std::uint32_t n = 0; n < 5000; ++n) {
        Octets stranger = Peer{.ssrc = n}.packet(n);
        stranger.resize(12 + 3 * 20);
        socket.send(at_a, stranger);
        if (n % 25 == 0) {
            socket.send(at_a, oversized);
            socket.send(at_a.with_port(25005), std::span(stranger).first(n % 50));
            world.pass(2500us);
        }
    }
    world.pass(500ms);
    EXPECT_TRUE(a.recording.bytes() == clip.bytes());
    EXPECT_EQ(a.count("foreign_packets"), 5000);
    EXPECT_EQ(a.count("malformed_packets"), 400);
}

TEST_F(RtpSync, OnlyTheNamedAddressAndSenderAreListenedTo)
{
    const Address neighbour = *Address::numeric("127.63.0.1", 20000 + getpid() % 5000 * 2);
    const Socket taken = Socket::listening(neighbour);
    a.run(a.rtp(at_a.with_port(neighbour.port())), {harness::Bench::target(a.recording)});
    b.run(b.rtp(at_b, {{"sender", "127.63.0.2"}, {"timeout", "1s"}}),
          {harness::Bench::target(b.recording)});
    sender.run(saw(500ms), {sender.rtp(at_b)});
    world.pass(1100ms);
    EXPECT_THAT(b.recording.pieces, IsEmpty());
    EXPECT_GE(b.count("foreign_packets"), sender.count("sent_packets"));
    ssm::test::expect_error(ErrorCode::timeout, {"no sender came within 1s"},
                            [&] { b.streams[0].wait(); });
}

TEST_F(RtpSync, AClockThatNobodyVouchesForIsWarnedOfOnce)
{
    Endpoint unknown(location_of(at_a));
    unknown.object = std::shared_ptr<const Timebase>(a.clock);
    a.run(unknown, {harness::Bench::target(a.recording)});
    world.pass(5s);
    EXPECT_THAT(a.warnings(), ElementsAre(HasSubstr("not synchronized")));
    EXPECT_EQ(a.parameters().flag("clock_synchronized"), false);
}

} // namespace
} // namespace ssm::rtp::test
