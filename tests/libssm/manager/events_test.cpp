// SPDX-License-Identifier: MIT
// Callbacks and blocked handlers, on real threads. Nothing here depends on how fast they run.
#include "fakes.h"

#include <future>
#include <thread>

namespace ssm::test {
namespace {

class Threads : public testing::Test, public Rig {
protected:
    Threads() : Rig(real) {}
};

TEST_F(Threads, WaitReturnsAfterTheCallbackHasBeenTold)
{
    Stream stream = manager.create_stream("count:", "probe:", watched());
    stream.start();
    stream.wait();
    EXPECT_THAT(event_types(), testing::ElementsAre(EventType::end_of_stream));
    EXPECT_EQ(events[0].stream, "probe:");
    EXPECT_EQ(probes[""].samples, run_of(1, 8000));
}

TEST_F(Threads, ACallbackMayRestartWaitForAndCloseItsStream)
{
    Stream stream = manager.create_stream("count:", "probe:");
    int rounds = 0;
    std::promise<void> closed;
    const Subscription again = stream.on(EventType::end_of_stream, [&](const Event&) {
        if (++rounds == 3) {
            stream.close();
            return closed.set_value();
        }
        stream.seek(0s);
        stream.start();
        stream.wait();
    });
    stream.start();
    closed.get_future().wait();
    stream.wait();
    EXPECT_EQ(rounds, 3);
    EXPECT_EQ(probes[""].samples.size(), 24000);
}

TEST_F(Threads, ACallbackMayDropTheLastHandle)
{
    std::optional<Stream> stream;
    std::promise<void> started;
    std::promise<void> dropped;
    stream = manager.create_stream("count:", "probe:", {.on_event = [&](const Event&) {
                                       started.get_future().wait();
                                       stream.reset();
                                       dropped.set_value();
                                   }});
    stream->start();
    started.set_value();
    dropped.get_future().wait();
    EXPECT_EQ(probes[""].calls.back(), "close");
}

TEST_F(Threads, ADisabledEventIsNotDelivered)
{
    Stream stream = manager.create_stream("count:", "probe:");
    int kept = 0;
    int disabled = 0;
    const Subscription one = stream.on(EventType::end_of_stream, [&](const Event&) { ++kept; });
    Subscription other = stream.on(EventType::end_of_stream, [&](const Event&) { ++disabled; });
    other.disable();
    stream.start();
    stream.wait();
    EXPECT_EQ(kept, 1);
    EXPECT_EQ(disabled, 0);
}

TEST_F(Threads, ASlowCallbackLosesWarningsWithNoticeButNeverTheEnd)
{
    counts[""].frames = 80 * 3000;
    std::promise<void> ended;
    const auto gate = ended.get_future().share();
    std::optional<Stream> stream;
    probes[""].consume = [&](auto&, Context& context) {
        context.warn("again");
        static_cast<void>(stream->state());
        return ConsumeResult::done;
    };
    stream = manager.create_stream("count:", "probe:", {.on_event = [&](const Event& event) {
                                       gate.wait();
                                       events.push_back(event);
                                   }});
    stream->start();
    while (stream->state() != State::ended)
        manager.sleep_for(1ms);
    ended.set_value();
    stream->wait();
    const auto types = event_types();
    EXPECT_LT(types.size(), 1100);
    EXPECT_EQ(std::count(types.begin(), types.end(), EventType::queue_overflow), 1);
    EXPECT_EQ(types.back(), EventType::end_of_stream);
}

TEST_F(Threads, AStopInterruptsABlockedSourceAndOtherCallsNameIt)
{
    std::promise<void> blocked;
    std::atomic<bool> interrupted{false};
    CountScript& count = counts[""];
    count.adjust = [](Protocol& offer) { offer.blocking = true; };
    count.before_fill = [&](auto&, auto&) {
        blocked.set_value();
        interrupted.wait(false);
        return FillResult::wait;
    };
    count.interrupt = [&] {
        interrupted = true;
        interrupted.notify_all();
    };
    Stream stream = manager.create_stream("count:", "probe:", {.timeout = 500ms});
    stream.start();
    blocked.get_future().wait();
    expect_error(ErrorCode::timeout, {"count:", "blocked"},
                 [&] { return stream.send_message(Role::source, ""); });
    stream.close();
    EXPECT_TRUE(interrupted);
}

TEST(Lifetime, HandlesOutliveTheirManagerHarmlessly)
{
    std::optional<Rig> rig(std::in_place, Rig::real);
    Stream a = rig->manager.create_stream("saw:", "sim:a");
    Group group = rig->manager.enable_sync(a, {rig->manager.create_stream("saw:", "sim:b")});
    const Subscription watch = a.on(EventType::stopped, [](const Event&) {});
    group.start();
    rig.reset();
    group.wait();
    expect_error(ErrorCode::invalid_state, {"closed"}, [&] { group.start(); });
}

} // namespace
} // namespace ssm::test
