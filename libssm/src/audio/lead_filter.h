// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/time.h>

#include <algorithm>
#include <array>
#include <span>

namespace ssm {

/// How far one count of a device's frames is ahead of another, such as its pointer of what is
/// heard. That changes seldom, but each reading of it may be off.
class LeadFilter {
public:
    static constexpr std::size_t window = 15;

    /// Forgets all readings, and goes by `guess` until the next.
    void reset(Duration guess) noexcept
    {
        value_ = guess;
        added_ = 0;
    }

    void add(Duration reading) noexcept
    {
        readings_[added_++ % window] = reading;
        auto sorted = readings_;
        const auto count = static_cast<std::ptrdiff_t>(std::min(added_, window));
        // The upper quartile: a driver that guesses, or is read late, gives too small a lead.
        const auto quartile = sorted.begin() + count * 3 / 4;
        std::nth_element(sorted.begin(), quartile, sorted.begin() + count);
        // Of those that differ from it by only a frame or two, the largest is the true one.
        Duration lead = *quartile;
        for (const Duration each : std::span(quartile, sorted.begin() + count)) {
            if (each < *quartile + std::chrono::microseconds(50))
                lead = std::max(lead, each);
        }
        // Small changes are eased in, because slaves would be heard to follow a flicker.
        const Duration change = lead - value_;
        const bool eases = is_full() && std::chrono::abs(change) < std::chrono::milliseconds(1);
        value_ += eases ? change / 16 : change;
    }

    [[nodiscard]] Duration value() const noexcept { return value_; }
    [[nodiscard]] bool is_full() const noexcept { return added_ >= window; }

private:
    std::array<Duration, window> readings_{};
    std::size_t added_ = 0;
    Duration value_{};
};

} // namespace ssm
