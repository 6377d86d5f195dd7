// SPDX-License-Identifier: MIT
#pragma once

#include "group/sync_domain.h"
#include "manager/lock_table.h"

#include <ssm/manager.h>

#include <condition_variable>

namespace ssm {

/// The manager's books. Handles keep it alive, but its threads and streams end with the Manager.
struct Manager::Impl final : Doorbell, private LockTable::Observer {
public:
    using Lock = LockTable::Lock;

    explicit Impl(const ManagerOptions& options);
    /// Closes all pipelines and ends the threads.
    void shut_down() noexcept;

    /// Takes the lock of `anchor`, brings `others` under it, and brings all that it guards up to
    /// date. No thread may take two.
    Lock lock(std::shared_ptr<Guarded> anchor, const Guarded::Ties& others = {});
    /// A lock that guards nothing, to wait with.
    Lock lock_nothing() { return lock(nothing_); }
    /// Makes something that can be locked and is polled, for as long as it lives.
    template <typename Kind, typename... Arguments>
    std::shared_ptr<Kind> make_guarded(Arguments&&... arguments)
    {
        auto guarded = std::make_shared<Kind>(static_cast<Doorbell&>(*this),
                                              std::forward<Arguments>(arguments)...);
        locks_.add(guarded);
        return guarded;
    }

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

    // Without a lock, for none is held while a pipeline's handlers open or close:

    std::shared_ptr<Pipeline> open(const Endpoint& source, const TargetChooser& choose,
                                   const StreamOptions& options,
                                   const std::weak_ptr<Listener>& listener);
    void close(Pipeline& pipeline) { close(pipeline, Lock(locks_, pipeline.shared_from_this())); }

    // With the lock of the pipelines concerned:

    void close(Pipeline& pipeline, Lock lock);

    /// Moves the recipe's pipelines from their own domains into a new one.
    std::shared_ptr<SyncDomain> form_group(SyncDomain::Recipe recipe);
    /// Gives each open pipeline of `domain` its own again.
    void dissolve(const std::shared_ptr<SyncDomain>& domain) noexcept;

    /// Takes a member that is not the last out of its group, and gives it its own domain.
    void leave_group(Pipeline& pipeline);

    /// Gives up the lock until `done` holds. False if `deadline` came first.
    bool wait_until(Lock& lock, TimePoint deadline, const std::function<bool()>& done);
    /// Waits for the callbacks of all events raised so far, unless called from one.
    bool wait_for_callbacks(Lock& lock, TimePoint deadline);

    /// Tells those who wait, and the event thread, that something has changed. Any thread.
    void ring() noexcept override;

private:
    void changed() noexcept override;
    void serve() noexcept;
    /// Sees to all that is due in any group, without waiting. Returns when more is.
    TimePoint dispatch() noexcept;
    void wake_waiters() noexcept;
    void give_own_domain(Pipeline& pipeline);
    /// The same for one that has been in `group`. It fails if it cannot be bound.
    void set_free(Pipeline& pipeline, const SyncDomain& group) noexcept;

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

    LockTable locks_;
    std::shared_ptr<Tie> nothing_;

    /// Guards the next two, and is held for nothing else.
    std::mutex mutex_;
    /// Those that are open, or being closed.
    std::vector<std::shared_ptr<Pipeline>> pipelines_;
    std::condition_variable one_closed_;
    std::atomic<bool> is_shutting_{false};

    std::atomic<std::uint32_t> changes_{0};
    std::atomic<int> waiters_{0};
    TaskPtr task_;
    /// Handles can ring after the Manager, and its task, have gone.
    std::atomic<bool> is_shut_{false};
    std::atomic<int> ringers_{0};
};

using Core = Manager::Impl;

} // namespace ssm
