// SPDX-License-Identifier: MIT
// Several streams on one card, and what a driver's author may count on.
#include "recorded_cards.h"

#include <random>
#include <thread>

namespace ssm::test {
namespace {

using SharedCards = RecordedCards;
using DriverContract = RecordedCards;

TEST_F(SharedCards, ASumThatFitsIsBitExact)
{
    auto ramp = manager.create_stream("level:ramp", "rec:a", {.end = 2s});
    auto longer = manager.create_stream("level:1000", "rec:a", {.end = 3s});
    auto shorter = manager.create_stream({"level:-300", {{"format", "f32"}}}, "rec:a", {.end = 1s});
    auto group = manager.enable_sync(ramp, {longer, shorter});
    group.start();
    group.wait();

    std::vector<double> sum = ramp_of(16000, 1000);
    std::for_each_n(sum.begin(), 8000, [](double& sample) { sample -= 300; });
    sum.resize(24000, 1000);
    EXPECT_EQ(sound_on("a"), sum);
    EXPECT_EQ(cards["a"].opens, 1);
    EXPECT_EQ(cards["a"].starts, 1);
    EXPECT_TRUE(cards["a"].stopped);
}

TEST_F(SharedCards, ThirtyTwoBitsAreSummedExactly)
{
    auto one = manager.create_stream("count:", "tape:a");
    auto other = manager.create_stream({"level:30000", {{"format", "s32"}}}, "tape:a", {.end = 1s});
    auto group = manager.enable_sync(one, {other});
    group.start();
    group.wait();
    EXPECT_EQ(tapes["a"].sound(), run_of((30000 << 16) + 1, (30000 << 16) + 8000));
}

TEST_F(SharedCards, ASumThatDoesNotFitIsClippedAndCounted)
{
    auto one = manager.create_stream("level:20000", "rec:a", {.end = 1s});
    auto other = manager.create_stream("level:20000", "rec:a", {.end = 1s});
    auto group = manager.enable_sync(one, {other});
    group.start();
    group.wait();
    EXPECT_EQ(sound_on("a"), std::vector<double>(8000, 32767));
    EXPECT_EQ(other.statistics().counters["clipped_samples"], 8000);
}

TEST_F(SharedCards, AStreamComesAndGoesAndTheOtherIsUntouched)
{
    auto music = manager.create_stream("level:ramp", "rec:a", {.end = 3s});
    music.start();
    manager.sleep_for(500ms);
    {
        auto chime = manager.create_stream("level:100", "rec:a", {.end = 1s});
        chime.start();
        chime.wait();
    }
    music.wait();

    std::vector<double> rest = sound_on("a");
    ASSERT_EQ(rest.size(), 24000);
    std::ranges::transform(rest, ramp_of(24000), rest.begin(), std::minus());
    EXPECT_EQ(std::ranges::count(rest, 100), 8000);
    EXPECT_EQ(std::ranges::count(rest, 0), 16000);
    EXPECT_EQ(cards["a"].starts, 1);
}

TEST_F(SharedCards, EachHasItsOwnFormatPositionAndVolume)
{
    auto first = manager.create_stream("level:1000", "rec:a");
    auto second = manager.create_stream({"level:4000", {{"rate", "44100"}, {"format", "f32"}}},
                                        {"rec:a", {{"volume", "0.5"}}});
    first.start();
    manager.sleep_for(1s);
    second.seek(60s);
    second.start();
    manager.sleep_for(1s);
    EXPECT_NEAR(level_on("a"), 3000, 2);
    EXPECT_NEAR(to_seconds(second.time()), 60.8, 0.01);

    first.close();
    manager.sleep_for(1s);
    EXPECT_NEAR(level_on("a"), 2000, 2);
    EXPECT_EQ(cards["a"].starts, 1);
    second.close();
    EXPECT_FALSE(cards["a"].is_open);
}

TEST_F(SharedCards, APauseLosesAndRepeatsNothing)
{
    auto other = manager.create_stream("level:0", "rec:a");
    auto stream = manager.create_stream("level:ramp", "rec:a", {.end = 2s});
    other.start();
    stream.start();
    for (const bool both : {false, true}) {
        manager.sleep_for(533ms);
        stream.pause();
        const Duration paused_at = stream.time();
        if (both)
            other.pause();
        manager.sleep_for(1s);
        EXPECT_EQ(stream.time(), paused_at);
        std::vector<double> sound = sound_on("a");
        std::erase(sound, 0);
        EXPECT_EQ(sound, ramp_of(time_to_frames(paused_at, 8000)));
        EXPECT_EQ(cards["a"].stopped.has_value(), both);
        stream.start();
    }
}

TEST_F(SharedCards, WhatAPausedStreamLeftIsHeardAfterTheOtherHasGone)
{
    auto other = manager.create_stream("level:0", "rec:a");
    auto stream = manager.create_stream("level:ramp", "rec:a");
    other.start();
    stream.start();
    manager.sleep_for(533ms);
    stream.pause();
    other.close();
    manager.sleep_for(1s);
    EXPECT_EQ(sound_on("a"), ramp_of(time_to_frames(stream.time(), 8000)));
    EXPECT_TRUE(cards["a"].stopped);
}

TEST_F(SharedCards, AGroupThatHasTheCardToItselfPausesAtOnce)
{
    auto one = manager.create_stream("level:ramp", "rec:a");
    auto other = manager.create_stream("level:1000", "rec:a");
    auto group = manager.enable_sync(one, {other});
    group.start();
    manager.sleep_for(1s);
    const Duration before = group.time();
    group.pause();
    EXPECT_EQ(cards["a"].stopped, manager.now());
    EXPECT_NEAR(in_ms(one.time() - before), 0, 0.13);
    EXPECT_EQ(other.time(), one.time());

    const auto first = static_cast<double>(time_to_frames(one.time(), 8000));
    group.start();
    manager.sleep_for(1s);
    EXPECT_EQ(sound_on("a"), ramp_of(sound_on("a").size(), 1000 + first));
}

TEST_F(SharedCards, AStalledOrFailedSourceCostsTheOtherNothing)
{
    bool fails = false;
    counts[""].frames.reset();
    counts[""].before_fill = [&](WritableBuffer& buffer, Context& context) {
        if (fails)
            throw Error(ErrorCode::io, "bad disk");
        context.wake_at(context.now() + 100ms);
        return buffer.time < 500ms ? std::nullopt : std::optional(FillResult::wait);
    };
    auto music = manager.create_stream("level:ramp", "rec:a", {.end = 3s});
    auto stalls = manager.create_stream("count:", {"rec:a", {{"volume", "0"}}});
    music.start();
    stalls.start();
    manager.sleep_for(2s);
    EXPECT_EQ(stalls.statistics().underruns, 1);
    // It is not kept near empty for the sake of the missing data.
    EXPECT_GT(cards["a"].written.size() - cards["a"].heard(manager.now()).size(), 500);
    fails = true;
    music.wait();
    EXPECT_EQ(stalls.state(), State::failed);
    EXPECT_EQ(sound_on("a"), ramp_of(24000));
}

TEST_F(SharedCards, SimulatedCardsShareOnlyIfTheyAsk)
{
    for (const char* share : {"false", "true"}) {
        auto streams = manager.create_streams(
            "level:8192", {{"sim:a", {{"share", share}}}, {"sim:a", {{"share", share}}}});
        streams[0].start();
        manager.sleep_for(1s);
        EXPECT_NEAR(heard_on(streams[1]), share[0] == 't' ? 0.5 : 0.25, 1e-3);
    }
}

TEST_F(SharedCards, AKeyThatComesTooLateIsWarnedOf)
{
    auto first = card("a", {{"share", "true"}, {"buffer", "50ms"}});
    auto second = card("a", {{"share", "true"}});
    auto third = card("a", {{"share", "true"}, {"buffer", "80ms"}});
    manager.sleep_for(1ms);
    ASSERT_EQ(events.size(), 1);
    EXPECT_THAT(events[0].message, HasSubstr("buffer=80ms has no effect"));
}

TEST_F(SharedCards, ThreeStreamsOnTwoCardsStayTogether)
{
    const std::vector<Endpoint> both{{"sim:a", {{"share", "true"}, {"ppm", "-40"}}},
                                     {"sim:b", {{"share", "true"}, {"ppm", "150"}}}};
    std::vector<std::vector<Stream>> all;
    for (const char* source : {"level:0", "saw:", "level:0"}) {
        all.push_back(manager.create_streams(
            {source, source[0] == 'l' ? Options{{"format", "f32"}} : Options{}}, both, watched()));
        all.back()[0].start();
        manager.sleep_for(700ms);
    }
    EXPECT_LT(worst_skew(all[1][0], all[1][1], 10s), 20);
    all.erase(all.begin());
    EXPECT_LT(worst_skew(all[0][0], all[0][1], 2s), 20);
    EXPECT_THAT(events, testing::IsEmpty());
}

TEST_F(SharedCards, AllStreamsLoseTheCardAndGetItBack)
{
    auto one = manager.create_stream("level:1000", "rec:a", watched());
    auto other = manager.create_stream("level:200", "rec:a", watched());
    auto fatal = manager.create_stream("level:30", "rec:a", {.loss_is_fatal = true});
    for (Stream* stream : {&one, &other, &fatal})
        stream->start();
    std::size_t losses = 0;
    for (const std::uint32_t rate : {8000, 16000}) {
        manager.sleep_for(1s);
        cards["a"].plugged = false;
        manager.sleep_for(1s);
        expect_error(ErrorCode::io, {"rec:a: unplugged"},
                     [&] { return manager.create_stream("level:1", "rec:a"); });
        EXPECT_TRUE(other.statistics().device_lost);
        cards["a"].rate = rate;
        cards["a"].plugged = true;
        manager.sleep_for(3s);
        losses += 2;
        EXPECT_EQ(events_of(EventType::device_lost).size(), losses);
        EXPECT_EQ(events_of(EventType::device_back).size(), losses);
        EXPECT_NEAR(level_on("a"), 1200, 2);
    }
    EXPECT_EQ(fatal.state(), State::failed);
    EXPECT_NEAR(to_seconds(one.time()), 10, 0.5);
}

class SharedCardsInRealTime : public RecordedCards {
protected:
    SharedCardsInRealTime() : RecordedCards(real) {}
};

TEST_F(SharedCardsInRealTime, ThreadsUseTheSameCardsAtOnce)
{
    const auto user = [&](unsigned seed) {
        std::minstd_rand random(seed);
        const Options keys{{"share", "true"}, {"buffer", "20ms"}, {"faults", "unplug@300ms+50ms"}};
        for (int round = 0; round < 4; ++round) {
            auto streams =
                manager.create_streams("level:100", {{"sim:a", {{"share", "true"}}}, [&] {
                                                         Endpoint card("sim:b", keys);
                                                         card.options.set("optional", "true");
                                                         return card;
                                                     }()});
            const auto run = [&] {
                if (streams[0].state() != State::running)
                    streams[0].start();
            };
            run();
            for (int step = 0; step < 12; ++step) {
                Stream& stream = streams[random() % 2];
                const std::array<std::function<void()>, 7> calls{
                    run,
                    [&] { stream.pause(); },
                    [&] { stream.seek(1s); },
                    [&] { stream.set_volume(0.5, 20ms); },
                    [&] { stream.set_muted(!stream.muted()); },
                    [&] { static_cast<void>(stream.parameters(Role::target)); },
                    [&] { static_cast<void>(stream.statistics()); }};
                calls[random() % calls.size()]();
                manager.sleep_for(random() % 10 * 1ms);
            }
            run();
            EXPECT_EQ(streams[1].state(), State::running);
        }
    };
    const std::array threads{std::jthread(user, 1), std::jthread(user, 2), std::jthread(user, 3)};
}

TEST_F(DriverContract, ParametersSurviveAReplugAndCanBeSetMeanwhile)
{
    auto stream = manager.create_stream("level:1", "rec:a", watched());
    stream.set_parameters(Role::target, {{"treble", "3"}});
    stream.start();
    const auto replug = [&](const Options& meanwhile) {
        manager.sleep_for(5s);
        cards["a"].plugged = false;
        manager.sleep_for(1s);
        stream.set_parameters(Role::target, meanwhile);
        expect_error(ErrorCode::invalid_argument, {"it has treble"}, [&] {
            return stream.set_parameters(Role::target, {{"bass", "1"}});
        });
        cards["a"].plugged = true;
        manager.sleep_for(1s);
        return cards["a"].treble;
    };
    EXPECT_EQ(replug({}), 3);
    EXPECT_EQ(replug({{"treble", "7"}}), 7);
    EXPECT_EQ(stream.parameters(Role::target).text("treble"), "7");
    // Only the driver can tell that a value is bad.
    EXPECT_EQ(replug({{"treble", "99"}}), 7);
    ASSERT_EQ(events_of(EventType::warning).size(), 1);
    EXPECT_THAT(events_of(EventType::warning)[0].message, HasSubstr("treble=99"));
    EXPECT_EQ(cards["a"].opens, 4);
}

TEST_F(DriverContract, AnyExceptionIsALostDevice)
{
    auto streams = manager.create_streams("level:8000", {"rec:a", "rec:b"}, watched());
    streams[0].start();
    const std::array<std::function<void()>, 3> complaints{
        [] { throw std::system_error(ENODEV, std::generic_category()); },
        [] { throw std::bad_alloc(); }, [] { throw 1; }}; // NOLINT: not even an exception
    for (const auto& complain : complaints) {
        cards["b"].complain = complain;
        cards["b"].plugged = false;
        manager.sleep_for(1s);
        cards["b"].plugged = true;
        manager.sleep_for(5s);
        EXPECT_NEAR(level_on("b"), 8000, 2);
    }
    EXPECT_EQ(events_of(EventType::device_lost).size(), 3);
    EXPECT_THAT(events_of(EventType::device_lost)[0].message, HasSubstr("No such device"));
    EXPECT_THAT(sound_on("a"), testing::Each(8000));
}

TEST_F(DriverContract, LatencyCountsOnceHoweverItIsToldOf)
{
    for (const bool in_delay : {false, true}) {
        cards["a"].latency = 50ms;
        cards["a"].in_delay = in_delay;
        auto stream = manager.create_stream("level:ramp", "rec:a");
        stream.start();
        manager.sleep_for(1s);
        EXPECT_NEAR(level_on("a") / 8, in_ms(stream.time()), 0.3) << in_delay;
    }
}

TEST_F(DriverContract, ServiceIsCalledAtEachVisitAndWake)
{
    auto stream = manager.create_stream("level:1", "rec:a");
    stream.start();
    manager.sleep_for(10s);
    const int before = cards["a"].services;
    EXPECT_GE(before, 250);
    cards["a"].context->wake();
    manager.sleep_for(1us);
    EXPECT_EQ(cards["a"].services, before + 1);
}

} // namespace
} // namespace ssm::test
