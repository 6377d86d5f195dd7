// SPDX-License-Identifier: MIT
#pragma once

#include "calibrate/bands.h"
#include "calibrate/sweeps.h"

#include <ssm/calibration.h>

namespace ssm::sweeps {

/// How one channel's sweeps reached one microphone.
struct Hearing {
    /// From the worst to the best.
    enum class Verdict {
        unheard,
        noisy,    ///< An earlier arrival could be hidden, or this one is too blurred to be timed.
        unsteady, ///< The repeats disagree.
        clear,
    };

    Verdict verdict = Verdict::unheard;
    /// If it is clear. Its times count from when the sweeps were due.
    MeasuredChannel channel{};
};

/// Finds the first arrival of the sweeps that began at `starts`. If the cards `had_dropouts`, one
/// of them may be missing.
Hearing find_arrival(const std::vector<Band>& bands, const Starts& starts, bool had_dropouts);

/// For sweeps that were `unheard`: whether they seem to have come, but not at one lag.
bool comes_unsteadily(const std::vector<Band>& bands, const Starts& starts);

} // namespace ssm::sweeps
