// SPDX-License-Identifier: MIT
// Finds out what a PCM can do, and sets it up.
#pragma once

#include "asound.h"

#include <ssm/format.h>
#include <ssm/time.h>

#include <optional>
#include <vector>

namespace ssm::alsa {

/// What the user asked of the device.
struct Settings {
    Duration latency{};
    bool mmap = true;
    std::optional<SampleFormat> samples{};
    std::optional<std::uint32_t> rate{};
    std::optional<std::uint32_t> channels{};
    /// What the card behind a plug PCM takes, in rising order; else empty.
    std::vector<unsigned> card_channels{};
};

/// The time stamps that a PCM gives. A plugin's are only the time of the call, and of no use.
enum class Stamping { none, pointer, link };

/// How the device's buffer was set up.
struct Layout {
    snd_pcm_access_t access;
    snd_pcm_format_t samples;
    unsigned channels;
    snd_pcm_uframes_t frames;
    Stamping stamping = Stamping::none;
};

/// The format nearest to `wanted` that `pcm` runs at. Throws unsupported if it cannot meet
/// `settings`.
Format nearest_format(snd_pcm_t* pcm, const Settings& settings, const Format& wanted);

/// Leaves `pcm` prepared. It will start only when told to, and stop at an xrun.
Layout set_up(snd_pcm_t* pcm, const Settings& settings, const Format& format);

} // namespace ssm::alsa
