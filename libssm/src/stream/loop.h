// SPDX-License-Identifier: MIT
// A thread that serves many tasks. Waking a task takes no lock, and a system call only if the
// thread sleeps.
#pragma once

#include "base/unique_fd.h"
#include "transport/outlet.h"

#include <ssm/timebase.h>

#include <array>
#include <functional>
#include <list>
#include <mutex>
#include <thread>

namespace ssm {

class Loop;

/// Work that a loop runs whenever it is woken, never twice at once.
class Task final : public Doorbell {
public:
    [[nodiscard]] Loop& loop() const noexcept { return loop_; }
    /// Any thread.
    void ring() noexcept override;
    /// From the task itself. The earliest instant asked for in one run counts.
    void wake_at(TimePoint instant) noexcept;
    /// Sets that timer now, for work that another task of the same loop did in this one's place.
    void commit_timer() noexcept;
    /// From the task itself: whether its timer has fired since it last asked. Saves reading a
    /// clock.
    bool take_timeout() noexcept
    {
        const bool fired = timed_out_.get();
        timed_out_.set(false);
        return fired;
    }

    /// From the task itself, or while it is held. `events` are epoll's.
    void watch(int fd, std::uint32_t events);
    void unwatch(int fd) noexcept;
    /// From the task itself: whether a one-shot watch of `fd` is still waiting.
    [[nodiscard]] bool is_armed(int fd) const noexcept { return armed_fd_.get() == fd; }
    /// From the task itself: it waits for the next edge of `fd`. Only the first time costs a system
    /// call.
    void await_edge(int fd, std::uint32_t events);
    /// From the task itself: whether a socket that it watches for EPOLLRDHUP has hung up.
    [[nodiscard]] bool saw_hang_up() const noexcept { return hung_up_.get(); }

    /// Keeps the task from running, and waits until `deadline` on the system's clock for a run to
    /// end. Once it returns true, the caller owns all that the task uses. It may be repeated.
    bool hold(TimePoint deadline) noexcept;
    /// Ends the hold and wakes the task.
    void resume() noexcept;
    /// From another task of the same loop, which then owns all that this one uses, as in a run,
    /// until it calls leave(). False if this one is held.
    [[nodiscard]] bool try_enter() noexcept;
    void leave() noexcept;
    /// Tells a long run that someone is waiting for it to end.
    [[nodiscard]] bool wanted() const noexcept
    {
        return (gate_.load(std::memory_order_relaxed) & held) != 0;
    }

    /// While it is held: names an object that each run reads. With hundreds of tasks on a loop none
    /// is still in the cache, so these are fetched while the task before it runs.
    template <typename Object>
    void uses(const Object& object)
    {
        uses_bytes(std::as_bytes(std::span(&object, 1)));
    }
    /// The same for a table, of which only the beginning is fetched.
    template <typename Entry>
    void uses(const std::vector<Entry>& table)
    {
        constexpr std::size_t most = 256 / sizeof(Entry);
        uses_bytes(std::as_bytes(std::span(table).first(std::min(table.size(), most))));
    }

    /// Holds the task for good and leaves it to its loop to free. Nothing may wake it afterwards.
    struct Retire {
        void operator()(Task* task) const noexcept;
    };

private:
    friend class Loop;
    static constexpr std::uint32_t running = 1;
    static constexpr std::uint32_t held = 2;
    static constexpr std::size_t no_timer = -1;

    Task(Loop& loop, std::function<void()> work) : loop_(loop), work_(std::move(work))
    {
        // A handler may first have to wait long after its start, when nothing may be allocated.
        watched_.reserve(4);
    }
    /// False if it took so long that another thread has the loop now.
    bool run() noexcept;
    void begin_awaiting() noexcept;
    void stop_awaiting() noexcept;
    void hear(std::uint32_t events) noexcept;
    [[nodiscard]] bool watches(int fd) const noexcept;
    void uses_bytes(std::span<const std::byte> bytes) noexcept;
    void prefetch() const noexcept;

    Loop& loop_;
    std::function<void()> work_;
    std::atomic<std::uint32_t> gate_{held};
    std::atomic<bool> queued_{false};
    Task* next_ = nullptr;
    TimePoint asked_ = TimePoint::max();

    std::size_t timer_ = no_timer;
    std::vector<int> watched_;
    /// The last one-shot watch, until any descriptor fires.
    Published<int> armed_fd_{-1};
    std::uint32_t armed_events_ = 0;
    Published<bool> hung_up_;
    bool awaits_ = false;
    Published<bool> timed_out_;
    std::size_t used_count_ = 0;
    std::array<std::span<const std::byte>, 12> used_{};
};

using TaskPtr = std::unique_ptr<Task, Task::Retire>;

class Loop {
public:
    /// The thread of a `blocking` loop can be replaced.
    enum Priority { normal, real_time, blocking };
    /// With more tasks than this, a task's data leaves the cache between its runs.
    static constexpr std::size_t crowd = 32;

    /// Starts a thread of that name, on the system's clock. It stays `normal` if it has to.
    explicit Loop(const char* name, Priority priority = normal);
    /// Has no thread: turn() runs it.
    explicit Loop(ManualTimebase& time);
    /// All tasks must have been retired.
    ~Loop();

    /// A new task, which is held. `work` must not throw. Any thread.
    TaskPtr add(std::function<void()> work);
    [[nodiscard]] std::size_t tasks() const noexcept { return tasks_; }

    /// On manual time: runs what is ready, or else moves time to the next timer, but not past
    /// `limit`. False if nothing could ever happen.
    bool turn(TimePoint limit);

    // For the watchdog of a `blocking` loop:

    /// Has `watchdog` rung whenever a task begins to run. False if it is already.
    bool report_to(Doorbell& watchdog) noexcept { return watchdog_.exchange(&watchdog) == nullptr; }
    /// Counts the beginnings and ends of runs, so it is odd during one.
    [[nodiscard]] std::uint64_t current_run() const noexcept { return runs_; }
    /// If `run` has yet to end, leaves it its thread, and goes on with a new one.
    void replace_thread(std::uint64_t run) noexcept;

private:
    friend class Task;

    explicit Loop(const Timebase& time, ManualTimebase* manual);
    void enqueue(Task& task) noexcept;
    void rouse() noexcept;
    void fire_timers(TimePoint now) noexcept;
    void serve() noexcept;
    enum class Round { idle, worked, replaced };
    Round run_ready() noexcept;
    /// Around a task's work. end_run() is false if the calling thread has been replaced.
    std::uint64_t begin_run() noexcept;
    bool end_run(std::uint64_t run) noexcept;
    void sleep(Duration longest) noexcept;
    /// Waits for up to `longest`, which may be 0 or Duration::max().
    void poll_descriptors(Duration longest = {}) noexcept;
    void free_retired() noexcept;

    [[nodiscard]] TimePoint next_timer() const noexcept;
    void set_timer(Task& task, TimePoint deadline) noexcept;
    void sift(std::size_t index) noexcept;

    const Timebase& time_;
    ManualTimebase* manual_;
    UniqueFd epoll_;
    UniqueFd bell_;

    std::atomic<Task*> ready_{nullptr};
    /// What is left of the round that is being run, oldest first.
    Task* round_ = nullptr;
    enum Sleep : std::uint32_t { awake, on_futex, on_descriptors };
    std::atomic<std::uint32_t> asleep_{awake};
    std::atomic<bool> quit_{false};
    std::atomic<std::size_t> tasks_{0};
    std::atomic<std::size_t> watches_{0};
    /// Tasks that wait for a descriptor: manual time waits for the outside world on these.
    std::atomic<int> awaited_{0};
    struct Timer {
        TimePoint deadline;
        Task* task;
    };
    std::vector<Timer> timers_; ///< A binary heap by deadline.
    unsigned busy_rounds_ = 0;

    std::mutex retired_mutex_;
    std::vector<Task*> retired_;
    std::atomic<bool> has_retired_{false};

    const char* name_ = nullptr;
    bool may_block_ = false;
    std::atomic<std::uint64_t> runs_{0};
    std::atomic<Doorbell*> watchdog_{nullptr};
    struct Thread {
        std::thread handle;
        std::atomic<bool> has_ended{false};
    };
    /// One serves the loop. The others were left to a blocked task, and end when that returns.
    std::list<Thread> threads_;
};

} // namespace ssm
