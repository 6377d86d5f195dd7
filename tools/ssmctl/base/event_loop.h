// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/context.h>
#include <ssm/descriptor.h>

#include <exception>
#include <functional>
#include <memory>
#include <mutex>
#include <vector>

struct event_base;

namespace ssmctl {

using ssm::UniqueFd;

/// libevent, for the main thread. What an action throws comes out of turn().
class EventLoop {
    struct Entry;

public:
    using Action = std::function<void()>;
    /// Dropping it ends the watch, which its own action may do. It must not outlive the loop.
    using Watch = std::shared_ptr<Entry>;

    EventLoop();
    EventLoop(const EventLoop&) = delete;
    EventLoop& operator=(const EventLoop&) = delete;

    // These last as long as the loop.
    void on_signal(int signal, Action action);
    void every(ssm::Duration period, Action action);

    [[nodiscard]] Watch on_ready(int fd, ssm::Readiness readiness, Action action);

    /// Runs what is due. If `wait`, it first waits for something to be, or for a post().
    void turn(bool wait);

    /// Any thread. Has the next turn run `action`, unless too many are waiting.
    void post(Action action);
    void run_posted();
    /// Posts for which there was no room.
    [[nodiscard]] std::uint64_t dropped();

private:
    Watch add(int fd_or_signal, short what, ssm::Duration period, Action action);

    std::unique_ptr<event_base, void (*)(event_base*)> base_;
    UniqueFd wakeup_;
    std::vector<Watch> lasting_;
    std::exception_ptr thrown_;

    std::mutex mutex_;
    std::vector<Action> posted_;
    std::uint64_t dropped_ = 0;
};

} // namespace ssmctl
