// SPDX-License-Identifier: MIT
#pragma once

#include "stream/job_pool.h"
#include "stream/node.h"

namespace ssm {

/// Tries to open a pipeline's lost devices again. Opening can take long, so each attempt runs on a
/// worker, without the group's lock. Used under that lock.
class Reconnector {
public:
    /// With no `jobs`, attempts run at once. `news` is rung when one has ended.
    Reconnector(JobPool* jobs, Doorbell& news) noexcept : jobs_(jobs), news_(news) {}
    Reconnector(const Reconnector&) = delete;
    Reconnector& operator=(const Reconnector&) = delete;
    ~Reconnector() { clear(); }

    struct Progress {
        /// Of an attempt that has just ended.
        Reconnection result = Reconnection::away;
        /// When to poll again even if there is no news.
        TimePoint next = TimePoint::max();
    };
    /// Begins an attempt if one is due and the device is `wanted`.
    Progress poll(Node& node, bool wanted, TimePoint now);
    /// Makes an attempt on this thread, unless a worker's has just succeeded.
    Reconnection try_now(Node& node);
    /// Before the nodes of `stage`, or all, are destroyed: waits for their attempts.
    void forget(const Stage& stage) noexcept;
    void clear() noexcept;

private:
    struct Attempt {
        explicit Attempt(Node& lost) noexcept : node(lost) {}
        void run(Doorbell& news) noexcept;
        /// Waits if it runs, and otherwise keeps it from running.
        void cancel() noexcept;

        Node& node;
        std::mutex running;
        Reconnection result = Reconnection::away;
        std::atomic<bool> has_ended{false};
    };
    /// A device that keeps going away again is tried ever less often.
    struct Retry {
        TimePoint at{};
        Duration interval{};
        TimePoint came_back{};
        std::shared_ptr<Attempt> attempt{};
    };

    JobPool* jobs_;
    Doorbell& news_;
    std::map<const Stage*, Retry> retries_;
};

} // namespace ssm
