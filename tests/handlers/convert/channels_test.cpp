// SPDX-License-Identifier: MIT
#include "converter.h"
#include "support/expect_error.h"

#include <numeric>

namespace ssm::test {
namespace {

using enum SampleFormat;
using enum ChannelPosition;
using testing::DoubleNear;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using Ints = std::vector<std::int32_t>;
using Reals = std::vector<double>;

constexpr std::int32_t odd = 0x7654'3211; // No float holds it.

/// How much of each input reaches `output`.
Reals gains(std::uint32_t inputs, std::uint32_t outputs, std::uint32_t output)
{
    Converter converter(pcm_format(f64, 48000, inputs), pcm_format(f64, 48000, outputs));
    Reals result;
    for (std::uint32_t input = 0; input < inputs; ++input) {
        Reals frame(inputs);
        frame[input] = 1;
        result.push_back(converter.run<double>(frame).at(output));
    }
    EXPECT_THAT(converter.context.warnings, IsEmpty());
    return result;
}

auto near(const Reals& expected)
{
    return testing::Pointwise(DoubleNear(1e-4), expected);
}

TEST(ConvertChannels, MonoGoesToTheFirstTwo)
{
    Converter converter(pcm_format(s32, 48000, 1), {.channels = 4});
    EXPECT_THAT(converter.run<std::int32_t>(Ints{odd, -3}),
                ElementsAre(odd, odd, 0, 0, -3, -3, 0, 0));
}

TEST(ConvertChannels, ExtraChannelsAreSilentInUnsignedSamplesToo)
{
    Converter converter(pcm_format(u8, 48000, 2), {.channels = 3});
    EXPECT_THAT(converter.run<std::uint8_t>(std::vector<std::uint8_t>{1, 2}),
                ElementsAre(1, 2, 0x80));
}

TEST(ConvertChannels, FoldsDownWithTheUsualGains)
{
    EXPECT_THAT(gains(2, 1, 0), ElementsAre(0.5, 0.5));
    EXPECT_THAT(gains(4, 2, 1), near({0, 0.5858, 0, 0.4142}));
    EXPECT_THAT(gains(6, 2, 0), near({0.4142, 0, 0.2929, 0, 0.2929, 0}));
    EXPECT_THAT(gains(6, 1, 0), near({0.2071, 0.2071, 0.2929, 0, 0.1464, 0.1464}));
    EXPECT_THAT(gains(7, 2, 1), near({0, 0.3431, 0.2426, 0, 0.1716, 0, 0.2426}));
}

TEST(ConvertChannels, NoFoldDownClips)
{
    for (std::uint32_t inputs = 3; inputs <= 8; ++inputs) {
        for (const auto& row : {gains(inputs, 1, 0), gains(inputs, 2, 0), gains(inputs, 2, 1)})
            EXPECT_NEAR(std::accumulate(row.begin(), row.end(), 0.0), 1, 1e-12) << inputs;
    }
}

TEST(ConvertChannels, WarnsOfDroppedChannels)
{
    Converter converter(pcm_format(s32, 48000, 4), {.channels = 3});
    EXPECT_THAT(converter.run<std::int32_t>(Ints{odd, 2, 3, 4}), ElementsAre(odd, 2, 3));
    EXPECT_THAT(converter.context.warnings, ElementsAre(HasSubstr("first 3 of 4")));
}

TEST(ConvertChannels, MapPicksInputsBitForBit)
{
    Converter converter(pcm_format(s32, 48000, 2), {.channels = 2}, {{"map", "0,2, 1,2"}});
    converter.buffer_frames = 7;
    Ints input;
    Ints expected;
    for (std::int32_t frame = 0; frame < 1000; ++frame) {
        input.insert(input.end(), {odd + frame, -frame});
        expected.insert(expected.end(), {0, -frame, odd + frame, -frame});
    }
    EXPECT_EQ(converter.run<std::int32_t>(input), expected);
    EXPECT_EQ(converter.allocations, 0U);
    EXPECT_THAT(converter.context.warnings, IsEmpty());
}

TEST(ConvertChannels, MapsOnEitherSideOfTheResampler)
{
    Reals input;
    for (int frame = 0; frame < 2000; ++frame)
        input.insert(input.end(), {0.25, -0.5});
    const auto middle_frame = [&](const char* map) {
        Converter converter(pcm_format(f64, 44100, 2), pcm_format(f64, 48000, 0), {{"map", map}});
        const Reals output = converter.run<double>(input);
        const auto frame = std::span(output).subspan(1000 * converter.format.channels);
        return Reals(frame.begin(), frame.begin() + converter.format.channels);
    };
    EXPECT_THAT(middle_frame("2"), near({-0.5}));
    EXPECT_THAT(middle_frame("2,1"), near({-0.5, 0.25}));
    EXPECT_THAT(middle_frame("2,0,1"), near({-0.5, 0, 0.25}));
}

TEST(ConvertChannels, RefusesBadMaps)
{
    const auto refused = [](const Options& options, const std::string& part) {
        expect_error(ErrorCode::invalid_argument, {"map=", part},
                     [&] { Converter(pcm_format(s16, 48000, 2), {}, options); });
    };
    for (const char* map : {"", "1,", ",1", "left", "-1", "1.5", "99999999999"})
        refused({{"map", map}}, "such as map=2,1");
    refused({{"map", "1,3"}}, "channel 3, but the input has 2");
    refused({{"map", "1,2"}, {"channels", "3"}}, "channels=3");
    std::string too_long = "1";
    for (std::uint32_t channel = 0; channel < max_channels; ++channel)
        too_long += ",1";
    refused({{"map", too_long}}, "more than 256");
}

Format placed(SampleFormat samples, const ChannelLayout& layout)
{
    Format format = pcm_format(samples, 48000, layout.size());
    format.layout = layout;
    return format;
}

const ChannelLayout with_sides{front_left,    front_right, front_center,
                               low_frequency, side_left,   side_right};
const ChannelLayout alsa_order{front_left, front_right,  back_left,
                               back_right, front_center, low_frequency};

Ints moved(const Format& from, const Format& to, const Ints& frame)
{
    Converter converter(from, to);
    EXPECT_THAT(converter.context.warnings, IsEmpty());
    return converter.run<std::int32_t>(frame);
}

TEST(ConvertPositions, SidesAndBacksStandInForEachOtherBitForBit)
{
    EXPECT_THAT(moved(placed(s32, with_sides), placed(s32, alsa_order), {1, 2, 3, 4, odd, 6}),
                ElementsAre(1, 2, odd, 6, 3, 4));
    EXPECT_THAT(moved(placed(s32, alsa_order), placed(s32, with_sides), {1, 2, odd, 4, 5, 6}),
                ElementsAre(1, 2, 5, 6, odd, 4));
}

TEST(ConvertPositions, MonoAndStereoFindTheFrontPair)
{
    const Format card = placed(s32, {front_center, unknown, front_right, front_left});
    EXPECT_THAT(moved(pcm_format(s32, 48000, 1), card, {odd}), ElementsAre(0, 0, odd, odd));
    EXPECT_THAT(moved(pcm_format(s32, 48000, 2), card, {odd, 2}), ElementsAre(0, 0, 2, odd));
    EXPECT_THAT(moved(pcm_format(s32, 48000, 2), placed(s32, {back_left, back_right}), {odd, 2}),
                ElementsAre(odd, 2));
}

TEST(ConvertPositions, ChannelsWithoutPositionsKeepTheirOrder)
{
    EXPECT_THAT(moved(pcm_format(s32, 48000, 4), placed(s32, alsa_order), {1, 2, 3, 4}),
                ElementsAre(1, 2, 3, 4, 0, 0));
    EXPECT_THAT(moved(placed(s32, {front_right, front_left, unknown}),
                      placed(s32, {front_left, front_right, unknown, unknown}), {1, 2, 3}),
                ElementsAre(2, 1, 3, 0));
    Converter wider(placed(s32, with_sides), {.channels = 8});
    EXPECT_THAT(wider.run<std::int32_t>(Ints{1, 2, 3, 4, 5, 6}),
                ElementsAre(1, 2, 3, 4, 5, 6, 0, 0));
    EXPECT_EQ(to_string(wider.format.layout), "FL+FR+FC+LFE+SL+SR+-+-");
}

TEST(ConvertPositions, FoldsByPositionAndNotByCount)
{
    const auto folded = [](const ChannelLayout& from, const Format& to, std::size_t input) {
        Reals frame(from.size());
        frame[input] = 1;
        return Converter(placed(f64, from), to).run<double>(frame);
    };
    const Format stereo = pcm_format(f64, 48000, 2);
    const ChannelLayout surround{front_left, front_right, front_center, back_center};
    EXPECT_THAT(folded(surround, stereo, 2), near({0.3204, 0.3204}));
    EXPECT_THAT(folded(surround, stereo, 3), near({0.2265, 0.2265}));
    EXPECT_THAT(folded({front_left, front_right, low_frequency}, stereo, 2), near({0, 0}));
    EXPECT_THAT(folded(alsa_order, stereo, 3), near({0, 0.2929}));
    EXPECT_THAT(folded(with_sides, pcm_format(f64, 48000, 4), 2), near({0.4142, 0.4142, 0, 0}));
    EXPECT_THAT(folded(with_sides, pcm_format(f64, 48000, 4), 5), near({0, 0, 0, 0.5858}));
}

TEST(ConvertPositions, EveryPositionButTheBassReachesMono)
{
    for (int number = 1; number <= static_cast<int>(bottom_front_right); ++number) {
        const auto position = static_cast<ChannelPosition>(number);
        const double heard =
            Converter(placed(f64, {front_center, position}), pcm_format(f64, 48000, 1))
                .run<double>(Reals{0, 1})
                .at(0);
        EXPECT_EQ(heard > 0.2, position != low_frequency && position != low_frequency_2) << number;
    }
}

TEST(ConvertPositions, TagsPassAndPickedChannelsHaveNoPositions)
{
    Format input = placed(s16, with_sides);
    input.tags = {{"title", "Six"}, {"time_reference", "4800000000"}};
    const Format resampled = Converter(input, {.rate = 44100}).format;
    EXPECT_EQ(resampled.layout, with_sides);
    EXPECT_EQ(resampled.tags.at("title"), "Six");
    EXPECT_EQ(resampled.tags.at("time_reference"), "4410000000");
    EXPECT_THAT(Converter(input, {}, {{"map", "1,2,5,6,3,4"}}).format.layout, IsEmpty());
}

} // namespace
} // namespace ssm::test
