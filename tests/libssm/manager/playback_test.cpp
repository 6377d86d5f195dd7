// SPDX-License-Identifier: MIT
// The audio layer on one device.
#include "fakes.h"

namespace ssm::test {
namespace {

class Playback : public testing::TestWithParam<Scheduling>, public Rig {
protected:
    Stream start()
    {
        Stream stream =
            manager.create_stream("count:", "tape:", watched({.scheduling = GetParam()}));
        stream.start();
        return stream;
    }

    /// The source has nothing from stream time `at` on until `length` of real time has passed.
    void stall(Duration at, Duration length)
    {
        count.before_fill = [=, until = std::optional<TimePoint>()](
                                WritableBuffer& buffer,
                                Context& context) mutable -> std::optional<FillResult> {
            if (buffer.time >= at && !until)
                until = context.now() + length;
            if (!until || context.now() >= *until)
                return {};
            context.wake_at(*until);
            return FillResult::wait;
        };
    }

    /// Whether every frame that sounded did so at its own time.
    [[nodiscard]] bool all_in_place() const
    {
        const auto first = std::find(tape.heard.begin(), tape.heard.end(), 1);
        for (auto frame = first; frame != tape.heard.end(); ++frame) {
            if (*frame != 0 && *frame != frame - first + 1)
                return false;
        }
        return first != tape.heard.end();
    }

    CountScript& count = counts[""];
    TapeScript& tape = tapes[""];
};

TEST_P(Playback, AnInstantThatIsLeftOutOrFromAnotherClockIsReplaced)
{
    for (const TimePoint instant : {TimePoint{}, TimePoint(1000h)}) {
        count.frames = 16000;
        tape = {.false_instant = instant};
        ASSERT_TRUE(start().wait_for(3s));
        EXPECT_EQ(tape.sound(), run_of(1, 16000));
    }
}

TEST_P(Playback, EveryFrameIsHeardUnchangedBeforeTheEndIsReported)
{
    for (const int frames : {1, 79, 80, 81, 799, 800, 801, 8000}) {
        count.frames = frames;
        tape = {};
        Stream stream = start();
        const Subscription end = stream.on(EventType::end_of_stream, [&](const Event& event) {
            EXPECT_EQ(tape.sound(), run_of(1, frames));
            EXPECT_EQ(event.time, frames_to_time(frames, 8000));
        });
        const TimePoint started = manager.now();
        stream.wait();
        EXPECT_LT(manager.now() - started, frames_to_time(frames, 8000) + 40ms);
        EXPECT_TRUE(all_in_place());
        EXPECT_EQ(tape.starts, 1);
    }
    EXPECT_EQ(events.size(), 8);
}

TEST_P(Playback, TimeIsWhatIsHeardWithLatencyIncluded)
{
    Stream stream = start();
    manager.sleep_for(15ms);
    EXPECT_EQ(stream.time(), 0s);
    manager.sleep_for(500ms + 62us);
    const Duration told = stream.time();
    stream.pause();
    EXPECT_NEAR(told.count(), frames_to_time(tape.heard.back(), 8000).count(), 125'000);
    EXPECT_NEAR(told.count(), 493'062'000, 30'000);
}

TEST_P(Playback, APauseLosesAndRepeatsNothing)
{
    Stream stream = start();
    for (int i = 0; i < 5; ++i) {
        manager.sleep_for(150ms);
        stream.pause();
        manager.sleep_for(1s);
        stream.start();
    }
    stream.wait();
    EXPECT_EQ(tape.sound(), run_of(1, 8000));
}

TEST_P(Playback, NothingStaleIsHeardAfterASeek)
{
    Stream stream = start();
    manager.sleep_for(200ms);
    stream.seek(751ms);
    tape.heard.clear();
    stream.wait();
    EXPECT_EQ(tape.sound(), run_of(6009, 8000));
}

TEST_P(Playback, AHoleInTheTimestampsIsSilenceOfThatLength)
{
    count.before_fill = [](WritableBuffer& buffer, Context&) -> std::optional<FillResult> {
        if (buffer.time == 500ms)
            buffer.time += 2003ms;
        return {};
    };
    Stream stream = start();
    stream.wait();
    const auto at = [&](int frame) {
        return std::find(tape.heard.begin(), tape.heard.end(), frame);
    };
    EXPECT_EQ(at(4001) - at(4000), 1 + 2003 * 8);
    EXPECT_EQ(tape.sound(), run_of(1, 8000));
    EXPECT_EQ(stream.statistics().underruns, 0);
}

TEST_P(Playback, AnUnderrunIsSilenceAndLaterSoundKeepsItsPlace)
{
    count.frames = 32000;
    stall(1s, 900ms);
    Stream stream = start();
    int underruns = 0;
    const Subscription watch = stream.on(EventType::underrun, [&](const Event&) { ++underruns; });
    stream.wait();
    EXPECT_TRUE(all_in_place());
    EXPECT_EQ(tape.starts, 1);
    EXPECT_EQ(underruns, 1);
    const Statistics statistics = stream.statistics();
    EXPECT_GT(statistics.skipped, 100ms);
    EXPECT_EQ(time_to_frames(statistics.skipped, 8000), 32000 - std::ssize(tape.sound()));
    EXPECT_THAT(event_types(), testing::ElementsAre(EventType::end_of_stream));
}

TEST_P(Playback, ASourceThatStaysLateIsHeardAgain)
{
    count.frames = 80000;
    count.before_fill = [](WritableBuffer& buffer, Context& context) -> std::optional<FillResult> {
        const TimePoint due(buffer.time + (buffer.time < 2s ? -1s : 1s));
        context.wake_at(due);
        return context.now() < due ? std::optional(FillResult::wait) : std::nullopt;
    };
    Stream stream = start();
    stream.wait();
    const auto sound = tape.sound();
    ASSERT_GT(sound.size(), 70000);
    EXPECT_EQ(std::vector(sound.end() - 50000, sound.end()), run_of(30001, 80000));
    EXPECT_EQ(stream.statistics().resyncs, 1);
    EXPECT_EQ(time_to_frames(stream.statistics().skipped, 8000), 80000 - std::ssize(sound));
}

TEST_P(Playback, AfterTheMachineStallsItRestartsOnItsTimeline)
{
    count.frames = 24000;
    Stream stream = start();
    manager.sleep_for(1s);
    time->advance(500ms);
    stream.wait();
    EXPECT_EQ(tape.starts, 2);
    EXPECT_NEAR(manager.now().time_since_epoch().count(), 3.03e9, 0.01e9);
    EXPECT_EQ(stream.statistics().underruns, 1);
    const auto sound = tape.sound();
    EXPECT_TRUE(std::is_sorted(sound.begin(), sound.end()));
    EXPECT_GE(time_to_frames(stream.statistics().skipped, 8000), 24000 - std::ssize(sound));
}

TEST_P(Playback, AnAbsurdDelayChangesNothing)
{
    Stream stream = start();
    for (const std::int64_t lie : {INT64_MAX, INT64_MIN, std::int64_t{-1}}) {
        manager.sleep_for(200ms);
        tape.false_delay = lie;
    }
    stream.wait();
    EXPECT_EQ(tape.sound(), run_of(1, 8000));
    EXPECT_EQ(tape.starts, 1);
}

TEST_P(Playback, ADeviceThatDoesNotMoveIsNamed)
{
    tape.frozen = true;
    Stream stream =
        manager.create_stream("count:", "tape:", {.scheduling = GetParam(), .loss_is_fatal = true});
    stream.start();
    expect_error(ErrorCode::timeout, {"tape:", "not moved"}, [&] { stream.wait(); });
}

TEST_P(Playback, OnlyPushReadsAhead)
{
    Duration read_until{};
    count.before_fill = [&](WritableBuffer& buffer, Context&) -> std::optional<FillResult> {
        read_until = buffer.time;
        return {};
    };
    const Stream stream = start();
    manager.sleep_for(500ms);
    const Duration ahead = read_until - stream.time();
    if (GetParam() == Scheduling::pull)
        EXPECT_LE(ahead, 120ms);
    else
        EXPECT_GT(ahead, 220ms);
}

INSTANTIATE_TEST_SUITE_P(Modes, Playback, testing::Values(Scheduling::push, Scheduling::pull));

} // namespace
} // namespace ssm::test
