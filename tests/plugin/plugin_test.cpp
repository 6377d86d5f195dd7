// SPDX-License-Identifier: MIT
// What a handler from outside can rely on, through the public headers alone.
#include "support/scratch.h"

#include <ssm/descriptor.h>
#include <ssm/format_details.h>
#include <ssm/ssm.h>
#include <ssm/text.h>

#include <gmock/gmock.h>

#include <fstream>

namespace ssm::test {
namespace {

using namespace std::literals;
using testing::HasSubstr;
using testing::ThrowsMessage;

std::vector<std::byte> bytes_of(std::string_view text)
{
    const auto bytes = std::as_bytes(std::span(text));
    return {bytes.begin(), bytes.end()};
}

std::string stored(std::initializer_list<std::int32_t> words)
{
    return {reinterpret_cast<const char*>(words.begin()), 4 * words.size()};
}

TEST(Plugins, OneForTheFirstAbiIsRefusedByItsNumber)
{
    const Manager manager({.plugin_path = {OLD_PLUGINS}});
    EXPECT_THAT([&] { return manager.handler("released"); },
                ThrowsMessage<Error>(HasSubstr("released.so was built for plugin ABI 1,")));
}

TEST(FileTypes, AHandlerOfTheProgramGetsTheFilesThatItDeclares)
{
    const Scratch scratch;
    std::ofstream(scratch / "Marked.wav") << "RIFF....MINE";
    std::ofstream(scratch / "named.MINE") << "anything";
    Manager manager({.manual_time = std::make_shared<ManualTimebase>()});
    const auto tone = manager.handler("tone");
    std::vector<std::string> opened;
    HandlerInfo mine{.name = "mine", .protocols = tone.protocols};
    mine.source = [&](HandlerArgs args) {
        opened.push_back(std::exchange(args.address, {}));
        return tone.source(args);
    };
    mine.file_types = {.address_is_path = true,
                       .signatures = {{{0, "RIFF"}, {8, "MINE"}}},
                       .source_extensions = {"mine"}};
    manager.add_handler(mine);

    manager.create_stream(scratch / "Marked.wav", "discard:").close();
    manager.create_stream(scratch / "named.MINE", "discard:").close();
    manager.create_stream("mine:" + (scratch / "MARKED.WAV").string(), "discard:").close();
    EXPECT_EQ(opened, (std::vector<std::string>{scratch / "Marked.wav", scratch / "named.MINE",
                                                scratch / "Marked.wav"}));

    mine.name = "other";
    mine.file_types.source_extensions = {".other"};
    EXPECT_THAT([&] { manager.add_handler(mine); }, ThrowsMessage<Error>(HasSubstr("'.other'")));
}

TEST(FormatDetails, KeepTheLayoutThatReleasedPeersUse)
{
    const std::string fields =
        stored({128000, 0, 0x3f, 0, 7, 8, 16, 100, 41, 2, 1, 9, 16, 9, 1, 2, 5, 4, 1024, 312, 80}) +
        "deu\0"s;
    FormatDetails details{.language = "deu",
                          .color_range = ColorRange::limited,
                          .color_matrix = ColorMatrix::bt2020,
                          .color_primaries = 9,
                          .color_transfer = 16,
                          .chroma_location = ChromaLocation::left,
                          .field_order = FieldOrder::top_first,
                          .quarter_turns = 1,
                          .mirrored = true,
                          .bit_rate = 128000,
                          .codec_tag = 7,
                          .profile = 100,
                          .level = 41,
                          .bits_per_coded_sample = 16,
                          .decoded_format = 8,
                          .reorder_delay = 2,
                          .channel_mask = 0x3f,
                          .block_align = 4,
                          .packet_frames = 1024,
                          .initial_padding = 312,
                          .seek_preroll = 80,
                          .codec_bytes = bytes_of("own")};
    const auto plain = bytes_of("ssm-lav1" + fields + "own");
    EXPECT_EQ(unpack_setup(plain), details);
    EXPECT_EQ(pack_setup(details), plain);

    details.side_data = {{20, bytes_of("hdr")}};
    const auto with_side = bytes_of("ssm-lav2" + fields + stored({11, 20, 3}) + "hdrown");
    EXPECT_EQ(unpack_setup(with_side), details);
    EXPECT_EQ(pack_setup(details), with_side);
    for (std::size_t size = 0; size < with_side.size(); ++size)
        EXPECT_NE(unpack_setup(std::span(with_side).first(size)), details);
    EXPECT_EQ(unpack_setup(bytes_of("avcC")), FormatDetails{.codec_bytes = bytes_of("avcC")});
}

TEST(FormatDetails, APacketIsSplitFromItsTrailer)
{
    const std::vector<SideData> side{{1, bytes_of("sps")}};
    const std::string trailer = stored({1, 3}) + "sps" + stored({11, 4}) + "ssm-pkt1";
    EXPECT_EQ(packet_trailer(side, true), bytes_of(trailer));
    EXPECT_THAT(packet_trailer({}, false), testing::IsEmpty());

    const auto packet = bytes_of("frame" + trailer);
    const PacketParts parts = split_packet(packet);
    EXPECT_EQ(parts.payload.size(), 5U);
    EXPECT_EQ(parts.side_data, side);
    EXPECT_TRUE(parts.discard);
    const auto overstated = bytes_of(stored({1, 0}) + "ssm-pkt1");
    EXPECT_EQ(split_packet(overstated).payload.size(), overstated.size());
}

TEST(Descriptors, AnInterruptEndsWaitsUntilItIsCleared)
{
    const UniqueFd event = make_eventfd();
    EXPECT_FALSE(is_ready(event.get(), Readiness::readable, 1ms));
    Interrupt interrupt;
    interrupt.raise();
    EXPECT_FALSE(interrupt.wait(event.get(), Readiness::readable));
    EXPECT_FALSE(interrupt.wait(event.get(), Readiness::writable));
    interrupt.clear();
    EXPECT_TRUE(interrupt.wait(event.get(), Readiness::writable));
}

TEST(Text, EachUtf16TextHasItsOwnByteOrder)
{
    EXPECT_EQ(recode("\xfe\xff\0A"sv, "UTF-16"), "A");
    EXPECT_EQ(recode("\xff\xfeZ\0"sv, "UTF-16"), "Z");
}

} // namespace
} // namespace ssm::test
