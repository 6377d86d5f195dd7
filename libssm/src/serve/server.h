// SPDX-License-Identifier: MIT
#pragma once

#include "serve/submix.h"

#include <deque>
#include <list>
#include <map>
#include <thread>

namespace ssm::serve {

inline constexpr std::uint32_t max_programs = 128;

/// The programs that have a ring, by their sample rate.
struct RateGroup {
    std::shared_ptr<Submix> submix;
    std::vector<std::shared_ptr<Program>> programs;
};
using Roster = std::map<std::uint32_t, RateGroup>;

/// Admits programs and gives them rings, on a thread of its own that sleeps unless one speaks.
/// It is there whatever the state of its stream. Any thread.
class Server {
public:
    struct Setup {
        std::string name;
        /// Who may connect, besides this user.
        std::vector<uid_t> users;
        Format mix;
        /// The most frames that are mixed at a time.
        std::int64_t max_frames;
    };

    /// Throws busy if the name is taken.
    Server(Setup setup, Context& context);
    ~Server();
    Server(const Server&) = delete;
    Server& operator=(const Server&) = delete;

    /// Data path: brings `roster` up to date, if that needs no wait. True if it has changed.
    bool update(Roster& roster) noexcept;

    /// False if a program has a ring. Otherwise none is handed out by update() until resume(), and
    /// the next that gets a ring raises the message `wanted`.
    bool rest();
    void resume();

    /// A line for each program; docs/serve.md has the fields.
    [[nodiscard]] std::string describe_programs() const;
    /// Throws not_found.
    [[nodiscard]] std::shared_ptr<Volume> volume_of(pid_t process) const;

private:
    /// A process keeps its volume when it closes the device and opens it again.
    struct Process {
        pid_t id;
        std::string name;
        std::shared_ptr<Volume> volume;
    };
    struct Connection {
        std::shared_ptr<const UniqueFd> socket;
        uid_t user;
        Process process;
        std::shared_ptr<Program> program{};
    };

    void run() noexcept;
    void serve_ready();
    void admit();
    Process recall(pid_t id);
    /// False once it has left.
    bool hear(Connection& connection);
    void give_ring(Connection& connection, const Protocol& terms);
    void renew_roster();

    const Setup setup_;
    Context& context_;
    UniqueFd listener_;
    UniqueFd stop_ = make_eventfd();
    std::deque<Process> remembered_;
    std::map<std::uint32_t, std::weak_ptr<Submix>> submixes_;

    /// Guards those below. Only the server's thread changes the connections.
    mutable std::mutex mutex_;
    std::list<Connection> connections_;
    Roster roster_;
    std::atomic<bool> has_news_{false};
    bool rests_ = false;

    std::thread thread_;
};

} // namespace ssm::serve
