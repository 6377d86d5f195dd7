// SPDX-License-Identifier: MIT
#include "protocol/negotiate.h"

#include "support/expect_error.h"
#include "support/property.h"

namespace ssm::test {
namespace {

using namespace std::chrono_literals;

Protocol agree(const Protocol& source, const Protocol& target)
{
    return negotiate({"camera", source}, {"screen", target});
}

void expect_clash(const Protocol& source, const Protocol& target, const std::string& field,
                  const std::string& source_value, const std::string& target_value)
{
    expect_error(ErrorCode::negotiation,
                 {field, "'camera' offers " + source_value, "'screen' offers " + target_value},
                 [&] { return agree(source, target); });
}

Protocol sized(std::size_t size, SizeRule rule = SizeRule::preferred, std::size_t block = 1)
{
    return {.block_size = block, .buffer_size = size, .size_rule = rule};
}

TEST(Negotiate, EachClashNamesBothHandlersTheFieldAndBothOffers)
{
    expect_clash({.format = {MediaType::audio}}, {.format = {MediaType::video}}, "type", "audio",
                 "video");
    expect_clash({.format = {.encoding = "nv12"}}, {.format = {.encoding = "nv21"}}, "encoding",
                 "nv12", "nv21");
    expect_clash({.format = {.rate = 44100}}, {.format = {.rate = 48000}}, "rate", "44100",
                 "48000");
    expect_clash({.format = {.channels = 1}}, {.format = {.channels = 2}}, "channels", "1", "2");
    expect_clash({.format = {.width = 640}}, {.format = {.width = 720}}, "width", "640", "720");
    expect_clash({.format = {.height = 480}}, {.format = {.height = 576}}, "height", "480", "576");
    expect_clash({.block_size = 4}, {.block_size = 6}, "block_size", "4", "6");
    expect_clash({.owner = BufferOwner::source}, {.owner = BufferOwner::target}, "owner", "source",
                 "target");
    expect_clash({}, {.contiguous = true}, "contiguous", "scattered", "contiguous");
    expect_clash({.non_streaming = true}, {}, "non_streaming", "true", "false");
}

TEST(Negotiate, SizesThatCannotBeMetFail)
{
    using enum SizeRule;
    expect_clash(sized(512, fixed), sized(1024, fixed), "buffer_size", "512", "1024");
    expect_clash(sized(2048, fixed), sized(1024, at_most), "buffer_size", "2048", "1024");
    expect_clash(sized(1024, at_most), sized(2048, fixed), "buffer_size", "1024", "2048");
    expect_clash(sized(512, at_most), sized(1024, at_most), "buffer_size", "512", "1024");
    expect_clash(sized(1000, fixed), sized(0, preferred, 6), "buffer_size", "1000", "0");
    expect_clash(sized(4, at_most), sized(0, preferred, 6), "buffer_size", "4", "0");
}

TEST(Negotiate, AFixedSizeWinsThenAMaximumThenTheLargerOffer)
{
    using enum SizeRule;
    EXPECT_EQ(agree(sized(16384), sized(1024, fixed)).buffer_size, 1024);
    EXPECT_EQ(agree(sized(512, fixed), sized(1024, at_most)).buffer_size, 512);
    EXPECT_EQ(agree(sized(65536), sized(1000, at_most, 6)).buffer_size, 996);
    EXPECT_EQ(agree(sized(4096), sized(8192)).buffer_size, 8192);
    EXPECT_EQ(
        agree({.buffer_size = 39984, .interleaved = true, .records_per_buffer = 17}, sized(65536))
            .buffer_size,
        39984);
}

TEST(Negotiate, A4kFrameFits)
{
    constexpr std::size_t frame = std::size_t{3840} * 2160 * 4;
    const Format video{.type = MediaType::video, .encoding = "rgba", .width = 3840, .height = 2160};
    const Protocol agreed = agree({.format = video, .block_size = frame}, {});
    EXPECT_EQ(agreed.buffer_size, frame);
    EXPECT_EQ(agreed.format, video);
}

TEST(Negotiate, TheVariantIsIgnoredAndALiveSourceOwnsTheClock)
{
    const Protocol agreed =
        agree({.variant = 3, .can_lead = true, .keeps_time = true, .granularity = 7ms},
              {.variant = 4, .can_lead = true, .can_follow = true, .tolerance = 2ms});
    EXPECT_EQ(agreed.variant, 0);
    EXPECT_FALSE(agreed.can_follow);
    EXPECT_EQ(agreed.granularity, 7ms);
    EXPECT_EQ(agreed.tolerance, 2ms);
}

TEST(Negotiate, AnOfferThatContradictsItselfIsRefused)
{
    const auto refused = [](const Protocol& offer, const std::string& field) {
        expect_error(ErrorCode::invalid_argument, {"camera", field},
                     [&] { return agree(offer, {}); });
    };
    refused({.block_size = 0}, "block_size");
    refused({.format = pcm_format(SampleFormat::s16, 8000, 2), .block_size = 6}, "block_size");
    refused(sized(0, SizeRule::fixed), "buffer_size");
    refused(sized(max_buffer_size + 1), "buffer_size");
    refused({.min_buffers = 5, .max_buffers = 4}, "max_buffers");
    refused({.source_start = 0}, "source_start");
    refused({.interleaved = true}, "buffer_size");
    refused({.buffer_size = 8, .interleaved = true}, "records_per_buffer");
    refused({.buffer_size = 8, .size_rule = SizeRule::fixed, .owner = BufferOwner::source},
            "size_rule");
    refused({.tolerance = -1ns}, "tolerance");
    refused({.granularity = 0ms}, "granularity");
    refused({.bytes_per_unit = 588}, "time_per_unit");
    expect_error(ErrorCode::invalid_argument, {"screen", "only a source"},
                 [] { return agree({}, {.owner = BufferOwner::source}); });
}

Protocol any_offer()
{
    Protocol offer;
    offer.format.type = *rc::gen::element(MediaType::any, MediaType::data, MediaType::data);
    offer.block_size = *rc::gen::element<std::size_t>(1, 1, 4, 6);
    offer.size_rule = *rc::gen::element(SizeRule::preferred, SizeRule::preferred, SizeRule::fixed,
                                        SizeRule::at_most);
    offer.buffer_size = *rc::gen::element<std::size_t>(3, 12, 1000, 1200, 65536);
    offer.min_buffers = pick(1U, 8U);
    offer.max_buffers = pick(offer.min_buffers, 16U);
    offer.source_start = pick(1U, 8U);
    offer.target_start = pick(1U, 8U);
    offer.held_buffers = pick(0U, 8U);
    return offer;
}

std::optional<Protocol> try_agree(const Protocol& source, const Protocol& target)
{
    try {
        return agree(source, target);
    } catch (const Error& error) {
        RC_ASSERT(error.code() == ErrorCode::negotiation);
        return {};
    }
}

TEST(Negotiate, TheResultMeetsBothOffers)
{
    for_all([] {
        const Protocol source = any_offer();
        const Protocol target = any_offer();
        const auto agreed = try_agree(source, target);
        RC_PRE(agreed.has_value());
        for (const Protocol& side : {source, target}) {
            RC_ASSERT(compatible(agreed->format, side.format));
            RC_ASSERT(agreed->buffer_size % side.block_size == 0U);
            RC_ASSERT(side.size_rule != SizeRule::fixed || agreed->buffer_size == side.buffer_size);
            RC_ASSERT(side.size_rule != SizeRule::at_most ||
                      agreed->buffer_size <= side.buffer_size);
            RC_ASSERT(agreed->min_buffers >= side.min_buffers);
            RC_ASSERT(agreed->max_buffers >= side.max_buffers);
        }
        RC_ASSERT(agreed->buffer_size > 0U);
        RC_ASSERT(agreed->max_buffers >= agreed->min_buffers);
        RC_ASSERT(agreed->min_buffers >= target.held_buffers + source.source_start);
        RC_ASSERT(agreed->min_buffers >= target.held_buffers + target.target_start);
        RC_ASSERT(agree(*agreed, *agreed) == *agreed);
    });
}

TEST(Negotiate, SizeDoesNotDependOnWhichSideOffersWhat)
{
    for_all([] {
        const Protocol one = any_offer();
        const Protocol other = any_offer();
        const auto forward = try_agree(one, other);
        const auto backward = try_agree(other, one);
        RC_ASSERT(forward.has_value() == backward.has_value());
        if (forward)
            RC_ASSERT(forward->buffer_size == backward->buffer_size);
    });
}

TEST(Negotiate, BytesAndTimeConvertExactlyForEveryPcmFormat)
{
    for_all([] {
        Protocol protocol;
        set_format(protocol, pcm_format(static_cast<SampleFormat>(pick(0, 6)),
                                        pick(1U, max_sample_rate), pick(1U, max_channels)));
        const auto frames = pick<std::int64_t>(0, std::int64_t{protocol.format.rate} * 31'536'000);
        const auto bytes = frames * static_cast<std::int64_t>(protocol.block_size);
        RC_ASSERT(time_to_bytes(protocol, bytes_to_time(protocol, bytes)) == bytes);
        RC_ASSERT(time_to_frames(bytes_to_time(protocol, bytes), protocol.format.rate) == frames);
    });
}

} // namespace
} // namespace ssm::test
