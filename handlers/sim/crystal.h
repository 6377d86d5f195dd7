// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/time.h>

#include <cmath>
#include <numbers>

namespace ssm::sim {

/// A card's own time against the timebase. It stands at 0 until it starts.
class Crystal {
public:
    /// It runs `ppm` fast, and that swings by `wander` either way in each 40 s.
    Crystal(double ppm, double wander) noexcept : speed_(1 + ppm * 1e-6), wander_(wander * 1e-6) {}

    /// It is at `seconds` at `instant`, and does not move before.
    void set(TimePoint instant, double seconds) noexcept
    {
        anchor_ = instant;
        base_ = seconds;
    }
    void set_ppm(TimePoint now, double ppm) noexcept
    {
        if (now > anchor_)
            set(now, seconds_at(now));
        speed_ = 1 + ppm * 1e-6;
    }

    [[nodiscard]] double seconds_at(TimePoint instant) const noexcept
    {
        const double elapsed = std::max(to_seconds(instant - anchor_), 0.0);
        return base_ + speed_ * (elapsed + gain(elapsed));
    }
    /// The instant, in seconds, at which it shows `seconds`.
    [[nodiscard]] double when(double seconds) const noexcept
    {
        const double elapsed = (seconds - base_) / speed_;
        return to_seconds(anchor_.time_since_epoch()) + elapsed - gain(elapsed);
    }

private:
    /// What the wander has added after `elapsed` seconds.
    [[nodiscard]] double gain(double elapsed) const noexcept
    {
        constexpr double omega = 2 * std::numbers::pi / 40;
        return wander_ == 0 ? 0 : wander_ * (1 - std::cos(omega * elapsed)) / omega;
    }

    double speed_;
    double wander_;
    TimePoint anchor_{};
    double base_ = 0;
};

} // namespace ssm::sim
