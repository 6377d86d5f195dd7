// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/format.h>

#include <algorithm>

namespace ssm::speakers {

inline bool has(const ChannelLayout& layout, ChannelPosition position) noexcept
{
    return std::find(layout.begin(), layout.end(), position) != layout.end();
}

inline bool has_positions(const ChannelLayout& layout) noexcept
{
    return std::any_of(layout.begin(), layout.end(),
                       [](ChannelPosition each) { return each != ChannelPosition::unknown; });
}

/// The speakers that WAVE and FLAC files with this many channels have; empty if there is no rule.
inline ChannelLayout usual(std::uint32_t channels)
{
    using enum ChannelPosition;
    switch (channels) {
    case 1:
        return {front_center};
    case 2:
        return {front_left, front_right};
    case 3:
        return {front_left, front_right, front_center};
    case 4:
        return {front_left, front_right, back_left, back_right};
    case 5:
        return {front_left, front_right, front_center, back_left, back_right};
    case 6:
        return {front_left, front_right, front_center, low_frequency, back_left, back_right};
    case 7:
        return {front_left,  front_right, front_center, low_frequency,
                back_center, side_left,   side_right};
    case 8:
        return {front_left, front_right, front_center, low_frequency,
                back_left,  back_right,  side_left,    side_right};
    default:
        return {};
    }
}

/// Its own, or else the usual ones.
inline ChannelLayout assumed(const Format& format)
{
    return has_positions(format.layout) ? format.layout : usual(format.channels);
}

} // namespace ssm::speakers
