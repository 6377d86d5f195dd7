// SPDX-License-Identifier: MIT
#pragma once

#include "transport/outlet.h"

#include <memory>
#include <vector>

namespace ssm {

struct LockSet;

/// Something that control calls lock and the manager polls: a pipeline, a clock, or a group.
/// Those that are tied to one another share a lock; all others are independent.
class Guarded : public Doorbell {
public:
    using Ties = std::vector<std::shared_ptr<Guarded>>;

    explicit Guarded(Doorbell& manager) noexcept : manager_(manager) {}
    virtual ~Guarded() = default;

    /// Has it polled soon. Any thread; data path.
    void ring() noexcept final
    {
        has_news_ = true;
        manager_.ring();
    }

    // With its lock:

    /// Those whose data it uses.
    [[nodiscard]] virtual Ties ties() const = 0;
    /// Acts on its news and deadlines, and returns the next deadline. It may call handlers.
    virtual TimePoint poll(TimePoint /*now*/) { return TimePoint::max(); }
    /// The same for what it does with others, after all that had news have been polled.
    virtual TimePoint poll_group(TimePoint /*now*/) { return TimePoint::max(); }
    /// Raises the cues that are due, and returns when the next is. It never waits for a handler.
    virtual TimePoint raise_cues(TimePoint /*now*/) { return TimePoint::max(); }

private:
    friend class LockTable;

    Doorbell& manager_;
    std::atomic<bool> has_news_{false};
    std::atomic<TimePoint> poll_at_{TimePoint::max()};
    std::atomic<TimePoint> cue_at_{TimePoint::max()};
    /// Guarded by the table's mutex.
    std::shared_ptr<LockSet> set_;
};

/// Keeps others under one lock for as long as it lives.
class Tie final : public Guarded {
public:
    using Guarded::Guarded;
    [[nodiscard]] Ties ties() const override { return members; }

    Ties members;
};

} // namespace ssm
