// SPDX-License-Identifier: MIT
#include "manager/lock_table.h"

#include <map>

namespace ssm {
namespace {

/// Drops those that have gone from `members`, and returns the rest, in the room that `alive` has.
Guarded::Ties living(std::vector<std::weak_ptr<Guarded>>& members, Guarded::Ties alive = {})
{
    alive.reserve(members.size());
    std::erase_if(members, [&](const auto& weak) {
        auto member = weak.lock();
        if (!member)
            return true;
        alive.push_back(std::move(member));
        return false;
    });
    return alive;
}

} // namespace

LockTable::Lock::Lock(LockTable& table, std::shared_ptr<Guarded> anchor,
                      const Guarded::Ties& others)
    : table_(table), anchor_(std::move(anchor))
{
    lock();
    for (std::size_t next = 0; next < others.size();) {
        const Guarded& other = *others[next++];
        if (covers(other))
            continue;
        if (const auto taken = table_.acquire(other, false)) {
            table_.move(living(taken->members), set_);
            taken->members.clear();
            table_.release(*taken);
            // The caller may never make the tie.
            untied();
            continue;
        }
        // Waiting with this lock held could deadlock, and would hold up the anchor's group.
        unlock();
        table_.release(*table_.acquire(other, true));
        lock();
        next = 0;
    }
}

void LockTable::Lock::lock()
{
    set_ = table_.acquire(*anchor_, true);
}

void LockTable::Lock::unlock() noexcept
{
    if (const auto set = std::move(set_))
        table_.release(*set);
}

LockTable::LockTable(const Timebase& time, Observer& observer, bool one_lock)
    : time_(time), observer_(observer), only_set_(one_lock ? std::make_shared<LockSet>() : nullptr)
{
}

void LockTable::add(const std::shared_ptr<Guarded>& guarded)
{
    const auto set = only_set_ ? only_set_ : std::make_shared<LockSet>();
    set->members.push_back(guarded);
    const std::lock_guard lock(mutex_);
    guarded->set_ = set;
    if (!only_set_)
        all_.push_back(guarded);
}

std::shared_ptr<LockSet> LockTable::set_of(const Guarded& guarded) const
{
    const std::lock_guard lock(mutex_);
    return guarded.set_;
}

std::shared_ptr<LockSet> LockTable::acquire(const Guarded& guarded, bool wait)
{
    for (;;) {
        auto set = set_of(guarded);
        if (wait)
            set->mutex.lock();
        else if (!set->mutex.try_lock())
            return nullptr;
        if (set == set_of(guarded)) {
            if (!only_set_)
                split(*set, guarded);
            return set;
        }
        release(*set);
    }
}

void LockTable::release(LockSet& set) noexcept
{
    set.mutex.unlock();
    if (set.deferred && set.deferred.exchange(false))
        observer_.changed();
}

void LockTable::move(const Guarded::Ties& members, const std::shared_ptr<LockSet>& to)
{
    to->members.insert(to->members.end(), members.begin(), members.end());
    to->deadline = TimePoint::min();
    const std::lock_guard lock(mutex_);
    for (const auto& member : members)
        member->set_ = to;
}

void LockTable::split(LockSet& set, const Guarded& anchor)
{
    const auto has_gone = [](const auto& member) { return member.expired(); };
    if (!std::exchange(set.may_split, false) &&
        std::none_of(set.members.begin(), set.members.end(), has_gone))
        return;

    // Union-find: each member leads, through `parent`, to the one that stands for its part.
    const Guarded::Ties members = living(set.members);
    std::map<const Guarded*, const Guarded*> parent;
    const auto root_of = [&](const Guarded* member) {
        const Guarded* root = member;
        while (parent.contains(root))
            root = parent[root];
        if (root != member)
            parent[member] = root;
        return root;
    };
    for (const auto& member : members) {
        for (const auto& other : member->ties()) {
            const Guarded* const root = root_of(member.get());
            if (const Guarded* const others = root_of(other.get()); others != root)
                parent[others] = root;
        }
    }

    std::map<const Guarded*, Guarded::Ties> parts;
    for (const auto& member : members)
        parts[root_of(member.get())].push_back(member);
    for (const auto& [root, part] : parts) {
        if (root == root_of(&anchor))
            set.members.assign(part.begin(), part.end());
        else
            move(part, std::make_shared<LockSet>());
    }
}

TimePoint LockTable::poll(LockSet& set)
{
    const TimePoint now = time_.now();
    const std::uint64_t rings = rings_;
    if (is_shut_ || (now < set.deadline && rings == set.rings_seen))
        return set.deadline;
    set.rings_seen = rings;

    const std::size_t count = set.members.size();
    Guarded::Ties members = living(set.members, std::move(set.spare));
    set.may_split = set.may_split || members.size() != count;
    bool polled = false;
    for (const auto& member : members) {
        if (!member->has_news_.exchange(false) && now < member->poll_at_.load() &&
            now < member->cue_at_.load())
            continue;
        member->poll_at_ = member->poll(now);
        polled = true;
    }
    // A clock depends on its parent, so all are looked at.
    for (std::size_t i = 0; polled && i < members.size(); ++i)
        members[i]->cue_at_ = members[i]->raise_cues(now);
    set.deadline = TimePoint::max();
    for (const auto& member : members) {
        if (polled)
            member->poll_at_ = std::min(member->poll_at_.load(), member->poll_group(now));
        set.deadline = std::min({set.deadline, member->poll_at_.load(), member->cue_at_.load()});
    }
    members.clear();
    set.spare = std::move(members);
    if (polled)
        observer_.changed();
    return set.deadline;
}

TimePoint LockTable::dispatch(JobPool& jobs)
{
    std::unique_lock lock(mutex_);
    const Guarded::Ties all = living(all_);
    lock.unlock();

    const TimePoint now = time_.now();
    TimePoint next = TimePoint::max();
    for (const auto& member : all) {
        const bool needs_poll = member->has_news_ || now >= member->poll_at_.load();
        if (!needs_poll && now >= member->cue_at_.load()) {
            if (const auto set = acquire(*member, false)) {
                member->cue_at_ = member->raise_cues(time_.now());
                release(*set);
            }
        }
        if (!needs_poll && now < member->cue_at_.load()) {
            next = std::min({next, member->poll_at_.load(), member->cue_at_.load()});
        } else if (auto set = set_of(*member); !set->deferred.exchange(true)) {
            // If the lock is taken, its holder reports when it lets go.
            jobs.post([this, set = std::move(set)] {
                if (!set->mutex.try_lock())
                    return;
                set->deadline = TimePoint::min();
                poll(*set);
                release(*set);
            });
        }
    }
    return std::min(next, jobs.tend());
}

} // namespace ssm
