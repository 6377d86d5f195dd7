// SPDX-License-Identifier: MIT
// From a recording to latencies, in rooms that are hard to measure.
#include "acoustics.h"
#include "calibrate/comparison.h"
#include "support/expect_error.h"

namespace ssm::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

constexpr double first_delay = 0.0071;
constexpr double not_played = std::numeric_limits<double>::quiet_NaN();

/// Targets a and b, of one channel each.
Acoustics beside_plain(const Path& b, unsigned seed = 1)
{
    return Acoustics({{{.delay = first_delay}}, {b}}, seed);
}

Calibration measured(const Acoustics& room)
{
    return sweeps::compare(room.take());
}

/// Of b against a.
double error_us(const Calibration& result, double delay_of_b)
{
    const Duration found = result.devices[1].latency.value - result.devices[0].latency.value;
    return (to_seconds(found) - (delay_of_b - first_delay)) * 1e6;
}

void expect_refusal(const Acoustics& room, std::initializer_list<std::string> parts)
{
    expect_error(ErrorCode::io, parts, [&] { return measured(room); });
}

TEST(Arrival, IsFoundToAFractionOfASampleUpToTwoSecondsEitherWay)
{
    // The second is the time from one sweep to the next.
    for (const double delay : {0.0190037, first_delay + 499 * 32 / 48000.0, first_delay + 2}) {
        const Calibration result = measured(beside_plain({.delay = delay}));
        EXPECT_NEAR(error_us(result, delay), 0, 0.5) << delay;
        EXPECT_EQ(result.devices[0].latency.value, Duration{});
        EXPECT_THAT(result.warnings, ElementsAre());
    }
    const Calibration result = measured(Acoustics({{{.delay = 2.1}}, {{.delay = 0.1}}}));
    EXPECT_NEAR(to_seconds(result.devices[0].latency.value), 2, 0.5e-6);
    EXPECT_EQ(result.devices[1].latency.value, Duration{});
}

TEST(Arrival, IsTheFirstAndNotTheLoudest)
{
    const Path b{.delay = 0.02, .gain = 0.05, .reflections = {{0.0005, 2}, {0.004, -8}, {0.19, 9}}};
    const Calibration result = measured(beside_plain(b));
    EXPECT_NEAR(error_us(result, b.delay), 0, 1);
    EXPECT_FALSE(result.devices[1].channels[0].inverted);
}

TEST(Arrival, IsNotPrecededByALoudspeakersHarmonics)
{
    const Path b{.delay = 0.3, .distortion = 4};
    EXPECT_NEAR(error_us(measured(beside_plain(b)), b.delay), 0, 0.5);
}

TEST(Arrival, IsFoundInLongReverberationWithMusicPlaying)
{
    const Path a{.delay = first_delay, .reverberation = 3, .reverberant_energy = 10};
    Path b = a;
    b.delay = 0.4321;
    const Calibration result = measured(Acoustics({{a}, {b}}).add_music(0.1));
    EXPECT_NEAR(error_us(result, b.delay), 0, 5);
}

TEST(Arrival, IsFoundWithNothingAboveTwoKilohertz)
{
    Path b{.delay = 0.0333, .reflections = {{0.0031, -1.2}}, .loudspeaker = brick_wall(2000)};
    const Calibration ringing = measured(beside_plain(b).add_music(0.02));
    EXPECT_NEAR(error_us(ringing, b.delay), 0, 15);
    EXPECT_EQ(ringing.devices[1].channels[0].bandwidth_hz, 2000);

    // This filter itself delays the tones that it passes, by 208 to 311 us.
    b.loudspeaker = low_pass(2000);
    const Calibration delaying = measured(beside_plain(b));
    EXPECT_NEAR(error_us(delaying, b.delay), 260, 52);
    EXPECT_THAT(delaying.warnings, ElementsAre());
}

TEST(Arrival, IsRightOrRefusedAsTheNoiseRises)
{
    const Path b{.delay = 0.05, .reflections = {{0.003, -3}}, .loudspeaker = brick_wall(2000)};
    Acoustics room = beside_plain(b);
    int refusals = 0;
    constexpr int steps = 6;
    for (int step = 0; step < steps; ++step) {
        room.add_music(0.01 * std::pow(2.2, step));
        sweeps::Take take = room.take();
        for (float& sample : take.microphones[0].channels[0])
            sample /= 8;
        try {
            const Calibration result = sweeps::compare(take);
            const double uncertainty = to_seconds(result.devices[1].latency.uncertainty) * 1e6;
            EXPECT_LT(std::abs(error_us(result, b.delay)), 2 * uncertainty) << step;
        } catch (const Error& error) {
            EXPECT_THAT(error.what(), HasSubstr("noise"));
            ++refusals;
        }
    }
    EXPECT_GT(refusals, 0);
    EXPECT_LT(refusals, steps - 1);
}

TEST(Arrival, OnTheFlankOfALouderReflectionIsRefused)
{
    expect_refusal(
        beside_plain(
            {.delay = 0.05, .reflections = {{0.0006, 1.5}}, .loudspeaker = brick_wall(2000)}),
        {"b: there is too much noise or reverberation at mic"});
}

TEST(Repeats, GiveTheScatter)
{
    constexpr double frame = 1.0 / sweeps::rate;
    const Path b{.delay = 0.02, .slips = {frame, -frame, 0, frame, -frame}};
    const Calibration result = measured(beside_plain(b));
    EXPECT_NEAR(error_us(result, b.delay), 0, 0.5);
    EXPECT_NEAR(to_seconds(result.devices[1].latency.scatter), frame, 0.5e-6);
    EXPECT_GT(result.devices[1].latency.uncertainty, result.devices[1].latency.scatter);
}

TEST(Repeats, ThatDisagreeAreRefused)
{
    using Slips = std::array<double, sweeps::repeats>;
    for (const Slips& slips :
         {Slips{0, 0.0002, 0.0004, 0.0006, 0.0008}, Slips{0, 0.011, 0.004, 0.017, 0.008},
          Slips{0, 0, 0, 0.1, 0.1}, Slips{0, 0, 0, 0, 0.02}})
        expect_refusal(beside_plain({.delay = 0.02, .slips = slips}),
                       {"b: its repeats disagree at mic", "keep both still"});
}

TEST(Repeats, MayLackTheFirstOrOneLostToADropout)
{
    EXPECT_NEAR(error_us(measured(beside_plain({.delay = 0.02, .slips = {not_played}})), 0.02), 0,
                0.5);
    sweeps::Take take = beside_plain({.delay = 0.02, .slips = {0, 0, not_played}}).take();
    take.dropouts = {"b"};
    EXPECT_NEAR(error_us(sweeps::compare(take), 0.02), 0, 0.5);
}

TEST(Channels, ThatAreSilentOrInvertedAreNamed)
{
    const Calibration result =
        measured(Acoustics({{{.delay = 0.009}, {.delay = first_delay, .gain = -0.2}},
                            {{.gain = 0}, {.delay = 0.02}}}));
    EXPECT_NEAR(error_us(result, 0.02), 0, 0.5);
    EXPECT_NEAR(to_seconds(result.devices[0].channels[0].latency.value_or(Latency{}).value), 0.0019,
                0.5e-6);
    EXPECT_THAT(result.warnings, ElementsAre(HasSubstr("b: channel 1 is silent"),
                                             HasSubstr("a: channel 2 is inverted")));
}

TEST(Channels, ThatAreAllInvertedMayBeTheMicrophonesDoing)
{
    EXPECT_THAT(measured(Acoustics({{{.gain = -0.2}}, {{.gain = -0.2}}})).warnings,
                ElementsAre("all channels are inverted, which may be the doing of mic"));
}

TEST(Microphone, IsFoundOnWhicheverChannelHearsAll)
{
    sweeps::Take take = beside_plain({.delay = 0.02}).take();
    auto& channels = take.microphones[0].channels;
    channels.insert(channels.begin(), beside_plain({.gain = 0}).add_noise(0.1).recording);
    EXPECT_NEAR(error_us(sweeps::compare(take), 0.02), 0, 0.5);
}

TEST(Microphone, ThatIsSilentClippedOrNoisyIsNamed)
{
    Acoustics room({{{.gain = 0}}, {{.gain = 0}}});
    expect_refusal(room, {"mic: the microphone is silent", "a or b", "muted"});
    expect_refusal(room.add_noise(0.1), {"mic: the microphone hears noise at -20 dBFS", "quieter"});
    std::ranges::fill(room.recording, 0.25F);
    expect_refusal(room, {"mic: the microphone is silent"});

    room = beside_plain({.gain = 8});
    for (float& sample : room.recording)
        sample = std::clamp(sample, -1.0F, 1.0F);
    expect_refusal(room, {"mic: the microphone clips", "gain down"});
}

TEST(Target, ThatIsNotHeardOrTooLateIsNamed)
{
    const Path a{.delay = first_delay, .reflections = {{0.003, 1}}, .reverberation = 2};
    expect_refusal(Acoustics({{a}, {{.gain = 0}}}), {"b: it is not heard by mic", "connected"});
    expect_refusal(beside_plain({.delay = 2.5}), {"b: it is not heard by mic", "2s late"});
}

} // namespace
} // namespace ssm::test
