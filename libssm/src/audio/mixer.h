// SPDX-License-Identifier: MIT
#pragma once

#include "audio/rounding.h"
#include "audio/voice.h"

namespace ssm {

/// Sums voices into a card's memory. One voice at unity gain is copied, and a sum of such voices is
/// exact if it fits.
class Mixer {
public:
    explicit Mixer(const Format& format) noexcept
        : format_(*sample_format(format)), channels_(format.channels)
    {
    }

    /// Makes room for that many voices.
    void reserve(std::size_t voices) { parts_.reserve(voices); }

    struct Clipping {
        std::size_t samples = 0;
        bool by_resampling = false;
    };
    /// Fills `output` with the next frames of `voices`, and moves them on.
    Clipping mix(std::span<Voice* const> voices, std::span<std::byte> output) noexcept;

private:
    struct Part {
        Voice* voice;
        Voice::Blend blend;
    };

    std::size_t sum(std::size_t frames, std::span<std::byte> output) noexcept;

    SampleFormat format_;
    std::size_t channels_;
    Dither dither_;
    std::vector<Part> parts_;
};

} // namespace ssm
