// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/context.h>
#include <ssm/error.h>

#include <pipewire/pipewire.h>

#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <utility>

namespace ssm::pipewire {

/// Throws unless the manager runs on the system's clock, as PipeWire does.
void require_real_time(const Context& context);

/// A connection to PipeWire, and libpipewire's two threads: the main loop, which talks to the
/// server, and the data loop. Both outlive a connection that is lost.
///
/// Hold its lock to use it, or anything that was made on it. The main loop's callbacks have it.
class Connection {
public:
    /// Of the data loop. A desktop grants real-time priority only a few times in a row.
    enum class Priority { normal, real_time };

    /// Throws not_found if libpipewire is not set up on this machine.
    explicit Connection(Priority priority);
    Connection(const Connection&) = delete;
    Connection& operator=(const Connection&) = delete;
    ~Connection();

    void lock() noexcept { pw_thread_loop_lock(loop_.get()); }
    void unlock() noexcept { pw_thread_loop_unlock(loop_.get()); }

    /// Throws not_found if no server listens. Streams of an earlier connection must have gone.
    void connect();
    /// Whether `condition` came true in time. Not on the main loop.
    bool wait_until(const std::function<bool()>& condition, Duration timeout);

    [[nodiscard]] pw_core* core() const noexcept { return core_; }
    [[nodiscard]] pw_loop* main_loop() const noexcept;
    [[nodiscard]] pw_loop* data_loop() const noexcept;
    /// Runs `action` on the data loop, waits for it, and throws what it throws.
    void on_data_loop(const std::function<void()>& action) const;

private:
    struct Library {
        Library();
        Library(const Library&) = delete;
        Library& operator=(const Library&) = delete;
        ~Library();
    };

    void disconnect() noexcept;

    Library library_;
    std::unique_ptr<pw_thread_loop, void (*)(pw_thread_loop*)> loop_;
    std::unique_ptr<pw_context, void (*)(pw_context*)> context_;
    pw_core* core_ = nullptr;
};

/// Calls a function on one of a connection's loops, at an instant that can be set from any thread.
class Timer {
public:
    /// Both this and the destructor belong on `loop`; for the main loop, the lock will do.
    Timer(pw_loop* loop, std::function<void()> action);
    Timer(const Timer&) = delete;
    Timer& operator=(const Timer&) = delete;
    ~Timer();

    /// In place of the instant that was set before.
    void set(TimePoint instant) noexcept;

private:
    pw_loop* loop_;
    std::function<void()> action_;
    spa_source* source_;
};

} // namespace ssm::pipewire
