// SPDX-License-Identifier: MIT
#include "stream/watchdog.h"

#include "base/futex.h"
#include "stream/thread.h"

namespace ssm {

Watchdog::Watchdog()
{
    thread_ = start_thread("ssm-watchdog", [this] {
        // A task counts as blocked after one to two of these: well within a card's buffer.
        constexpr Duration period = std::chrono::milliseconds(20);
        while (mode_ != stopped) {
            // Before the check, so that a task that begins during it is not missed.
            std::uint32_t expected = checking;
            mode_.compare_exchange_strong(expected, asleep);
            if (check())
                ring();
            while (mode_ == asleep)
                futex_wait(mode_, asleep, TimePoint::max());
            futex_wait(mode_, checking, system_timebase().now() + period);
        }
    });
}

void Watchdog::watch(Loop& loop)
{
    const std::lock_guard lock(mutex_);
    if (loop.report_to(*this))
        watched_.push_back({&loop, 0});
    ring();
}

void Watchdog::stop() noexcept
{
    mode_ = stopped;
    futex_wake_all(mode_);
    if (thread_.joinable())
        thread_.join();
}

void Watchdog::ring() noexcept
{
    std::uint32_t expected = asleep;
    if (mode_ == asleep && mode_.compare_exchange_strong(expected, checking))
        futex_wake_all(mode_);
}

bool Watchdog::check()
{
    const std::lock_guard lock(mutex_);
    bool busy = false;
    for (auto& [loop, seen] : watched_) {
        const std::uint64_t run = loop->current_run();
        const bool same = std::exchange(seen, run) == run;
        const bool in_task = run % 2 != 0;
        if (same && in_task)
            loop->replace_thread(run);
        busy = busy || in_task || !same;
    }
    return busy;
}

} // namespace ssm
