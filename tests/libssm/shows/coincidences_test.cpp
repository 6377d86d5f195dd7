// SPDX-License-Identifier: MIT
// Things that work each on its own, and happen together.
#include "theatre.h"

#include <csignal>
#include <future>

namespace ssm::test {
namespace {

class Coincidences : public Theatre {
protected:
    /// `count:` goes from 8000 to 16000 Hz at that stream time.
    void change_format_at(Duration time)
    {
        CountScript& count = counts[""];
        count.rate = 8000;
        count.before_fill = [&count, time](WritableBuffer& buffer,
                                           Context&) -> std::optional<FillResult> {
            if (buffer.time < time || std::exchange(count.rate, 16000) == 16000)
                return {};
            return FillResult::reformat;
        };
    }
};

TEST_F(Coincidences, TheFormatChangesWhileACardIsAway)
{
    counts[""].frames = 128000;
    counts[""].adjust = [](Protocol& offer) { offer.buffer_size = 3200; };
    for (const char* fault : {"unplug@500ms+4s", "unplug@1900ms+2s"}) {
        SCOPED_TRACE(fault);
        events.clear();
        change_format_at(2s);
        Stream stream = card("a", {{"faults", fault}}, "count:");
        stream.start();
        stream.wait();
        EXPECT_EQ(stream.time(), 9s);
        EXPECT_EQ(events_of(EventType::format_changed).size(), 1);
        EXPECT_EQ(events_of(EventType::device_lost).size(), 1);
        EXPECT_EQ(events_of(EventType::device_back).size(), 1);
    }
}

TEST_F(Coincidences, TheSourceIsReplacedWhileACardIsAway)
{
    Stream stream = card("a", {{"faults", "unplug@500ms+3s"}});
    stream.start();
    manager.sleep_for(1s);
    stream.stop();
    stream.associate(Role::source, "saw:");
    stream.start();
    manager.sleep_for(5500ms);
    EXPECT_EQ(events_of(EventType::device_back).size(), 1);
    EXPECT_NEAR(heard_on(stream), to_seconds(stream.time() - 5s), 1e-3);
}

TEST_F(Coincidences, TheFormatChangesAfterAJumpInTime)
{
    CountScript& count = counts[""];
    count.frames = 4000;
    count.adjust = [](Protocol& offer) { offer.buffer_size = 3200; };
    int fills = 0;
    count.before_fill = [&](WritableBuffer& buffer, Context&) -> std::optional<FillResult> {
        if (++fills == 2) {
            buffer.time = 1h;
            buffer.marks.sync = SyncMark::reset;
        } else if (fills == 4) {
            count.rate = 16000;
            return FillResult::reformat;
        } else if (fills == 5) {
            buffer.time = 1h + 200ms;
        }
        return {};
    };
    Stream stream = manager.create_stream("count:", paced(""));
    stream.start();
    EXPECT_TRUE(stream.wait_for(1min));
    EXPECT_EQ(stream.time(), 400ms);
}

TEST_F(Coincidences, ASeekInTheMiddleOfAFormatChangeRunsOn)
{
    counts[""].frames = 64000;
    change_format_at(1s);
    bool slow = true;
    counts[""].before_fill = [&, change = counts[""].before_fill](WritableBuffer& buffer,
                                                                  Context& context) {
        return slow && counts[""].rate == 16000 ? FillResult::wait : change(buffer, context);
    };
    Stream stream = manager.create_stream("count:", paced(""));
    stream.start();
    manager.sleep_for(2s);
    ASSERT_EQ(stream.state(), State::prerolling);
    slow = false;
    stream.seek(3s);
    EXPECT_EQ(stream.state(), State::running);
}

TEST_F(Coincidences, AFlushLosesNothingOfATrackThatIsStoredLate)
{
    film.frames = 200;
    film.edit = [](std::int64_t, Record&, Record& picture) { picture.time += 400ms; };
    Stream stream = manager.create_streams(
        "film:", {{"probe:sound", {{"track", "1"}}}, paced("picture", {{"track", "2"}})})[0];
    stream.start();
    manager.sleep_for(1s);
    stream.stop(StopMode::flush);
    stream.wait();
    ASSERT_EQ(stream.state(), State::stopped);
    stream.start();
    stream.wait();
    EXPECT_TRUE(probes["sound"].samples == run_of(1, 200 * Film::samples));
}

TEST_F(Coincidences, ACuePointKeepsItsPlaceWhenTheStreamSkipsAhead)
{
    counts[""].frames = 80000;
    counts[""].before_fill = [](WritableBuffer& buffer, Context& context) {
        if (buffer.time == 0s)
            context.post_cue_point(5s, 1, "");
        return std::optional<FillResult>();
    };
    Stream stream = manager.create_stream("count:", paced(""));
    std::vector<Duration> times;
    const Subscription cue =
        stream.on(EventType::cue_point, [&](const Event&) { times.push_back(stream.time()); });
    stream.start();
    manager.sleep_for(1s);
    stream.discard_until(3s);
    stream.wait();
    ASSERT_EQ(times.size(), 1);
    EXPECT_NEAR(in_ms(times[0]), 5000, 1);
}

TEST_F(Coincidences, APausingCueThatTheMasterNeverReachesHoldsNobodyUp)
{
    counts["long"].frames = 40000;
    // It ends without warning, so the cue is taken to be the master's.
    counts["short"].frames.reset();
    counts["short"].before_fill = [](WritableBuffer& buffer, Context&) {
        return buffer.time >= 1s ? std::optional(FillResult::end) : std::nullopt;
    };
    Stream master = manager.create_stream("count:short", paced("master"));
    Stream slave = manager.create_stream("count:long", paced("slave"));
    Group group = manager.enable_sync(master, {slave});
    const Subscription cue = group.pause_at(3s, noting());
    group.start();
    EXPECT_TRUE(group.wait_for(1min));
    EXPECT_EQ(slave.time(), 5s);

    group.seek(0s);
    group.start();
    master.close();
    EXPECT_TRUE(slave.wait_for(1min));
    EXPECT_TRUE(noted.empty());
}

TEST_F(Coincidences, NewsOfACardSurvivesAFullQueue)
{
    Stream stream = card("a", {{"faults", "unplug@3s+1s"}});
    const Subscription flood = stream.every(1ms, [](const Event&) {});
    const Subscription dawdler = stream.at(100ms, [&](const Event&) { manager.sleep_for(5s); });
    stream.start();
    manager.sleep_for(1s);
    EXPECT_EQ(events_of(EventType::device_lost).size(), 1);
    EXPECT_EQ(events_of(EventType::device_back).size(), 1);
}

TEST_F(Coincidences, ExtremeTimesDoNotOverflow)
{
    Stream master = card("a");
    Stream slave = card("b");
    expect_error(ErrorCode::invalid_argument, {"offset"}, [&] {
        return manager.enable_sync(master, std::vector<Slave>{{slave, Duration::min()}});
    });

    counts[""].frames.reset();
    const Stream endless = manager.create_stream("count:", "probe:", {.end = Duration::max()});
    EXPECT_EQ(endless.duration(), std::nullopt);

    MediaClock clock = manager.create_clock();
    clock.set_timebase(nullptr);
    clock.start();
    constexpr Duration twenty_years = 20 * 365 * 24h;
    clock.step(twenty_years);
    expect_error(ErrorCode::invalid_argument, {"36 years"}, [&] { clock.step(twenty_years); });
}

TEST(RealCoincidences, TheManagerEndsWhileOtherThreadsWaitAndClose)
{
    struct SlowToClose final : Target {
        explicit SlowToClose(const HandlerArgs& args)
            : closing(std::any_cast<std::promise<void>*>(args.object)),
              delay(*args.options.time("delay", {}, 1s))
        {
        }
        ConsumeResult consume(const Buffer& /*buffer*/) override { return ConsumeResult::wait; }
        void close() override
        {
            closing->set_value();
            std::this_thread::sleep_for(delay);
        }
        std::promise<void>* closing;
        Duration delay;
    };
    auto rig = std::make_unique<Rig>(Rig::real);
    rig->manager.add_handler(
        {.name = "slow", .options = {{"delay", "of closing"}}, .target = make<SlowToClose>});
    const auto open = [&](std::promise<void>& closing, const char* delay) {
        Endpoint target("slow:", {{"delay", delay}});
        target.object = &closing;
        return rig->manager.create_stream("count:", target);
    };
    std::promise<void> first_closing;
    std::promise<void> second_closing;
    Stream awaited = open(first_closing, "30ms");
    Stream closed = open(second_closing, "100ms");
    // Closing cancels it, which leaves an event that is never delivered.
    const Subscription timer = awaited.clock().at_running_time(1h, [](const Event&) {});
    awaited.start();

    auto waiter = std::async(std::launch::async, [&] { return awaited.wait_for(2min); });
    auto closer = std::async(std::launch::async, [&] { closed.close(); });
    second_closing.get_future().wait();
    rig.reset();
    EXPECT_TRUE(waiter.get());
    closer.get();
}

TEST(RealCoincidences, AFaultInAHandlerWouldReachTheProgramsCrashHandler)
{
    Rig rig(Rig::real);
    sigset_t blocked{};
    rig.counts[""].before_fill = [&](WritableBuffer&, Context&) {
        pthread_sigmask(SIG_BLOCK, nullptr, &blocked);
        return FillResult::end;
    };
    Stream stream = rig.manager.create_stream("count:", "probe:");
    stream.start();
    stream.wait();
    EXPECT_EQ(sigismember(&blocked, SIGINT), 1);
    EXPECT_EQ(sigismember(&blocked, SIGSEGV), 0);
}

} // namespace
} // namespace ssm::test
