// SPDX-License-Identifier: MIT
// What a card says of itself.
#include "fixture.h"

#include <cstring>

namespace ssm::test {
namespace {

class AlsaCard : public AlsaTest {
protected:
    static Format sound(ChannelLayout layout)
    {
        Format format = pcm_format(SampleFormat::s16, 48000, layout.size());
        format.layout = std::move(layout);
        return format;
    }

    using enum ChannelPosition;
    const Format film =
        sound({front_left, front_right, front_center, low_frequency, side_left, side_right});
};

TEST_F(AlsaCard, WithNoMapHasAlsasUsualOrder)
{
    cards.add("a", {.channels = {2, 4, 6, 8}});
    cards.add("wide", {.channels = {10}});
    EXPECT_EQ(to_string(playback("a")->accept(film).layout), "FL+FR+BL+BR+FC+LFE");
    EXPECT_EQ(to_string(playback("wide")->accept(film).layout), "FL+FR+BL+BR+FC+LFE+SL+SR+-+-");
    EXPECT_THAT(playback("a")->accept({}).layout, testing::IsEmpty());
}

TEST_F(AlsaCard, TakesMoreChannelsIfThatGivesEachItsLoudspeaker)
{
    cards.add("a", {.channels = {2, 4, 6, 8}});
    EXPECT_EQ(playback("a")->accept(sound({front_left, front_right, front_center})).channels, 6);
    EXPECT_EQ(playback("a")->accept(pcm_format(SampleFormat::s16, 48000, 3)).channels, 4);
}

TEST_F(AlsaCard, OfSeveralMapsIsSetToTheOneThatFits)
{
    const TestCard& card =
        cards.add("hdmi", {.channels = {2, 6, 8},
                           .channel_maps = {"FL,FR", "FL,FR,LFE,FC,RC,NA", "FL,FR,LFE,FC,RL,RR",
                                            "FL,FR,LFE,FC,RL,RR,RLC,RRC"},
                           .channel_map = "FL,FR"});
    const auto device = playback("hdmi");
    const Format format = device->accept(film);
    EXPECT_EQ(to_string(format.layout), "FL+FR+LFE+FC+BL+BR");
    device->open(format);
    EXPECT_EQ(card.channel_map, "FL FR LFE FC RL RR");
    EXPECT_EQ(to_string(device->accept(pcm_format(SampleFormat::s16, 48000, 8)).layout),
              "FL+FR+LFE+FC+SL+SR+BL+BR");
}

TEST_F(AlsaCard, BehindPlugGetsOnlyChannelsThatItHas)
{
    cards.add("stereo", {.channels = {2}});
    cards.add("wide", {.channels = {2, 8}});
    cards.configure("pcm.a { type plug slave.pcm stereo } pcm.b { type plug slave.pcm wide }");
    EXPECT_EQ(playback("a")->accept(film).channels, 2);
    EXPECT_EQ(playback("b")->accept(film).channels, 8);
}

TEST_F(AlsaCard, WithAReadOnlyMapFailsOnlyIfChannelsWouldBeSwapped)
{
    TestCard& card =
        cards.add("hdmi", {.channels = {6},
                           .channel_maps = {"FL,FR,LFE,FC,RC,NA", "FL,FR,LFE,FC,RL,RR"},
                           .map_is_read_only = true,
                           .channel_map = "FL,FR,NA,NA,NA,NA"});
    const auto device = playback("hdmi");
    const Format format = device->accept(film);
    EXPECT_GT(device->open(format), 0U);
    card.channel_map = "FL,FR,FC,LFE,RL,RR";
    expect_error(ErrorCode::permission, {"set the channels"}, [&] { return device->open(format); });
}

TEST_F(AlsaCard, ThatOnlyCountsItsOutputsPlaysQuadInOrder)
{
    cards.add("usb", {.channels = {4}, .channel_maps = {"FL,FR,FC,LFE"}});
    const Format quad = sound({front_left, front_right, back_left, back_right});
    EXPECT_EQ(playback("usb")->accept(quad).layout, quad.layout);
}

TEST_F(AlsaCard, InputsHavePositionsOnlyIfTheCardMeansThem)
{
    cards.add("plain", {.channels = {4}});
    cards.add("usb", {.channels = {4}, .channel_maps = {"FL,FR,FC,LFE"}});
    cards.add("quad", {.channels = {4}, .channel_maps = {"FL,FR,RL,RR"}});
    EXPECT_THAT(capture("plain")->accept({}).layout, testing::IsEmpty());
    EXPECT_THAT(capture("usb")->accept({}).layout, testing::IsEmpty());
    EXPECT_EQ(to_string(capture("quad")->accept({}).layout), "FL+FR+BL+BR");
}

TEST_F(AlsaCard, ThatTakesOnlySubframesGetsThem)
{
    const TestCard& card = cards.add("hdmi", {.formats = {SND_PCM_FORMAT_IEC958_SUBFRAME_LE}});
    const auto device = playback("hdmi");
    const Format format = pcm_format(SampleFormat::s16, 48000, 2);
    ASSERT_EQ(device->accept(format), format);
    device->open(format);
    device->prepare();
    ASSERT_GE(device->status().available, 960U);
    const auto memory = device->acquire(960);
    const std::vector<std::byte> signal = noise(memory.size());
    std::copy(signal.begin(), signal.end(), memory.begin());
    device->commit(960);
    device->start_device();
    context.time->advance(std::chrono::milliseconds(10));
    ASSERT_FALSE(device->status().interrupted);

    ASSERT_EQ(card.tape.size(), 480 * 2 * 4);
    for (std::size_t i = 0; i < std::size_t{480} * 2; ++i) {
        std::uint32_t subframe = 0;
        std::uint16_t sample = 0;
        std::memcpy(&subframe, &card.tape[4 * i], 4);
        std::memcpy(&sample, &signal[2 * i], 2);
        ASSERT_EQ(subframe >> 12 & 0xffff, sample) << i;
        // The preamble Z begins each block of 192 frames.
        ASSERT_EQ((subframe & 0xf) == 0x8, i % 384 == 0) << i;
    }
}

} // namespace
} // namespace ssm::test
