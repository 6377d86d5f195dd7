// SPDX-License-Identifier: MIT
#include "event/subscribers.h"

namespace ssm {
namespace {

/// Whether a full queue may drop it. Programs wait for the others, or track devices by them.
bool is_expendable(EventType type) noexcept
{
    if (type >= EventType::device_lost && type <= EventType::sync_disabled)
        return false;
    return type == EventType::warning || type > EventType::queue_overflow;
}

} // namespace

void Subscribers::add(std::optional<EventType> type, std::weak_ptr<Listener> listener)
{
    std::erase_if(listeners_, [](const auto& entry) { return entry.second.expired(); });
    listeners_.emplace_back(type, std::move(listener));
}

void Subscribers::raise(const Event& event)
{
    bool dropped = false;
    for (const auto& [type, listener] : listeners_) {
        const bool wanted = type ? event.type == *type : event.type < EventType::underrun;
        if (wanted && !listener.expired())
            dropped = !dispatcher_.post(listener, event, is_expendable(event.type)) || dropped;
    }
    if (dropped)
        raise_overflow(event);
}

void Subscribers::raise(const Event& event, std::weak_ptr<Listener> listener)
{
    if (!dispatcher_.post(std::move(listener), event, true))
        raise_overflow(event);
}

void Subscribers::raise_overflow(const Event& lost)
{
    if (dispatcher_.delivered() < overflow_ticket_)
        return;
    raise({.type = EventType::queue_overflow, .stream = lost.stream, .time = lost.time});
    overflow_ticket_ = dispatcher_.posted();
}

} // namespace ssm
