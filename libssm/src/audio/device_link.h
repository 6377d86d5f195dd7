// SPDX-License-Identifier: MIT
#pragma once

#include "audio/card.h"
#include "audio/device_clock.h"
#include "audio/stand_in.h"
#include "stream/node.h"

namespace ssm {

/// The data path's way to a Card, and the one place where faults are dealt with.
///
/// To its user every fault looks like an interruption, after which it prepares and starts again.
/// If the device has failed, stands still or keeps stopping, a StandIn runs in its place until
/// reconnect() succeeds. Calls throw only if a loss is fatal.
class DeviceLink {
public:
    /// A device that has moved and then stands still for this long is lost.
    static constexpr Duration patience = std::chrono::milliseconds(750);

    DeviceLink(Card& card, DeviceSetup setup, Role role);

    void set_loss_is_fatal(bool fatal) noexcept { loss_is_fatal_ = fatal; }
    /// What the device threw when it was last lost. Each loss has its own.
    [[nodiscard]] const std::exception_ptr& last_loss() const noexcept { return last_loss_; }

    [[nodiscard]] const DeviceSetup& setup() const noexcept { return setup_; }
    [[nodiscard]] const DeviceClock& clock() const noexcept { return clock_; }
    [[nodiscard]] bool runs() const noexcept { return runs_; }

    /// Leaves it stopped and empty, with its clock at its start.
    void prepare(bool after_fault);
    void start();
    void stop() noexcept;
    /// Stops, and counts it as lost although nothing has failed.
    void give_up() noexcept;

    /// Until stop(), it is to run although its stream does not, so that its clock is known by then.
    void warm_up() noexcept;
    [[nodiscard]] bool runs_early() const noexcept { return runs_early_; }
    /// Whether it has stopped before it moved, which a fuller buffer may cure.
    [[nodiscard]] bool had_false_start() const noexcept { return false_starts_ != 0; }

    struct Status {
        TimePoint instant;
        /// Frames that can be written or read.
        std::int64_t available;
        /// The frame at the speaker or the microphone, if the device's word can be believed.
        std::optional<std::int64_t> position;
    };
    /// Reads a device to which `moved` frames were written, or from which they were read.
    /// Empty if it was interrupted.
    std::optional<Status> status(std::int64_t moved);
    /// When to do that again, for a device that has `slack` frames to play or to fill meanwhile.
    /// It is no later than `longest`. Its clock has to be `precise` if it takes part in a group.
    [[nodiscard]] TimePoint next_visit(TimePoint now, std::int64_t slack, Duration longest,
                                       bool precise) noexcept;
    /// For a running device that was woken between two readings.
    void service();
    /// Whether its clock is waiting for a step, and samples can wait that long too.
    [[nodiscard]] bool is_polling(std::int64_t slack) const noexcept;
    /// After an interruption: whether it was only the change to or from the stand-in.
    [[nodiscard]] bool is_changing() const noexcept { return stands_in_ ? !is_lost() : in_doubt_; }
    [[nodiscard]] bool stands_in() const noexcept { return stands_in_; }

    std::span<std::byte> acquire(std::int64_t frames);
    void commit(std::int64_t frames);
    /// Counts samples that were taken past full scale, and warns of the first.
    void count_clipped(std::size_t samples, bool by_resampling = true);

    // On the controller's thread, at any time:

    [[nodiscard]] bool is_lost() const noexcept { return state_ == State::lost; }
    /// From warm_up() until its clock is locked. The stage's news is rung then.
    [[nodiscard]] bool is_warming() const noexcept { return warming_; }
    /// Of its clock: the worst since that settled.
    [[nodiscard]] Duration uncertainty() const noexcept { return uncertainty_.get(); }
    /// How often it has come back.
    [[nodiscard]] std::uint64_t returns() const noexcept { return returns_; }
    /// With the card's `opening`: tries to open a lost device as it was. One that has `changed` is
    /// left open, and lost.
    Reconnection reconnect();

private:
    enum class State { present, lost };

    /// Runs `action` on the device or its stand-in. False if the device is, or has just been, lost.
    template <typename Action>
    bool attempt(Action action);
    void adopt_latency(const DeviceSetup& setup) noexcept;
    void lose();
    void halt() noexcept;
    void check_movement(const DeviceClock::Report& report, bool is_full);
    [[nodiscard]] bool is_credible(const DeviceClock::Report& report) const noexcept;
    void check_clock(TimePoint now);

    Card& card_;
    Stage& stage_;
    DeviceSetup setup_;
    bool plays_;
    bool loss_is_fatal_ = false;
    std::exception_ptr last_loss_;
    std::int64_t added_latency_ = 0;
    DeviceClock clock_;
    StandIn stand_in_;

    std::atomic<State> state_{State::present};
    std::atomic<std::uint64_t> returns_{0};
    /// How it was found when it came back.
    std::optional<DeviceSetup> returned_;
    bool misfit_reported_ = false;
    bool stands_in_ = false;
    bool runs_ = false;
    /// It was lost since the last prepare(), and may not be touched even if it is back.
    bool in_doubt_ = false;
    bool runs_early_ = false;
    std::atomic<bool> warming_{false};

    std::int64_t pointer_ = 0;
    TimePoint moved_at_{};
    int false_starts_ = 0;
    /// For the first move after a start, which some sound servers take long over.
    Duration first_patience_ = patience;
    bool drift_reported_ = false;

    bool has_settled_ = false;
    Published<Duration> uncertainty_;

    Counter& bad_readings_;
    Counter& losses_;
    Counter& clipped_;
};

} // namespace ssm
