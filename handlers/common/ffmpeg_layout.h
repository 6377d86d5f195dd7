// SPDX-License-Identifier: MIT
// FFmpeg's channel layouts as positions, and back.
#pragma once

#include "speaker_layout.h"

extern "C" {
#include <libavutil/channel_layout.h>
}

#include <array>

namespace ssm::ffmpeg {

/// Indexed by ChannelPosition. Both count up in the same order.
inline constexpr auto channel_names = [] {
    std::array<AVChannel, 27> names{AV_CHAN_NONE};
    for (int bit = 0; bit <= AV_CHAN_TOP_BACK_RIGHT; ++bit)
        names[bit + 1] = static_cast<AVChannel>(bit);
    const std::array rest{AV_CHAN_WIDE_LEFT,         AV_CHAN_WIDE_RIGHT,
                          AV_CHAN_LOW_FREQUENCY_2,   AV_CHAN_TOP_SIDE_LEFT,
                          AV_CHAN_TOP_SIDE_RIGHT,    AV_CHAN_BOTTOM_FRONT_CENTER,
                          AV_CHAN_BOTTOM_FRONT_LEFT, AV_CHAN_BOTTOM_FRONT_RIGHT};
    std::copy(rest.begin(), rest.end(), names.end() - rest.size());
    return names;
}();

inline ChannelLayout positions_of(const AVChannelLayout& layout)
{
    ChannelLayout positions;
    for (int index = 0; index < layout.nb_channels; ++index) {
        const AVChannel channel = av_channel_layout_channel_from_index(&layout, index);
        const auto* const found = std::find(channel_names.begin(), channel_names.end(), channel);
        positions.push_back(found != channel_names.end()
                                ? static_cast<ChannelPosition>(found - channel_names.begin())
                                : ChannelPosition::unknown);
    }
    return positions;
}

/// As Format::layout has it: empty for mono, for stereo and where there are no positions.
inline ChannelLayout to_layout(const AVChannelLayout& layout)
{
    const ChannelLayout positions = positions_of(layout);
    const bool plain = positions.size() <= 2 && positions == speakers::usual(positions.size());
    return plain || !speakers::has_positions(positions) ? ChannelLayout{} : positions;
}

/// The same speakers in FFmpeg's order, which is the only one that codecs take. It has no
/// positions unless every channel has one of its own.
inline AVChannelLayout native_layout(const ChannelLayout& positions, std::uint32_t channels)
{
    std::uint64_t mask = 0;
    for (const ChannelPosition position : positions) {
        const auto index = static_cast<std::size_t>(position);
        if (index != 0 && index < channel_names.size())
            mask |= std::uint64_t{1} << channel_names[index];
    }
    AVChannelLayout layout{};
    if (av_channel_layout_from_mask(&layout, mask) < 0 ||
        layout.nb_channels != static_cast<int>(channels)) {
        layout = {};
        layout.nb_channels = static_cast<int>(channels);
    }
    return layout;
}

} // namespace ssm::ffmpeg
