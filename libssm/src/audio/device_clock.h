// SPDX-License-Identifier: MIT
#pragma once

#include "audio/device_setup.h"
#include "audio/frame_position.h"
#include "audio/lead_filter.h"
#include "audio/step_finder.h"

#include <ssm/clock_estimator.h>

namespace ssm {

inline constexpr Duration grid_scatter = std::chrono::milliseconds(4);

/// Visits at a fixed period would meet a pointer's steps at the same phase for minutes. The scatter
/// depends only on the time, so that all devices of a loop share their wake-ups.
TimePoint next_on_grid(TimePoint after, Duration period) noexcept;

/// A running device's frames against the timebase, to a fraction of a frame, and when to read it
/// next. Frames count from the device's start, at the speaker or the microphone.
///
/// A pointer moves in steps, and is true only at the instant of one. So the clock is fitted to
/// those instants, which the driver stamps or a StepFinder finds. The latency beyond the pointer is
/// read at them too, and kept apart. A sound server's pointer says little, but it works out its
/// delay for each instant; then that is the clock.
class DeviceClock {
public:
    /// One DeviceStatus, in frames since the start.
    struct Report {
        TimePoint began; ///< When the call was made,
        TimePoint ended; ///< and when it had read the device.
        std::int64_t pointer;
        /// The frame at the speaker or the microphone, if the device's word can be believed.
        std::optional<std::int64_t> position;
        std::optional<TimePoint> moved_at{};
        std::optional<Duration> link_time{};
    };

    /// `lead` is by how many frames the pointer is thought to be ahead of the position.
    DeviceClock(std::uint32_t rate, std::int64_t lead) noexcept;

    /// That much of the lead was measured. Reports have it in whole frames, but it is a time.
    void set_calibration(Duration lead) noexcept
    {
        calibration_ = lead;
        rounded_calibration_ = time_of(time_to_frames(lead, rate_));
    }

    /// The device starts. Its rate is remembered.
    void restart(TimePoint now) noexcept;
    /// It is taken to run on from its start at the rate that it had, with no reports.
    void free_run() noexcept { phase_ = Phase::free_running; }
    void observe(const Report& report) noexcept;
    /// Learns nothing from a report but that it was made.
    void skip(const Report& report) noexcept;

    /// Until it has moved, it stands at its start.
    [[nodiscard]] bool has_moved() const noexcept { return phase_ != Phase::starting; }
    /// Whether it is known well enough for sound to be placed by it.
    [[nodiscard]] bool is_locked() const noexcept { return phase_ >= Phase::locked; }
    /// The time since it first moved.
    [[nodiscard]] Duration age(TimePoint now) const noexcept { return now - began_; }

    [[nodiscard]] TimePoint instant_of(std::int64_t frame) const noexcept
    {
        return estimator_.reading().when(time_of(frame) + lead());
    }
    [[nodiscard]] FramePosition position_at(TimePoint instant) const noexcept
    {
        return FramePosition::at(estimator_.reading().at(instant) - lead(), rate_);
    }
    /// True rate over nominal rate.
    [[nodiscard]] double speed() const noexcept { return estimator_.reading().rate; }
    [[nodiscard]] double speed_error() const noexcept { return estimator_.rate_error(); }
    /// The size of the pointer's steps, as far as it is known.
    [[nodiscard]] Duration step() const noexcept { return finder_.step(); }
    /// How far the fit may be from what the device reports; zero until it is locked.
    [[nodiscard]] Duration error() const noexcept
    {
        return phase_ == Phase::locked ? 3 * estimator_.error() : Duration{};
    }
    /// How far from the truth it may be, apart from latency that the device does not report.
    [[nodiscard]] Duration uncertainty() const noexcept;

    /// Whether it is waiting for a step, so that other work should be put off for a moment.
    [[nodiscard]] bool is_polling() const noexcept { return finder_.is_polling(); }
    /// The instant at which the next reading should begin, if that is too near for a timer.
    [[nodiscard]] std::optional<TimePoint> aim() const noexcept { return finder_.aim(); }
    /// When to read the device next, given that it needs a visit in each `period`. If not `precise`
    /// less is spent on its clock.
    [[nodiscard]] TimePoint next_visit(TimePoint now, Duration period, bool precise) noexcept;

private:
    enum class Phase { starting, learning, locked, free_running };
    /// What the estimator is fed.
    enum class Source {
        pointer, ///< The pointer whenever it is read, for want of better.
        steps,   ///< The pointer at its steps, and a link time that agrees with them.
        delay,   ///< The position.
    };

    [[nodiscard]] Duration time_of(std::int64_t frames) const noexcept
    {
        return frames_to_time(frames, rate_);
    }
    [[nodiscard]] Duration lead() const noexcept
    {
        return latency_.value() - rounded_calibration_ +
               from_seconds(to_seconds(calibration_) * speed());
    }
    void switch_to(Source source, TimePoint instant, Duration time) noexcept;
    void watch_delay(const Report& report) noexcept;
    void observe_delay(TimePoint instant, Duration position) noexcept;
    void watch_prefetch(const Report& report) noexcept;
    void observe_pointer(const Report& report) noexcept;
    void observe_link(const Report& report, bool at_step) noexcept;
    [[nodiscard]] bool has_link() const noexcept { return link_agrees_ && link_lead_.is_full(); }

    std::uint32_t rate_;
    ClockEstimator estimator_;
    /// With only the rate of earlier runs.
    ClockEstimator estimator_at_start_ = estimator_;
    StepFinder finder_;
    /// Of the estimator's time over the position.
    LeadFilter latency_;
    /// What the device said that was, before it ran.
    Duration start_latency_;
    Duration calibration_{};
    Duration rounded_calibration_{};

    Phase phase_ = Phase::starting;
    Source source_ = Source::pointer;
    Report last_{};
    bool polled_in_vain_ = false;
    /// The least time that a call has lately taken.
    Duration quickest_call_ = std::chrono::milliseconds(1);
    TimePoint first_moved_{};
    /// The same, or when its position last jumped while it was being learnt.
    TimePoint began_{};
    TimePoint last_step_{};
    bool has_had_step_ = false;
    /// Whether the latency has been the same at every reading, and so needs no search.
    bool latency_is_fixed_ = true;
    TimePoint latency_read_at_{};

    /// An earlier report at the same pointer, and how often in a row the position kept pace.
    Report standing_{};
    int smooth_readings_ = 0;

    /// Of the link time over the pointer, and what that was when it was first known.
    LeadFilter link_lead_;
    Duration first_link_lead_{};
    bool link_agrees_ = true;
};

} // namespace ssm
