// SPDX-License-Identifier: MIT
#include "calibrate/sweeps.h"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace ssm::sweeps {
namespace {

constexpr std::int64_t sweep_frames = 496 * grid;
/// For the cards' clocks to be learnt.
constexpr std::int64_t settling_frames = 2250 * grid;

/// The channels take turns, so that a microphone's drift is the same for all. Each round has a pace
/// of its own, in primes, so that no latency makes one channel's sweeps line up with another's.
constexpr Starts paces{499 * grid, 571 * grid, 647 * grid, 719 * grid, 797 * grid};

std::vector<float> make_samples()
{
    constexpr double level = 0.2;
    constexpr double first_hz = 18000;
    constexpr double last_hz = 80;
    constexpr double fade_in = 0.004;
    constexpr double fade_out = 0.015;
    constexpr double seconds = static_cast<double>(sweep_frames) / rate;
    const double decay = seconds / std::log(first_hz / last_hz);

    std::vector<float> sweep(sweep_frames);
    for (std::size_t i = 0; i < sweep.size(); ++i) {
        const double time = static_cast<double>(i) / rate;
        const double fade = std::min({time / fade_in, (seconds - time) / fade_out, 1.0});
        const double cycles = first_hz * decay * (1 - std::exp(-time / decay));
        sweep[i] = static_cast<float>(level * (1 - std::cos(std::numbers::pi * fade)) / 2 *
                                      std::sin(2 * std::numbers::pi * cycles));
    }
    return sweep;
}

} // namespace

const std::vector<float>& samples()
{
    static const std::vector<float> sweep = make_samples();
    return sweep;
}

Schedule::Schedule(std::size_t channel_count) : channels(channel_count), frames(settling_frames)
{
    for (std::size_t round = 0; round < repeats; ++round) {
        for (Starts& starts : channels) {
            starts[round] = frames;
            frames += paces[round];
        }
    }
    frames += sweep_frames + latest_lag - paces.back();
}

} // namespace ssm::sweeps
