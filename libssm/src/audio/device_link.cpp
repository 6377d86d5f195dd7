// SPDX-License-Identifier: MIT
#include "audio/device_link.h"

namespace ssm {
namespace {

using namespace std::chrono_literals;

constexpr int most_false_starts = 10;
constexpr Duration longest_first_patience = 6s;

constexpr double supported_drift = 2500e-6;
/// By this age the estimate is good to a small part of that.
constexpr Duration drift_known = 5s;

} // namespace

DeviceLink::DeviceLink(Stage& stage, DeviceSetup setup, Role role, bool loss_is_fatal)
    : stage_(stage), setup_(std::move(setup)), plays_(role == Role::target),
      loss_is_fatal_(loss_is_fatal), clock_(setup_), stand_in_(setup_, role, stage),
      bad_readings_(stage.counter("bad_readings")), losses_(stage.counter("device_losses"))
{
    if (dynamic_cast<const AbsentDevice*>(&stage.handler()) != nullptr)
        state_ = State::lost;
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
        action(stage_.handler<AudioDevice>());
        return true;
    } catch (const Error&) {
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
    const bool ran = runs_;
    stop();
    runs_ = ran;
    in_doubt_ = true;
    ++losses_;
    state_ = State::lost;
    stage_.post({.type = EventType::device_lost, .message = cause.what(), .code = cause.code()});
}

void DeviceLink::prepare(bool after_fault)
{
    false_starts_ = after_fault && pointer_ == 0 && !stands_in_ ? false_starts_ + 1 : 0;
    stands_in_ = state_ == State::lost;
    in_doubt_ = false;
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
}

void DeviceLink::restart_clock()
{
    started_at_ = moved_at_ = stage_.now();
    pointer_ = 0;
    clock_.restart(moved_at_, plays_ ? -setup_.latency : setup_.latency);
}

void DeviceLink::start()
{
    attempt([](AudioDevice& device) { device.start_device(); });
    runs_ = true;
}

void DeviceLink::stop() noexcept
{
    if (!std::exchange(runs_, false) || stands_in_ || in_doubt_)
        return;
    try {
        stage_.handler<AudioDevice>().stop_device();
    } catch (...) {
        // If it has gone, the next prepare() says so.
    }
}

std::optional<DeviceLink::Sight> DeviceLink::look(std::int64_t moved)
{
    std::optional<Sight> sight;
    const auto look = [&](AudioDevice& device) {
        const TimePoint asked = stage_.now();
        DeviceStatus status = device.status();
        if (status.interrupted)
            return;
        if (const TimePoint now = stage_.now(); status.instant == TimePoint{} ||
                                                status.instant > now ||
                                                status.instant < asked - patience)
            status.instant = now;
        const auto available =
            static_cast<std::int64_t>(std::min<std::size_t>(status.available, setup_.capacity));
        const std::int64_t pointer = moved + available - (plays_ ? setup_.capacity : 0);
        const bool has_moved = std::exchange(pointer_, pointer) != pointer;
        // With no empty buffer a capture is left to overrun, and is not to blame.
        if (has_moved || (!plays_ && available == setup_.capacity))
            moved_at_ = status.instant;
        const Duration limit = std::max(pointer == 0 ? first_patience_ : patience,
                                        setup_.time(setup_.capacity) * 3 / 4);
        if (status.instant - moved_at_ > limit) {
            first_patience_ = std::min(2 * first_patience_, longest_first_patience);
            fail(ErrorCode::timeout, "the device has not moved for {}", to_string(limit));
        }

        sight = {status.instant, available, {}};
        if (!setup_.believes(status.delay)) {
            ++bad_readings_;
            return;
        }
        sight->position = plays_ ? moved - status.delay : moved + status.delay;
        // A device that stands still must not drag its clock, and its slaves, along.
        if (status.instant - moved_at_ < 50ms && !stands_in_)
            clock_.observe(status.instant, *sight->position);
    };
    if (is_changing() || !attempt(look) || !sight)
        return {};
    bad_readings_ += clock_.set_aside() - std::exchange(set_aside_, clock_.set_aside());
    check_drift(sight->instant);
    return sight;
}

void DeviceLink::check_drift(TimePoint now)
{
    const Duration age = now - started_at_;
    if (drift_reported_ || stands_in_ || age < drift_known)
        return;
    // The estimator gives up on a clock that is far off, but a plain count does not.
    const double counted = to_seconds(setup_.time(pointer_)) / to_seconds(age);
    const bool far_off = std::abs(counted - 1) > 1.5 * ClockEstimator::max_drift;
    const double speed = far_off ? counted : clock_.speed();
    if (std::abs(speed - 1) <= 1.05 * supported_drift || now != moved_at_)
        return;
    drift_reported_ = true;
    stage_.warn(fmt::format(
        "it runs at {:.0f} Hz, not {} Hz: {:+.0f} ppm, where sync is held up to "
        "{:.0f} ppm",
        speed * setup_.format.rate, setup_.format.rate, (speed - 1) * 1e6, supported_drift * 1e6));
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

bool DeviceLink::reconnect()
{
    try {
        AudioDevice& device = stage_.reopen_device();
        const Format offered = device.accept(setup_.format);
        if (offered.encoding == setup_.format.encoding && offered.rate == setup_.format.rate &&
            offered.channels == setup_.format.channels &&
            DeviceSetup::open(device, offered).capacity == setup_.capacity) {
            state_ = State::present;
            stage_.wake();
            return true;
        }
    } catch (...) {
        // It is still away, and the event has said why.
    }
    stage_.adopt(std::make_unique<AbsentDevice>(setup_));
    return false;
}

} // namespace ssm
