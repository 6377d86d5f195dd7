// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/export.h>
#include <ssm/time.h>

#include <array>
#include <cstddef>

namespace ssm {

/// Works out a clock's time and rate from reports of where it had got to.
///
/// A report is late by however long it took to be noticed, but it is hardly ever early. So the
/// truth is the early edge of the reports, not their mean. Of each short interval only the earliest
/// is kept, and a curve is fitted along the edge of those. It may bend a little, as a crystal's
/// does while it warms, and no single report can pull it far.
///
/// A plain value, for one thread at a time. It does not allocate, so data methods may use it.
class SSM_API ClockEstimator {
public:
    /// The furthest from the timebase that a clock is believed to be.
    static constexpr double max_drift = 0.25;

    /// A report that is `margin` further off the line than the others is set aside. If they all
    /// are for a while, the clock has stepped.
    explicit ClockEstimator(Duration margin = std::chrono::milliseconds(1)) noexcept
        : margin_(margin)
    {
    }

    /// The clock started afresh, and should show `time` at `instant`. Its rate is remembered.
    void restart(TimePoint instant, Duration time) noexcept;

    /// The clock had reached `time` by `instant`. Until there are enough reports to tell, they are
    /// taken to scatter by `vagueness`.
    void observe(TimePoint instant, Duration time,
                 Duration vagueness = std::chrono::microseconds(500)) noexcept;

    [[nodiscard]] const Reading& reading() const noexcept { return line_; }
    /// Reports that the reading rests on.
    [[nodiscard]] std::size_t reports() const noexcept { return kept_; }
    /// How far a report usually is from the line.
    [[nodiscard]] Duration scatter() const noexcept { return from_seconds(scatter_); }
    /// The standard error of the reading, carried `ahead` past the newest report.
    [[nodiscard]] Duration error(Duration ahead = {}) const noexcept;
    [[nodiscard]] double rate_error() const noexcept { return rate_error_; }

private:
    struct Report {
        TimePoint instant;
        Duration time;
    };

    [[nodiscard]] Duration lateness(const Report& report) const noexcept
    {
        return report.instant - line_.when(report.time);
    }
    /// How far back the fit looks.
    [[nodiscard]] Duration span() const noexcept;
    void admit(const Report& report) noexcept;
    void fit(const Report& newest) noexcept;

    static constexpr std::size_t window = 128;
    /// What is known of a rate before any report.
    static constexpr double unknown_rate = 300e-6;

    Duration margin_;
    Reading line_{.rate = 1};
    /// The change in 1 / rate for each second.
    double bend_ = 0;
    TimePoint started_{};

    std::array<Report, window> reports_{};
    std::size_t admitted_ = 0;
    /// How many of the newest still count.
    std::size_t kept_ = 0;
    Report earliest_{};
    bool interval_open_ = false;
    TimePoint interval_end_{};

    double vagueness_ = 0;
    double scatter_ = 0;
    /// How far a report usually is from the one before, which a curve that misfits does not add to.
    double jitter_ = 0;
    int strays_ = 0;
    TimePoint first_stray_{};

    // Standard errors in seconds and as a ratio, and the rate that the run before ended with.
    double time_error_ = 0;
    double rate_error_ = unknown_rate;
    double prior_error_ = unknown_rate;
    double prior_slope_ = 0;
};

} // namespace ssm
