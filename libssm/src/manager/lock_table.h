// SPDX-License-Identifier: MIT
#pragma once

#include "event/guarded.h"
#include "stream/job_pool.h"

#include <ssm/timebase.h>

namespace ssm {

/// One mutex, and all that it guards.
struct LockSet {
    std::mutex mutex;
    std::vector<std::weak_ptr<Guarded>> members;
    /// Empty; its room saves each poll an allocation.
    Guarded::Ties spare;
    /// Some of the members may no longer be tied to the rest.
    bool may_split = false;
    /// As of the last poll: the table's count of rings, and the members' earliest deadline.
    std::uint64_t rings_seen = 0;
    TimePoint deadline = TimePoint::min();
    /// dispatch() has left it to someone else, and wants to hear when that is done.
    std::atomic<bool> deferred{false};
};

/// Knows which lock guards what. Sets are merged when a call ties their members together, and split
/// again when the ties are gone. Any thread.
class LockTable {
public:
    /// Told of what happens under the locks.
    class Observer {
    public:
        /// A poll may have changed states, raised events or moved deadlines.
        virtual void changed() noexcept = 0;

    protected:
        ~Observer() = default;
    };

    /// Holds the lock of `anchor`, and with it that of all that is tied to it.
    class Lock {
    public:
        /// `others` come under the same lock, so that they can be tied to the anchor.
        Lock(LockTable& table, std::shared_ptr<Guarded> anchor, const Guarded::Ties& others = {});
        Lock(Lock&&) noexcept = default;
        ~Lock() { unlock(); }

        void lock();
        void unlock() noexcept;
        /// Polls what has news or is due. Returns the next deadline.
        TimePoint poll() { return table_.poll(*set_); }
        /// Whether `other` is under this lock. That can change while it is not held.
        [[nodiscard]] bool covers(const Guarded& other) const
        {
            return table_.set_of(other) == set_;
        }
        /// A tie has been removed.
        void untied() noexcept { set_->may_split = true; }

    private:
        LockTable& table_;
        std::shared_ptr<Guarded> anchor_;
        /// Null while it is not held.
        std::shared_ptr<LockSet> set_;
    };

    /// On manual time there is one thread, and all share `one_lock`.
    LockTable(const Timebase& time, Observer& observer, bool one_lock);

    /// Gives `guarded` a lock of its own.
    void add(const std::shared_ptr<Guarded>& guarded);
    /// Something has news. Data path.
    void ring() noexcept { ++rings_; }
    /// Nothing is polled from now on.
    void shut() noexcept { is_shut_ = true; }

    /// Raises the cues that are due, and leaves all other polls to `jobs`, so that it never waits.
    /// Returns when it is next due, unless the observer is told of a change.
    TimePoint dispatch(JobPool& jobs);

private:
    [[nodiscard]] std::shared_ptr<LockSet> set_of(const Guarded& guarded) const;
    /// Locks the set of `guarded`. Null if that is taken and it may not `wait`.
    std::shared_ptr<LockSet> acquire(const Guarded& guarded, bool wait);
    void release(LockSet& set) noexcept;
    /// With `to` and the members' present set both locked.
    void move(const Guarded::Ties& members, const std::shared_ptr<LockSet>& to);
    /// Moves each part that has no tie to `anchor` into a set of its own.
    void split(LockSet& set, const Guarded& anchor);
    TimePoint poll(LockSet& set);

    const Timebase& time_;
    Observer& observer_;
    std::shared_ptr<LockSet> only_set_;
    std::atomic<std::uint64_t> rings_{0};
    std::atomic<bool> is_shut_{false};

    /// Never held while a set's mutex is waited for.
    mutable std::mutex mutex_;
    std::vector<std::weak_ptr<Guarded>> all_;
};

} // namespace ssm
