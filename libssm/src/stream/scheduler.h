// SPDX-License-Identifier: MIT
#pragma once

#include "stream/job_pool.h"
#include "stream/watchdog.h"

namespace ssm {

/// A manager's threads, each started when first needed. On manual time there is one loop and no
/// thread. Any thread.
class Scheduler {
public:
    /// `priority` is that of the data loops.
    Scheduler(ManualTimebase* manual, Loop::Priority priority);
    ~Scheduler();

    /// For events and deadlines.
    [[nodiscard]] Loop& control() const noexcept { return *control_; }
    /// For work that keeps time and never blocks.
    Loop& data();
    /// For work that may block, or that runs as fast as it can.
    Loop& worker();
    /// The same, for tasks that call one another and so must never run at once.
    Loop& private_worker();
    /// For control work that calls handlers. Null on manual time.
    [[nodiscard]] JobPool* jobs() noexcept { return manual_ ? nullptr : &jobs_; }

private:
    using Loops = std::vector<std::unique_ptr<Loop>>;

    Loop& least_busy(Loops& loops, const char* name, Loop::Priority priority, std::size_t most,
                     std::size_t crowded);

    bool manual_;
    Loop::Priority priority_;
    std::unique_ptr<Loop> control_;
    std::mutex mutex_;
    std::optional<Watchdog> watchdog_;
    Loops data_;
    Loops workers_;
    Loops private_workers_;
    JobPool jobs_;
};

} // namespace ssm
