// SPDX-License-Identifier: MIT
#include "api/handles.h"

namespace ssm {
namespace {

void require_real_time(const Core& core)
{
    if (core.manual_time())
        fail(ErrorCode::invalid_state, "processes cannot share manual time");
}

/// Brings a pipeline that has just been admitted to the time and the state of `pacer`.
void fall_in(const GroupHandle& group, Core::Lock& lock, Pipeline& pipeline, Branch& pacer)
{
    const Timebase& clock = group.core->time();
    const Pipeline& model = pacer.pipeline;
    if (pipeline.state() != State::stopped)
        discard_all({&pipeline}, clock, false);
    if (pipeline.graph().seekable()) {
        const Duration lead = model.moves() ? lead_time({&pipeline}) : Duration{};
        const Duration time = pacer.time(clock.now()) + SyncDomain::lag(pacer) +
                              from_seconds(to_seconds(lead) * pipeline.domain->rate);
        pipeline.seek(times_for(pipeline, time));
    }

    if (model.moves()) {
        start_all(group, lock, {&pipeline});
    } else if (model.state() == State::paused) {
        pipeline.set_paused();
    } else if (model.state() == State::prerolling || model.state() == State::prerolled) {
        pipeline.preroll(false);
        if (model.starts_by_itself())
            pipeline.start_when_ready();
    }
}

/// Takes a pipeline that is not the group's last out of it.
void dismiss(GroupHandle& group, Core::Lock& lock, Pipeline& pipeline)
{
    lock.untied();
    group.remove_members([&](const Branch& member) { return &member.pipeline == &pipeline; },
                         [&] { group.core->leave_group(pipeline); });
}

} // namespace

GroupHandle::GroupHandle(const std::shared_ptr<Core>& manager)
    : Impl(manager, manager->make_guarded<Tie>())
{
    cues.emplace();
}

void GroupHandle::disable_sync() noexcept
{
    if (!domain)
        return;
    auto held = lock();
    core->dissolve(domain);
    held.untied();
}

SyncDomain& GroupHandle::active_domain() const
{
    if (reference().pipeline.domain != domain)
        fail(ErrorCode::invalid_state, "the group's sync is disabled");
    return *domain;
}

void GroupHandle::set_members(std::vector<Stream> members)
{
    Branches their_branches;
    Guarded::Ties& ties = static_cast<Tie&>(*guard).members;
    ties.clear();
    pipelines.clear();
    for (const Stream& member : members) {
        const Controls::Impl& stream = Access::unwrap(member);
        their_branches.push_back(stream.branches.front());
        if (std::ranges::count(ties, stream.guard) != 0)
            continue;
        ties.push_back(stream.guard);
        pipelines.push_back(stream.pipelines.front());
        PipelineOwner::of(stream).set_group(weak_from_this());
    }
    {
        const std::lock_guard changing(members_mutex);
        branches.swap(their_branches);
        streams.swap(members);
    }

    for (const auto& weak : *cues) {
        const auto cue = weak.lock();
        if (!cue)
            continue;
        // The new alarms first, so that a pause cue never lets go of its streams.
        Cue::Undo remove = [] {};
        try {
            remove = cue->place(*this);
        } catch (const Error&) {
            // The member whose time counts now has no time cues.
        }
        std::exchange(cue->remove, std::move(remove))();
    }
}

void GroupHandle::remove_members(const std::function<bool(const Branch&)>& leaves,
                                 const std::function<void()>& remove)
{
    const std::vector<Stream> before = streams;
    std::vector<Stream> staying = streams;
    std::erase_if(staying, [&](const Stream& stream) { return leaves(branch_of(stream)); });
    if (leaves(reference())) {
        const Branch& master = domain->master_without(leaves);
        std::stable_partition(staying.begin(), staying.end(),
                              [&](const Stream& stream) { return &branch_of(stream) == &master; });
    }
    const Branch& leaver = **std::find_if(branches.begin(), branches.end(),
                                          [&](const auto& branch) { return leaves(*branch); });
    // First, so that the group's cues move to another clock while the old one still runs.
    set_members(std::move(staying));
    try {
        remove();
    } catch (...) {
        if (!leaver.is_closed() && leaver.pipeline.domain == domain)
            set_members(before);
        throw;
    }
}

Stream Group::master() const
{
    const auto& group = static_cast<GroupHandle&>(*impl());
    const auto lock = group.lock();
    const auto leader =
        std::find_if(group.branches.begin(), group.branches.end(),
                     [&](const auto& branch) { return branch.get() == &group.domain->master(); });
    return group.streams.at(leader - group.branches.begin());
}

std::vector<Stream> Group::streams() const
{
    const std::lock_guard lock(impl()->members_mutex);
    return static_cast<GroupHandle&>(*impl()).streams;
}

void Group::add(const Stream& stream)
{
    add(Slave{stream});
}

void Group::add(const Slave& slave)
{
    // A callback that runs meanwhile may drop the handles through which this was called.
    const auto kept = impl();
    const Stream stream = slave.stream;
    auto& group = static_cast<GroupHandle&>(*kept);
    auto lock = group.lock(guards_of({stream}, *group.core));
    SyncDomain& domain = group.active_domain();
    const Branch& branch = branch_of(stream);
    Pipeline& pipeline = branch.pipeline;
    if (SyncDomain::of(pipeline).is_group())
        fail(ErrorCode::busy, "'{}' is already in a group; remove it first", branch.route.name);
    if (domain.rate != 1 && pipeline.graph().live())
        fail(ErrorCode::unsupported, "{}: a live source cannot change its rate", pipeline.label());

    try {
        domain.admit(pipeline, branch, {slave.offset, slave.tolerance, slave.pulses});
        if (domain.rate != 1)
            refuse_fixed_rates({&pipeline});
    } catch (const Error&) {
        if (pipeline.domain == group.domain)
            group.core->leave_group(pipeline);
        throw;
    }
    std::vector<Stream> members = group.streams;
    members.push_back(stream);
    for (const Stream& sibling : PipelineOwner::of(Access::unwrap(stream)).streams()) {
        if (sibling != stream)
            members.push_back(sibling);
    }
    // The newcomer's own state must not stand for the group's.
    Branch& pacer = &domain.pacer().pipeline != &pipeline ? domain.pacer() : domain.master();
    group.set_members(std::move(members));
    group.guard->ring();

    try {
        fall_in(group, lock, pipeline, pacer);
    } catch (const Error&) {
        if (lock.covers(pipeline) && pipeline.domain == group.domain && group.pipelines.size() > 1)
            dismiss(group, lock, pipeline);
        throw;
    }
}

void Group::remove(const Stream& stream)
{
    auto& group = static_cast<GroupHandle&>(*impl());
    std::vector<Stream> former_members;
    auto lock = group.lock();
    static_cast<void>(group.active_domain());
    if (std::count(group.streams.begin(), group.streams.end(), stream) == 0)
        fail(ErrorCode::not_found, "'{}' is not in the group", stream.name());
    if (group.pipelines.size() == 1)
        fail(ErrorCode::invalid_state,
             "nothing would be left of the group without '{}' and its source", stream.name());
    former_members = group.streams;
    dismiss(group, lock, branch_of(stream).pipeline);
}

void Group::lead(std::string_view name)
{
    const auto& group = static_cast<GroupHandle&>(*impl());
    require_real_time(*group.core);
    const auto lock = group.lock();
    group.active_domain().lead(name, *group.guard);
    group.guard->ring();
}

void Group::follow(std::string_view name, Duration timeout)
{
    const auto& group = static_cast<GroupHandle&>(*impl());
    require_real_time(*group.core);
    auto lock = group.lock();
    group.active_domain().check_unattached();
    lock.unlock();
    auto leader =
        connect_to_leader(name, timeout, group.core->resources().scheduler.control(), *group.guard);
    lock.lock();
    group.active_domain().follow(std::move(leader));
    group.guard->ring();
}

void Group::follow(const MediaClock& clock)
{
    const auto& group = static_cast<GroupHandle&>(*impl());
    if (Access::unwrap(clock).core != group.core)
        fail(ErrorCode::invalid_argument, "the clock belongs to another manager");
    const std::shared_ptr<ManagedClock>& leader = Access::unwrap(clock).clock;
    const auto lock = group.lock({leader->owner.lock()});
    SyncDomain& domain = group.active_domain();
    for (const ManagedClock* above = leader.get(); above != nullptr; above = above->parent.get()) {
        for (const auto& branch : group.branches) {
            if (branch->clock.is(*above))
                fail(ErrorCode::invalid_argument, "a group cannot follow its own clock");
        }
    }
    domain.follow(make_clock_leader(leader, group.core->resources().transport));
    group.guard->ring();
}

void Group::disable_sync()
{
    static_cast<GroupHandle&>(*impl()).disable_sync();
}

} // namespace ssm
