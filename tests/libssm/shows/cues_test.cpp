// SPDX-License-Identifier: MIT
#include "theatre.h"

#include <poll.h>

#include <future>

namespace ssm::test {
namespace {

using Cues = Theatre;

TEST_F(Cues, ComeWhenTheirTimeIsHeardAndAgainAfterASeekBack)
{
    Stream stream = card("a", {{"ppm", "1000"}, {"latency", "30ms"}});
    std::vector<double> heard;
    const Subscription cue =
        stream.at(10250ms, [&](const Event&) { heard.push_back(heard_on(stream)); });
    const Subscription passed = stream.at(15s, noting());
    stream.start();
    manager.sleep_for(11s);
    stream.seek(20s);
    manager.sleep_for(1s);
    stream.seek(9s);
    manager.sleep_for(2s);
    ASSERT_EQ(heard.size(), 2);
    EXPECT_NEAR(heard[0], 0.25, 50e-6);
    EXPECT_NEAR(heard[1], 0.25, 50e-6);
    EXPECT_TRUE(noted.empty());
}

TEST_F(Cues, RecurOnMultiplesWhereverTheStreamIs)
{
    counts[""].frames = 80000;
    Stream stream = manager.create_stream("count:", paced(""));
    const Subscription cue = stream.every(1s, noting());
    stream.start();
    manager.sleep_for(2500ms);
    stream.seek(8100ms);
    stream.wait();
    EXPECT_THAT(noted_times(), ElementsAre(1s, 2s, 9s, 10s));
    expect_error(ErrorCode::invalid_argument, {"1ms"}, [&] { return stream.every(0s, noting()); });
}

TEST_F(Cues, ComeBeforeTheEndOfAStreamThatTakesNoTime)
{
    Stream stream = manager.create_stream("count:", "probe:", {.on_event = noting()});
    const Subscription first = stream.at(0s, noting());
    const Subscription cue = stream.every(250ms, noting());
    stream.start();
    stream.wait();
    EXPECT_THAT(noted_times(), ElementsAre(0s, 250ms, 500ms, 750ms, 1s, 1s));
    EXPECT_EQ(noted.back().type, EventType::end_of_stream);
}

TEST_F(Cues, APausingOneStopsEveryKindOfTargetAtItsFrame)
{
    for (const Endpoint& target : {Endpoint("tape:"), paced("paced"), Endpoint("probe:free")}) {
        Stream stream = manager.create_stream("count:", target);
        const auto played = [&] {
            return target.location == "tape:" ? tapes[""].sound()
                                              : probes[target.location.substr(6)].samples;
        };
        State seen = State::running;
        const Subscription cue =
            stream.pause_at(333ms, [&](const Event&) { seen = stream.state(); });
        stream.start();
        manager.sleep_for(2s);
        EXPECT_EQ(seen, State::paused) << target.location;
        EXPECT_EQ(stream.time(), 333ms) << target.location;
        EXPECT_EQ(played(), run_of(1, 2664)) << target.location;
        stream.start();
        stream.wait();
        EXPECT_EQ(played(), run_of(1, 8000)) << target.location;
    }
}

TEST_F(Cues, APausingOneThatIsDisabledHoldsNothingUp)
{
    Stream stream = manager.create_stream("count:", "tape:");
    stream.pause_at(300ms, noting()).disable();
    stream.start();
    stream.wait();
    EXPECT_EQ(tapes[""].sound(), run_of(1, 8000));
}

TEST_F(Cues, DataIsFoundAcrossBuffersAndRaisedWhenItIsPlayed)
{
    Stream stream = manager.create_stream("count:", "tape:");
    const std::array<std::int32_t, 2> pattern{4000, 4001};
    const auto bytes = std::as_bytes(std::span(pattern));
    Duration heard{};
    const Subscription cue = stream.on_data(bytes, [&](const Event& event) {
        noted.push_back(event);
        heard = stream.time();
    });
    const Subscription misaligned = stream.on_data(bytes.subspan(1, 6), noting());
    stream.start();
    stream.wait();
    EXPECT_THAT(noted_times(), ElementsAre(frames_to_time(3999, 8000)));
    EXPECT_NEAR(in_ms(heard), 499.875, 0.05);
}

TEST_F(Cues, AreRefusedWhereTheProtocolHasNone)
{
    probes[""].adjust = [](Protocol& offer) { offer.time_cues = offer.data_cues = false; };
    Stream stream = manager.create_stream("count:", "probe:");
    const std::byte pattern{};
    expect_error(ErrorCode::unsupported, {"time cues"}, [&] { return stream.at(1s, noting()); });
    expect_error(ErrorCode::unsupported, {"data cues"}, [&] {
        return stream.on_data({&pattern, 1}, noting());
    });
}

TEST_F(Cues, AHandlersMessageComesAtOnceAndItsCuePointOnTime)
{
    counts[""].before_fill = [](WritableBuffer& buffer,
                                Context& context) -> std::optional<FillResult> {
        if (buffer.time == 0s) {
            context.post_cue_point(700ms, 2, "chorus");
            context.post_message(1, "hello");
        }
        return {};
    };
    Stream stream = manager.create_stream("count:", paced(""), {.on_event = noting()});
    stream.start();
    stream.wait();
    ASSERT_EQ(noted.size(), 3);
    EXPECT_EQ(noted[0].message, "hello");
    EXPECT_EQ(noted[1].message, "chorus");
    EXPECT_NEAR(in_ms(noted_at[1] - noted_at[0]), 702, 0.01);
}

TEST_F(Cues, AnEventQueueIsReadableWhileItHasEventsAndNeverLosesTheEnd)
{
    EventQueue queue(3);
    const auto readable = [&] {
        pollfd wanted{queue.fd(), POLLIN, 0};
        return poll(&wanted, 1, 0) == 1;
    };
    Stream stream = manager.create_stream("count:", paced(""), {.on_event = queue.callback()});
    const Subscription cue = stream.every(100ms, queue.callback());
    stream.start();
    EXPECT_FALSE(readable());
    stream.wait();
    std::vector<EventType> types;
    while (readable())
        types.push_back(queue.pop().value().type);
    EXPECT_THAT(types, ElementsAre(EventType::cue, EventType::cue, EventType::cue,
                                   EventType::queue_overflow, EventType::end_of_stream));
    EXPECT_FALSE(queue.pop());
}

TEST_F(Cues, CommandsRunInOrderAndEachIsAnswered)
{
    Stream stream = manager.create_stream("count:", paced(""));
    CommandQueue commands(manager, noting());
    commands.submit([&] { stream.seek(500ms); });
    const auto unwanted = commands.submit([&] { stream.close(); });
    commands.submit([&] { stream.start(); });
    commands.submit([&] { stream.start(); });
    EXPECT_TRUE(commands.cancel(unwanted));
    EXPECT_FALSE(commands.cancel(unwanted));
    manager.sleep_for(1s);
    ASSERT_EQ(noted.size(), 4);
    EXPECT_EQ(noted[0].code, ErrorCode::cancelled);
    EXPECT_EQ(std::pair(noted[1].value, noted[1].type),
              std::pair(std::int64_t{1}, EventType::completed));
    EXPECT_EQ(std::pair(noted[2].value, noted[2].type),
              std::pair(std::int64_t{3}, EventType::completed));
    EXPECT_EQ(noted[3].code, ErrorCode::invalid_state);
    EXPECT_EQ(probes[""].samples, run_of(4001, 8000));
}

class CuesOnThreads : public Theatre {
protected:
    CuesOnThreads() : Theatre(real) {}
};

TEST_F(CuesOnThreads, CancellingAllSparesTheCommandThatRuns)
{
    std::promise<void> begun;
    std::promise<void> go_on;
    std::promise<void> done;
    CommandQueue commands(manager, [&](const Event& event) {
        noted.push_back(event);
        if (event.type == EventType::completed)
            done.set_value();
    });
    commands.submit([&] {
        begun.set_value();
        go_on.get_future().wait();
    });
    commands.submit([] { ADD_FAILURE(); });
    commands.submit([] { ADD_FAILURE(); });
    begun.get_future().wait();
    EXPECT_FALSE(commands.cancel(1));
    commands.cancel_all();
    go_on.set_value();
    done.get_future().wait();
    ASSERT_EQ(noted.size(), 3);
    EXPECT_EQ(noted[1].code, ErrorCode::cancelled);
    EXPECT_EQ(noted[2].value, 1);
}

TEST_F(CuesOnThreads, ACueMayDestroyItsStreamAndItself)
{
    counts[""].frames.reset();
    std::optional stream = manager.create_stream("count:", paced(""));
    std::promise<void> done;
    Subscription cue;
    cue = stream->at(20ms, [&](const Event&) {
        stream.reset();
        cue.disable();
        done.set_value();
    });
    Stream(*stream).start();
    done.get_future().wait();
    EXPECT_FALSE(stream);
}

TEST_F(CuesOnThreads, AClockOutlivesItsManager)
{
    std::optional<Manager> other(std::in_place);
    MediaClock clock = other->create_clock();
    const Subscription timer = clock.at_running_time(1h, noting());
    other.reset();
    clock.start();
    EXPECT_EQ(clock.state(), ClockState::running);
}

} // namespace
} // namespace ssm::test
