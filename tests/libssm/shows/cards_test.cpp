// SPDX-License-Identifier: MIT
// Cards as real drivers present them. Skew is taken from what they truly play.
#include "theatre.h"

#include <fmt/core.h>

namespace ssm::test {
namespace {

struct Kind {
    const char* name;
    Options words;
    /// Against an ideal card, in microseconds.
    double steady;
    double whole_run;
};

class Cards : public Theatre {
protected:
    void start(const Options& master, const Options& slave)
    {
        streams.clear();
        events.clear();
        streams =
            manager.create_streams("saw:48000", {{"sim:a", master}, {"sim:b", slave}}, watched());
        streams[0].start();
    }

    void wait_for_sound()
    {
        while (streams[0].time() < 10ms)
            manager.sleep_for(5ms);
    }

    void expect_no_fault()
    {
        for (const Stream& stream : streams) {
            const Statistics statistics = stream.statistics();
            EXPECT_EQ(statistics.resyncs + statistics.underruns + statistics.pulses, 0);
            EXPECT_EQ(statistics.skipped, 0s);
        }
        EXPECT_THAT(event_types(), testing::IsEmpty());
    }

    std::vector<Stream> streams;
};

class CardKinds : public Cards, public testing::WithParamInterface<Kind> {};

TEST_P(CardKinds, AreInSyncFromTheFirstSoundAndSayNoLessThanTheTruth)
{
    const Kind& kind = GetParam();
    const Options ideal{{"granule", "8"}, {"ppm", "23"}};
    for (const bool leads : {false, true}) {
        SCOPED_TRACE(leads ? "as the master" : "as a slave");
        start(leads ? kind.words : ideal, leads ? ideal : kind.words);
        wait_for_sound();
        EXPECT_LT(worst_skew(streams[0], streams[1], 8s), kind.whole_run);
        const double worst = worst_skew(streams[0], streams[1], 14s);
        EXPECT_LT(worst, kind.steady);
        expect_no_fault();

        const Skew skew = *streams[1].statistics().skew;
        EXPECT_GT(in_ms(skew.p99 + skew.uncertainty) * 1e3, worst);
        EXPECT_LT(skew.p99 + skew.uncertainty, 250us);
    }
}

// A USB transfer is reported 20 us after its end, with its position rounded down to a frame.
INSTANTIATE_TEST_SUITE_P(
    Drivers, CardKinds,
    testing::Values(
        Kind{"ideal", {{"granule", "8"}, {"ppm", "-200"}}, 3, 20},
        Kind{"usb", {{"usb", "7"}, {"ppm", "-50"}}, 40, 100},
        Kind{"usb_long", {{"usb", "40"}, {"ppm", "131"}, {"stamps", "pointer"}}, 45, 100},
        Kind{"batch", {{"batch", "1024"}, {"ppm", "-37"}}, 10, 60},
        Kind{"batch_long", {{"batch", "4096"}, {"ppm", "400"}}, 10, 60},
        Kind{"batch_stamped", {{"batch", "1024"}, {"ppm", "-37"}, {"stamps", "pointer"}}, 4, 20},
        Kind{"link", {{"granule", "16"}, {"ppm", "70"}, {"stamps", "link"}}, 3, 20},
        Kind{"wander", {{"granule", "8"}, {"wander", "3"}}, 5, 20},
        Kind{"late", {{"granule", "8"}, {"late", "18ms"}, {"ppm", "-200"}}, 3, 20},
        Kind{"very_late", {{"usb", "7"}, {"late", "1500ms"}, {"latency", "150ms"}}, 40, 60}),
    [](const auto& test) { return test.param.name; });

TEST_F(Cards, AGroupWaitsForItsSlowestCardAndNoLonger)
{
    for (const Duration late : {0ms, 300ms}) {
        const TimePoint began = manager.now();
        start({}, {{"late", to_string(late)}});
        wait_for_sound();
        EXPECT_GT(manager.now() - began, late + 120ms);
        EXPECT_LT(manager.now() - began, late + 300ms);
    }
}

TEST_F(Cards, OneThatWasSlowToWakeIsGivenAsLongAfterAnUnderrun)
{
    start({}, {{"late", "2s"}, {"faults", "xrun@5s"}});
    manager.sleep_for(12s);
    EXPECT_EQ(streams[1].statistics().underruns, 1);
    EXPECT_EQ(streams[1].statistics().counters["device_losses"], 0);
}

TEST_F(Cards, ALateCardsTimeStandsUntilItMoves)
{
    Stream stream = card("a", {{"late", "300ms"}});
    const Subscription cue = stream.at(100ms, noting());
    const TimePoint began = manager.now();
    stream.start();
    manager.sleep_for(290ms);
    EXPECT_EQ(stream.time(), 0s);
    manager.sleep_for(1s);
    ASSERT_EQ(noted_at.size(), 1);
    EXPECT_NEAR(in_ms(noted_at[0] - began), 402, 1);
}

TEST_F(Cards, ALateCardRejoinsAfterAnXrunWithoutMovingTheOther)
{
    for (const std::size_t struck : {0, 1}) {
        const Options late{{"late", "200ms"}, {"faults", "xrun@3s"}};
        start(struck == 0 ? late : Options{}, struck == 1 ? late : Options{});
        manager.sleep_for(4s);
        EXPECT_LT(worst_skew(streams[0], streams[1], 2s), 20);
        EXPECT_EQ(streams[struck].statistics().underruns, 1);
        EXPECT_EQ(streams[1].statistics().resyncs, 0);
    }
}

TEST_F(Cards, APauseWhileTheyWarmUpStopsThem)
{
    streams = manager.create_streams("count:", {"tape:", {"sim:", {{"late", "1s"}}}});
    Stream timer = manager.create_stream("count:timer", paced("timer"));
    const Subscription cue = timer.at(200ms, [&](const Event&) { streams[0].pause(); });
    timer.start();
    streams[0].start();
    EXPECT_EQ(streams[0].state(), State::paused);
    EXPECT_THAT(tapes[""].heard, testing::Not(testing::IsEmpty()));
    EXPECT_THAT(tapes[""].sound(), testing::IsEmpty());
    streams[0].start();
    streams[0].wait();
    EXPECT_EQ(tapes[""].sound(), run_of(1, 8000));
}

TEST_F(Cards, DriftFarPastTheRangeIsReportedAsItIs)
{
    for (const double ppm : {20'000, -60'000}) {
        start({}, {{"ppm", fmt::format("{}", ppm)}, {"granule", "8"}});
        manager.sleep_for(20s);
        EXPECT_NEAR(*streams[1].statistics().drift_ppm, ppm, 5);
    }
}

TEST_F(Cards, OneThatIsLostOrNeverMovedHasNoSkew)
{
    for (const char* fault : {"unplug@1s+1h", "freeze@0s+1h"}) {
        start({}, {{"faults", fault}});
        for (int i = 0; i < 100; ++i) {
            manager.sleep_for(100ms);
            const Statistics statistics = streams[1].statistics();
            const bool unplugged = fault[0] == 'u' && i > 12;
            ASSERT_TRUE(statistics.device_lost || !unplugged);
            ASSERT_FALSE((statistics.skew || statistics.drift_ppm) &&
                         (unplugged || fault[0] == 'f'));
        }
        EXPECT_FALSE(streams[0].statistics().device_lost);
    }
}

TEST_F(Cards, NoMoreIsLostThanTheTakeIsLong)
{
    for (const Duration length : {300ms, 2000ms, 9000ms}) {
        Stream take = manager.create_stream({"sim:", {{"faults", "freeze@0s+1h"}}},
                                            "discard:", {.end = length});
        take.start();
        take.wait();
        EXPECT_NEAR(in_ms(take.statistics().lost), in_ms(length) - 15, 15);
    }
}

TEST_F(Cards, PeaksThatASlaveClipsAreCountedAndWarnedOfOnce)
{
    // At a quarter of the rate, and 45 degrees on, the samples are 3 dB under the peaks.
    struct Loud final : Source {
        explicit Loud(const HandlerArgs& /*args*/) {}
        [[nodiscard]] Format format() const override
        {
            return pcm_format(SampleFormat::s16, 8000, 1);
        }
        FillResult fill(WritableBuffer& buffer) override
        {
            auto* const samples = reinterpret_cast<std::int16_t*>(buffer.memory.data());
            for (int i = 0; i < 400; ++i)
                samples[i] = i % 4 < 2 ? 32000 : -32000;
            buffer.size = 400 * sizeof *samples;
            return FillResult::more;
        }
    };
    manager.add_handler({.name = "loud", .source = make<Loud>});
    streams = manager.create_streams(
        "loud:",
        {"sim:a", {"sim:b", {{"ppm", "900"}}}, {"sim:c", {{"ppm", "900"}, {"format", "f32"}}}},
        watched({.end = 3s}));
    streams[0].start();
    streams[0].wait();
    EXPECT_EQ(streams[0].statistics().counters["clipped_samples"], 0);
    EXPECT_GT(streams[1].statistics().counters["clipped_samples"], 10'000);
    EXPECT_EQ(streams[2].statistics().counters["clipped_samples"], 0);
    ASSERT_EQ(events_of(EventType::warning).size(), 1);
    EXPECT_THAT(events_of(EventType::warning)[0].message, HasSubstr("sim:b: resampling"));
}

/// `usb:` is a `sim:` card that cannot be opened before `appears`.
class OptionalCards : public Cards {
protected:
    OptionalCards()
    {
        const HandlerInfo sim = manager.handler("sim");
        const auto plugged = [this](const Factory<AudioDevice>& open) {
            return [this, open](const HandlerArgs& args) {
                if (args.context.now() < appears)
                    throw Error(ErrorCode::not_found, "no such card");
                HandlerArgs own = args;
                own.options = abilities;
                return open(own);
            };
        };
        manager.add_handler({.name = "usb",
                             .protocols = sim.protocols,
                             .capture = plugged(sim.capture),
                             .playback = plugged(sim.playback)});
    }

    const Endpoint optional{"usb:", {{"optional", "true"}}};
    TimePoint appears{2s};
    Options abilities;
};

TEST_F(OptionalCards, JoinInSyncWhateverFormatTheyTurnOutToHave)
{
    for (const Options& words :
         {Options{}, Options{{"rate", "44100"}, {"channels", "2"}, {"buffer", "85ms"}},
          Options{{"buffer", "500ms"}, {"latency", "40ms"}}}) {
        abilities = words;
        abilities.set("ppm", "300");
        appears = manager.now() + 2s;
        streams.clear();
        events.clear();
        streams = manager.create_streams("saw:48000", {optional, "sim:a"}, watched());
        EXPECT_EQ(manager.determine_master(streams), streams[1]);
        streams[0].start();
        manager.sleep_for(1s);
        EXPECT_TRUE(streams[0].statistics().device_lost);
        manager.sleep_for(3500ms);
        EXPECT_LT(worst_skew(streams[1], streams[0], 3s), 20);
        EXPECT_THAT(event_types(), ElementsAre(EventType::device_lost, EventType::device_back));
        EXPECT_THAT(events[0].message, HasSubstr("usb: no such card"));
        EXPECT_EQ(streams[0].statistics().underruns + streams[1].statistics().underruns, 0);

        streams[0].seek(20s);
        manager.sleep_for(1s);
        EXPECT_LT(worst_skew(streams[1], streams[0], 1s), 20);
    }
}

TEST_F(OptionalCards, LeaveTheMasterBitExactAndTheStreamItsEnd)
{
    abilities = {{"rate", "11025"}};
    for (const Duration after : {1000ms, 4500ms, 60'000ms}) {
        appears = manager.now() + after;
        counts[""].frames = 40000;
        tapes[""] = {};
        streams = manager.create_streams("count:", {"tape:", optional}, {.loss_is_fatal = true});
        streams[0].start();
        ASSERT_TRUE(streams[1].wait_for(6s));
        streams[0].wait();
        EXPECT_EQ(tapes[""].sound(), run_of(1, 40000));
    }
}

TEST_F(OptionalCards, OnTheirOwnPlayFromWhereTheStreamHasGot)
{
    abilities = {{"rate", "44100"}};
    Stream stream = manager.create_stream("saw:48000", optional);
    stream.start();
    manager.sleep_for(5500ms);
    EXPECT_NEAR(to_seconds(stream.time()), 5.5, 0.01);
    EXPECT_NEAR(heard_on(stream), std::fmod(to_seconds(stream.time()), 1), 100e-6);
}

TEST_F(OptionalCards, RecordSilenceUntilTheyAppearOrSayWhyTheyDoNotFit)
{
    for (const char* channels : {"2", "1"}) {
        abilities = {{"channels", channels}, {"buffer", "500ms"}};
        appears = manager.now() + 2s;
        events.clear();
        Stream take = manager.create_stream(optional, "discard:", watched({.end = 5s}));
        take.start();
        take.wait();
        const bool fits = channels[0] == '2';
        EXPECT_NEAR(to_seconds(take.statistics().lost), fits ? 2.125 : 5, 0.15);
        ASSERT_EQ(events_of(EventType::warning).size(), fits ? 0 : 1);
        for (const Event& warning : events_of(EventType::warning))
            EXPECT_THAT(warning.message, HasSubstr("channels=1"));
    }
}

TEST_F(OptionalCards, AreOnlyThoseThatSaySoAndHaveTheirKeysRight)
{
    expect_error(ErrorCode::not_found, {"no such card"},
                 [&] { return manager.create_stream("saw:", "usb:"); });
    expect_error(ErrorCode::invalid_argument, {"ppm"}, [&] {
        return manager.create_stream("saw:", {"sim:", {{"optional", "true"}, {"ppm", "fast"}}});
    });
    expect_error(ErrorCode::invalid_argument, {"unknown key 'optional'"}, [&] {
        return manager.create_stream("saw:", {"discard:", {{"optional", "true"}}});
    });
}

} // namespace
} // namespace ssm::test
