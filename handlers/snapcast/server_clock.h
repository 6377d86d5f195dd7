// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/clock_estimator.h>

namespace ssm::snapcast {

/// One question about the time. The two in the middle are on the server's clock.
struct RoundTrip {
    TimePoint asked;
    Duration received;
    Duration answered;
    TimePoint arrived;
};

/// The server's clock, as a line on this machine's.
///
/// A message is late by its time on the way, and never early. So each direction is fitted to its
/// quickest messages, and the truth lies between the two lines. Pure: time is an argument.
class ServerClock {
public:
    void observe(const RoundTrip& trip) noexcept;

    /// Whether enough answers have come to play by.
    [[nodiscard]] bool is_known() const noexcept;
    [[nodiscard]] const Reading& line() const noexcept { return line_; }
    /// The most by which the line is off at `now`, however unlike the two directions are.
    [[nodiscard]] Duration error_bound(TimePoint now) const noexcept;
    /// How often to ask: more often at first, and while the answers scatter.
    [[nodiscard]] Duration interval() const noexcept;

private:
    [[nodiscard]] bool contradicts(const RoundTrip& trip) const noexcept;
    void restart(const RoundTrip& trip) noexcept;

    /// Steps are found here, for both directions at once, so the estimators never look for them.
    static constexpr Duration no_steps = std::chrono::seconds(10);

    /// The server's clock as it is seen from here, and this one as it is seen from there.
    ClockEstimator inward_{no_steps};
    ClockEstimator outward_{no_steps};
    Reading line_{.rate = 1};
    /// Half the distance between those two.
    Duration one_way_{};
    std::uint64_t trips_ = 0;
    /// The shortest round trip, and when it came.
    Duration quickest_{};
    TimePoint quickest_at_{};
};

} // namespace ssm::snapcast
