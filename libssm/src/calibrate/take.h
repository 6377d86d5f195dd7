// SPDX-License-Identifier: MIT
// Playing the sweeps and recording them, as one sync group.
#pragma once

#include "calibrate/sweeps.h"

#include <ssm/calibration.h>

namespace ssm::sweeps {

/// What was played and what was heard, on one timeline.
struct Take {
    struct Loudspeaker {
        std::string name;
        std::vector<Starts> channels{};
        /// What was allowed for all the same, because another stream had opened the card.
        Duration calibration{};
    };
    struct Microphone {
        std::string name;
        std::vector<std::vector<float>> channels{};
    };

    std::vector<Loudspeaker> targets;
    std::vector<Microphone> microphones;
    /// How fast that ran against the manager's timebase.
    double speed = 1;
    /// The names of the cards that had an xrun or jumped.
    std::vector<std::string> dropouts;
    std::vector<std::string> warnings;
};

Take record_take(Manager& manager, const std::vector<Endpoint>& microphones,
                 const std::vector<Endpoint>& targets, const CalibrationOptions& options);

} // namespace ssm::sweeps
