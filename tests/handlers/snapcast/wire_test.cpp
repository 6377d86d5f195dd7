// SPDX-License-Identifier: MIT
#include "snapcast/codec.h"
#include "snapcast/socket.h"

#include <ssm/testing.h>

#include <gmock/gmock.h>

#include <cstring>

namespace ssm::snapcast::test {
namespace {

using namespace std::chrono_literals;
using namespace std::string_view_literals;

Octets octets(std::string_view text)
{
    Octets bytes;
    put_text(bytes, text);
    return bytes;
}

Octets json_body(std::string_view text)
{
    Octets body;
    put_number(body, 4, text.size());
    put_text(body, text);
    return body;
}

TEST(SnapcastWire, AMessageHasThePublishedLayoutAndMayComeAByteAtATime)
{
    Octets message;
    write_time(message, {.id = 1, .refers_to = 0x0302, .sent = 4s + 5us, .received = 6s}, -1us);
    ASSERT_EQ(message, octets("\4\0\1\0\2\3\4\0\0\0\5\0\0\0\6\0\0\0\0\0\0\0\10\0\0\0"
                              "\xff\xff\xff\xff\x3f\x42\x0f\0"sv));
    MessageReader reader(8);
    for (int round = 0; round < 2; ++round) {
        for (const std::byte byte : message) {
            ASSERT_FALSE(reader.next());
            reader.room()[0] = byte;
            reader.commit(1);
        }
        const auto read = reader.next();
        ASSERT_TRUE(read);
        EXPECT_EQ(read.value_or(Message{}).header.sent, 4s + 5us);
        EXPECT_EQ(read_time(read.value_or(Message{}).body), -1us);
    }
}

TEST(SnapcastWire, SettingsAreKeptWithinLimitsAndMayLeaveKeysOut)
{
    const Settings sparse = read_settings(json_body(R"({"bufferMs": 500})"));
    EXPECT_EQ(sparse.buffer, 500ms);
    EXPECT_EQ(sparse.level.gain(), 1);
    const Settings wild =
        read_settings(json_body(R"({"bufferMs":1e30,"latency":"x","volume":-4,"muted":true})"));
    EXPECT_EQ(wild.buffer, max_buffer);
    EXPECT_EQ(wild.latency, 0s);
    EXPECT_EQ(wild.level.gain(), 0);
    EXPECT_TRUE(wild.level.muted);
    EXPECT_THROW(read_settings(json_body(std::string(8000, '[') + std::string(8000, ']'))), Error);
    EXPECT_THROW(read_chunk(octets("\0\0\0\0\0\0\0\0\xff\xff\xff\xff"sv)), Error);
}

TEST(SnapcastWire, AClientIsNamedByItsIdUnlessThatIsItsMacAddress)
{
    const auto name = [](std::string_view json) { return read_hello(json_body(json)).name; };
    EXPECT_EQ(name(R"({"ID":"küche","MAC":"m","HostName":"pi"})"), "küche");
    EXPECT_EQ(name(R"({"ID":"m","MAC":"m","HostName":"pi","Instance":2})"), "pi#2");
    EXPECT_EQ(name(R"({"ID":"a\u001b\n\u009bb"})"), "a????b");
    EXPECT_EQ(name(R"({"ID":")" + std::string(999, 'x') + R"("})").size(), max_name_size);
}

TEST(SnapcastWire, LocationsAreReadOrRefused)
{
    const auto read = [](std::string_view text) {
        const Location location = Location::parse(text);
        return location.host + " " + std::to_string(location.port);
    };
    EXPECT_EQ(read("music.local"), "music.local 1704");
    EXPECT_EQ(read("10.0.0.1:99"), "10.0.0.1 99");
    EXPECT_EQ(read("::1"), "::1 1704");
    EXPECT_EQ(read("[::1]"), "::1 1704");
    EXPECT_EQ(read("[::1]:99"), "::1 99");
    for (const char* text :
         {"a:", "a:0", "a:65536", "a:1x", ":99", "[::1", "[::1]x", "a:b:c", "a b"})
        EXPECT_THROW(read(text), Error) << text;
}

/// What comes out of a decoder, if each packet first goes through `spoil`.
Octets through(
    const char* codec, const Format& format, View pcm,
    const std::function<void(Octets&)>& spoil = [](Octets&) {})
{
    Octets result;
    std::unique_ptr<Decoder> decoder;
    const auto encoder = Encoder::open(codec, format, 960, [&](View packet, std::int64_t frames) {
        Octets bytes(packet.begin(), packet.end());
        spoil(bytes);
        if (const auto decoded = decoder->decode(bytes)) {
            EXPECT_EQ(decoded->size(), frames * frame_size(format));
            result.insert(result.end(), decoded->begin(), decoded->end());
        }
    });
    decoder = Decoder::open({codec, encoder->setup()});
    EXPECT_EQ(decoder->format(), format);
    for (std::size_t size = 0; !pcm.empty(); pcm = pcm.subspan(size)) {
        size = std::min(pcm.size(), 960 * frame_size(format));
        encoder->write(pcm.first(size));
    }
    encoder->finish();
    result.erase(result.begin(), result.begin() + encoder->delay() * frame_size(format));
    return result;
}

TEST(SnapcastCodecs, PcmAndFlacAreExactAndADamagedChunkCostsOnlyItself)
{
    for (const SampleFormat samples : {SampleFormat::s16, SampleFormat::s24_32}) {
        const Format format = pcm_format(samples, 44100, 3);
        const Octets noise = harness::make_clip({.rate = 44100, .channels = 3}, 99ms).bytes();
        Octets pcm(noise.size() / 2 * sample_size(samples));
        convert_samples(SampleFormat::s16, noise, samples, pcm);
        EXPECT_TRUE(through("pcm", format, pcm) == pcm);
        EXPECT_TRUE(through("flac", format, pcm) == pcm);

        const Octets rest = through("flac", format, pcm, [count = 0](Octets& packet) mutable {
            packet[packet.size() / 2] ^= std::byte(count++ == 0 ? 1 : 0);
        });
        EXPECT_TRUE(rest == Octets(pcm.begin() + 960 * frame_size(format), pcm.end()));
    }
}

TEST(SnapcastCodecs, OpusComesOutInItsPlaceOnceItsDelayIsTakenOff)
{
    std::vector<std::int16_t> click(4790);
    click[4700] = 20000;
    const Octets bytes =
        through("opus", pcm_format(SampleFormat::s16, 48000, 1), std::as_bytes(std::span(click)));
    ASSERT_GE(bytes.size(), 2 * click.size());
    std::memcpy(click.data(), bytes.data(), 2 * click.size());
    EXPECT_EQ(std::max_element(click.begin(), click.end()) - click.begin(), 4700);
}

} // namespace
} // namespace ssm::snapcast::test
