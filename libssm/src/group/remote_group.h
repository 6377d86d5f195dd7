// SPDX-License-Identifier: MIT
// One sync group across processes. A follower has one connection on which it hears the leader's
// status, and one for each of its slaves, which holds that slave's control block for as long as it
// is open.
#pragma once

#include "group/leader.h"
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

/// The leader's side. Used under the group's lock; it never waits for a follower.
class LeaderServer {
public:
    using AddSlave = std::function<std::unique_ptr<SyncSlave>(const SlaveTerms&)>;

    /// Throws busy if the name is taken.
    LeaderServer(std::string_view name, Loop& loop, Doorbell& news);

    /// Answers followers. Newcomers are told `current()`.
    void serve(const AddSlave& add_slave, const std::function<LeaderStatus()>& current);
    void announce(const LeaderStatus& status);
    [[nodiscard]] bool has_followers() const noexcept { return !clients_.empty(); }

private:
    struct Client {
        UniqueFd socket;
        bool listens = false;
        std::unique_ptr<SyncSlave> slave{};
    };

    /// False if it is to be dropped.
    static bool answer(Client& client, const AddSlave& add_slave,
                       const std::function<LeaderStatus()>& current);

    UniqueFd listener_;
    Watcher watcher_;
    std::vector<Client> clients_;
};

/// The follower's side. Waits for the leader to appear, so it is called without the group's lock.
std::unique_ptr<ExternalLeader> connect_to_leader(std::string_view name, Duration timeout,
                                                  Loop& loop, Doorbell& news);

} // namespace ssm
