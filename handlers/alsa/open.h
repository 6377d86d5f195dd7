// SPDX-License-Identifier: MIT
// Opens a PCM by its name.
#pragma once

#include "asound.h"

#include <memory>
#include <string>
#include <vector>

namespace ssm::alsa {

struct ClosePcm {
    void operator()(snd_pcm_t* pcm) const noexcept;
};
using Pcm = std::unique_ptr<snd_pcm_t, ClosePcm>;

/// An empty `address` is `default`. Throws busy, permission, not_found, invalid_argument or io.
Pcm open_pcm(const std::string& address, snd_pcm_stream_t direction);

/// The numbers of channels that a playback PCM takes when plug does not route them, in rising
/// order. It opens the PCM, which must be closed. Empty if that fails.
std::vector<unsigned> unrouted_channels(const std::string& address);

/// The number of the card behind `pcm`; negative for a plugin that has none, such as a sound
/// server's.
int card_of(snd_pcm_t* pcm);

/// `hw:1,0` as `hw:Scarlett,0`; empty if `address` does not give its card by number.
std::string by_card_id(snd_pcm_t* pcm, const std::string& address);

} // namespace ssm::alsa
