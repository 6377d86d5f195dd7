// SPDX-License-Identifier: MIT
#include "stream/scheduler.h"

namespace ssm {

Scheduler::Scheduler(ManualTimebase* manual, Loop::Priority priority)
    : manual_(manual != nullptr), priority_(priority),
      control_(manual_ ? std::make_unique<Loop>(*manual) : std::make_unique<Loop>("ssm-events"))
{
}

Scheduler::~Scheduler()
{
    if (watchdog_)
        watchdog_->stop();
}

Loop& Scheduler::data()
{
    // Streams on one loop share its wake-ups, so a loop is filled before another is started.
    constexpr std::size_t crowded = 1024;
    return least_busy(data_, "ssm-data", priority_,
                      std::max(1U, std::thread::hardware_concurrency()), crowded);
}

Loop& Scheduler::worker()
{
    constexpr std::size_t most = 4;
    Loop& loop = least_busy(workers_, "ssm-worker", Loop::blocking, most, 1);
    const std::lock_guard lock(mutex_);
    if (!manual_ && loop.tasks() != 0) {
        if (!watchdog_)
            watchdog_.emplace();
        watchdog_->watch(loop);
    }
    return loop;
}

Loop& Scheduler::private_worker()
{
    return least_busy(private_workers_, "ssm-worker", Loop::normal, SIZE_MAX, 1);
}

Loop& Scheduler::least_busy(Loops& loops, const char* name, Loop::Priority priority,
                            std::size_t most, std::size_t crowded)
{
    if (manual_)
        return *control_;
    const std::lock_guard lock(mutex_);
    const auto best = std::min_element(loops.begin(), loops.end(),
                                       [](auto& a, auto& b) { return a->tasks() < b->tasks(); });
    if (best != loops.end() && ((*best)->tasks() < crowded || loops.size() == most))
        return **best;
    return *loops.emplace_back(std::make_unique<Loop>(name, priority));
}

} // namespace ssm
