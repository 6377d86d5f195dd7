// SPDX-License-Identifier: MIT
#include "shared_clock.h"

#include <fmt/core.h>

#include <fcntl.h>
#include <unistd.h>

#include <ctime>

namespace ssm::rtp {
namespace {

using namespace std::chrono_literals;

timex kernel_status() noexcept
{
    timex status{};
    if (adjtimex(&status) < 0)
        status.status = STA_UNSYNC;
    return status;
}

/// The kernel knows it only once a time daemon has told it.
Duration leap_seconds_of(const timex& status) noexcept
{
    constexpr Duration since_2017 = 37s;
    return status.tai != 0 ? std::chrono::seconds(status.tai) : since_2017;
}

/// As clock_gettime(2) describes it.
clockid_t clock_of(int device) noexcept
{
    return static_cast<clockid_t>(~static_cast<unsigned>(device) << 3 | 3);
}

/// `clock` minus CLOCK_MONOTONIC, by the reading that was least interrupted.
Duration lead_over_monotonic(clockid_t clock)
{
    Duration narrowest = Duration::max();
    Duration lead{};
    for (int attempt = 0; attempt < 4; ++attempt) {
        timespec shown{};
        const TimePoint before = system_timebase().now();
        if (clock_gettime(clock, &shown) < 0)
            throw Error::from_errno(errno, "cannot read the shared clock");
        const Duration width = system_timebase().now() - before;
        if (width < narrowest) {
            narrowest = width;
            lead = std::chrono::seconds(shown.tv_sec) + Duration(shown.tv_nsec) -
                   (before + width / 2).time_since_epoch();
        }
    }
    return lead;
}

int open_clock(const std::string& path)
{
    const int device = open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (device < 0)
        throw Error::from_errno(errno, "clock=" + path);
    if (timespec shown{}; clock_gettime(clock_of(device), &shown) == 0)
        return device;
    close(device);
    throw Error(ErrorCode::invalid_argument,
                fmt::format("clock={}: expected system or a PTP clock, such as /dev/ptp0", path));
}

} // namespace

ClockQuality ClockQuality::of(const timex& status) noexcept
{
    if ((status.status & (STA_UNSYNC | STA_CLOCKERR)) != 0)
        return {};
    // phc2sys gives no estimate. It zeroes the maximum, which then grows by 500 us each second.
    const Duration estimate = std::chrono::microseconds(status.esterror);
    const Duration maximum = std::chrono::microseconds(status.maxerror) + 500us;
    return {true, estimate < unknown_error ? std::max<Duration>(estimate, 1us) : maximum};
}

Options ClockQuality::parameters() const
{
    return {{"clock_synchronized", synchronized ? "true" : "false"},
            {"clock_error", to_string(error)}};
}

SharedClock::SharedClock(const HandlerArgs& args)
    : context_(args.context),
      stated_error_(args.options.time("clock_error", 1ns, ClockQuality::unknown_error)),
      is_utc_(args.options.choice("timescale", {"tai", "utc"}) == "utc"),
      leap_seconds_(leap_seconds_of(kernel_status()))
{
    const std::string name = args.options.text("clock").value_or("system");
    if (args.object.has_value()) {
        const auto* timebase = std::any_cast<std::shared_ptr<const Timebase>>(&args.object);
        if (timebase == nullptr || !*timebase || args.options.text("clock")) {
            throw Error(ErrorCode::invalid_argument,
                        "its object must be a std::shared_ptr<const Timebase>, in place of clock=");
        }
        injected_ = *timebase;
    } else if (strcasecmp(name.c_str(), "system") != 0) {
        device_ = open_clock(name);
    }
}

SharedClock::~SharedClock()
{
    if (device_ >= 0)
        close(device_);
}

Duration SharedClock::offset() const
{
    if (injected_)
        return injected_->now() - context_.now();
    return device_ < 0 ? lead_over_monotonic(CLOCK_REALTIME)
                       : lead_over_monotonic(clock_of(device_)) - leap_seconds();
}

ClockQuality SharedClock::quality() const
{
    if (stated_error_ && (injected_ || device_ >= 0))
        return {true, *stated_error_};
    if (injected_)
        return {};
    ClockQuality quality = ClockQuality::of(kernel_status());
    quality.error = std::max(quality.error, stated_error_.value_or(Duration{}));
    if (device_ >= 0) {
        // A hardware clock says nothing of its state, so it is held against the system's.
        const Duration apart = std::chrono::abs(offset() - lead_over_monotonic(CLOCK_REALTIME));
        quality = {quality.synchronized && apart < 1ms, quality.error + apart};
    }
    return quality;
}

void SharedClock::supervise(TimePoint now)
{
    if (now < next_check_)
        return;
    next_check_ = now + 2s;
    leap_seconds_ = leap_seconds_of(kernel_status());
    const bool synchronized = quality().synchronized;
    if (std::exchange(was_synchronized_, synchronized) && !synchronized) {
        context_.warn(injected_ || device_ >= 0
                          ? "its clock is not synchronized, as far as is known; see clock_error="
                          : "the system clock is not synchronized, so machines may sound apart; "
                            "run chrony or linuxptp");
    }
}

void refuse_changes(const Options& present, const Options& values)
{
    for (const auto& [key, value] : values.entries()) {
        if (present.text(key) != value)
            throw Error(ErrorCode::invalid_argument, fmt::format("'{}' can only be read", key));
    }
}

} // namespace ssm::rtp
