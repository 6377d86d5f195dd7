// SPDX-License-Identifier: MIT
// Time and its conversions. All of it may be called from any thread.
#pragma once

#include <ssm/export.h>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdint>
#include <string>
#include <string_view>

namespace ssm {

/// A length of time, or a position in a stream.
using Duration = std::chrono::nanoseconds;

/// An instant on a manager's timebase, which is CLOCK_MONOTONIC unless a test replaces it.
using TimePoint = std::chrono::time_point<std::chrono::steady_clock, Duration>;

/// OS/2's unit of time.
using MmTime = std::chrono::duration<std::int64_t, std::ratio<1, 3000>>;

/// Ten years: the furthest that a stream can be sent, and the longest time that can be typed.
inline constexpr Duration max_time = std::chrono::hours(24 * 3653);

namespace detail {
/// value * numerator / denominator to the nearest, with no overflow on the way for 32-bit factors.
constexpr std::int64_t scale(std::int64_t value, std::int64_t numerator, std::int64_t denominator)
{
    const std::int64_t half = value < 0 ? -(denominator / 2) : denominator / 2;
    return value / denominator * numerator + (value % denominator * numerator + half) / denominator;
}
} // namespace detail

/// When frame number `frames` begins, to the nearest nanosecond. `rate` must not be 0.
constexpr Duration frames_to_time(std::int64_t frames, std::uint32_t rate)
{
    return Duration(detail::scale(frames, std::nano::den, rate));
}

/// The frame that begins nearest to `time`: the exact inverse of frames_to_time().
constexpr std::int64_t time_to_frames(Duration time, std::uint32_t rate)
{
    return detail::scale(time.count(), rate, std::nano::den);
}

constexpr double to_seconds(Duration time) noexcept
{
    return static_cast<double>(time.count()) / 1e9;
}

/// Saturates at about 30 years, so that sums of a few results cannot overflow.
inline Duration from_seconds(double seconds) noexcept
{
    return Duration(std::llrint(std::clamp(seconds, -1e9, 1e9) * 1e9));
}

/// A clock as a straight line: it shows `time` at `instant`, and runs at `rate` times the timebase.
struct Reading {
    Duration time{};
    TimePoint instant{};
    double rate = 0;

    [[nodiscard]] bool running() const noexcept { return rate > 0; }

    [[nodiscard]] Duration at(TimePoint when) const noexcept
    {
        return time + from_seconds(to_seconds(when - instant) * rate);
    }

    /// The instant at which a running clock shows `shown`.
    [[nodiscard]] TimePoint when(Duration shown) const noexcept
    {
        return instant + from_seconds(to_seconds(shown - time) / rate);
    }
};

/// Reads `90s`, `250ms`, `20us`, `5ns`, `2min`, `1h`, `1:30.5`, `1:02:03` or bare seconds, with an
/// optional sign, up to max_time. Throws invalid_argument.
SSM_API Duration parse_time(std::string_view text);

/// The shortest exact text that parse_time() reads back, such as `250ms`.
SSM_API std::string to_string(Duration time);

} // namespace ssm
