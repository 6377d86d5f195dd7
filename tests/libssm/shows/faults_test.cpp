// SPDX-License-Identifier: MIT
// What real devices do. docs/reliability.md lists each fault.
#include "theatre.h"

#include <fmt/core.h>

namespace ssm::test {
namespace {

class Faults : public Theatre {
protected:
    /// Three cards on one source, of which number `struck` has the faults.
    Group trio(std::size_t struck, const std::string& faults, const StreamOptions& options = {})
    {
        std::vector<Endpoint> cards{{"sim:a", {{"ppm", "80"}}},
                                    {"sim:b", {{"ppm", "-200"}, {"latency", "7ms"}}},
                                    {"sim:c", {{"ppm", "400"}}}};
        cards[struck].options.set("faults", faults);
        events.clear();
        streams = manager.create_streams("saw:", cards, watched(options));
        Group group = manager.enable_sync(streams[0], {});
        group.start();
        return group;
    }

    /// The largest step in what a card really plays, against a steady clock, in microseconds.
    double worst_glitch(Stream& stream, Duration length)
    {
        double worst = 0;
        double before = heard_on(stream);
        for (const TimePoint end = manager.now() + length; manager.now() < end;) {
            manager.sleep_for(20ms);
            const double now = heard_on(stream);
            const double wanted = std::fmod(to_seconds(stream.time()), 1);
            if (wanted > 0.03 && wanted < 0.99)
                worst = std::max(worst, std::abs(now - before - 0.02) * 1e6);
            before = now;
        }
        return worst;
    }

    std::vector<Stream> streams;
};

TEST_F(Faults, AStruckMemberRejoinsAndTheOthersPlayOnUndisturbed)
{
    for (const char* fault : {"xrun@3s", "suspend@3s+2s", "unplug@3s+2s", "freeze@3s+2s"}) {
        for (const std::size_t struck : {0, 1}) {
            SCOPED_TRACE(fmt::format("{} on card {}", fault, struck));
            const Group group = trio(struck, fault);
            manager.sleep_for(2s);
            EXPECT_LT(worst_glitch(streams[2], 8s), 15);
            manager.sleep_for(3s);
            EXPECT_LT(worst_skew(streams[2], streams[0], 1s), 20);
            EXPECT_LT(worst_skew(streams[2], streams[1], 1s), 20);
            const Statistics bystander = streams[2].statistics();
            EXPECT_EQ(bystander.underruns + bystander.resyncs, 0);
            EXPECT_EQ(events_of(EventType::device_lost).size(),
                      events_of(EventType::device_back).size());
            EXPECT_EQ(events_of(EventType::device_lost).empty(), fault[0] == 'x');
            EXPECT_EQ(group.master(), streams[struck == 0 && fault[0] != 'x' ? 1 : 0]);
        }
    }
}

TEST_F(Faults, TheMasterStaysBitExactWhileASlaveIsAway)
{
    counts[""].frames = 64000;
    for (const char* fault : {"unplug@1s+2s", "freeze@1s+1h"}) {
        tapes[""] = {};
        Stream stream =
            manager.create_streams("count:", {"tape:", {"sim:", {{"faults", fault}}}})[0];
        stream.start();
        stream.wait();
        EXPECT_EQ(stream.statistics().underruns, 0);
        EXPECT_EQ(tapes[""].sound(), run_of(1, 64000));
    }
}

TEST_F(Faults, ASlaveTakesOverWithNoJumpInTheGroupsTime)
{
    const Group group = trio(0, "unplug@10s+1h");
    manager.sleep_for(9s);
    const Duration before = group.time();
    manager.sleep_for(5s);
    EXPECT_NEAR(in_ms(group.time() - before), 5000.4, 0.1);
    EXPECT_NEAR(in_ms(streams[1].time()), in_ms(group.time()), 0.1);
    ASSERT_EQ(events_of(EventType::master_changed).size(), 1);
    EXPECT_EQ(events_of(EventType::master_changed)[0].stream, "sim:b");
    EXPECT_THAT(events_of(EventType::device_lost).at(0).message,
                HasSubstr("sim:a: the card is unplugged"));
    EXPECT_LT(worst_skew(streams[1], streams[2], 5s), 20);
}

TEST_F(Faults, PauseAndSeekWorkWhileAMemberIsAway)
{
    Group group = trio(0, "unplug@1s+5s");
    manager.sleep_for(2s);
    group.pause();
    group.seek(30s);
    group.start();
    manager.sleep_for(12s);
    EXPECT_LT(worst_skew(streams[0], streams[1], 1s), 20);
    EXPECT_NEAR(to_seconds(group.time()), 43, 0.5);
}

TEST_F(Faults, LossCanBeMadeFatal)
{
    Group group = trio(1, "unplug@1s+1s", {.loss_is_fatal = true});
    expect_error(ErrorCode::io, {"sim:b", "unplugged"}, [&] { group.wait(); });
}

TEST_F(Faults, ADeviceThatOnlyClaimsToRunIsLostWithinASecond)
{
    const Group group = trio(1, "freeze@3s+1h");
    manager.sleep_for(4s);
    EXPECT_THAT(events_of(EventType::device_lost).at(0).message, HasSubstr("has not moved"));
    manager.sleep_for(100s);
    EXPECT_LT(events_of(EventType::device_lost).size(), 20);
}

TEST_F(Faults, FalseDelaysAreSetAsideAndCounted)
{
    for (const char* fault : {"absurd@6s+200ms", "negative@6s+200ms", "step@6s+200ms", "step@6s"}) {
        for (const std::size_t struck : {0, 1}) {
            SCOPED_TRACE(fmt::format("{} on card {}", fault, struck));
            const Group group = trio(struck, fault);
            manager.sleep_for(5s);
            EXPECT_LT(worst_skew(streams[0], streams[1], 3s), 20);
            EXPECT_GT(streams[struck].statistics().counters["bad_readings"], 0);
            EXPECT_EQ(streams[1].statistics().resyncs + streams[struck].statistics().underruns, 0);
        }
    }
}

TEST_F(Faults, AHundredXrunsLeaveTheGroupInLine)
{
    Group group = trio(0, "");
    for (int i = 0; i < 100; ++i) {
        manager.sleep_for(310ms);
        streams[i % 2].send_message(Role::target, "xrun");
    }
    manager.sleep_for(6s);
    EXPECT_EQ(streams[0].statistics().underruns + streams[1].statistics().underruns, 100);
    EXPECT_LT(worst_skew(streams[0], streams[1], 1s), 20);
    EXPECT_NEAR(to_seconds(group.time()), 38, 0.3);
}

TEST_F(Faults, DriftPastTheRangeIsReportedWithTheMeasuredRate)
{
    for (const auto& [ppm, rate] :
         {std::pair{"2500", ""}, {"-5000", "7960 Hz"}, {"88000", "870"}}) {
        events.clear();
        Stream stream = card("a", {{"ppm", ppm}});
        stream.start();
        manager.sleep_for(20s);
        const auto warnings = events_of(EventType::warning);
        ASSERT_EQ(warnings.size(), *rate != '\0' ? 1 : 0) << ppm;
        for (const Event& warning : warnings)
            EXPECT_THAT(warning.message, HasSubstr(rate));
    }
}

TEST_F(Faults, AMemberThatNeverDeliversIsNamedAtTheStart)
{
    counts["mute"].before_fill = [](auto&, auto&) { return FillResult::wait; };
    Group group = manager.enable_sync(card("a"), {card("b", {}, "count:mute")});
    expect_error(ErrorCode::timeout, {"count:mute", "'sim:b'", "10s"}, [&] { group.start(); });
}

TEST_F(Faults, ADrainThatIsStuckIsNamed)
{
    struct Stuck final : Target {
        explicit Stuck(const HandlerArgs& /*args*/) {}
        ConsumeResult consume(const Buffer& /*buffer*/) override { return ConsumeResult::done; }
        bool draining() override { return true; }
    };
    manager.add_handler({.name = "stuck", .target = make<Stuck>});
    Stream ending = manager.create_stream("count:", "stuck:");
    ending.start();
    expect_error(ErrorCode::timeout, {"stuck:", "drain within 10s"}, [&] { ending.wait(); });

    probes[""].consume = [](auto&, auto&) { return ConsumeResult::wait; };
    Stream flushed = manager.create_stream("count:", "probe:");
    flushed.start();
    manager.sleep_for(1s);
    flushed.stop(StopMode::flush);
    expect_error(ErrorCode::timeout, {"probe:", "drain within 10s"}, [&] { flushed.wait(); });
}

} // namespace
} // namespace ssm::test
