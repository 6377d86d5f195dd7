// SPDX-License-Identifier: MIT
// What stands behind Stream and Group.
#pragma once

#include "manager/core.h"

namespace ssm {

struct detail::Access {
    template <typename Handle, typename Pointer>
    static Handle wrap(Pointer impl) noexcept
    {
        return Handle(std::move(impl));
    }
    template <typename Handle>
    static auto& unwrap(const Handle& handle) noexcept
    {
        return *handle.impl_;
    }
    static const std::shared_ptr<Core>& core_of(const Manager& manager) noexcept
    {
        return manager.impl_;
    }
};
using detail::Access;

struct Controls::Impl {
    std::shared_ptr<Core> core;
    /// The first is the one whose time counts.
    std::vector<Branch*> branches;
    /// Each once, in the order of `branches`.
    std::vector<Pipeline*> pipelines;

    /// With the lock. Throws invalid_state if that stream is closed.
    [[nodiscard]] Branch& reference() const;
    // These need the lock too.

    [[nodiscard]] std::vector<Pipeline*> open_pipelines() const;
    /// The member whose time counts past the known end of the reference; null if none lasts longer.
    [[nodiscard]] Branch* successor() const;
    /// The one of those two that plays `time`.
    [[nodiscard]] Branch& player_of(Duration time) const;
    /// What has to be added to a member's time to give the reference's.
    [[nodiscard]] Duration shift_of(const Branch& member) const
    {
        return member.offset - reference().offset;
    }
    [[nodiscard]] Duration time() const;
    [[nodiscard]] std::optional<Duration> duration() const;
};

struct Subscription::Impl {
    std::shared_ptr<Core> core;
    std::shared_ptr<Listener> listener;
    /// Undoes what was set up for it. Called with the lock.
    std::function<void()> undo{};
};

inline Subscription make_subscription(Subscription::Impl impl)
{
    return Access::wrap<Subscription>(std::make_unique<Subscription::Impl>(std::move(impl)));
}

/// Throws invalid_argument if `callback` is empty.
std::shared_ptr<Listener> make_listener(EventCallback callback);

struct MediaClock::Impl {
    std::shared_ptr<Core> core;
    std::shared_ptr<ManagedClock> clock;
};

inline MediaClock make_clock(MediaClock::Impl impl)
{
    return Access::wrap<MediaClock>(std::make_shared<MediaClock::Impl>(std::move(impl)));
}

/// Throws invalid_argument if sums with `time` could overflow.
Duration bounded(Duration time);

/// With the lock: adds `alarm` to `clock` for as long as the result lives.
Subscription subscribe(const MediaClock::Impl& clock, std::shared_ptr<Listener> listener,
                       std::shared_ptr<Alarm> alarm, std::function<void()> undo = {});

/// What the streams of one source hold together. The last of them to go closes the pipeline.
class PipelineOwner : public std::enable_shared_from_this<PipelineOwner> {
public:
    struct Handle : Controls::Impl {
        PipelineOwner* owner;
    };

    PipelineOwner(const std::shared_ptr<Core>& core, const Endpoint& source,
                  const TargetChooser& choose, const StreamOptions& options);
    ~PipelineOwner();

    std::vector<Stream> streams();
    void close();

private:
    std::shared_ptr<Listener> listener_;
    std::shared_ptr<Pipeline> pipeline_;
    std::vector<Handle> handles_;
};

struct GroupHandle : Controls::Impl {
    GroupHandle() = default;
    GroupHandle(const GroupHandle&) = delete;
    GroupHandle& operator=(const GroupHandle&) = delete;
    ~GroupHandle() { disable_sync(); }

    void disable_sync() noexcept;

    std::vector<Stream> streams;
    std::shared_ptr<SyncDomain> domain;
};

} // namespace ssm
