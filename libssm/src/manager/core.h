// SPDX-License-Identifier: MIT
#pragma once

#include "group/sync_domain.h"

#include <ssm/manager.h>

#include <condition_variable>

namespace ssm {

/// The manager's books. Handles keep it alive, but its threads and streams end with the Manager.
struct Manager::Impl final : Doorbell {
public:
    using Lock = std::unique_lock<std::mutex>;

    explicit Impl(const ManagerOptions& options);
    /// Closes all pipelines and ends the threads.
    void shut_down() noexcept;

    /// Takes the lock that guards all pipelines and domains, and brings their state up to date.
    Lock lock();

    [[nodiscard]] TimePoint now() const noexcept { return time_.now(); }
    [[nodiscard]] const Timebase& time() const noexcept { return time_; }
    [[nodiscard]] const std::shared_ptr<ManualTimebase>& manual_time() const noexcept
    {
        return manual_;
    }
    [[nodiscard]] const Resources& resources() const noexcept { return resources_; }
    [[nodiscard]] Provider provider() const noexcept { return provider_; }
    [[nodiscard]] Registry& registry() noexcept { return registry_; }
    [[nodiscard]] Dispatcher& dispatcher() noexcept { return dispatcher_; }

    // Without the lock, which is not held while handlers open or close:

    std::shared_ptr<Pipeline> open(const Endpoint& source, const TargetChooser& choose,
                                   const StreamOptions& options,
                                   const std::weak_ptr<Listener>& listener);
    void close(Pipeline& pipeline) { close(pipeline, Lock(mutex_)); }

    // With the lock:

    void close(Pipeline& pipeline, Lock lock);

    /// Moves the recipe's pipelines from their own domains into a new one.
    std::shared_ptr<SyncDomain> form_group(SyncDomain::Recipe recipe);
    /// Gives each open pipeline of `domain` its own again.
    void dissolve(const std::shared_ptr<SyncDomain>& domain) noexcept;

    /// Runs the timers of a clock that is no stream's, for as long as it lives.
    void add_clock(const std::shared_ptr<ManagedClock>& clock) { clocks_.push_back(clock); }

    /// Gives up the lock until `done` holds. False if `deadline` came first.
    bool wait_until(Lock& lock, TimePoint deadline, const std::function<bool()>& done);
    /// Waits for the callbacks of all events raised so far, unless called from one.
    bool wait_for_callbacks(Lock& lock, TimePoint deadline);

    /// Tells those who wait, and the event thread, that something has changed. Any thread.
    void ring() noexcept override;

private:
    void poll();
    void serve() noexcept;
    void wake_waiters() noexcept;
    void give_own_domain(Pipeline& pipeline);

    std::shared_ptr<ManualTimebase> manual_;
    const Timebase& time_;
    Provider provider_;
    Registry registry_;
    std::unique_ptr<Transport> transport_;
    SharedRegions regions_;
    Budget budget_;
    std::optional<Scheduler> scheduler_;
    Resources resources_;
    Dispatcher dispatcher_;

    std::mutex mutex_;
    std::vector<std::shared_ptr<Pipeline>> pipelines_;
    /// Those that have left that list, and still have tasks.
    int closing_ = 0;
    std::condition_variable none_closing_;
    std::vector<std::weak_ptr<ManagedClock>> clocks_;
    TimePoint next_deadline_ = TimePoint::max();

    std::atomic<bool> has_news_{false};
    std::atomic<std::uint32_t> changes_{0};
    std::atomic<int> waiters_{0};
    TaskPtr task_;
    /// Handles can ring after the Manager, and its task, have gone.
    std::atomic<bool> is_shut_{false};
    std::atomic<int> ringers_{0};
};

using Core = Manager::Impl;

} // namespace ssm
