// SPDX-License-Identifier: MIT
#pragma once

#include "event/dispatcher.h"

#include <optional>
#include <vector>

namespace ssm {

/// Who is told of one stream's events. Used under its group's lock.
class Subscribers {
public:
    explicit Subscribers(Dispatcher& dispatcher) noexcept : dispatcher_(dispatcher) {}

    /// With no `type`, for all implicit events.
    void add(std::optional<EventType> type, std::weak_ptr<Listener> listener);
    void raise(const Event& event);
    /// For `listener` alone.
    void raise(const Event& event, std::weak_ptr<Listener> listener);
    /// Says that events like `lost` were dropped, unless the last such notice is still queued.
    void raise_overflow(const Event& lost);

private:
    Dispatcher& dispatcher_;
    std::vector<std::pair<std::optional<EventType>, std::weak_ptr<Listener>>> listeners_;
    /// The count of posted events after the last queue_overflow.
    std::uint64_t overflow_ticket_ = 0;
};

} // namespace ssm
