// SPDX-License-Identifier: MIT
// States, stops and seeks of one stream.
#include "fakes.h"

namespace ssm::test {
namespace {

using testing::ElementsAre;
using enum EventType;

void pace(Protocol& offer)
{
    offer.paced = offer.can_lead = offer.can_follow = true;
}

class StreamTest : public testing::Test, public Rig {
protected:
    Stream paced_stream(StreamOptions options = {})
    {
        probe.adjust = pace;
        return manager.create_stream("count:", "probe:", watched(std::move(options)));
    }

    CountScript& count = counts[""];
    ProbeScript& probe = probes[""];
};

TEST_F(StreamTest, WithNoRealTimeMemberItTakesNoTime)
{
    Stream stream = manager.create_stream("count:", "probe:", watched());
    EXPECT_EQ(stream.state(), State::stopped);
    EXPECT_THAT(probe.calls, testing::IsEmpty());
    stream.start();
    stream.wait();
    EXPECT_EQ(probe.samples, run_of(1, 8000));
    EXPECT_EQ(stream.time(), 1s);
    EXPECT_EQ(manager.now(), TimePoint{});
    EXPECT_EQ(stream.state(), State::ended);
    EXPECT_THAT(event_types(), ElementsAre(end_of_stream));
    EXPECT_EQ(stream.statistics().bytes, 32000);
    stream.close();
    EXPECT_THAT(probe.calls, ElementsAre("prepare", "finish", "discard", "close"));
}

TEST_F(StreamTest, AnEmptySourceEndsAtOnce)
{
    count.frames = 0;
    Stream stream = paced_stream();
    stream.start();
    stream.wait();
    EXPECT_THAT(event_types(), ElementsAre(end_of_stream));
    EXPECT_THAT(probe.samples, testing::IsEmpty());
}

TEST_F(StreamTest, APacedTargetGetsEachBufferAtItsTime)
{
    Stream stream = paced_stream();
    stream.start();
    stream.wait();
    ASSERT_EQ(probe.times.size(), 100);
    const TimePoint origin = probe.times[0].second;
    for (const auto& [due, given] : probe.times)
        EXPECT_EQ(given - origin, due);
    EXPECT_EQ(manager.now() - origin, 1s);
}

TEST_F(StreamTest, PrerollFillsThePoolAndMovesNothing)
{
    Stream stream = paced_stream();
    stream.preroll();
    manager.sleep_for(1s);
    EXPECT_EQ(stream.state(), State::prerolled);
    EXPECT_THAT(event_types(), ElementsAre(prerolled));
    EXPECT_EQ(stream.statistics().pools[0].in_use, 4);
    EXPECT_THAT(probe.samples, testing::IsEmpty());
    EXPECT_EQ(stream.time(), 0s);
}

TEST_F(StreamTest, PauseKeepsAllDataAndHoldsTheTime)
{
    Stream stream = paced_stream();
    stream.start();
    manager.sleep_for(302ms);
    stream.pause();
    manager.sleep_for(5s);
    EXPECT_EQ(stream.state(), State::paused);
    EXPECT_EQ(stream.time(), 300ms);
    stream.start();
    stream.wait();
    EXPECT_EQ(probe.samples, run_of(1, 8000));
    EXPECT_THAT(event_types(), ElementsAre(end_of_stream));
}

TEST_F(StreamTest, FlushPlaysOutWhatIsQueuedAndLosesNothing)
{
    for (const bool from_pause : {false, true}) {
        counts[""].frames = 8000;
        probe.samples.clear();
        events.clear();
        Stream stream = paced_stream();
        stream.start();
        manager.sleep_for(105ms);
        if (from_pause)
            stream.pause();
        const std::size_t before = probe.samples.size();
        stream.stop(StopMode::flush);
        EXPECT_EQ(stream.state(), State::flushing);
        stream.wait();
        EXPECT_EQ(probe.samples.size(), before + 4 * 80);
        EXPECT_EQ(probe.calls.back(), "flush");
        EXPECT_EQ(stream.time(), frames_to_time(probe.samples.back(), 8000));
        EXPECT_THAT(event_types(), ElementsAre(stopped));
        stream.start();
        stream.wait();
        EXPECT_EQ(probe.samples, run_of(1, 8000));
    }
}

TEST_F(StreamTest, DiscardDropsTheQueueAndASeekableStreamGoesOnFromItsTime)
{
    Stream stream = paced_stream();
    stream.start();
    manager.sleep_for(107ms);
    stream.stop(StopMode::discard);
    stream.stop(StopMode::discard);
    stream.wait();
    EXPECT_THAT(event_types(), ElementsAre(stopped));
    EXPECT_EQ(stream.statistics().pools[0].in_use, 0);
    EXPECT_EQ(stream.time(), 105ms);
    probe.samples.clear();
    stream.start();
    stream.wait();
    EXPECT_EQ(probe.samples, run_of(841, 8000));
}

TEST_F(StreamTest, AfterADiscardAnUnseekableStreamGoesOnFromItsNextData)
{
    count.adjust = [](Protocol& offer) { offer.seekable = false; };
    Stream stream = paced_stream();
    stream.start();
    manager.sleep_for(107ms);
    expect_error(ErrorCode::unsupported, {"count:", "cannot seek"},
                 [&] { return stream.seek(0s); });
    EXPECT_EQ(stream.state(), State::running);
    stream.stop();
    probe.samples.clear();
    stream.start();
    stream.wait();
    EXPECT_EQ(probe.samples, run_of(1201, 8000));
}

TEST_F(StreamTest, SeeksByTimeAndBytesFromEachOrigin)
{
    Stream stream = manager.create_stream("count:", "probe:");
    EXPECT_EQ(stream.seek(250ms), 250ms);
    EXPECT_EQ(stream.seek(-50ms, SeekOrigin::current), 200ms);
    EXPECT_EQ(stream.seek(-100ms, SeekOrigin::end), 900ms);
    EXPECT_EQ(stream.seek(Bytes{4003}), 125ms);
    EXPECT_EQ(stream.seek(Bytes{-400}, SeekOrigin::current), 112500us);
    EXPECT_EQ(stream.seek(Duration::max(), SeekOrigin::current), 1s);
    EXPECT_EQ(stream.seek(Duration::min(), SeekOrigin::end), 0s);
    EXPECT_EQ(stream.seek(Bytes{-40}, SeekOrigin::end), 998750us);
    EXPECT_EQ(stream.time(), 998750us);
    stream.start();
    stream.wait();
    EXPECT_EQ(probe.samples, run_of(7991, 8000));
}

TEST_F(StreamTest, ASeekKeepsTheState)
{
    Stream stream = paced_stream();
    stream.start();
    stream.seek(500ms);
    EXPECT_EQ(stream.state(), State::running);
    stream.pause();
    stream.seek(600ms);
    manager.sleep_for(1s);
    EXPECT_EQ(stream.state(), State::paused);
    stream.start();
    stream.wait();
    EXPECT_EQ(probe.samples, run_of(4801, 8000));
    stream.seek(0s);
    EXPECT_EQ(stream.state(), State::stopped);
    EXPECT_THAT(event_types(), ElementsAre(end_of_stream));
}

TEST_F(StreamTest, AnEndlessSourceHasNoEndToSeekFromButCanBeGivenOne)
{
    count.frames.reset();
    Stream endless = manager.create_stream("count:", "discard:");
    expect_error(ErrorCode::unsupported, {"end is not known"},
                 [&] { return endless.seek(0s, SeekOrigin::end); });
    endless.start();
    EXPECT_FALSE(endless.wait_for(2ms));
    endless.close();

    Stream cut = manager.create_stream("count:", "probe:", {.end = 12375us});
    EXPECT_EQ(cut.duration(), 12375us);
    cut.start();
    cut.wait();
    EXPECT_EQ(probe.samples, run_of(1, 99));
}

TEST_F(StreamTest, IllegalCallsSayWhy)
{
    Stream stream = paced_stream();
    stream.start();
    constexpr auto code = ErrorCode::invalid_state;
    expect_error(code, {"start", "running"}, [&] { stream.start(); });
    expect_error(code, {"preroll", "running"}, [&] { stream.preroll(); });
    expect_error(code, {"associate", "running"},
                 [&] { stream.associate(Role::source, "count:b"); });
    stream.pause();
    expect_error(code, {"never end"}, [&] { stream.wait(); });
    stream.close();
    stream.close();
    expect_error(code, {"probe:", "closed"}, [&] { return stream.time(); });
}

TEST_F(StreamTest, ASourceThatNeverDeliversIsNamedAtTheDeadline)
{
    count.before_fill = [](auto&, auto&) { return FillResult::wait; };
    Stream stream = paced_stream({.timeout = 3s});
    expect_error(ErrorCode::timeout, {"count:", "probe:", "3s"}, [&] { stream.start(); });
    EXPECT_EQ(manager.now(), TimePoint(3s));
    EXPECT_EQ(stream.state(), State::failed);
    expect_error(ErrorCode::invalid_state, {"count:"}, [&] { stream.start(); });

    count.before_fill = nullptr;
    stream.stop();
    stream.start();
    stream.wait();
    EXPECT_EQ(probe.samples, run_of(1, 8000));
}

TEST_F(StreamTest, WhatASourceGaveBeforeItFailedIsStillDelivered)
{
    count.before_fill = [](WritableBuffer& buffer, Context&) -> std::optional<FillResult> {
        if (buffer.time >= 500ms)
            throw Error(ErrorCode::io, "bad sector");
        return {};
    };
    Stream stream = paced_stream();
    stream.start();
    expect_error(ErrorCode::io, {"count: bad sector"}, [&] { stream.wait(); });
    EXPECT_EQ(probe.samples, run_of(1, 4000));
    ASSERT_THAT(event_types(), ElementsAre(error));
    EXPECT_EQ(events[0].message, "count: bad sector");
}

TEST_F(StreamTest, AHandlerThatBreaksItsContractFailsTheStream)
{
    count.before_fill = [](WritableBuffer& buffer, Context&) {
        buffer.size = 3;
        return FillResult::more;
    };
    Stream stream = paced_stream();
    expect_error(ErrorCode::io, {"count:", "3 bytes", "blocks of 4"}, [&] { stream.start(); });

    probes["b"].consume = [](auto&, auto&) -> ConsumeResult { throw std::logic_error("oops"); };
    Stream other = manager.create_stream("count:b", "probe:b");
    other.start();
    expect_error(ErrorCode::io, {"probe:b: oops"}, [&] { other.wait(); });
}

TEST_F(StreamTest, AssociateReplacesAnEndAndKeepsTheOldOneOnFailure)
{
    counts["short"].frames = 10;
    Stream stream = manager.create_stream("count:", "probe:");
    stream.seek(990ms);
    probes["video"].adjust = [](Protocol& offer) { offer.format.type = MediaType::video; };
    expect_error(ErrorCode::negotiation, {"video"},
                 [&] { stream.associate(Role::target, "probe:video"); });
    stream.start();
    stream.wait();
    EXPECT_EQ(probe.samples, run_of(7921, 8000));

    stream.associate(Role::target, "probe:new");
    EXPECT_EQ(probe.calls.back(), "close");
    stream.associate(Role::source, "count:short");
    EXPECT_EQ(stream.name(), "probe:new");
    stream.start();
    stream.wait();
    EXPECT_EQ(probes["new"].samples, run_of(1, 10));
}

TEST_F(StreamTest, MessagesReachEitherHandler)
{
    Stream stream = paced_stream();
    stream.start();
    EXPECT_EQ(stream.send_message(Role::source, "hello"), "count got hello");
    expect_error(ErrorCode::unsupported, {"probe:", "no messages"},
                 [&] { return stream.send_message(Role::target, "hello"); });
    stream.wait();
    EXPECT_EQ(probe.samples, run_of(1, 8000));
}

TEST_F(StreamTest, ANonStreamingPairKeepsTimeAndMovesNothing)
{
    count.adjust = [](Protocol& offer) { offer.non_streaming = true; };
    probe.adjust = [](Protocol& offer) {
        pace(offer);
        offer.non_streaming = true;
    };
    Stream stream = manager.create_stream("count:", "probe:", {.end = 700ms});
    stream.start();
    manager.sleep_for(502ms);
    EXPECT_EQ(stream.time(), 500ms);
    stream.wait();
    EXPECT_EQ(stream.time(), 700ms);
    EXPECT_EQ(stream.statistics().buffers, 0);
    EXPECT_EQ(stream.statistics().pools[0].buffers, 0);
}

} // namespace
} // namespace ssm::test
