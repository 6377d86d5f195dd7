// SPDX-License-Identifier: MIT
// The handler under a manager.
#include "fixture.h"
#include "handlers/convert/tape.h"

#include <ssm/manager.h>

#include <array>
#include <cmath>
#include <cstring>
#include <numbers>
#include <utility>

namespace ssm::test {
namespace {

using namespace std::chrono_literals;

bool contains(const Tape& whole, const Tape& part)
{
    return memmem(whole.data(), whole.size(), part.data(), part.size()) != nullptr;
}

/// Slow enough that its phase tells the time to within 10 ms either way.
constexpr double hertz = 50;

Tape stereo_sine(Duration length, std::uint32_t rate)
{
    std::vector<std::int32_t> samples(2 * time_to_frames(length, rate));
    for (std::size_t i = 0; i < samples.size() / 2; ++i) {
        const double time = static_cast<double>(i) / rate;
        samples[2 * i] = std::lround(1e9 * std::sin(2 * std::numbers::pi * hertz * time));
        samples[2 * i + 1] = std::lround(1e9 * std::cos(2 * std::numbers::pi * hertz * time));
    }
    const auto bytes = std::as_bytes(std::span(samples));
    return {bytes.begin(), bytes.end()};
}

/// Where in the cycle of stereo_sine() the sound of `card` was at `instant`, in seconds.
double heard(const TestCard& card, TimePoint instant)
{
    const double rate = card.rates[0] * (1 + card.ppm / 1e6);
    const double position =
        std::chrono::duration<double>(instant - card.starts.at(0)).count() * rate - card.latency;
    std::array<std::int32_t, 2> frame{};
    std::memcpy(frame.data(), &card.tape.at(std::lround(position) * sizeof frame), sizeof frame);
    EXPECT_NEAR(std::hypot(frame[0], frame[1]), 1e9, 1e6);
    return std::atan2(frame[0], frame[1]) / (2 * std::numbers::pi * hertz) +
           (position - std::round(position)) / rate;
}

class AlsaStream : public testing::Test {
protected:
    AlsaStream() { manager.add_handler(tape_handler(format, tape, tape)); }

    [[nodiscard]] Endpoint on(const std::string& card, const Options& words = {}) const
    {
        Endpoint endpoint("alsa:" + card, words);
        endpoint.object = cards.time;
        return endpoint;
    }

    /// Plays a sine on both cards, and expects them within a frame of each other.
    void expect_together(const TestCard& a, const TestCard& b)
    {
        tape = stereo_sine(12s, format.rate);
        auto streams = manager.create_streams("tape:", {on("a"), on("b")});
        streams[0].start();
        const TimePoint start = manager.now();
        streams[0].wait();
        streams[1].wait();
        for (auto instant = start + 6s; instant < start + 11s; instant += 103ms)
            ASSERT_NEAR(std::remainder(heard(a, instant) - heard(b, instant), 1 / hertz), 0, 20e-6);
        EXPECT_EQ(a.starts.size(), 1U);
        EXPECT_EQ(b.starts.size(), 1U);
        EXPECT_EQ(streams[1].statistics().resyncs, 0U);
        EXPECT_NEAR(streams[1].statistics().drift_ppm.value_or(0), b.ppm - a.ppm, 5);
    }

    Format format = pcm_format(SampleFormat::s32, 48000, 2);
    Tape tape = noise(48000 * frame_size(format));
    std::shared_ptr<ManualTimebase> time = std::make_shared<ManualTimebase>();
    TestCards cards{time};
    Manager manager{{.provider = Provider::embedded, .manual_time = time}};
};

TEST_F(AlsaStream, ACardOnTheSystemsTimeIsRefusedManualTime)
{
    cards.add("a");
    expect_error(ErrorCode::unsupported, {"alsa:a: ", "manual time", "sim:"},
                 [&] { return manager.create_stream("tape:", "alsa:a"); });
    expect_error(ErrorCode::unsupported, {"manual time"},
                 [&] { return manager.create_stream("alsa:a", "tape:"); });
    EXPECT_NO_THROW(
        Manager({.provider = Provider::embedded}).create_stream("tone:", "alsa:a").close());
}

TEST_F(AlsaStream, PlaysBitForBit)
{
    const TestCard& card = cards.add("a", {.ppm = 300, .latency = 200});
    for (const char* mmap : {"true", "false"}) {
        cards.cards["a"].tape.clear();
        auto stream = manager.create_stream("tape:", on("a", {{"mmap", mmap}}));
        stream.start();
        stream.wait();
        EXPECT_TRUE(contains(card.tape, tape)) << "mmap=" << mmap;
        EXPECT_EQ(stream.statistics().underruns, 0U);
    }
    EXPECT_EQ(card.starts.size(), 2U);
}

TEST_F(AlsaStream, PlaysAtBothEndsOfTheLatencyRange)
{
    TestCard& card = cards.add("a");
    for (const char* latency : {"1ms", "10s"}) {
        card.tape.clear();
        auto stream = manager.create_stream("tape:", on("a", {{"latency", latency}}));
        stream.start();
        ASSERT_TRUE(stream.wait_for(2s)) << latency;
        EXPECT_TRUE(contains(card.tape, tape)) << latency;
    }
}

TEST_F(AlsaStream, CapturesBitForBit)
{
    const TestCard& card = cards.add("a", {.ppm = -300, .tape = std::exchange(tape, {})});
    auto stream = manager.create_stream(on("a"), "tape:", {.end = 500ms});
    stream.start();
    stream.wait();
    EXPECT_EQ(tape.size(), 24000 * frame_size(format));
    EXPECT_TRUE(contains(card.tape, tape));
}

TEST_F(AlsaStream, PlaysOnAfterAStallAndASuspend)
{
    TestCard& card = cards.add("a");
    tape = noise(4 * tape.size());
    auto stream = manager.create_stream("tape:", on("a"));
    stream.start();
    manager.sleep_for(1s);
    time->advance(300ms);
    manager.sleep_for(1s);
    card.suspend = true;
    stream.wait();
    EXPECT_EQ(card.starts.size(), 3U);
    EXPECT_EQ(stream.statistics().underruns, 2U);
    EXPECT_TRUE(contains(card.tape, {tape.end() - 80'000, tape.end()}));
}

TEST_F(AlsaStream, FailsWhenUnpluggedIfLossIsFatal)
{
    TestCard& card = cards.add("a");
    auto stream = manager.create_stream("tape:", on("a"), {.loss_is_fatal = true});
    stream.start();
    manager.sleep_for(300ms);
    card.unplugged = true;
    expect_error(ErrorCode::io, {"alsa:a: ", "unplugged"}, [&] { stream.wait(); });
}

TEST_F(AlsaStream, HoldsTwoDriftingCardsTogether)
{
    const TestCard& a = cards.add("a", {.ppm = 50});
    expect_together(a, cards.add("b", {.ppm = -400, .latency = 480}));
    EXPECT_TRUE(contains(a.tape, tape));
}

TEST_F(AlsaStream, HoldsCardsOfDifferentRatesTogether)
{
    const TestCard& a = cards.add("a");
    expect_together(a, cards.add("b", {.rates = {44100}, .ppm = 200}));
}

TEST_F(AlsaStream, PlaysLiveInputAtAnotherRate)
{
    cards.add("in", {.rates = {8000}, .ppm = 100, .tape = stereo_sine(5s, 8000)});
    const TestCard& out = cards.add("out");
    auto stream = manager.create_stream(on("in"), on("out"));
    stream.start();
    const TimePoint start = manager.now();
    manager.sleep_for(5s);
    EXPECT_EQ(stream.statistics().underruns, 0U);
    EXPECT_NEAR(heard(out, start + 2s), heard(out, start + 4s), 1e-3);
}

} // namespace
} // namespace ssm::test
