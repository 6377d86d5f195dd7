// SPDX-License-Identifier: MIT
// What stands behind Stream and Group.
#pragma once

#include "group/actions.h"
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

/// A cue on a stream's or a group's time. A group's is placed anew when its members change.
struct Cue {
    using Undo = std::function<void()>;
    /// With the lock: adds its alarms to the members' clocks.
    std::function<Undo(const Controls::Impl&)> place;
    Undo remove{};
};

struct Controls::Impl {
    Impl(std::shared_ptr<Core> manager, std::shared_ptr<Guarded> anchor) noexcept
        : core(std::move(manager)), guard(std::move(anchor))
    {
    }

    /// Takes the lock of its group, which `others` are brought under.
    [[nodiscard]] Core::Lock lock(const Guarded::Ties& others = {}) const
    {
        return core->lock(guard, others);
    }

    // With the lock:

    [[nodiscard]] std::vector<Pipeline*> open_pipelines() const;

    // With the lock, or with `members_mutex`:

    /// Throws invalid_state if that stream is closed.
    [[nodiscard]] Branch& reference() const;
    /// The member whose time counts past the known end of the reference; null if none lasts longer.
    [[nodiscard]] Branch* successor() const;
    /// The one of those two that plays `time`.
    [[nodiscard]] Branch& player_of(Duration time) const;
    /// What has to be added to a member's time to give the reference's.
    [[nodiscard]] Duration shift_of(const Branch& member) const
    {
        return member.offset() - reference().offset();
    }
    [[nodiscard]] Duration time() const;
    [[nodiscard]] std::optional<Duration> duration() const;

    const std::shared_ptr<Core> core;
    /// A stream's pipeline, or what ties a group's together.
    const std::shared_ptr<Guarded> guard;
    /// The first is the one whose time counts.
    Branches branches;
    /// Each once, in the order of `branches`.
    std::vector<Pipeline*> pipelines;
    /// Taken besides the lock to change a group's members, and alone to read its time.
    mutable std::mutex members_mutex;
    /// Only a group keeps them.
    std::optional<std::vector<std::weak_ptr<Cue>>> cues;
};

struct Subscription::Impl {
    std::shared_ptr<Core> core;
    std::shared_ptr<Listener> listener;
    /// Undoes what was set up for it. Called with the lock of `guard`.
    std::function<void()> undo{};
    std::shared_ptr<Guarded> guard{};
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

/// With the lock: adds `alarm` to `clock`, and returns what removes it again.
Cue::Undo add_alarm(std::shared_ptr<ManagedClock> clock, std::shared_ptr<Alarm> alarm);

struct GroupHandle;

/// What the streams of one source hold together. The last of them to go closes the pipeline.
class PipelineOwner : public std::enable_shared_from_this<PipelineOwner> {
public:
    PipelineOwner(std::shared_ptr<Core> core, const Endpoint& source, const TargetChooser& choose,
                  const StreamOptions& options);
    ~PipelineOwner();

    static PipelineOwner& of(const Controls::Impl& stream) noexcept;

    [[nodiscard]] Pipeline& pipeline() const noexcept { return *pipeline_; }
    /// Without the lock.
    void close();

    // With the lock:

    /// A stream for each branch.
    std::vector<Stream> streams();
    /// Adds a branch, whose events go where the others' do.
    Stream add(Route route);
    /// The group that it is kept in sync with, or null. It must be destroyed after the lock.
    [[nodiscard]] std::shared_ptr<GroupHandle> group() const;
    void set_group(std::weak_ptr<GroupHandle> group) noexcept { group_ = std::move(group); }

private:
    struct Handle;

    std::shared_ptr<Core> core_;
    std::shared_ptr<Listener> listener_;
    std::shared_ptr<Pipeline> pipeline_;
    /// One for each branch at most, so that streams can be compared.
    std::map<const Branch*, std::weak_ptr<Handle>> handles_;
    std::weak_ptr<GroupHandle> group_;
};

struct GroupHandle : Controls::Impl, std::enable_shared_from_this<GroupHandle> {
    explicit GroupHandle(const std::shared_ptr<Core>& manager);
    GroupHandle(const GroupHandle&) = delete;
    GroupHandle& operator=(const GroupHandle&) = delete;
    ~GroupHandle() { disable_sync(); }

    /// Without the lock.
    void disable_sync() noexcept;

    // With the lock. Dropping a stream may close it, so callers keep a copy of `streams` for
    // longer.

    /// Throws invalid_state if its sync is disabled.
    [[nodiscard]] SyncDomain& active_domain() const;
    void set_members(std::vector<Stream> members);
    /// Takes the streams that `leaves` picks out of the group, and has `remove` do the rest. They
    /// are back if that throws and leaves them open and in the domain.
    void remove_members(const std::function<bool(const Branch&)>& leaves,
                        const std::function<void()>& remove);

    std::vector<Stream> streams;
    std::shared_ptr<SyncDomain> domain;
};

/// With the lock. Throws invalid_state if it is closed.
inline Branch& branch_of(const Stream& stream)
{
    return Access::unwrap(stream).reference();
}
/// What has to be locked to use `streams`. Throws invalid_argument if one is another manager's.
Guarded::Ties guards_of(const std::vector<Stream>& streams, const Core& core);
/// Prerolls them, waits for that, and releases them. The lock is given up meanwhile.
void start_all(const Controls::Impl& controls, Core::Lock& lock, const Pipelines& pipelines);
/// Throws unsupported if one of them can play at rate 1 only.
void refuse_fixed_rates(const Pipelines& pipelines);

} // namespace ssm
