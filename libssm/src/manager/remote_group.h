// SPDX-License-Identifier: MIT
// One sync group across processes. A follower has one connection on which it hears the leader's
// beats, and one for each of its slaves, which holds that slave's seat for as long as it is open.
#pragma once

#include "manager/conductor.h"
#include "peer/wake_set.h"

namespace ssm {

/// Rings a doorbell when one of some descriptors becomes readable.
class Watcher {
public:
    Watcher(Loop& loop, Doorbell& news);

    /// It is watched until it is closed.
    void add(int fd) { set_.add(fd, EPOLLIN); }
    /// Whether any has become readable since the last call.
    bool take_news() noexcept { return has_news_.load() && has_news_.exchange(false); }

private:
    WakeSet set_;
    std::atomic<bool> has_news_{true};
    TaskPtr task_;
};

/// The leader's side. Used under the manager's lock; it never waits for a follower.
class Podium {
public:
    using AddSlave = std::function<std::unique_ptr<SyncSlave>(const SlaveTerms&)>;

    /// Throws busy if the name is taken.
    Podium(std::string_view name, Loop& loop, Doorbell& news);

    /// Answers followers. Newcomers are told `current()`.
    void serve(const AddSlave& add_slave, const std::function<Beat()>& current);
    void announce(const Beat& beat);
    [[nodiscard]] bool has_followers() const noexcept { return !guests_.empty(); }

private:
    struct Guest {
        UniqueFd socket;
        bool listens = false;
        std::unique_ptr<SyncSlave> seat{};
    };

    /// False if it is to be dropped.
    static bool answer(Guest& guest, const AddSlave& add_slave,
                       const std::function<Beat()>& current);

    UniqueFd listener_;
    Watcher watcher_;
    std::vector<Guest> guests_;
};

/// The follower's side. Waits for the leader to appear, so it is called without the manager's lock.
std::unique_ptr<Conductor> conduct_by_process(std::string_view name, Duration timeout, Loop& loop,
                                              Doorbell& news);

} // namespace ssm
