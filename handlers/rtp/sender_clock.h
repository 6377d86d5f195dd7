// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/time.h>

#include <array>
#include <optional>

namespace ssm::rtp {

/// Where a sender is, as a line on the manager's timebase. It goes by the sender's reports as long
/// as packets arrive near the times that those give, and otherwise by the packets that are least
/// delayed. Pure: time is an argument.
class SenderClock {
public:
    struct News {
        enum Kind {
            none,
            stepped,  ///< The reports moved the line by `amount`.
            unshared, ///< By the reports, packets come `amount` before their time.
            jumped,   ///< The arrivals moved the line by `amount`.
        };
        Kind kind = none;
        Duration amount{};
    };

    /// The packet of time 0 came at `arrival`.
    SenderClock(Duration latency, TimePoint arrival) noexcept;

    /// Packets that come more than `headroom` after their time are too late to be played.
    void set_headroom(Duration headroom) noexcept { headroom_ = headroom; }

    News on_packet(Duration time, TimePoint arrival) noexcept;
    /// The sender says that it is at `time` at `instant`.
    News on_report(Duration time, TimePoint instant, TimePoint now) noexcept;

    [[nodiscard]] const Reading& line() const noexcept { return line_; }
    [[nodiscard]] bool follows_reports() const noexcept { return follows_; }
    /// How far the line is from a report that it has not followed.
    [[nodiscard]] Duration doubt() const noexcept { return doubt_; }

private:
    News close_window(TimePoint now) noexcept;
    void follow(const Reading& report, Duration error) noexcept;
    void go_by_arrivals() noexcept;

    Duration latency_;
    Duration headroom_ = latency_;
    Reading line_;
    bool follows_ = false;

    // The least delayed packets of this window and of the last.
    Reading best_;
    Reading last_best_;
    TimePoint window_end_;
    int stray_windows_ = 0;
    double drift_ = 0;

    std::array<Reading, 32> reports_{};
    std::size_t report_count_ = 0;
    TimePoint last_report_;
    std::optional<TimePoint> disputed_since_;
    bool distrusts_ = false;
    Duration doubt_{};
};

} // namespace ssm::rtp
