// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/time.h>

#include <optional>

namespace ssm {

/// Finds the instants at which a device's pointer moves, for a driver that does not stamp them.
///
/// It has the device visited shortly before a step is due, and polled until the step comes. That is
/// only as exact as a call is quick. So once steps come when they are forecast, it makes one call
/// instead, aimed at that very instant. If the call sees the step, the next is aimed a little
/// earlier, and if not, a little later. Those that see a step are within about a microsecond of it.
class StepFinder {
public:
    /// The device starts. The size of its steps is remembered.
    void restart() noexcept;

    struct Poll {
        TimePoint began;
        TimePoint ended;
        Duration pointer;
    };
    /// Takes in a reading, and the pointer's course as far as that is known. If the pointer has
    /// only just moved, it returns where to.
    std::optional<Duration> observe(const Poll& poll, const Reading& line) noexcept;
    /// The driver itself said when the pointer moved, so that there is nothing to search for.
    void note_stamp(TimePoint now) noexcept;

    /// Whether it is in the middle of a search, and wants the next reading very soon.
    [[nodiscard]] bool is_polling() const noexcept { return search_.has_value(); }
    /// The instant at which that should begin, if it is too near for a timer.
    [[nodiscard]] std::optional<TimePoint> aim() const noexcept;
    /// The pointer's last step; zero until it has moved.
    [[nodiscard]] Duration step() const noexcept { return step_; }

    /// When to read the device next: at about `wanted`, and no later. It searches for one step in
    /// each `interval`.
    [[nodiscard]] TimePoint next_visit(TimePoint now, TimePoint wanted, Duration interval) noexcept;

private:
    struct Search {
        Duration pointer;
        TimePoint due;
        TimePoint deadline;
    };

    [[nodiscard]] bool is_off_grid(Duration pointer) const noexcept;
    void begin_search(TimePoint deadline) noexcept;
    /// The step came between the polls that began at `after` and at `by`.
    void bracket(TimePoint after, TimePoint by) noexcept;
    void nudge(bool seen) noexcept;
    /// Other work got in the way.
    void retry() noexcept;
    void wake_again_for(Duration pointer) noexcept;
    void end_search(bool found) noexcept;

    Poll last_{};
    Duration step_{};

    /// When steps come. It is the line's until one has been found.
    Reading forecast_{.rate = 1};
    bool has_found_ = false;
    bool aims_ = false;
    int uneven_for_ = 0;
    /// By how much the forecast is moved; and how often in a row it was too late, or if negative,
    /// too early.
    Duration nudge_{};
    int streak_ = 0;

    /// How long before a step it wakes, to allow for a late wake-up and a wrong forecast.
    Duration margin_{};
    TimePoint searched_at_{};
    int failures_ = 0;
    bool searches_next_ = false;
    /// The step to wake for, after a visit that came at the wrong moment.
    std::optional<Duration> second_try_;
    std::optional<Search> search_;
};

} // namespace ssm
