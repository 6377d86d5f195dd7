// SPDX-License-Identifier: MIT
#pragma once

#include "event/guarded.h"

#include <ssm/time.h>

namespace ssm {

class Branch;
class EndNode;
class Pipeline;
struct Route;

/// What a pipeline needs from the set of pipelines that it is kept in sync with.
class Domain {
public:
    virtual ~Domain() = default;

    /// Makes every timed node the master or a slave. Throws invalid_argument, with nothing bound,
    /// if one cannot be.
    virtual void bind() = 0;
    virtual void unbind() noexcept = 0;
    /// Gives the new end of `branch` the role that `old`, which is held, had.
    virtual void replace_end(EndNode& old, Branch& branch) = 0;

    /// The offset that a new branch to `route` would have.
    [[nodiscard]] virtual Duration offset_for(const Route& route) const noexcept = 0;
    /// Gives a member's new branch its role, and disturbs no other. Throws as bind().
    virtual void add(Branch& branch) = 0;
    /// With the end of `branch` held: takes its role away. If it led, take_over() has to follow.
    virtual void remove(Branch& branch) noexcept = 0;
    /// Has the successor of a master that has left begin to lead.
    virtual void take_over() = 0;

    /// What all members have to share a lock with.
    [[nodiscard]] virtual Guarded::Ties ties() const = 0;
    /// Acts on its members' news, and returns when that is next due. Each member calls it in turn,
    /// and it does so for one of them.
    virtual TimePoint poll(const Pipeline& member, TimePoint now) = 0;

    double rate = 1;
};

} // namespace ssm
