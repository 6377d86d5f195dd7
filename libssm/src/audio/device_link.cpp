// SPDX-License-Identifier: MIT
#include "audio/device_link.h"

#include "protocol/negotiate.h"

namespace ssm {
namespace {

using namespace std::chrono_literals;

constexpr int most_false_starts = 10;
/// Bluetooth and sound servers can take seconds to wake a card.
constexpr Duration warming_patience = 3s;
constexpr Duration longest_first_patience = 6s;

/// Nothing is gained by rarer visits, and a stall of the machine is survived less well.
constexpr Duration longest_period = 40ms;
constexpr Duration ample_margin = 70ms;

constexpr Duration longest_burst = 500us;
constexpr int most_polls = 1000;

constexpr double supported_drift = 2500e-6;
/// By this age a clock's rate is good to a small part of that.
constexpr Duration settling_time = 5s;

/// Returns the time. It gives up on a timebase that does not move by itself.
TimePoint spin_until(const Context& context, TimePoint instant) noexcept
{
    constexpr int most_turns = 100'000;
    TimePoint now = context.now();
    for (int turn = 0; now < instant && turn < most_turns; ++turn)
        now = context.now();
    return now;
}

} // namespace

DeviceLink::DeviceLink(Card& card, DeviceSetup setup, Role role)
    : card_(card), stage_(card.stage()), setup_(std::move(setup)), plays_(role == Role::target),
      clock_(setup_.format.rate, plays_ ? setup_.latency : -setup_.latency),
      stand_in_(setup_, role, stage_), bad_readings_(stage_.counter("bad_readings")),
      losses_(stage_.counter("device_losses")), clipped_(stage_.counter("clipped_samples"))
{
    adopt_latency(setup_);
    if (card.is_away())
        state_ = State::lost;
}

void DeviceLink::adopt_latency(const DeviceSetup& setup) noexcept
{
    added_latency_ = setup.added_latency;
    clock_.set_calibration(plays_ ? setup.calibration : -setup.calibration);
}

template <typename Action>
bool DeviceLink::attempt(Action action)
{
    if (stands_in_) {
        action(stand_in_);
        return true;
    }
    if (in_doubt_)
        return false;
    try {
        action(card_.driver());
        return true;
    } catch (...) {
        lose();
        return false;
    }
}

// Inside a catch block.
void DeviceLink::lose()
{
    if (loss_is_fatal_)
        throw;
    const Error cause = stage_.current_error();
    halt();
    in_doubt_ = true;
    ++losses_;
    last_loss_ = std::current_exception();
    card_.lose(cause);
    state_ = State::lost;
    stage_.news().ring();
}

void DeviceLink::prepare(bool after_fault)
{
    false_starts_ = after_fault && pointer_ == 0 && !stands_in_ ? false_starts_ + 1 : 0;
    stands_in_ = state_ == State::lost;
    in_doubt_ = false;
    if (!stands_in_ && returned_) {
        // A playback device's is the same, and control calls read it.
        if (!plays_)
            setup_.capacity = returned_->capacity;
        adopt_latency(*returned_);
        returned_.reset();
    }
    const auto prepare = [&](AudioDevice& device) {
        if (false_starts_ >= most_false_starts) {
            false_starts_ = 0;
            fail(ErrorCode::io,
                 "the device stopped {} times in a row as soon as it was started; a larger buffer "
                 "may help",
                 most_false_starts);
        }
        device.prepare();
    };
    if (!attempt(prepare)) {
        stands_in_ = true;
        stand_in_.prepare();
    }
    stand_in_.set_speed(clock_.speed());
    clock_.restart(stage_.now());
}

void DeviceLink::start()
{
    attempt([](AudioDevice& device) { device.start_device(); });
    runs_ = true;
    pointer_ = 0;
    clock_.restart(moved_at_ = stage_.now());
    if (stands_in_)
        clock_.free_run();
}

void DeviceLink::halt() noexcept
{
    if (!runs_ || stands_in_ || in_doubt_)
        return;
    try {
        card_.driver().stop_device();
    } catch (...) {
        // If it has gone, the next prepare() says so.
    }
}

void DeviceLink::stop() noexcept
{
    halt();
    runs_ = runs_early_ = warming_ = false;
}

void DeviceLink::give_up() noexcept
{
    stop();
    in_doubt_ = true;
    state_ = State::lost;
}

void DeviceLink::warm_up() noexcept
{
    runs_early_ = true;
    warming_ = !runs_ || !clock_.is_locked();
}

void DeviceLink::service()
{
    attempt([](AudioDevice& device) { device.service(); });
}

std::optional<DeviceLink::Status> DeviceLink::status(std::int64_t moved)
{
    std::optional<Status> result;
    int polls = 0;
    const auto read = [&](AudioDevice& device) {
        device.service();
        const TimePoint began = spin_until(stage_, clock_.aim().value_or(TimePoint::min()));
        const DeviceStatus status = device.status();
        if (status.interrupted)
            return;
        const TimePoint now = stage_.now();
        const bool has_instant = status.instant != TimePoint{} && status.instant <= now &&
                                 status.instant >= began - patience;
        const TimePoint ended = has_instant ? status.instant : now;
        const auto available =
            static_cast<std::int64_t>(std::min<std::size_t>(status.available, setup_.capacity));
        const DeviceStamps stamps = device.stamps();
        DeviceClock::Report report{.began = std::min(began, ended),
                                   .ended = ended,
                                   .pointer = moved + available - (plays_ ? setup_.capacity : 0),
                                   .position = {},
                                   .moved_at = stamps.moved_at};
        if (stamps.link_time && plausible_time(stamps.link_time->count()))
            report.link_time = stamps.link_time;
        if (setup_.believes(status.delay)) {
            const std::int64_t delay = status.delay + (stands_in_ ? 0 : added_latency_);
            report.position = plays_ ? moved - delay : moved + delay;
        }
        check_movement(report, available == setup_.capacity);

        const bool credible = is_credible(report);
        bad_readings_ += credible ? 0 : 1;
        // A device that stands still must not drag its clock, and its slaves, along.
        if (!stands_in_ && (!clock_.has_moved() || ended - moved_at_ < 50ms + clock_.step()))
            clock_.observe(report);
        else
            clock_.skip(report);
        result = {ended, available, credible ? report.position : std::nullopt};
    };
    // A search is seen through if that is quick, since other work between two polls would spoil it.
    // One whose first call was slow may go on for as long again.
    const TimePoint began = stage_.now();
    TimePoint until{};
    do {
        result.reset();
        if (is_changing() || !attempt(read) || !result)
            return {};
        if (polls == 0)
            until = result->instant + std::max(longest_burst, result->instant - began);
    } while (clock_.is_polling() && result->instant > began && result->instant < until &&
             ++polls < most_polls);
    check_clock(result->instant);
    return result;
}

void DeviceLink::check_movement(const DeviceClock::Report& report, bool is_full)
{
    // One that took long to wake will do so again after an underrun.
    if (pointer_ == 0 && report.pointer != 0) {
        first_patience_ =
            std::clamp(2 * (report.ended - moved_at_), first_patience_, longest_first_patience);
    }
    // With no empty buffer a capture is left to overrun, and is not to blame.
    if (std::exchange(pointer_, report.pointer) != report.pointer || (!plays_ && is_full))
        moved_at_ = report.ended;
    const Duration at_first = std::max(first_patience_, warming_ ? warming_patience : patience);
    const Duration limit =
        std::max(pointer_ == 0 ? at_first : patience, setup_.time(setup_.capacity) * 3 / 4);
    if (report.ended - moved_at_ > limit) {
        first_patience_ = std::min(2 * first_patience_, longest_first_patience);
        fail(ErrorCode::timeout, "the device has not moved for {}", to_string(limit));
    }
}

// A delay may be stale by any amount, but not far ahead of the truth.
bool DeviceLink::is_credible(const DeviceClock::Report& report) const noexcept
{
    if (!report.position || !clock_.is_locked() || stands_in_)
        return report.position.has_value();
    const Duration ahead = clock_.instant_of(*report.position) - report.ended;
    return ahead < 2ms + clock_.uncertainty() &&
           (plays_ || report.ended != moved_at_ || -ahead < 2ms + 2 * clock_.step());
}

void DeviceLink::check_clock(TimePoint now)
{
    if (clock_.is_locked() && warming_.exchange(false))
        stage_.news().ring();
    if (stands_in_ || !clock_.is_locked())
        return;
    if (clock_.age(now) < settling_time) {
        if (!has_settled_)
            uncertainty_.set(clock_.uncertainty());
        return;
    }
    if (!std::exchange(has_settled_, true))
        uncertainty_.set({});
    uncertainty_.raise_to(clock_.uncertainty());

    const double speed = clock_.speed();
    if (std::abs(speed - 1) - 5 * clock_.speed_error() <= 1.05 * supported_drift ||
        std::exchange(drift_reported_, true))
        return;
    stage_.warn(fmt::format(
        "it runs at {:.0f} Hz, not {} Hz: {:+.0f} ppm, where sync is held up to "
        "{:.0f} ppm",
        speed * setup_.format.rate, setup_.format.rate, (speed - 1) * 1e6, supported_drift * 1e6));
}

TimePoint DeviceLink::next_visit(TimePoint now, std::int64_t slack, Duration longest,
                                 bool precise) noexcept
{
    const Duration shortest =
        std::min(setup_.time(setup_.segment), setup_.time(setup_.capacity) / 8);
    // A full buffer of about 120 ms has enough left after the longest period.
    const bool is_full = plays_ && slack >= setup_.capacity - setup_.segment;
    const Duration room =
        std::max(setup_.time(slack) / 4, is_full ? setup_.time(slack) - ample_margin : 0s);
    // In whole steps, so that devices with like buffers share their wake-ups.
    Duration period = longest_period;
    while (period > std::min(longest, room) && period / 2 >= shortest)
        period /= 2;
    if (period > room)
        period = shortest;
    return clock_.next_visit(now, period, precise);
}

bool DeviceLink::is_polling(std::int64_t slack) const noexcept
{
    return clock_.is_polling() && setup_.time(slack) >= longest_period;
}

void DeviceLink::count_clipped(std::size_t samples, bool by_resampling)
{
    if (samples == 0 || clipped_.fetch_add(samples) != 0)
        return;
    stage_.warn(by_resampling ? "resampling it for sync clips peaks that lie between samples; "
                                "lower the level, or make this card the master"
                              : "the peaks of what it plays are clipped; lower the volume");
}

std::span<std::byte> DeviceLink::acquire(std::int64_t frames)
{
    std::span<std::byte> memory;
    attempt(
        [&](AudioDevice& device) { memory = device.acquire(static_cast<std::size_t>(frames)); });
    return memory;
}

void DeviceLink::commit(std::int64_t frames)
{
    attempt([&](AudioDevice& device) { device.commit(static_cast<std::size_t>(frames)); });
}

Reconnection DeviceLink::reconnect()
{
    // Another of its streams may have found it.
    if (!is_lost())
        return Reconnection::back;
    if (!card_.is_away())
        return Reconnection::changed;
    try {
        AudioDevice& device = card_.reopen();
        const Format& former = setup_.format;
        const Format offered = device.accept(former);
        const bool fits = compatible(offered, former);
        DeviceSetup found = DeviceSetup::open(device, offered, card_.calibration());
        if (fits || plays_)
            card_.restore();
        if (fits && (!plays_ || (found.capacity == setup_.capacity &&
                                 found.calibration == setup_.calibration))) {
            returned_ = std::move(found);
            ++returns_;
            state_ = State::present;
            stage_.wake();
            return Reconnection::back;
        }
        if (plays_)
            return Reconnection::changed;
        // A take cannot change its format half way.
        if (!std::exchange(misfit_reported_, true)) {
            stage_.warn(
                fmt::format("it is there, but gives {} where the stream has {}; start again "
                            "with format={} rate={} channels={}",
                            to_string(offered), to_string(former), offered.encoding, offered.rate,
                            offered.channels));
        }
    } catch (...) {
        // It is still away, and the event has said why.
    }
    card_.keep_away();
    return Reconnection::away;
}

} // namespace ssm
