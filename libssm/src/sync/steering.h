// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/time.h>

namespace ssm {

/// Chooses the ratio at which an audio slave reads its stream, so that its error goes to zero.
///
/// What is heard as distortion is a change of ratio, so the ratio is the state of a critically
/// damped loop and never steps. The loop is quick while the device's clock is barely known or the
/// error is large, and slow otherwise.
class Steering {
public:
    static constexpr double max_deviation = 0.02;

    [[nodiscard]] double ratio() const noexcept { return ratio_; }
    void reset(double ratio) noexcept { ratio_ = bounded(ratio); }

    /// Gives the ratio for the next `step` of output. The slave is `behind` its master, `ideal`
    /// would keep that constant, and the device has run for `age`.
    double steer(Duration behind, double ideal, Duration step, Duration age) noexcept
    {
        const double error = to_seconds(behind);
        const double for_age = youth / std::max(to_seconds(age), 1e-3);
        const double for_error = std::max(std::abs(error) / error_per_bandwidth,
                                          std::min(std::abs(error) / beyond_noise, 1.0));
        const double bandwidth = std::min(std::max({settled, for_age, for_error}), hurried);
        const double change = bandwidth * (bandwidth * error + 2 * (ideal - ratio_));
        ratio_ = bounded(ratio_ + change * to_seconds(step));
        return ratio_;
    }

private:
    static double bounded(double ratio) noexcept
    {
        return std::clamp(ratio, 1 - max_deviation, 1 + max_deviation);
    }

    // Bandwidths are in radians per second.
    static constexpr double settled = 0.6;
    static constexpr double hurried = 3;
    static constexpr double youth = 4;
    static constexpr double error_per_bandwidth = 100e-6;
    /// An error of this size is not the noise of the clocks, and gets at least 1.
    static constexpr double beyond_noise = 20e-6;

    double ratio_ = 1;
};

} // namespace ssm
