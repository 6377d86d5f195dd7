// SPDX-License-Identifier: MIT
#include "fixture.h"

namespace ssm::test {
namespace {

using enum SampleFormat;
using AlsaProbe = AlsaTest;

const Format stereo = pcm_format(s16, 48000, 2);

Format in_usual_order(SampleFormat samples, std::uint32_t rate, std::uint32_t channels)
{
    using enum ChannelPosition;
    Format format = pcm_format(samples, rate, channels);
    format.layout = {front_left,   front_right,   back_left, back_right,
                     front_center, low_frequency, side_left, side_right};
    format.layout.resize(channels);
    return format;
}

TEST_F(AlsaProbe, ChoosesTheExactThenTheNarrowestLosslessThenTheWidestSamples)
{
    TestCard& card = cards.add("a");
    const auto chosen = [&](std::vector<unsigned> formats, const char* wanted, unsigned bits = 0) {
        card.formats = std::move(formats);
        return playback("a")
            ->accept({.type = MediaType::audio, .encoding = wanted, .precision = bits})
            .encoding;
    };
    constexpr auto two = SND_PCM_FORMAT_S16;
    constexpr auto three = SND_PCM_FORMAT_S24;
    constexpr auto four = SND_PCM_FORMAT_S32;
    constexpr auto real = SND_PCM_FORMAT_FLOAT;
    EXPECT_EQ(chosen({two, four}, "s32", 16), "s32");
    EXPECT_EQ(chosen({two, three, four}, "u8"), "s16");
    EXPECT_EQ(chosen({two, three, four}, "s24"), "s24_32");
    EXPECT_EQ(chosen({two, real}, "s24"), "f32");
    EXPECT_EQ(chosen({two, three, four}, "f32"), "s32");
    EXPECT_EQ(chosen({two, three, four}, "f32", 16), "s16");
    EXPECT_EQ(chosen({four, SND_PCM_FORMAT_FLOAT64}, "f32"), "f64");
    EXPECT_EQ(chosen({two, three}, "s32"), "s24_32");
    EXPECT_EQ(chosen({two, three, real}, ""), "s24_32");
    EXPECT_EQ(chosen({real}, ""), "f32");
    expect_error(ErrorCode::unsupported, {"plughw"},
                 [&] { return chosen({SND_PCM_FORMAT_MU_LAW}, "s16"); });
}

TEST_F(AlsaProbe, ChoosesTheNearestRateAndDropsNoChannel)
{
    cards.add("a", {.rates = {32000, 48000, 96000}, .channels = {1, 2, 8}});
    const auto device = playback("a");
    EXPECT_EQ(device->accept({}), pcm_format(s32, 48000, 2));
    EXPECT_EQ(device->accept(pcm_format(s16, 96000, 1)), pcm_format(s16, 96000, 1));
    EXPECT_EQ(device->accept(pcm_format(s16, 44100, 3)), in_usual_order(s16, 48000, 8));
    EXPECT_EQ(device->accept(pcm_format(s16, 8000, 12)), in_usual_order(s16, 32000, 8));
}

TEST_F(AlsaProbe, SeesTheCardsOwnRateThroughPlug)
{
    cards.add("a");
    cards.configure("pcm.plugged { type plug slave.pcm a }");
    const auto device = playback("plugged");
    const Format format = device->accept(pcm_format(f32, 44100, 2));
    EXPECT_EQ(format, pcm_format(f32, 48000, 2));
    EXPECT_EQ(device->open(format), 9600U);
}

TEST_F(AlsaProbe, OptionsForceTheSetting)
{
    cards.add("a", {.rates = {44100, 48000}, .channels = {2, 4}});
    EXPECT_EQ(
        playback("a", {{"rate", "44100"}, {"channels", "4"}, {"format", "S32"}})->accept(stereo),
        in_usual_order(s32, 44100, 4));

    const auto refused = [&](const char* key, const char* value, const char* offer) {
        expect_error(ErrorCode::unsupported, {std::string(key) + "=" + value, offer}, [&] {
            return playback("a", {{key, value}})->accept(stereo);
        });
    };
    refused("rate", "96000", "48000");
    refused("channels", "6", "2 to 4");
    refused("format", "f32", "s16, s32");
    expect_error(ErrorCode::invalid_argument, {"latency", "1ms to 10s"}, [&] {
        return playback("a", {{"latency", "11s"}});
    });
}

TEST_F(AlsaProbe, SizesTheBufferAndItsPeriods)
{
    TestCard& card = cards.add("a");
    EXPECT_EQ(playback("a")->open(stereo), 9600U);
    EXPECT_EQ(card.period, 480U);
    EXPECT_EQ(capture("a")->open(stereo), 24000U);
    EXPECT_EQ(card.period, 480U);
    EXPECT_EQ(playback("a", {{"latency", "8ms"}})->open(stereo), 384U);
    EXPECT_EQ(card.period, 96U);

    card.most_periods = 8;
    EXPECT_EQ(playback("a")->open(stereo), 9600U);
    EXPECT_EQ(card.period, 1200U);
    card.most_bytes = 4096;
    EXPECT_EQ(playback("a")->open(stereo), 1024U);
    EXPECT_EQ(card.period, 256U);
}

TEST_F(AlsaProbe, MapsUnlessToldNotToOrUnableTo)
{
    TestCard& card = cards.add("a");
    playback("a")->open(stereo);
    EXPECT_EQ(card.access, SND_PCM_ACCESS_MMAP_INTERLEAVED);
    playback("a", {{"mmap", "false"}})->open(stereo);
    EXPECT_EQ(card.access, SND_PCM_ACCESS_RW_INTERLEAVED);
    card.mmap_fails = true;
    playback("a")->open(stereo);
    EXPECT_EQ(card.access, SND_PCM_ACCESS_RW_INTERLEAVED);

    card.accesses = {SND_PCM_ACCESS_MMAP_NONINTERLEAVED};
    expect_error(ErrorCode::unsupported, {"mmap=false"}, [&] {
        return playback("a", {{"mmap", "false"}})->open(stereo);
    });
}

TEST_F(AlsaProbe, NoAddressMeansDefault)
{
    const TestCard& card = cards.add("default");
    playback("");
    EXPECT_TRUE(card.non_blocking);
}

TEST_F(AlsaProbe, ExplainsWhyADeviceDoesNotOpenAndPrintsNothing)
{
    cards.add("busy", {.open_errno = EBUSY});
    cards.add("forbidden", {.open_errno = EACCES});
    cards.add("broken", {.open_errno = EIO});
    testing::internal::CaptureStderr();
    expect_error(ErrorCode::busy, {"busy", "ssmctl devices"}, [&] { return playback("busy"); });
    expect_error(ErrorCode::permission, {"audio group"}, [&] { return capture("forbidden"); });
    expect_error(ErrorCode::not_found, {"no such capture device", "ssmctl devices"},
                 [&] { return capture("absent"); });
    expect_error(ErrorCode::io, {"will not open"}, [&] { return playback("broken"); });
    EXPECT_EQ(testing::internal::GetCapturedStderr(), "");

    // The application's own calls are not silenced.
    testing::internal::CaptureStderr();
    snd_pcm_t* pcm = nullptr;
    EXPECT_LT(snd_pcm_open(&pcm, "absent", SND_PCM_STREAM_PLAYBACK, 0), 0);
    EXPECT_THAT(testing::internal::GetCapturedStderr(), testing::HasSubstr("absent"));
}

TEST_F(AlsaProbe, ListsTheConfiguredDevices)
{
    cards.add("a");
    cards.configure("pcm.a.hint { show on description 'Stage\nLeft' }");
    EXPECT_THAT(handler.devices(),
                testing::Contains(testing::FieldsAre("alsa:a", "Stage, Left", true, true, false, "",
                                                     0, 0, 0, 0, false)));
}

} // namespace
} // namespace ssm::test
