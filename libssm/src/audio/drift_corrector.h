// SPDX-License-Identifier: MIT
#pragma once

#include "audio/frame_position.h"
#include "audio/rounding.h"
#include "audio/sample_ring.h"
#include "audio/samples.h"

namespace ssm {

/// Reads a SampleRing between its frames, at a ratio near 1: a 64-tap polyphase sinc. Past
/// `max_ratio` the sinc is stretched, so that nothing aliases, which costs far more.
/// It keeps nothing from call to call, so the caller owns the phase and may jump at will.
class DriftCorrector {
public:
    /// It reads this many frames to either side of a position.
    static constexpr int reach = 32;
    static constexpr double max_ratio = 1.05;

    using Path = VectorPath;

    /// It will be asked for ratios of up to `max_ratio` times `pace`.
    DriftCorrector(std::uint32_t channels, std::size_t max_frames, Path path = Path::fastest,
                   double pace = 1);

    [[nodiscard]] static int reach_at(double ratio) noexcept
    {
        return ratio <= max_ratio ? reach : static_cast<int>(std::ceil(reach * ratio));
    }

    /// Fills `output`, of at most `max_frames`, with the ring's signal at `from`, `from + ratio`
    /// and so on. Returns the number of samples that were clipped.
    std::size_t read(const SampleRing& ring, FramePosition from, double ratio, SampleFormat format,
                     std::span<std::byte> output) noexcept;

    /// Whether it adds triangular dither to what goes to 16 bits or fewer. It does not at first.
    void set_dither(bool dither) noexcept { dithers_ = dither; }

    struct Job;

private:
    std::size_t channels_;
    std::size_t plane_size_;
    void (*kernel_)(const Job&) noexcept;
    const float* table_;
    std::vector<float> interleaved_;
    std::vector<float> planes_;
    /// Of the stretched sinc.
    std::vector<float> weights_;
    bool dithers_ = false;
    Dither dither_;
};

} // namespace ssm
