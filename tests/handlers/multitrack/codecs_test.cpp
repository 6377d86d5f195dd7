// SPDX-License-Identifier: MIT
#include "fixture.h"

#include <numeric>

namespace ssm::test {
namespace {

Endpoint encode_as(const char* codec)
{
    return {"encode", {{"codec", codec}}};
}

TEST_F(Movies, SoundKeepsItsLengthAndItsPlaceThroughACodec)
{
    const Clip clip = sine(1s);
    for (const char* codec : {"aac", "mp3", "opus", "flac"}) {
        const Clip decoded = filtered(filtered(clip, encode_as(codec)), "decode", clip.format);
        const auto ours = decoded.bytes();
        const auto theirs = clip.bytes();
        ASSERT_EQ(ours.size(), theirs.size()) << codec;
        EXPECT_EQ(decoded.pieces.front().time, 0s) << codec;
        const auto sample = [](const std::vector<std::byte>& bytes, std::size_t index) {
            std::int16_t value = 0;
            std::memcpy(&value, &bytes[2 * index], sizeof value);
            return static_cast<double>(value);
        };
        const auto likeness = [&](int shift) {
            double sum = 0;
            for (std::size_t i = 1000; i < 47000; ++i)
                sum += sample(ours, i + shift) * sample(theirs, i);
            return sum;
        };
        EXPECT_GT(likeness(0), std::max(likeness(-1), likeness(1))) << codec;
    }
}

TEST_F(Movies, TheLastOfThreeOrFourChannelsIsNotTakenForBass)
{
    for (const std::uint32_t channels : {3U, 4U}) {
        std::vector<float> samples(channels * 9600);
        for (std::size_t frame = 0; frame < 9600; ++frame)
            samples[channels * frame + channels - 1] = 0.5F * std::sin(0.5F * frame);
        const auto bytes = std::as_bytes(std::span(samples));
        const Clip clip{pcm_format(SampleFormat::f32, 48000, channels),
                        {{{bytes.begin(), bytes.end()}, 0s, 200ms}}};
        for (const char* codec : {"aac", "opus"}) {
            const auto heard = filtered(filtered(clip, encode_as(codec)), "decode").bytes();
            ASSERT_EQ(heard.size(), bytes.size());
            std::vector<float> decoded(samples.size());
            std::memcpy(decoded.data(), heard.data(), heard.size());
            // The sine's own is 1200.
            EXPECT_NEAR(std::inner_product(samples.begin(), samples.end(), decoded.begin(), 0.0),
                        1200, 120)
                << codec << channels;
        }
    }
}

TEST_F(Movies, ALosslessCodecThatTakesFloatsGetsThem)
{
    const std::vector samples(4800, 1.5F);
    const auto bytes = std::as_bytes(std::span(samples));
    const Clip loud{pcm_format(SampleFormat::f32, 48000, 1),
                    {{{bytes.begin(), bytes.end()}, 0s, 100ms}}};
    EXPECT_TRUE(filtered(filtered(loud, encode_as("wavpack")), "decode", loud.format).bytes() ==
                loud.bytes());
}

TEST_F(Movies, ALostPacketBecomesSilenceAndADamagedOneIsCounted)
{
    Clip packets = filtered(sine(1s), encode_as("flac"));
    packets.pieces.erase(packets.pieces.begin() + 2);
    std::fill_n(packets.pieces[5].data.begin(), 16, std::byte{0x55});
    const auto streams = open(Bench::source(packets), {via("decode", Bench::target(audio))});
    Stream(streams.front()).start();
    Stream(streams.front()).wait();
    EXPECT_EQ(audio.end(), 1s);
    expect_unbroken_sound();

    packets = filtered(numbered_frames(10), encode_as("mjpeg"));
    packets.pieces[4].data.assign(100, std::byte{0x55});
    Stream stream = open(Bench::source(packets), {via("decode", Bench::target(video))}).front();
    stream.start();
    stream.wait();
    EXPECT_EQ(video.pieces.size(), 9U);
    EXPECT_EQ(stream.statistics().counters.at("damaged_packets"), 1U);
}

TEST_F(Movies, ATrackOfNothingButDamageFails)
{
    Clip packets = filtered(numbered_frames(3), encode_as("mjpeg"));
    for (Piece& packet : packets.pieces)
        packet.data.assign(100, std::byte{0x55});
    expect_error(ErrorCode::io, {"none of the mjpeg data"},
                 [&] { return filtered(packets, "decode"); });
}

TEST_F(Movies, AChangeOfSizeInMidStreamIsScaledAway)
{
    const Clip packets = joined(filtered(numbered_frames(50), encode_as("mjpeg")),
                                filtered(numbered_frames(5, 2s, 50), encode_as("mjpeg")));
    const Clip frames = filtered(packets, "decode", {.encoding = "yuv420p"});
    video.pieces = frames.pieces;
    expect_frames(0, 55, {});
    EXPECT_EQ(frames.pieces.back().data.size(), 32U * 32 * 3 / 2);
}

TEST_F(Movies, AChangeOfRateAndChannelsInMidStreamIsConvertedAway)
{
    Clip stereo = make_clip(pcm_format(SampleFormat::s16, 32000, 2), 1s);
    for (Piece& piece : stereo.pieces)
        piece.time += 1s;
    const Clip sound = filtered(
        joined(filtered(sine(1s), encode_as("mp2")), filtered(stereo, encode_as("mp2"))), "decode");
    EXPECT_EQ(sound.format.rate, 48000U);
    EXPECT_EQ(sound.format.channels, 1U);
    EXPECT_NEAR(static_cast<double>(sound.bytes().size()) / frame_size(sound.format), 96000, 2000);
}

TEST_F(Movies, ACodecThatNeedsNoSetupGetsNone)
{
    Clip sectors{{.type = MediaType::audio,
                  .encoding = "adpcm_xa",
                  .rate = 37800,
                  .channels = 2,
                  .compressed = true}};
    for (int sector = 0; sector < 3; ++sector)
        sectors.pieces.push_back(
            {std::vector<std::byte>(2304), frames_to_time(2016 * sector, 37800)});
    const Clip sound = filtered(sectors, "decode");
    EXPECT_EQ(sound.format, pcm_format(SampleFormat::s16, 37800, 2));
    EXPECT_EQ(sound.bytes().size(), 3U * 2016 * 4);
}

TEST_F(Movies, CaptionsLoseTheirMarkup)
{
    const auto decoded = [&](const char* codec, std::string_view packet) {
        const Clip clip{{.type = MediaType::text, .encoding = codec, .compressed = true},
                        {piece_of(packet, 1s, 1s)}};
        const Clip captions = filtered(clip, "decode");
        return captions.pieces.empty() ? "" : text_of(captions.pieces.front());
    };
    EXPECT_EQ(decoded("subrip", "{\\an8}<i>One</i>, <font color=\"red\">two</font>\r\n{3} C:\\new"),
              "One, two\n{3} C:\\new");
    EXPECT_EQ(decoded("subrip", "caf\xe9"), "café");
    EXPECT_EQ(decoded("ass", R"(0,0,Default,,0,0,0,,{note}{\b1}A,\hb\N\Nc{\p1}m 0 0{\p0})"),
              "A, b\nc");
    EXPECT_EQ(decoded("ass", R"(0,0,Default,,0,0,0,,{\p1}m 0 0 l 9 9)"), "");
}

} // namespace
} // namespace ssm::test
