// SPDX-License-Identifier: MIT
#include "stream/job_pool.h"

#include "stream/thread.h"

#include <ssm/timebase.h>

#include <system_error>

namespace ssm {

JobPool::~JobPool()
{
    {
        const std::lock_guard lock(mutex_);
        quit_ = true;
    }
    posted_.notify_all();
    threads_.splice(threads_.end(), finished_);
    for (std::thread& thread : threads_)
        thread.join();
}

void JobPool::post(std::function<void()> job)
{
    const std::lock_guard lock(mutex_);
    jobs_.push_back(std::move(job));
    posted_.notify_one();
}

TimePoint JobPool::tend() noexcept
{
    constexpr Duration patience = std::chrono::milliseconds(5);
    const std::lock_guard lock(mutex_);
    if (quit_ || jobs_.size() <= idle_)
        return TimePoint::max();
    for (std::thread& thread : std::exchange(finished_, {}))
        thread.join();
    const TimePoint now = system_timebase().now();
    if (threads_.empty() || (idle_ == 0 && now - last_progress_ >= patience)) {
        const auto self = threads_.emplace(threads_.end());
        try {
            *self = start_thread("ssm-control", [this, self] { work(self); });
            last_progress_ = now;
        } catch (const std::system_error&) {
            // The jobs wait for the next attempt.
            threads_.erase(self);
        }
    }
    return now + patience;
}

void JobPool::work(std::list<std::thread>::iterator self)
{
    constexpr auto linger = std::chrono::seconds(5);
    std::unique_lock lock(mutex_);
    for (;;) {
        ++idle_;
        const bool woken = posted_.wait_for(lock, linger, [&] { return quit_ || !jobs_.empty(); });
        --idle_;
        if (quit_)
            return;
        if (!woken)
            return finished_.splice(finished_.end(), threads_, self);
        std::function<void()> job = std::move(jobs_.front());
        jobs_.pop_front();
        last_progress_ = system_timebase().now();
        lock.unlock();
        std::exchange(job, nullptr)();
        lock.lock();
    }
}

} // namespace ssm
