// SPDX-License-Identifier: MIT
#pragma once

#include "stream/loop.h"

namespace ssm {

/// Gives a worker loop a new thread when one task has blocked it, so that its other tasks go on.
/// Its own thread sleeps while no loop that it watches is busy. Any thread.
class Watchdog final : public Doorbell {
public:
    Watchdog();
    ~Watchdog() { stop(); }

    /// `loop` rings it from now on, so it has to outlive that.
    void watch(Loop& loop);
    /// The loops may be destroyed after this.
    void stop() noexcept;
    /// A watched loop has begun to run a task.
    void ring() noexcept override;

private:
    struct Watched {
        Loop* loop;
        std::uint64_t seen;
    };

    /// False if all loops have been asleep since the last check.
    bool check();

    std::mutex mutex_;
    std::vector<Watched> watched_;
    enum Mode : std::uint32_t { checking, asleep, stopped };
    std::atomic<std::uint32_t> mode_{checking};
    std::thread thread_;
};

} // namespace ssm
