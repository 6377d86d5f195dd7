// SPDX-License-Identifier: MIT
#pragma once

#include "run/show.h"

#include <limits>

namespace ssmctl {

/// Each slave's skew and drift over a run of any length. When its slots are full, neighbours merge.
class History {
public:
    static constexpr ssm::Duration period = std::chrono::milliseconds(100);

    struct Spread {
        double least = std::numeric_limits<double>::infinity();
        double most = -std::numeric_limits<double>::infinity();
        double sum = 0;
        std::uint64_t count = 0;

        void add(const Spread& other);
        [[nodiscard]] double mean() const { return sum / static_cast<double>(count); }
    };
    struct Slot {
        Spread skew_us;
        Spread drift_ppm;
        bool lost = false;
    };
    struct Trace {
        const Member* member;
        /// Empty if it never ran as a slave, and was never lost.
        std::vector<Slot> slots{};
    };

    /// The run's time counts from now.
    explicit History(const Show& show);

    void sample();

    [[nodiscard]] const std::vector<Trace>& traces() const { return traces_; }
    [[nodiscard]] ssm::Duration slot_width() const { return slot_width_; }
    /// Up to the last sample.
    [[nodiscard]] ssm::Duration length() const { return length_; }

private:
    void merge_slots();

    const Show& show_;
    ssm::TimePoint began_;
    ssm::Duration length_{};
    /// Wider than `period`, so that a late sample leaves no gap.
    ssm::Duration slot_width_ = period * 3 / 2;
    std::vector<Trace> traces_;
};

} // namespace ssmctl
