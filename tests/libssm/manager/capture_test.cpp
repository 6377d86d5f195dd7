// SPDX-License-Identifier: MIT
#include "fakes.h"

#include <cmath>
#include <numbers>

namespace ssm::test {
namespace {

class Capture : public testing::Test, public Rig {
protected:
    /// The furthest that a sounding frame is from one unbroken sine, in frames.
    [[nodiscard]] double worst_displacement() const
    {
        constexpr double step = 2 * std::numbers::pi * 3 / 8000;
        const auto value = [&](std::size_t frame) { return probe.samples[frame] * 0x1p-30; };
        const double phase = std::asin(value(0));
        double worst = 0;
        for (std::size_t frame = 0; frame < probe.samples.size(); ++frame) {
            if (probe.samples[frame] != 0)
                worst = std::max(
                    worst, std::abs(value(frame) - std::sin(phase + step * double(frame))) / step);
        }
        return worst;
    }

    const Endpoint microphone{"sim:",
                              {{"rate", "8000"},
                               {"channels", "1"},
                               {"format", "s32"},
                               {"frequency", "3"},
                               {"latency", "5ms"}}};
    ProbeScript& probe = probes[""];
};

TEST_F(Capture, TakesExactlyTheLengthAskedFor)
{
    Stream stream = manager.create_stream(microphone, "probe:", {.end = 2s});
    stream.start();
    stream.wait();
    EXPECT_EQ(probe.samples.size(), 16000);
    EXPECT_LT(worst_displacement(), 0.01);
    EXPECT_EQ(stream.time(), 2s);
    expect_error(ErrorCode::unsupported, {"cannot seek"}, [&] { return stream.seek(0s); });
}

TEST_F(Capture, AnOverrunBecomesCountedSilenceAndLaterSoundKeepsItsPlace)
{
    Stream stream = manager.create_stream(microphone, "probe:", {.end = 3s});
    Duration reported{};
    const Subscription watch =
        stream.on(EventType::overrun, [&](const Event& event) { reported += event.amount; });
    stream.start();
    manager.sleep_for(1s);
    time->advance(700ms);
    stream.wait();
    EXPECT_EQ(probe.samples.size(), 24000);
    EXPECT_LT(worst_displacement(), 0.6);
    const Statistics statistics = stream.statistics();
    EXPECT_EQ(statistics.overruns, 1);
    EXPECT_EQ(statistics.lost, reported);
    EXPECT_NEAR(time_to_frames(statistics.lost, 8000),
                std::count(probe.samples.begin(), probe.samples.end(), 0), 20);
    EXPECT_NEAR(statistics.lost.count(), 710e6, 10e6);
}

TEST_F(Capture, ATargetMayStallForTwoSecondsWithNothingLost)
{
    probe.consume = [](auto&, Context& context) {
        context.wake_at(TimePoint(3s));
        const bool stalled = context.now() > TimePoint(1s) && context.now() < TimePoint(3s);
        return stalled ? ConsumeResult::wait : ConsumeResult::done;
    };
    Stream stream = manager.create_stream(microphone, "probe:", {.end = 4s});
    stream.start();
    stream.wait();
    EXPECT_EQ(stream.statistics().overruns, 0);
    EXPECT_EQ(probe.samples.size(), 32000);
    EXPECT_LT(worst_displacement(), 0.01);
}

TEST_F(Capture, PauseLeavesNoHoleAndFlushKeepsTheLastFrames)
{
    Stream stream = manager.create_stream(microphone, "probe:");
    stream.start();
    manager.sleep_for(1s);
    stream.pause();
    manager.sleep_for(5s);
    stream.start();
    manager.sleep_for(1s);
    stream.stop(StopMode::flush);
    stream.wait();
    EXPECT_EQ(stream.state(), State::stopped);
    EXPECT_EQ(stream.time(), frames_to_time(std::ssize(probe.samples), 8000));
    EXPECT_NEAR(stream.time().count(), 1986e6, 1e6);
    EXPECT_EQ(stream.statistics().overruns, 0);
}

TEST_F(Capture, LeadsASpeakerOnAnotherCrystal)
{
    Endpoint source = microphone;
    source.options.set("ppm", "700");
    Stream stream =
        manager.create_stream(source, {"sim:out", {{"ppm", "-700"}, {"buffer", "40ms"}}});
    stream.start();
    manager.sleep_for(120s);
    const Statistics statistics = stream.statistics();
    EXPECT_EQ(statistics.underruns + statistics.overruns + statistics.resyncs, 0);
    EXPECT_EQ(statistics.skipped, 0s);
    EXPECT_NEAR(*statistics.drift_ppm, -1399, 1);
    // What is in the air is the room's sine, a constant 65 ms late.
    for (int probe_number = 0; probe_number < 20; ++probe_number) {
        manager.sleep_for(37ms);
        const double seconds =
            std::chrono::duration<double>(manager.now().time_since_epoch() - 65ms).count();
        EXPECT_NEAR(heard_on(stream), 0.5 * std::sin(2 * std::numbers::pi * 3 * seconds), 0.001);
    }
}

TEST_F(Capture, CannotBePulled)
{
    expect_error(ErrorCode::invalid_argument, {"sim:", "pulled"}, [&] {
        return manager.create_stream(microphone, "probe:", {.scheduling = Scheduling::pull});
    });
}

} // namespace
} // namespace ssm::test
