// SPDX-License-Identifier: MIT
// Which loudspeaker each of a PCM's channels is for.
#pragma once

#include "asound.h"

#include <ssm/format.h>

namespace ssm::alsa {

/// The channel maps that a PCM publishes.
class ChannelMaps {
public:
    explicit ChannelMaps(snd_pcm_t* pcm);

    /// Of its maps for `channels`, the one that has most of `wanted`. For playback with no such map
    /// it is ALSA's usual order. Empty for mono and stereo.
    [[nodiscard]] ChannelLayout best(unsigned channels, const ChannelLayout& wanted) const;

private:
    bool playback_;
    std::vector<ChannelLayout> layouts_;
};

/// How many positions of `wanted` have no loudspeaker in `layout`.
std::size_t count_missing(const ChannelLayout& wanted, const ChannelLayout& layout);

/// Puts a PCM that is set up to a `layout` that best() gave. Throws if it goes by another.
void set_channel_map(snd_pcm_t* pcm, const ChannelLayout& layout);

} // namespace ssm::alsa
