// SPDX-License-Identifier: MIT
// Which loudspeakers stand in for one that is missing.
#pragma once

#include <ssm/format.h>

namespace ssm::convert {

struct Share {
    ChannelPosition position;
    double gain;
};

/// The speakers of `to` that play `position` of `from`. Empty if none is near enough.
std::vector<Share> shares_of(ChannelPosition position, const ChannelLayout& from,
                             const ChannelLayout& to);

/// The positions of `channels` channels that are made of `input`, if nobody asks for any.
ChannelLayout layout_for(const Format& input, std::uint32_t channels);

} // namespace ssm::convert
