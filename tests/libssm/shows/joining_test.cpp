// SPDX-License-Identifier: MIT
// Streams and targets that join and leave while the others play.
#include "theatre.h"

namespace ssm::test {
namespace {

class Joining : public Theatre {
protected:
    /// Plays `count:` for 8 s on the tape.
    Stream on_tape(const StreamOptions& options = {})
    {
        counts[""].frames = 64000;
        return manager.create_stream("count:", "tape:", watched(options));
    }

    void expect_tape_untouched(Stream& stream)
    {
        stream.wait();
        EXPECT_EQ(tapes[""].sound(), run_of(1, 64000));
        EXPECT_EQ(tapes[""].starts, 1);
        EXPECT_EQ(stream.statistics().underruns, 0);
    }
};

TEST_F(Joining, TargetsComeAndGoAndTheMasterStaysBitExact)
{
    for (const Scheduling scheduling : {Scheduling::push, Scheduling::pull}) {
        tapes[""] = {};
        // Cards that pull take nothing ahead, so the pool has to span their different buffers.
        if (scheduling == Scheduling::pull)
            counts[""].adjust = [](Protocol& offer) { offer.max_buffers = 32; };
        Stream first = on_tape({.scheduling = scheduling});
        first.start();
        for (const char* rate : {"8000", "44100", "8000"}) {
            manager.sleep_for(500ms);
            Stream added = first.add_target({"sim:", {{"rate", rate}, {"ppm", "300"}}});
            manager.sleep_for(1500ms);
            EXPECT_EQ(added.state(), State::running);
            EXPECT_NEAR(in_ms(added.time()), in_ms(first.time()), 0.2);
            EXPECT_EQ(added.statistics().underruns, 0);
            added.remove_target();
        }
        expect_tape_untouched(first);
    }
}

TEST_F(Joining, ACardThatIsAddedIsHeardSoonAndInSync)
{
    Stream first = card("a", {{"ppm", "-100"}}, "saw:48000");
    first.start();
    manager.sleep_for(3s);
    Stream added = first.add_target({"sim:b", {{"ppm", "200"}}});
    Stream later = first.add_target({"sim:c", {{"offset", "200ms"}}});
    manager.sleep_for(2s);
    EXPECT_LT(worst_skew(first, added, 5s), 20);
    EXPECT_NEAR(true_skew(manager, first, later, 200ms), 0, 20);
    EXPECT_TRUE(added.statistics().skew);
    EXPECT_EQ(first.statistics().underruns + added.statistics().underruns, 0);
}

TEST_F(Joining, ATargetGetsAnUnbrokenRunToTheEndInWhateverStateItIsAdded)
{
    const std::vector<std::function<void(Stream&)>> preparations{
        [](Stream&) {}, [](Stream& stream) { stream.preroll(); },
        [](Stream& stream) { stream.start(); },
        [](Stream& stream) { stream.start(), stream.wait_for(1s), stream.pause(); },
        [](Stream& stream) { stream.start(), stream.wait_for(1s), stream.stop(); }};
    for (const auto& prepare : preparations) {
        probes[""] = {};
        Stream first = on_tape();
        prepare(first);
        manager.sleep_for(100ms);
        const Duration joined = first.time();
        const Stream added = first.add_target("probe:");
        if (first.state() != State::running)
            first.start();
        first.wait();
        const auto& samples = probes[""].samples;
        ASSERT_FALSE(samples.empty());
        EXPECT_EQ(samples, run_of(samples.front(), 64000));
        EXPECT_LT(frames_to_time(samples.front(), 8000), joined + 1s);
        EXPECT_EQ(added.state(), State::ended);
    }
}

TEST_F(Joining, ATargetThatIsAddedAfterTheSourceHasEndedEndsToo)
{
    Stream first = on_tape();
    first.start();
    manager.sleep_for(7900ms);
    const Stream late = first.add_target("sim:");
    expect_tape_untouched(first);
    EXPECT_EQ(late.state(), State::ended);
    EXPECT_EQ(first.add_target("probe:").state(), State::ended);

    first.seek(0s);
    first.start();
    first.wait();
    EXPECT_EQ(probes[""].samples, run_of(1, 64000));
}

TEST_F(Joining, WhatCannotBeAddedOrRemovedLeavesTheSoundUntouched)
{
    Stream first = on_tape();
    const Stream stranger = card("stranger");
    Group group = manager.enable_sync(first, {card("b")});
    group.start();
    manager.sleep_for(1s);
    probes["fixed"].adjust = [](Protocol& offer) {
        offer.size_rule = SizeRule::fixed;
        offer.buffer_size = 4000;
    };
    const auto error_of = [](const std::function<void()>& call) -> std::string {
        try {
            call();
        } catch (const Error& error) {
            return error.what();
        }
        return {};
    };
    const std::vector<std::pair<Endpoint, std::string>> refused{
        {"nothing:", "no handler"},
        {{"sim:", {{"colour", "red"}}}, "unknown key"},
        {"probe:fixed", "another size"},
        {{"probe:", {{"offset", "10ms"}}}, "cannot have an offset"},
        {{"sim:", {{"offset", "-5s"}}}, "earlier"},
        {{"sim:", {{"master", "true"}}}, "master"},
        {paced("paced"), "stop it first"},
        {"/no/such/folder/take.wav", "take.wav"}};
    for (const auto& each : refused)
        EXPECT_THAT(error_of([&] { first.add_target(each.first); }), HasSubstr(each.second));
    EXPECT_THAT(error_of([&] { group.remove(stranger); }), HasSubstr("not in the group"));
    EXPECT_THAT(error_of([&] { group.add(first); }), HasSubstr("already in a group"));
    EXPECT_THAT(error_of([&] { group.add({stranger, 25h}); }), HasSubstr("go up to"));

    Stream added = first.add_target("sim:");
    added.remove_target();
    EXPECT_THAT(error_of([&] { added.remove_target(); }), HasSubstr("closed"));
    added.close();
    EXPECT_EQ(group.streams().size(), 2);
    expect_tape_untouched(first);
}

TEST_F(Joining, AStreamJoinsARunningGroupAtItsTimeAndLeavesOnItsOwnClock)
{
    Stream first = card("a");
    Group group = manager.enable_sync(first, {card("b")});
    group.start();
    manager.sleep_for(10s);
    Stream added = card("c", {{"ppm", "500"}});
    group.add({added, 20ms});
    EXPECT_EQ(added.state(), State::running);
    manager.sleep_for(1s);
    EXPECT_NEAR(true_skew(manager, first, added, 20ms), 0, 20);
    EXPECT_EQ(group.streams().back(), added);

    group.remove(added);
    group.pause();
    EXPECT_EQ(added.state(), State::running);
    EXPECT_FALSE(added.statistics().skew);

    group.add(added);
    EXPECT_EQ(added.state(), State::paused);
    group.start();
    manager.sleep_for(1s);
    EXPECT_LT(worst_skew(first, added, 2s), 20);
}

TEST_F(Joining, AGroupsMasterStaysBitExactWhileMembersComeAndGo)
{
    Stream first = on_tape();
    Group group = manager.enable_sync(first, std::vector<Slave>{});
    group.start();
    for (int round = 0; round < 3; ++round) {
        const Stream added = card("b");
        group.add(added);
        manager.sleep_for(1s);
        group.remove(added);
    }
    expect_tape_untouched(first);
}

TEST_F(Joining, WhenTheMasterLeavesAnotherTakesOverWithTheGroupsCues)
{
    for (const bool shares_source : {false, true}) {
        events.clear();
        noted.clear();
        Stream a = card("a", {{"ppm", "100"}});
        const Endpoint to_b{"sim:b", {{"ppm", "-200"}}};
        Stream b = shares_source ? a.add_target(to_b) : card("b", to_b.options);
        Stream c = card("c", {{"ppm", "300"}});
        Group group = manager.enable_sync(a, {b, c});
        const Subscription each_second = group.every(1s, noting());
        const Subscription interval = group.pause_at(9500ms, [](const Event&) {});
        group.start();
        manager.sleep_for(4s);
        const Duration before = group.time();
        if (shares_source)
            a.remove_target();
        else
            group.remove(a);

        manager.sleep_for(1s);
        EXPECT_NEAR(in_ms(group.time() - before), 1000, 0.5);
        EXPECT_EQ(group.master(), b);
        EXPECT_THAT(group.streams(), ElementsAre(b, c));
        EXPECT_LT(worst_skew(b, c, 2s), 20);
        manager.sleep_for(6s);
        ASSERT_EQ(events_of(EventType::master_changed).size(), 1);
        EXPECT_EQ(events_of(EventType::master_changed)[0].stream, "sim:b");
        EXPECT_THAT(noted_times(), ElementsAre(1s, 2s, 3s, 4s, 5s, 6s, 7s, 8s, 9s));
        EXPECT_EQ(group.time(), 9500ms);
        EXPECT_EQ(b.statistics().resyncs + c.statistics().resyncs, 0);
        EXPECT_TRUE(shares_source || a.state() == State::running);
    }
}

TEST_F(Joining, ANewMasterDoesNotRaiseACueAgainUntilASeekBack)
{
    Stream first = card("a");
    Group group = manager.enable_sync(first, std::vector<Slave>{});
    const Subscription interval = group.pause_at(2s, noting());
    const Subscription lights = group.every(2s, noting());
    group.start();
    manager.sleep_for(1s);
    first.add_target({"sim:b", {{"ppm", "100"}}});
    manager.sleep_for(2s);
    first.remove_target();
    group.start();
    manager.sleep_for(1500ms);
    EXPECT_EQ(group.state(), State::running);
    EXPECT_THAT(noted_times(), ElementsAre(2s, 2s));

    group.seek(1s);
    manager.sleep_for(2s);
    EXPECT_EQ(group.state(), State::paused);
    EXPECT_THAT(noted_times(), ElementsAre(2s, 2s, 2s, 2s));
}

TEST_F(Joining, TheLastTargetOfASourceLeavesItsGroupInSync)
{
    Stream a = card("a");
    Stream b = card("b", {{"ppm", "200"}});
    Stream c = card("c");
    Group group = manager.enable_sync(a, {b, c});
    group.start();
    manager.sleep_for(2s);
    a.remove_target();
    EXPECT_LT(worst_skew(b, c, 10s), 20);
    EXPECT_THAT(events_of(EventType::sync_disabled), testing::IsEmpty());
}

TEST_F(Joining, ClosingAMemberIsAnnouncedAndTheOthersReportNoSkew)
{
    Stream b = card("b");
    Stream c = card("c");
    Group group = manager.enable_sync(card("a"), {b, c});
    group.start();
    manager.sleep_for(2s);
    ASSERT_TRUE(b.statistics().skew);
    c.close();
    manager.sleep_for(1s);
    EXPECT_FALSE(b.statistics().skew);
    const auto announced = events_of(EventType::sync_disabled);
    ASSERT_EQ(announced.size(), 2);
    EXPECT_EQ(announced[1].stream, "sim:b");
    EXPECT_EQ(announced[1].message, "sim:c");
}

TEST_F(Joining, ACardCanMonitorARecordingThatIsUnderWay)
{
    Stream take = manager.create_stream("sim:microphone", "discard:");
    take.start();
    manager.sleep_for(2s);
    Stream monitor = take.add_target("sim:speaker");
    manager.sleep_for(5s);
    const Statistics heard = monitor.statistics();
    EXPECT_NEAR(in_ms(take.time() - monitor.time()), in_ms(heard.live_delay), 60);
    EXPECT_EQ(heard.underruns, 0);
    monitor.remove_target();
    manager.sleep_for(5s);
    EXPECT_EQ(take.statistics().overruns, 0);
    EXPECT_GT(take.time(), 11s);
}

TEST_F(Joining, ATrackThatIsNotBeingReadIsAddedOnlyWhileStopped)
{
    Stream sound = manager.create_stream("film:", "tape:");
    const Endpoint screen = paced("screen", {{"track", "2"}});
    sound.start();
    EXPECT_THROW(sound.add_target(screen), Error);
    sound.reset();
    const Stream picture = sound.add_target(screen);
    sound.start();
    sound.wait();
    EXPECT_EQ(probes["screen"].samples, run_of(0, 99));
}

TEST_F(Joining, VideoThatIsAddedBeginsAtAKeyFrame)
{
    film.edit = [](std::int64_t frame, Record&, Record& picture) {
        picture.marks.delta = frame % 25 != 0;
    };
    Stream first = manager.create_stream("film:", paced("first", {{"track", "2"}}));
    first.start();
    manager.sleep_for(300ms);
    const Stream second = first.add_target(paced("second", {{"track", "2"}}));
    first.wait();
    EXPECT_EQ(probes["second"].samples, run_of(25, 99));
}

class Attenuator final : public Filter {
public:
    explicit Attenuator(const HandlerArgs& args) : divisor_(args.address) {}
    Format connect(const Format& input, const Format& /*wanted*/) override { return input; }
    std::size_t process(const Buffer& input, WritableBuffer& output) override
    {
        output.size = std::min(input.data.size(), output.memory.size());
        const auto* const from = reinterpret_cast<const std::int32_t*>(input.data.data());
        std::transform(from, from + output.size / 4,
                       reinterpret_cast<std::int32_t*>(output.memory.data()),
                       [by = std::stoi(divisor_)](std::int32_t sample) { return sample / by; });
        return output.size;
    }
    [[nodiscard]] Options parameters() const override { return {{"divisor", divisor_}}; }
    void set(const Options& values) override { divisor_ = *values.text("divisor"); }

private:
    std::string divisor_;
};

TEST_F(Joining, EachFiltersParametersCanBeReached)
{
    manager.add_handler({.name = "divide", .filter = make<Attenuator>});
    Endpoint target("probe:");
    target.via = {"divide:1", "divide:3"};
    Stream stream = manager.create_stream("count:", target);
    EXPECT_EQ(stream.filter_parameters(1).text("divisor"), "3");
    stream.set_parameters(Role::filter, {{"divisor", "2"}});
    stream.set_filter_parameters(1, {{"divisor", "5"}});
    EXPECT_THROW(stream.set_filter_parameters(2, {}), Error);
    EXPECT_THROW(stream.set_filter_parameters(0, {{"gain", "2"}}), Error);
    stream.start();
    stream.wait();
    EXPECT_EQ(probes[""].samples.back(), 800);
}

} // namespace
} // namespace ssm::test
