// SPDX-License-Identifier: MIT
#include "event/dispatcher.h"

#include <fmt/core.h>

#include <array>

namespace ssm {

bool Dispatcher::post(std::weak_ptr<Listener> listener, const Event& event, bool expendable)
{
    const std::lock_guard lock(queue_mutex_);
    if (expendable && queue_.size() >= capacity)
        return false;
    queue_.emplace_back(std::move(listener), event);
    ++posted_;
    return true;
}

bool Dispatcher::deliver()
{
    if (delivered_ == posted_ || in_callback())
        return false;
    caller_ = std::this_thread::get_id();
    for (; delivered_ != posted_; ++delivered_) {
        std::unique_lock queue_lock(queue_mutex_);
        const auto [weak, event] = std::move(queue_.front());
        queue_.pop_front();
        queue_lock.unlock();

        const auto listener = weak.lock();
        const std::lock_guard lock(call_mutex_);
        called_ = listener.get();
        try {
            if (listener && listener->enabled)
                listener->callback(event);
        } catch (const std::exception& error) {
            fmt::print(stderr, "ssm: a callback for {} threw: {}\n", to_string(event.type),
                       error.what());
        } catch (...) {
            fmt::print(stderr, "ssm: a callback for {} threw\n", to_string(event.type));
        }
        called_ = nullptr;
    }
    caller_ = std::thread::id();
    return true;
}

void Dispatcher::disable(Listener& listener) noexcept
{
    listener.enabled = false;
    if (called_ == &listener && !in_callback())
        const std::lock_guard wait_for_the_call(call_mutex_);
}

std::string to_string(EventType type)
{
    static constexpr std::array implicit{
        "prerolled",   "end_of_stream",  "stopped",        "error",
        "warning",     "queue_overflow", "message",        "cue_point",
        "request",     "format_changed", "discontinuity",  "stall",
        "device_lost", "device_back",    "master_changed", "sync_disabled"};
    static constexpr std::array enabled{"underrun", "overrun", "resync", "sync_overrun"};
    static constexpr std::array asked{"cue",
                                      "data_cue",
                                      "cancelled",
                                      "clock_state",
                                      "clock_timebase",
                                      "clock_adjusted",
                                      "clock_positioned",
                                      "completed"};
    const auto after = [&](EventType first) { return std::size_t(type) - std::size_t(first); };
    if (type >= EventType::cue)
        return asked.at(after(EventType::cue));
    return type >= EventType::underrun ? enabled.at(after(EventType::underrun))
                                       : implicit.at(after(EventType::prerolled));
}

} // namespace ssm
