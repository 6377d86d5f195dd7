// SPDX-License-Identifier: MIT
#include "speakers.h"

#include "codec.h"

#include <bit>

namespace ssm::ffmpeg {
namespace {

/// Empty if it takes any. Some codecs do not say, and then refuse or misplace the channels.
std::vector<std::uint64_t> masks_of(const AVCodec& codec, int channels)
{
    if (channels <= 8 && (codec.id == AV_CODEC_ID_OPUS || codec.id == AV_CODEC_ID_VORBIS) &&
        codec.ch_layouts == nullptr)
        return {AV_CH_LAYOUT_MONO,    AV_CH_LAYOUT_STEREO,       AV_CH_LAYOUT_SURROUND,
                AV_CH_LAYOUT_QUAD,    AV_CH_LAYOUT_5POINT0_BACK, AV_CH_LAYOUT_5POINT1_BACK,
                AV_CH_LAYOUT_6POINT1, AV_CH_LAYOUT_7POINT1};
    // Few players understand its other layouts, such as 5.1 with side channels.
    if (channels <= 8 && codec.id == AV_CODEC_ID_AAC && codec.ch_layouts == nullptr)
        return {AV_CH_LAYOUT_MONO,         AV_CH_LAYOUT_STEREO,  AV_CH_LAYOUT_SURROUND,
                AV_CH_LAYOUT_4POINT0,      AV_CH_LAYOUT_QUAD,    AV_CH_LAYOUT_5POINT0_BACK,
                AV_CH_LAYOUT_5POINT1_BACK, AV_CH_LAYOUT_6POINT1, AV_CH_LAYOUT_7POINT1};
    std::vector<std::uint64_t> masks;
    for (const auto& layout :
         listed(codec.ch_layouts, [](auto& a) { return a.nb_channels == 0; })) {
        if (layout.order == AV_CHANNEL_ORDER_NATIVE)
            masks.push_back(layout.u.mask);
    }
    return masks;
}

/// One pair of surrounds is as good at the sides as at the back.
std::uint64_t as_placed_in(std::uint64_t mask, std::uint64_t other) noexcept
{
    constexpr std::uint64_t sides = AV_CH_SIDE_LEFT | AV_CH_SIDE_RIGHT;
    constexpr std::uint64_t backs = AV_CH_BACK_LEFT | AV_CH_BACK_RIGHT;
    const std::uint64_t pair = mask & (sides | backs);
    return (pair == sides || pair == backs) && (other & pair) == 0 ? mask ^ (sides | backs) : mask;
}

} // namespace

bool has_own_layout(const Format& format)
{
    return format.channels > 1 &&
           native_layout(format.layout, format.channels).order == AV_CHANNEL_ORDER_NATIVE;
}

AVChannelLayout layout_of(const Format& format)
{
    const auto channels = static_cast<int>(format.channels);
    // FFmpeg would take the third of three for an LFE, of which a codec keeps only the bass.
    AVChannelLayout layout =
        native_layout(has_own_layout(format) ? format.layout : speakers::usual(channels), channels);
    if (layout.order != AV_CHANNEL_ORDER_NATIVE)
        av_channel_layout_default(&layout, channels);
    return layout;
}

AVChannelLayout choose_layout(const AVCodec& codec, const Format& format)
{
    const AVChannelLayout given = layout_of(format);
    const std::vector<std::uint64_t> masks = masks_of(codec, given.nb_channels);
    if (masks.empty())
        return given;
    const std::uint64_t wanted = given.order == AV_CHANNEL_ORDER_NATIVE ? given.u.mask : UINT64_MAX;
    const bool in_order = given.nb_channels > 2 && !has_own_layout(format);
    const auto rank = [&](std::uint64_t mask) {
        const int homeless = std::popcount(as_placed_in(wanted, mask) & ~mask);
        const int spare = std::popcount(mask) - given.nb_channels;
        return std::tuple(in_order ? std::max(-spare, 0) : homeless, std::abs(spare), homeless,
                          std::popcount(wanted ^ mask));
    };
    AVChannelLayout layout{};
    av_channel_layout_from_mask(
        &layout, *std::min_element(masks.begin(), masks.end(),
                                   [&](auto a, auto b) { return rank(a) < rank(b); }));
    return layout;
}

} // namespace ssm::ffmpeg
