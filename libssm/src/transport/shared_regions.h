// SPDX-License-Identifier: MIT
#pragma once

#include "base/unique_fd.h"

#include <ssm/handler.h>

#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <span>

namespace ssm {

/// Memory that a peer can be given by its descriptor.
struct SharedRegion {
    UniqueFd fd;
    /// A mapping of all of `fd`. It is not owned.
    std::span<const std::byte> memory;
    /// The distance between buffers if it is one of the provider's pools, else 0.
    std::size_t stride = 0;
};

/// Finds the region in which a buffer lies. A region is listed for as long as the pointer that
/// add() gave lives. Any thread; it locks, so a handler remembers what it has found.
class SharedRegions {
public:
    std::shared_ptr<const SharedRegion> add(SharedRegion region);
    /// Expired if there is none, and again once the region is gone.
    [[nodiscard]] std::weak_ptr<const SharedRegion> find(std::span<const std::byte> data) const;

private:
    mutable std::mutex mutex_;
    std::map<const std::byte*, std::weak_ptr<const SharedRegion>> by_start_;
};

/// A base of the targets that hand their buffers to a peer. Pools keep their descriptors only for
/// those, so that thousands of streams do not use up the process's.
class Exporter {
public:
    /// Before adjust(): `source` is the handler that feeds this target alone and directly, or null.
    /// True if the two move their data by themselves, which makes the stream non-streaming.
    virtual bool couple(Handler* /*source*/) { return false; }
    /// After adjust(): amends the offer, knowing what it would lead to.
    virtual void fit(Protocol& offer, const Protocol& agreed) = 0;

protected:
    ~Exporter() = default;
};

} // namespace ssm
