// SPDX-License-Identifier: MIT
#include "event/managed_clock.h"

namespace ssm {

TimePoint ManagedClock::deadline() noexcept
{
    using namespace std::chrono_literals;
    const Reading now = line();
    const Reading before = std::exchange(last_seen_, now);
    const auto due = next_due();
    if (!due || !now.running())
        return TimePoint::max();

    // An end that is stuck says nothing when it moves again, so it is looked at as if it ran.
    constexpr double slowest = 1e-4;
    Duration wait = from_seconds(to_seconds(*due - now.time) / (now.rate < slowest ? 1 : now.rate));
    if (pace != Pace::exact && wait > 2ms)
        wait -= wait / 50;
    if (pace == Pace::unknown)
        wait = std::min<Duration>(wait, 50ms);
    const bool stands =
        now.instant > before.instant && now.time <= before.time && pace != Pace::exact;
    return now.instant + std::max<Duration>(wait, stands || now.rate < slowest ? 1ms : 1ns);
}

bool CallbackAlarm::raise(const Event& event)
{
    if (only && event.type != *only)
        return true;
    Event named = event;
    named.stream = stream;
    named.time += shift;
    const bool recurs = period.count() != 0 || kind == Kind::observer;
    const bool taken = dispatcher_.post(listener_, named, recurs);
    if (!std::exchange(overflowed_, !taken) && !taken) {
        named.type = EventType::queue_overflow;
        dispatcher_.post(listener_, named, false);
    }
    return taken;
}

} // namespace ssm
