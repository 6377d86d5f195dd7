// SPDX-License-Identifier: MIT
// What is played to measure latency.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

namespace ssm::sweeps {

/// Of all that is played and recorded; cards at other rates get it converted.
inline constexpr std::uint32_t rate = 48000;
inline constexpr std::size_t repeats = 5;
/// Every sweep begins at a multiple of this many frames.
inline constexpr std::int64_t grid = 32;

/// How long before and after its frame a sweep is listened for. A card may overstate its latency,
/// and the microphone's adds to the target's.
inline constexpr std::int64_t earliest_lag = -300 * grid;
inline constexpr std::int64_t latest_lag = 3600 * grid;

/// The frames at which one channel's sweeps begin.
using Starts = std::array<std::int64_t, repeats>;

/// A third of a second, falling from 18 kHz to 80 Hz. A rising sweep would put the harmonics of a
/// loudspeaker that distorts before the first arrival.
const std::vector<float>& samples();

struct Schedule {
    explicit Schedule(std::size_t channel_count);

    std::vector<Starts> channels;
    /// Until the last sweep has surely been heard.
    std::int64_t frames;
};

} // namespace ssm::sweeps
