// SPDX-License-Identifier: MIT
#include "recorded_cards.h"

#include <numeric>

namespace ssm::test {
namespace {

using Volumes = RecordedCards;
using testing::AllOf;
using testing::Each;
using testing::Ge;
using testing::Le;

double mean_of(const std::vector<double>& sound)
{
    return std::accumulate(sound.begin(), sound.end(), 0.0) / static_cast<double>(sound.size());
}

TEST(VolumeText, IsDecibelsAGainOrPerCent)
{
    EXPECT_DOUBLE_EQ(parse_volume("-20dB"), 0.1);
    EXPECT_DOUBLE_EQ(parse_volume(" +20 DB "), 10);
    EXPECT_DOUBLE_EQ(parse_volume("\u221220db"), 0.1);
    EXPECT_DOUBLE_EQ(parse_volume("24dB"), max_volume);
    EXPECT_EQ(parse_volume("0dB"), 1);
    EXPECT_EQ(parse_volume("-inf dB"), 0);
    EXPECT_EQ(parse_volume("0.5"), 0.5);
    EXPECT_EQ(parse_volume("50%"), 0.5);
    for (const char* loud : {"24.01dB", "16", "inf", "1600%"})
        expect_error(ErrorCode::invalid_argument, {"+24 dB"}, [&] { return parse_volume(loud); });
    for (const char* bad : {"", "dB", "loud", "nan", "--6dB", "0,5", "6dBm", "1e999"})
        expect_error(ErrorCode::invalid_argument, {"such as -6dB"},
                     [&] { return parse_volume(bad); });
    expect_error(ErrorCode::invalid_argument, {"negative"}, [&] { return parse_volume("-6"); });
}

TEST_F(Volumes, UnityIsBitExact)
{
    auto stream = manager.create_stream("level:ramp", {"rec:a", {{"volume", "0dB"}}}, {.end = 1s});
    stream.start();
    stream.set_volume(1, 200ms);
    stream.wait();
    EXPECT_EQ(sound_on("a"), ramp_of(8000));
}

TEST_F(Volumes, ScaledSamplesAreDitheredAsTheKeySays)
{
    auto streams =
        manager.create_streams("level:1001", {{"rec:a", {{"volume", "0.25"}}}}, {.end = 1s});
    auto plain = manager.create_stream(
        "level:1001", {"rec:b", {{"volume", "0.25"}, {"dither", "false"}}}, {.end = 1s});
    streams[0].start();
    plain.start();
    manager.sleep_for(2s);
    EXPECT_NEAR(mean_of(sound_on("a")), 250.25, 0.03);
    EXPECT_THAT(sound_on("a"), Each(AllOf(Ge(249), Le(252))));
    EXPECT_EQ(sound_on("b"), std::vector<double>(8000, 250));
    EXPECT_EQ(plain.volume(), 0.25);
}

TEST_F(Volumes, AChangeWaitsOnlyForTheCardAndHasNoClick)
{
    // The offset makes the rings hold seconds of sound.
    auto streams = manager.create_streams("level:8000", {"rec:a", {"rec:b", {{"offset", "3s"}}}});
    streams[0].start();
    manager.sleep_for(4s);
    const TimePoint asked = manager.now();
    streams[1].set_volume(0.5);
    manager.sleep_for(1s);
    EXPECT_LT(cards["b"].falls_to(4002, asked) - asked, 215ms);
    EXPECT_NEAR(level_on("b"), 4000, 2);
    EXPECT_LT(largest_step({cards["b"].written.end() - 16000, cards["b"].written.end()}), 55);
    EXPECT_THAT(sound_on("a"), Each(8000));
}

TEST_F(Volumes, AGroupChangesAtOneInstantOnUnlikeCards)
{
    cards["b"].buffer = 30ms;
    cards["b"].latency = 12ms;
    auto a = manager.create_stream("level:8000", "rec:a");
    auto b = manager.create_stream("level:8000", "rec:b");
    auto group = manager.enable_sync(a, {b});
    group.start();
    manager.sleep_for(1013ms);
    const TimePoint asked = manager.now();
    group.set_muted(true);
    manager.sleep_for(1s);
    const TimePoint on_a = cards["a"].falls_to(4000, asked);
    EXPECT_NEAR(in_ms(on_a - asked), 206, 2);
    EXPECT_NEAR(in_ms(cards["b"].falls_to(4000, asked) - on_a), 0, 0.26);
    EXPECT_EQ(level_on("a"), 0);
    EXPECT_TRUE(b.muted());

    group.set_volume(0.5);
    manager.sleep_for(1s);
    EXPECT_EQ(level_on("b"), 0);
    group.set_muted(false);
    manager.sleep_for(1s);
    EXPECT_NEAR(level_on("a"), 4000, 2);
    EXPECT_NEAR(level_on("b"), 4000, 2);
}

TEST_F(Volumes, AFadeIsAStraightLineThatAPauseHalts)
{
    auto stream = manager.create_stream("level:8000", "rec:a");
    stream.set_volume(0);
    stream.set_volume(1, 2s);
    stream.start();
    manager.sleep_for(500ms);
    EXPECT_NEAR(level_on("a"), 4000 * to_seconds(stream.time()), 3);
    stream.pause();
    manager.sleep_for(5s);
    stream.start();
    manager.sleep_for(500ms);
    EXPECT_NEAR(level_on("a"), 4000 * to_seconds(stream.time()), 3);
    manager.sleep_for(2s);
    EXPECT_EQ(level_on("a"), 8000);
    EXPECT_LT(largest_step(sound_on("a")), 4);
}

TEST_F(Volumes, AFadeGoesOnWhileItIsMuted)
{
    auto stream = manager.create_stream("level:8000", "rec:a");
    stream.set_volume(0);
    stream.set_volume(1, 8s);
    stream.start();
    manager.sleep_for(1s);
    stream.set_muted(true);
    manager.sleep_for(1s);
    EXPECT_EQ(level_on("a"), 0);
    stream.set_muted(false);
    manager.sleep_for(1s);
    EXPECT_NEAR(level_on("a"), 1000 * to_seconds(stream.time()), 3);
}

TEST_F(Volumes, ChangesInQuickSuccessionEndAtTheLast)
{
    auto stream = manager.create_stream("level:8000", "rec:a");
    stream.start();
    manager.sleep_for(500ms);
    for (int i = 0; i < 600; ++i) {
        stream.set_volume(i % 7 / 7.0, i % 3 * 20ms);
        manager.sleep_for(i < 300 ? 3ms : 0ms);
    }
    stream.set_volume(0.25);
    manager.sleep_for(500ms);
    EXPECT_NEAR(level_on("a"), 2000, 2);
    EXPECT_LT(largest_step(sound_on("a")), 105);
}

TEST_F(Volumes, AMuteThatWasNotYetHeardHoldsAfterAPause)
{
    auto stream = manager.create_stream("level:8000", "rec:a");
    stream.start();
    manager.sleep_for(500ms);
    stream.set_muted(true);
    stream.pause();
    stream.start();
    manager.sleep_for(500ms);
    EXPECT_THAT(sound_on("a"), testing::IsEmpty());
}

TEST_F(Volumes, ClippingIsCountedAndToldOfOnce)
{
    for (const char* target : {"rec:a", "discard:"}) {
        events.clear();
        auto stream =
            manager.create_stream("level:20000", {target, {{"volume", "2"}}}, watched({.end = 1s}));
        stream.start();
        stream.wait();
        EXPECT_EQ(stream.statistics().counters["clipped_samples"], 8000) << target;
        EXPECT_EQ(events_of(EventType::warning).size(), 1) << target;
    }
    EXPECT_THAT(sound_on("a"), Each(32767));
}

TEST_F(Volumes, PeaksAreLoweredBeforeTheyAreNarrowed)
{
    manager.add_handler({.name = "narrow",
                         .protocols = {{.format = pcm_format(SampleFormat::s16, 8000, 1)}},
                         .target = manager.handler("probe").target});
    auto streams = manager.create_streams(
        {"level:40000", {{"format", "f32"}}},
        {{"rec:a", {{"volume", "0.5"}, {"dither", "true"}}}, {"narrow:n", {{"volume", "0.5"}}}},
        {.end = 1s});
    streams[0].start();
    streams[0].wait();
    EXPECT_NEAR(mean_of(sound_on("a")), 20000, 0.1);
    ASSERT_EQ(probes["n"].samples.size(), 4000);
    for (const std::int32_t pair : probes["n"].samples)
        ASSERT_NEAR(pair >> 16, 20000, 1);
}

TEST_F(Volumes, OtherTargetsAreScaledAndTheSourcesBuffersAreNot)
{
    auto streams = manager.create_streams("count:", {{"probe:a", {{"volume", "2"}}}, "probe:b"});
    streams[0].start();
    streams[0].wait();
    std::vector<std::int32_t> doubled = run_of(1, 8000);
    for (std::int32_t& sample : doubled)
        sample *= 2;
    EXPECT_EQ(probes["a"].samples, doubled);
    EXPECT_EQ(probes["b"].samples, run_of(1, 8000));
}

TEST_F(Volumes, APacedTargetFadesWithoutHavingTheKey)
{
    auto stream = manager.create_stream({"level:1", {{"format", "s32"}}}, paced("a"), {.end = 2s});
    stream.start();
    manager.sleep_for(500ms);
    stream.set_volume(0, 1s);
    stream.wait();
    const auto& samples = probes["a"].samples;
    EXPECT_EQ(samples[3900], 65536);
    EXPECT_NEAR(samples[8000], 65536 * 0.54, 65536 * 0.05);
    EXPECT_EQ(samples[13000], 0);
    EXPECT_LT(largest_step({samples.begin(), samples.end()}), 10);
}

TEST_F(Volumes, ScaledBuffersStayValidWhileTheyAreKept)
{
    std::deque<std::pair<const std::byte*, std::int32_t>> kept;
    probes["a"].adjust = [](Protocol& offer) { offer.held_buffers = 3; };
    probes["a"].consume = [&](const Buffer& buffer, Context& context) {
        for (const auto& [address, first] : kept)
            EXPECT_EQ(*reinterpret_cast<const std::int32_t*>(address), first);
        if (kept.size() == 2) {
            kept.pop_front();
            context.release();
        }
        kept.emplace_back(buffer.data.data(),
                          *reinterpret_cast<const std::int32_t*>(buffer.data.data()));
        return ConsumeResult::keep;
    };
    auto stream = manager.create_stream("count:", {"probe:a", {{"volume", "2"}}});
    stream.start();
    stream.wait();
    EXPECT_EQ(probes["a"].samples.back(), 16000);
}

TEST_F(Volumes, ATargetThatSuppliesItsMemoryGetsItsSoundThere)
{
    ProbeScript& probe = probes["a"];
    probe.suppliable.resize(1 << 20);
    probe.adjust = [](Protocol& offer) { offer.owner = BufferOwner::target; };
    expect_error(ErrorCode::unsupported, {"volume="},
                 [&] { return manager.create_stream("count:", "probe:a").set_volume(2); });

    auto stream = manager.create_stream("count:", {"probe:a", {{"volume", "1"}}});
    stream.set_volume(2);
    stream.start();
    stream.wait();
    EXPECT_EQ(probe.samples.back(), 16000);
    EXPECT_THAT(probe.addresses,
                Each(AllOf(Ge(&probe.suppliable.front()), Le(&probe.suppliable.back()))));
}

TEST_F(Volumes, BadLevelsAndStreamsWithoutSoundAreRefused)
{
    expect_error(ErrorCode::invalid_argument, {"+24 dB"}, [&] {
        return manager.create_stream("level:1", {"rec:a", {{"volume", "25dB"}}});
    });
    expect_error(ErrorCode::invalid_argument, {"is for sound"}, [&] {
        return manager.create_stream("film:", {"probe:v", {{"track", "2"}, {"volume", "0.5"}}});
    });
    auto streams = manager.create_streams("film:", {"rec:a", paced("v", {{"track", "2"}})});
    for (const double gain : {-1.0, 16.0, double(NAN)})
        expect_error(ErrorCode::invalid_argument, {"+24 dB"},
                     [&] { return streams[0].set_volume(gain); });
    expect_error(ErrorCode::invalid_argument, {"fade"},
                 [&] { return streams[0].set_volume(1, -1s); });
    expect_error(ErrorCode::unsupported, {"no sound"}, [&] { return streams[1].set_muted(true); });
    EXPECT_EQ(streams[0].volume(), 1);

    manager.enable_sync(streams[0], {streams[1]}).set_volume(0.5);
    EXPECT_EQ(streams[0].volume(), 0.5);
    EXPECT_EQ(streams[1].volume(), 1);
}

TEST_F(Volumes, ACardThatIsAddedFadesInToItsVolume)
{
    auto stream = manager.create_stream("level:8000", "rec:a");
    stream.start();
    manager.sleep_for(1s);
    const Stream added = stream.add_target({"rec:b", {{"volume", "0.5"}}});
    manager.sleep_for(3s);
    EXPECT_NEAR(level_on("b"), 4000, 2);
    EXPECT_LT(largest_step(cards["b"].heard(manager.now())), 60);
    EXPECT_THAT(sound_on("a"), Each(8000));
}

TEST_F(Volumes, ACardThatAppearsOrComesBackFadesIn)
{
    cards["b"].plugged = false;
    auto streams =
        manager.create_streams("level:8000", {"rec:a", {"rec:b", {{"optional", "true"}}}});
    streams[0].start();
    for (int round = 0; round < 2; ++round) {
        manager.sleep_for(1s);
        cards["b"].plugged = true;
        manager.sleep_for(2s);
        const std::vector<double> heard = cards["b"].heard(manager.now());
        EXPECT_EQ(heard.front(), 0);
        EXPECT_NEAR(heard.back(), 8000, 2);
        EXPECT_LT(largest_step(heard), 110) << round;
        cards["b"].plugged = false;
    }
    EXPECT_THAT(sound_on("a"), Each(8000));
}

} // namespace
} // namespace ssm::test
