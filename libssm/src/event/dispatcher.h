// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/event.h>

#include <atomic>
#include <deque>
#include <mutex>
#include <thread>

namespace ssm {

struct Listener {
    explicit Listener(EventCallback function) : callback(std::move(function)) {}

    EventCallback callback;
    std::atomic<bool> enabled{true};
};

/// Queues events, and hands them to callbacks one at a time. Any thread.
///
/// It refers to listeners weakly, so a callback's captures are never destroyed under a lock of the
/// manager's: they may hold the last handle to a stream.
class Dispatcher {
public:
    /// Past this many, expendable events are dropped.
    static constexpr std::size_t capacity = 1024;

    /// False if the event was dropped.
    bool post(std::weak_ptr<Listener> listener, const Event& event, bool expendable);
    /// Delivers all that is queued, unless called from a callback. True if there was any.
    bool deliver();
    /// Returns once `listener` is not being called, unless by this thread, and never will be.
    void disable(Listener& listener) noexcept;

    [[nodiscard]] std::uint64_t posted() const noexcept { return posted_; }
    [[nodiscard]] std::uint64_t delivered() const noexcept { return delivered_; }
    [[nodiscard]] bool in_callback() const noexcept
    {
        return caller_ == std::this_thread::get_id();
    }

private:
    std::mutex queue_mutex_;
    std::deque<std::pair<std::weak_ptr<Listener>, Event>> queue_;
    std::atomic<std::uint64_t> posted_{0};
    std::atomic<std::uint64_t> delivered_{0};

    std::mutex call_mutex_;
    std::atomic<std::thread::id> caller_{};
    std::atomic<const Listener*> called_{nullptr};
};

} // namespace ssm
