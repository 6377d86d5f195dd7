// SPDX-License-Identifier: MIT
#pragma once

#include <complex>
#include <cstdint>
#include <span>
#include <vector>

namespace ssm::sweeps {

/// A recording with each sweep turned into a pulse, from 0 Hz up to a third of its rate.
struct Band {
    /// Samples in the reciprocal of its width, which is about the length of a pulse.
    static constexpr std::int64_t resolution = 3;
    /// From the top of a clean pulse to where it is half as high, in samples.
    static constexpr double half_width = 1.16 * resolution;

    /// Frames of the recording for each sample.
    std::int64_t step = 1;
    /// Analytic, so that a pulse has a top whatever the loudspeaker does to its phase.
    std::vector<std::complex<float>> pulses;
    std::vector<float> envelope;
    /// The RMS of the envelope shortly before each sample: noise, and what still reverberates.
    std::vector<float> floor;

    [[nodiscard]] double over_floor(std::int64_t sample) const noexcept
    {
        return envelope[sample] / floor[sample];
    }
};

/// Bands up to 16 kHz, 8 kHz and so on down to 1 kHz, for loudspeakers that give less than all.
std::vector<Band> deconvolve(std::span<const float> recording);

} // namespace ssm::sweeps
