// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/time.h>

#include <condition_variable>
#include <deque>
#include <functional>
#include <list>
#include <mutex>
#include <thread>

namespace ssm {

/// Runs jobs that may block. It has no thread while there is nothing to do, and gains one whenever
/// all that it has are stuck. Any thread.
class JobPool {
public:
    /// Drops the jobs that wait, and waits for those that run.
    ~JobPool();

    /// `job` must not throw. tend() has to be called soon afterwards.
    void post(std::function<void()> job);
    /// Starts a thread if jobs need one. Returns when that has to be checked again.
    TimePoint tend() noexcept;

private:
    void work(std::list<std::thread>::iterator self);

    std::mutex mutex_;
    std::condition_variable posted_;
    std::deque<std::function<void()>> jobs_;
    std::list<std::thread> threads_;
    std::list<std::thread> finished_;
    std::size_t idle_ = 0;
    TimePoint last_progress_{};
    bool quit_ = false;
};

} // namespace ssm
