// SPDX-License-Identifier: MIT
// Measuring simulated cards, and what is truly heard once their latencies are known.
#include "support/expect_error.h"
#include "support/scratch.h"

#include <ssm/calibration.h>

#include <cstring>
#include <fstream>

namespace ssm::test {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::HasSubstr;

/// Each sample is its own time in seconds, over 100.
class Ramp final : public Source {
public:
    explicit Ramp(const HandlerArgs& /*args*/) {}
    [[nodiscard]] Format format() const override { return pcm_format(SampleFormat::f64, 8000, 1); }

    FillResult fill(WritableBuffer& buffer) override
    {
        for (std::int64_t frame = time_to_frames(buffer.time, 8000);
             buffer.size < buffer.memory.size(); buffer.size += sizeof(double)) {
            const double value = static_cast<double>(frame++) / 8000 / 100;
            std::memcpy(&buffer.memory[buffer.size], &value, sizeof value);
        }
        return FillResult::more;
    }
};

class Calibrating : public testing::Test {
protected:
    Calibrating() { manager_.add_handler({.name = "ramp", .source = make<Ramp>}); }

    static Endpoint card(const std::string& name, Options keys = {})
    {
        keys.set("channels", keys.text("channels").value_or("1"));
        return {"sim:" + name, keys};
    }
    static Endpoint microphone(const std::string& name, Options keys = {})
    {
        keys.set("room", "true");
        return card(name, keys);
    }
    static double in_us(Duration time) { return to_seconds(time) * 1e6; }

    void remember(const std::string& name, Duration latency, Role role = Role::target)
    {
        store_calibration(file_, {role, {{name, {"sim:" + name}, {latency}}}});
    }

    /// The stream time that is in the air.
    static double heard_us(Stream& stream)
    {
        return std::stod(stream.send_message(Role::target, "heard")) * 100 * 1e6;
    }

    std::vector<Stream> play(const std::vector<Endpoint>& targets, Duration time = 4s)
    {
        auto streams = manager_.create_streams("ramp:", targets);
        streams[0].start();
        manager_.sleep_for(time);
        return streams;
    }

    Scratch scratch_;
    std::filesystem::path file_ = scratch_ / "devices.toml";
    Manager manager_{{.provider = Provider::embedded,
                      .manual_time = std::make_shared<ManualTimebase>(),
                      .calibration_files = {file_}}};
};

TEST_F(Calibrating, MeasuresWhatCardsOfAnyKindHide)
{
    remember("usb", 1s);
    const std::vector<Endpoint> targets{
        card("usb", {{"hidden", "11.8958ms"}, {"usb", "7"}, {"ppm", "-200"}, {"echo", "3ms"}}),
        card("plain", {{"hidden", "1ms"}, {"latency", "30ms"}, {"rate", "44100"}}),
        card("tv", {{"hidden", "2s"}, {"batch", "1024"}, {"late", "300ms"}, {"ppm", "90"}})};
    std::vector<double> progress;
    const Calibration result =
        calibrate(manager_, {microphone("mic", {{"ppm", "70"}, {"hidden", "7ms"}})}, targets,
                  {.on_progress = [&](double done) { progress.push_back(done); }});
    EXPECT_EQ(result.role, Role::target);
    // A card counts what it hides by its own crystal, and USB's reports come 30 us late.
    EXPECT_NEAR(in_us(result.devices[0].latency.value), 11'895.8 / (1 - 200e-6) - 1000 - 30, 10);
    EXPECT_EQ(result.devices[1].latency.value, 0s);
    EXPECT_NEAR(in_us(result.devices[2].latency.value), 2e6 / (1 + 90e-6) - 1000, 5);
    EXPECT_THAT(result.warnings, ElementsAre());
    EXPECT_TRUE(std::ranges::is_sorted(progress));
    EXPECT_GT(progress.back(), 0.95);

    store_calibration(file_, result);
    auto streams = play(targets, 12s);
    EXPECT_NEAR(heard_us(streams[0]) - heard_us(streams[1]), 0, 10);
    EXPECT_NEAR(heard_us(streams[2]) - heard_us(streams[1]), 0, 10);
}

TEST_F(Calibrating, BringsTwoStereoCardsTogetherInUnderFifteenSeconds)
{
    std::vector<Endpoint> targets{{"sim:a", {{"hidden", "5.0104ms"}}},
                                  {"sim:b", {{"ppm", "-200"}}}};
    const TimePoint began = manager_.now();
    const Calibration result = calibrate(manager_, {microphone("mic")}, targets);
    EXPECT_LT(manager_.now() - began, 13500ms);
    EXPECT_EQ(result.devices[0].channels.size(), 2);
    store_calibration(file_, result);

    auto streams = play(targets, 8s);
    EXPECT_NEAR(heard_us(streams[0]) - heard_us(streams[1]), 0, 3);
}

TEST_F(Calibrating, ComparesMicrophonesThroughTheChannelThatPlays)
{
    const Calibration result =
        calibrate(manager_,
                  {microphone("far", {{"hidden", "8.7531ms"}, {"channels", "2"}, {"gains", "0,1"}}),
                   microphone("near", {{"ppm", "150"}, {"latency", "10ms"}, {"name", "vocal"}})},
                  {card("out", {{"channels", "2"}, {"gains", "0,1"}})});
    EXPECT_EQ(result.role, Role::source);
    EXPECT_NEAR(in_us(result.devices[0].latency.value), 8753.1, 3);
    EXPECT_EQ(result.devices[1].name, "vocal");
    EXPECT_THAT(result.devices[1].lasting_names, ElementsAre("sim:near"));
    EXPECT_THAT(result.warnings, ElementsAre(HasSubstr("sim:far: channel 1 is silent")));
}

TEST_F(Calibrating, NamesAMicrophoneThatHearsNothing)
{
    expect_error(ErrorCode::io, {"sim:dead: the microphone is silent", "sim:out"}, [&] {
        return calibrate(manager_, {microphone("live"), microphone("dead", {{"gains", "0"}})},
                         {card("out")});
    });
}

TEST_F(Calibrating, FailsWithACardThatGoesAndCanBeGivenUp)
{
    expect_error(ErrorCode::io, {"sim:b", "unplugged"}, [&] {
        return calibrate(manager_, {microphone("mic")},
                         {card("a"), card("b", {{"faults", "unplug@1s+1s"}})});
    });
    expect_error(ErrorCode::cancelled, {"enough"}, [&] {
        return calibrate(manager_, {microphone("mic")}, {card("a"), card("b")},
                         {[](double) { throw Error(ErrorCode::cancelled, "enough"); }});
    });
}

TEST_F(Calibrating, RefusesWhatCannotBeCompared)
{
    const auto refuses = [&](const std::vector<Endpoint>& microphones,
                             const std::vector<Endpoint>& targets, const std::string& why) {
        expect_error(ErrorCode::invalid_argument, {why},
                     [&] { return calibrate(manager_, microphones, targets); });
    };
    refuses({"sim:m"}, {"sim:a"}, "only differences");
    refuses({}, {"sim:a", "sim:b"}, "only differences");
    refuses({"sim:m", "sim:n"}, {"sim:a", "sim:b"}, "only differences");
    refuses({"sim:m"}, {"sim:a", "SIM:a"}, "named twice");
    refuses({"sim:m"}, {"sim:a", "out.wav"}, "'out.wav' is not a sound card that plays");
    refuses({"tone:"}, {"sim:a", "sim:b"}, "'tone:' is not a sound card that records");
    refuses({"sim:m"}, {"sim:a", card("b", {{"offset", "1ms"}})}, "sim:b: offset=");
    refuses({"sim:m"}, {"sim:a", card("b", {{"channels", "63"}})}, "the limit is 64");
}

using Calibrated = Calibrating;

TEST_F(Calibrated, CardsAreHeardTogetherWhicheverLeads)
{
    remember("late", 1'900'031us);
    const Endpoint late = card("late", {{"hidden", "1900221us"}, {"ppm", "100"}});
    for (const std::size_t index : {0, 1}) {
        std::vector targets{card("plain"), card("plain")};
        targets[index] = late;
        auto streams = play(targets, 9s);
        EXPECT_NEAR(heard_us(streams[0]) - heard_us(streams[1]), 0, 5) << index;
        EXPECT_NEAR(heard_us(streams[index]), in_us(streams[0].time()), 5) << index;
        EXPECT_EQ(streams[index].statistics().target_calibration, 1'900'031us);
        EXPECT_EQ(streams[1 - index].statistics().target_calibration, std::nullopt);
        EXPECT_EQ(streams[index].statistics().skipped, 0s);
    }
}

TEST_F(Calibrated, CardsTakeAnOffsetOnTopOrLeaveItOut)
{
    remember("b", 12ms);
    remember("a", 5ms, Role::source);
    auto streams = play({card("a"), card("b", {{"hidden", "12ms"}, {"offset", "3ms"}}),
                         card("b", {{"hidden", "12ms"}, {"calibration", "false"}})});
    EXPECT_NEAR(heard_us(streams[0]) - heard_us(streams[1]), 3000, 10);
    EXPECT_NEAR(heard_us(streams[0]) - heard_us(streams[2]), 12000, 10);
    EXPECT_EQ(streams[2].statistics().target_calibration, std::nullopt);
}

TEST_F(Calibrated, CardsJoinAndComeBackInLine)
{
    remember("b", 700ms);
    auto streams = play({card("a")}, 1s);
    Stream added = streams[0].add_target(card("b", {{"hidden", "700ms"}}));
    manager_.sleep_for(5s);
    EXPECT_NEAR(heard_us(streams[0]) - heard_us(added), 0, 10);

    // Its name is not known until it is there.
    bool is_there = false;
    HandlerInfo info = manager_.handler("sim");
    info.name = "usb";
    info.lasting_names = [&](const std::string&) {
        return std::vector<std::string>(is_there, "model");
    };
    info.playback = [&, open = info.playback](const HandlerArgs& args) {
        return is_there ? open(args) : throw Error(ErrorCode::not_found, "it is not there");
    };
    manager_.add_handler(info);
    store_calibration(file_, {Role::target, {{"model", {"usb:model"}, {900ms}}}});
    Stream awaited = streams[0].add_target({"usb:1", {{"hidden", "900ms"}, {"optional", "true"}}});
    manager_.sleep_for(1s);
    is_there = true;
    manager_.sleep_for(6s);
    EXPECT_NEAR(heard_us(streams[0]) - heard_us(awaited), 0, 10);
    awaited.send_message(Role::target, "xrun");
    manager_.sleep_for(6s);
    EXPECT_NEAR(heard_us(streams[0]) - heard_us(awaited), 0, 10);
    streams[0].close();
}

TEST_F(Calibrated, CardsAloneNeedTheFileToBeSound)
{
    std::ofstream(file_) << "version = 1\n[[target]\n";
    expect_error(ErrorCode::invalid_argument, {"sim:a", "devices.toml:2:", "calibration=false"},
                 [&] { return manager_.create_stream("tone:", "sim:a"); });
    manager_.create_stream("tone:", {"sim:a", {{"calibration", "false"}}}).close();
    manager_.create_stream("tone:", "discard:").close();
}

} // namespace
} // namespace ssm::test
