// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/clock_estimator.h>

#include <optional>

namespace ssm {

/// The clock of a source that keeps its own pace but gives no times. It runs as fast as the data
/// comes, and never steps. Pure: time is an argument.
class ArrivalClock {
public:
    /// The furthest from the timebase that it follows.
    static constexpr double max_drift = 0.01;

    /// It shows `time` at `instant`, and keeps the rate that it knows.
    void start(TimePoint instant, Duration time) noexcept;
    /// What comes next does not keep step with what came before.
    void interrupt(TimePoint now) noexcept { start(now, line_.at(now)); }
    /// The data up to `time` had come by `now`, and no more.
    void observe(TimePoint now, Duration time) noexcept;

    [[nodiscard]] const Reading& line() const noexcept { return line_; }

private:
    ClockEstimator estimator_{std::chrono::milliseconds(10)};
    Reading line_;
    double rate_ = 1;
    std::optional<TimePoint> first_;
    TimePoint last_{};
    bool is_fitting_ = false;
    /// How far the data is ahead of the line, which is kept so.
    std::optional<Duration> lead_;
};

} // namespace ssm
