// SPDX-License-Identifier: MIT
#pragma once

#include "audio/drift_corrector.h"
#include "serve/program.h"

namespace ssm::serve {

/// Brings the programs of one sample rate to the mix. They are summed first, so that any number of
/// them cost one conversion of rate. Used on the data path; a `position` is a frame of the mix.
class Submix {
public:
    using Programs = std::span<const std::shared_ptr<Program>>;

    /// It will be asked for up to `max_frames` frames of `mix` at a time.
    Submix(std::uint32_t rate, const Format& mix, std::int64_t max_frames);

    /// The programs' frame that is taken next when the mix is at `position`.
    [[nodiscard]] std::int64_t frame_for(std::int64_t position) const noexcept;
    /// How many frames of the mix can be made of that many of a program's.
    [[nodiscard]] std::int64_t yield_of(std::int64_t frames) const noexcept;
    /// Adds `programs` to `mix`, which begins at `position`.
    void add_to(std::span<double> mix, std::int64_t position, Programs programs) noexcept;

private:
    [[nodiscard]] FramePosition place_of(std::int64_t position) const noexcept;
    bool sum(std::span<double> total, std::int64_t frame, Programs programs) noexcept;

    std::uint32_t rate_;
    std::uint32_t mix_rate_;
    std::uint32_t channels_;
    double ratio_;
    /// How far to either side of a place the sinc may read.
    std::int64_t reach_;
    std::vector<double> scratch_;

    // If the rates differ:
    std::vector<double> total_;
    std::optional<SampleRing> history_;
    std::optional<DriftCorrector> sinc_;
    std::int64_t silent_from_ = 0;
};

} // namespace ssm::serve
