// SPDX-License-Identifier: MIT
// Rate, skipping, stepping, reset, parameters, and changes in mid-stream.
#include "theatre.h"

namespace ssm::test {
namespace {

using Control = Theatre;

TEST_F(Control, AGroupStaysTogetherAtEveryRate)
{
    Stream a = card("a", {{"ppm", "200"}});
    Stream b = card("b", {{"ppm", "-900"}, {"latency", "12ms"}});
    Group group = manager.enable_sync(a, {b});
    group.start();
    for (const double rate : {0.25, 4.0, 1.5, 1.0}) {
        group.set_rate(rate);
        manager.sleep_for(6s);
        const Duration before = group.time();
        manager.sleep_for(1s);
        EXPECT_NEAR(to_seconds(group.time() - before), rate * 1.0002, 1e-4);
        while (std::abs(heard_on(a) - 0.5) > 0.3)
            manager.sleep_for(30ms);
        EXPECT_NEAR(heard_on(b), heard_on(a), 30e-6 * rate) << rate;
        EXPECT_NEAR(heard_on(a), std::fmod(to_seconds(group.time()), 1), 30e-6 * rate) << rate;
    }
    EXPECT_EQ(a.statistics().underruns + b.statistics().underruns + b.statistics().resyncs, 0);
    expect_error(ErrorCode::invalid_argument, {"0.25 to 4"}, [&] { group.set_rate(4.1); });
    expect_error(ErrorCode::unsupported, {"live"},
                 [&] { manager.create_stream("sim:", "probe:").set_rate(2); });
}

TEST_F(Control, PlayingFastDoesNotAlias)
{
    const auto peak = [&](const std::string& frequency) {
        Stream stream =
            manager.create_stream({"tone:" + frequency, {{"rate", "8000"}, {"channels", "1"}}},
                                  "tape:" + frequency, {.end = 2s});
        stream.set_rate(2);
        stream.start();
        stream.wait();
        const auto& heard = tapes[frequency].heard;
        return *std::max_element(heard.begin() + 2000, heard.begin() + 6000);
    };
    EXPECT_LT(peak("3000") * 1e4, peak("1000"));
}

TEST_F(Control, APacedTargetGoesByTheRate)
{
    Stream stream = manager.create_stream("count:", paced(""));
    stream.set_rate(0.25);
    stream.start();
    stream.wait();
    EXPECT_EQ(manager.now(), TimePoint(4002ms));
    stream.reset();
    EXPECT_EQ(stream.rate(), 1);
}

TEST_F(Control, DataIsDiscardedUpToATimeWithoutSeeking)
{
    counts[""].adjust = [](Protocol& offer) { offer.seekable = offer.physical_seek = false; };
    std::vector<Stream> streams = manager.create_streams("count:", {"tape:", paced("")});
    streams[0].discard_until(250ms);
    EXPECT_EQ(streams[1].time(), 250ms);
    streams[0].start();
    manager.sleep_for(100ms);
    streams[0].discard_until(900ms);
    EXPECT_EQ(streams[0].state(), State::running);
    streams[0].wait();
    for (const auto& played : {tapes[""].sound(), probes[""].samples}) {
        EXPECT_EQ(played.front(), 2001);
        EXPECT_EQ(std::vector(played.end() - 800, played.end()), run_of(7201, 8000));
        EXPECT_LT(played.size(), 1700);
    }
}

TEST_F(Control, AStepShowsOneFrameAndTheSoundGoesOnFromThere)
{
    std::vector<Stream> streams =
        manager.create_streams("film:", {"tape:", paced("", {{"track", "2"}})});
    streams[0].seek(1s);
    for (const Duration time : {1000ms, 1040ms, 1080ms}) {
        EXPECT_EQ(streams[0].step(), time);
        manager.sleep_for(1s);
        EXPECT_EQ(probes[""].samples, run_of(25, time / 40ms));
    }
    EXPECT_EQ(streams[0].state(), State::paused);
    streams[0].start();
    streams[0].wait();
    EXPECT_EQ(tapes[""].sound(), run_of(8641, 32000));
    EXPECT_EQ(probes[""].samples, run_of(25, 99));
    expect_error(ErrorCode::unsupported, {"no frame"}, [&] { return card("a").step(); });
}

TEST_F(Control, ResetClearsAFailure)
{
    bool broken = true;
    probes[""].consume = [&](const Buffer& buffer, Context&) {
        if (buffer.time >= 500ms && std::exchange(broken, false))
            throw Error(ErrorCode::io, "once");
        return ConsumeResult::done;
    };
    Stream stream = manager.create_stream("count:", "probe:");
    stream.start();
    expect_error(ErrorCode::io, {"once"}, [&] { stream.wait(); });
    stream.reset();
    EXPECT_EQ(stream.time(), 0s);
    probes[""].samples.clear();
    stream.start();
    stream.wait();
    EXPECT_EQ(probes[""].samples, run_of(1, 8000));
}

TEST_F(Control, ParametersAreSetAllOrNone)
{
    struct Dimmer final : Target {
        explicit Dimmer(const HandlerArgs& /*args*/) {}
        ConsumeResult consume(const Buffer& /*buffer*/) override { return ConsumeResult::done; }
        [[nodiscard]] Options parameters() const override { return {{"level", level}}; }
        void verify(const Options& values) const override
        {
            static_cast<void>(values.integer("level", 0, 9));
        }
        void set(const Options& values) override { level = values.text("level").value_or(level); }
        std::string level = "0";
    };
    manager.add_handler({.name = "dimmer", .target = make<Dimmer>});
    Stream stream = manager.create_stream("count:", "dimmer:");
    stream.set_parameters(Role::target, {{"level", "3"}});
    stream.verify_parameters(Role::target, {{"level", "4"}});
    expect_error(ErrorCode::invalid_argument, {"dimmer:", "level"}, [&] {
        stream.set_parameters(Role::target, {{"level", "10"}});
    });
    expect_error(ErrorCode::invalid_argument, {"'hue'", "it has level"}, [&] {
        stream.set_parameters(Role::target, {{"level", "5"}, {"hue", "1"}});
    });
    EXPECT_EQ(stream.parameters(Role::target).text("level"), "3");
}

TEST_F(Control, AnActiveTargetIsFedAheadAndLeadsByItsOwnReports)
{
    ProbeScript& motor = probes["motor"];
    motor.adjust = [](Protocol& offer) { offer.keeps_time = offer.can_lead = true; };
    std::optional<Reading> plan;
    motor.consume = [&](const Buffer& buffer, Context& context) {
        const Reading timeline = context.timeline();
        if (timeline.running()) {
            plan = plan.value_or(timeline);
            context.report_position({plan->time, plan->instant, 0.5});
            context.wake_at(context.now() + 10ms);
        }
        return buffer.time < timeline.at(context.now()) + 100ms ? ConsumeResult::done
                                                                : ConsumeResult::wait;
    };
    Stream leader = manager.create_stream("count:a", "probe:motor");
    Stream follower = manager.create_stream("count:b", paced("b"));
    Group group = manager.enable_sync(leader, {follower});
    group.preroll();
    manager.sleep_for(1s);
    EXPECT_EQ(motor.samples.size(), 800);
    group.start();
    group.wait();
    EXPECT_NEAR(in_ms(probes["b"].times.back().second - plan->when(0s)), 1982, 1);
    EXPECT_EQ(motor.samples, run_of(1, 8000));
}

TEST_F(Control, AFormatChangeTakesEffectAfterEarlierDataHasBeenHeard)
{
    CountScript& count = counts[""];
    count.frames = 16000;
    count.before_fill = [&](WritableBuffer& buffer, Context&) -> std::optional<FillResult> {
        if (buffer.time < 1s || std::exchange(count.rate, 16000) == 16000)
            return {};
        return FillResult::reformat;
    };
    std::vector<Stream> streams = manager.create_streams("count:", {"tape:", paced("")}, watched());
    std::size_t heard_before = 0;
    const Subscription watch = streams[0].on(
        EventType::format_changed, [&](const Event&) { heard_before = tapes[""].sound().size(); });
    const Subscription cue = streams[0].every(700ms, noting());
    streams[0].start();
    streams[0].wait();
    EXPECT_EQ(heard_before, 8000);
    EXPECT_EQ(probes[""].samples, run_of(1, 16000));
    EXPECT_EQ(streams[1].links().back().agreed.format.rate, 16000);
    EXPECT_EQ(streams[0].links().size(), 2);
    EXPECT_EQ(streams[1].time(), 1500ms);
    EXPECT_EQ(streams[1].statistics().bytes, 64000);
    EXPECT_THAT(noted_times(), ElementsAre(700ms, 1400ms));
    EXPECT_TRUE(events_of(EventType::stopped).empty());
}

TEST_F(Control, AnEndWithAFixedRateRefusesAnotherAndPlaysOn)
{
    probes["dac"].adjust = [](Protocol& offer) {
        offer.paced = offer.can_lead = offer.fixed_rate = true;
    };
    Stream stream = manager.create_stream("saw:", "probe:dac");
    stream.start();
    expect_error(ErrorCode::unsupported, {"probe:dac", "its own rate"},
                 [&] { stream.set_rate(2); });
    stream.set_rate(1);
    manager.sleep_for(1s);
    EXPECT_NEAR(in_ms(stream.time()), 1000, 10);
}

TEST_F(Control, ATargetThatCannotSeekRefusesASeekOfItsWholeSource)
{
    probes["log"].adjust = [](Protocol& offer) { offer.seekable = false; };
    Stream stream = manager.create_streams("saw:", {"sim:a", "probe:log"}).front();
    stream.start();
    expect_error(ErrorCode::unsupported, {"probe:log: it cannot seek"}, [&] { stream.seek(5s); });
    EXPECT_EQ(stream.state(), State::running);
    EXPECT_LT(stream.time(), 1s);
}

TEST_F(Control, FragmentsAreJoinedAndAFrameWithAHoleIsCounted)
{
    struct Pieces final : Source {
        explicit Pieces(const HandlerArgs& /*args*/) {}
        [[nodiscard]] Format format() const override { return {.type = MediaType::data}; }
        FillResult fill(WritableBuffer& buffer) override
        {
            next += next == 4 ? 1 : 0;
            std::memcpy(buffer.memory.data(), &next, buffer.size = sizeof next);
            buffer.sequence = static_cast<std::uint32_t>(next) - 6;
            buffer.time = next / 3 * 40ms;
            buffer.marks.partial = next % 3 != 2;
            return ++next == 9 ? FillResult::end : FillResult::more;
        }
        std::int32_t next = 0;
    };
    manager.add_handler(
        {.name = "pieces", .protocols = {{.max_frame_size = 12}}, .source = make<Pieces>});
    manager.install_protocol("probe", {.variant = 1, .takes_fragments = true});
    std::vector<bool> gaps;
    probes[""].consume = [&](const Buffer& buffer, Context&) {
        gaps.push_back(buffer.marks.gap);
        return ConsumeResult::done;
    };
    std::vector<Stream> streams =
        manager.create_streams("pieces:", {"probe:", {"probe:raw", {{"variant", "1"}}}});
    streams[0].start();
    streams[0].wait();
    EXPECT_THAT(probes[""].samples, ElementsAre(0, 1, 2, 6, 7, 8));
    EXPECT_THAT(gaps, ElementsAre(false, true));
    EXPECT_EQ(probes["raw"].times.size(), 8);
    EXPECT_EQ(streams[0].statistics().missing, 1);
    EXPECT_EQ(streams[0].statistics().counters["broken_frames"], 1);
}

} // namespace
} // namespace ssm::test
