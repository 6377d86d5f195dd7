// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/plugin.h>
#include <ssm/timebase.h>

#include <sys/timex.h>

namespace ssm::rtp {

struct ClockQuality {
    /// The kernel's own figure for an error that is not known.
    static constexpr Duration unknown_error = std::chrono::seconds(16);

    bool synchronized = false;
    Duration error = unknown_error;

    /// From what adjtimex() has filled in.
    static ClockQuality of(const timex& status) noexcept;
    [[nodiscard]] Options parameters() const;
};

/// The clock that all machines have in common, as Unix time: the system's, a PTP hardware clock,
/// or a `std::shared_ptr<const Timebase>` in Endpoint::object. It is only ever read.
class SharedClock {
public:
    /// Takes `clock`, `clock_error` and `timescale`. Throws if the device is not a clock.
    explicit SharedClock(const HandlerArgs& args);
    SharedClock(const SharedClock&) = delete;
    SharedClock& operator=(const SharedClock&) = delete;
    ~SharedClock();

    /// What it shows, minus the manager's time. Throws if its device has gone.
    [[nodiscard]] Duration offset() const;
    /// PTP's time minus Unix time.
    [[nodiscard]] Duration leap_seconds() const noexcept
    {
        return is_utc_ ? Duration{} : leap_seconds_;
    }
    [[nodiscard]] ClockQuality quality() const;

    /// Warns once each time that it is found not to be synchronized. Cheap to call often.
    void supervise(TimePoint now);

private:
    Context& context_;
    std::optional<Duration> stated_error_;
    bool is_utc_;
    std::shared_ptr<const Timebase> injected_;
    int device_ = -1;
    Duration leap_seconds_{};
    TimePoint next_check_ = TimePoint::min();
    bool was_synchronized_ = true;
};

/// Throws invalid_argument unless `values` are the `present` ones.
void refuse_changes(const Options& present, const Options& values);

} // namespace ssm::rtp
