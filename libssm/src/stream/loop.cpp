// SPDX-License-Identifier: MIT
#include "stream/loop.h"

#include "base/futex.h"
#include "stream/thread.h"

#include <poll.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/resource.h>

#include <array>
#include <system_error>

namespace ssm {
namespace {

using namespace std::chrono_literals;

/// A loop that never runs dry still looks at its descriptors this often.
constexpr unsigned rounds_per_poll = 64;

int wait_for_events(int epoll, std::span<epoll_event> events, Duration longest) noexcept
{
    const auto room = static_cast<int>(events.size());
    if (longest.count() == 0 || longest == Duration::max())
        return epoll_wait(epoll, events.data(), room, longest.count() == 0 ? 0 : -1);
    const timespec timeout = to_timespec(longest);
    const int count = epoll_pwait2(epoll, events.data(), room, &timeout, nullptr);
    if (count >= 0 || errno == EINTR)
        return count;
    // Before Linux 5.11, and under some sandboxes, epoll's own timeout is in milliseconds.
    pollfd any{.fd = epoll, .events = POLLIN, .revents = 0};
    return ppoll(&any, 1, &timeout, nullptr) > 0 ? epoll_wait(epoll, events.data(), room, 0) : 0;
}

void prefetch(std::span<const std::byte> bytes) noexcept
{
    constexpr std::size_t cache_line = 64;
    for (std::size_t at = 0; at < bytes.size(); at += cache_line)
        __builtin_prefetch(&bytes[at]);
}

void take_real_time_priority() noexcept
{
    // Below the threads of interrupts, which have 50.
    constexpr rlim_t wanted = 20;
    rlimit limit{};
    getrlimit(RLIMIT_RTPRIO, &limit);
    for (const rlim_t priority : {wanted, std::min(wanted, limit.rlim_cur)}) {
        const sched_param parameter{.sched_priority = static_cast<int>(priority)};
        if (sched_setscheduler(0, SCHED_FIFO | SCHED_RESET_ON_FORK, &parameter) == 0)
            return;
    }
}

} // namespace

void Task::ring() noexcept
{
    if (!queued_.exchange(true))
        loop_.enqueue(*this);
}

void Task::wake_at(TimePoint instant) noexcept
{
    asked_ = std::min(asked_, instant);
}

void Task::commit_timer() noexcept
{
    loop_.set_timer(*this, std::exchange(asked_, TimePoint::max()));
}

bool Task::watches(int fd) const noexcept
{
    return std::find(watched_.begin(), watched_.end(), fd) != watched_.end();
}

void Task::watch(int fd, std::uint32_t events)
{
    if (is_armed(fd) && events == armed_events_)
        return begin_awaiting();
    const bool known = watches(fd);
    const bool once = (events & EPOLLONESHOT) != 0;
    // First, because the loop may hear of it at once if this is not its thread.
    if (once)
        armed_fd_.set(fd);
    epoll_event event{.events = events, .data = {.ptr = this}};
    if (epoll_ctl(loop_.epoll_.get(), known ? EPOLL_CTL_MOD : EPOLL_CTL_ADD, fd, &event) < 0) {
        armed_fd_.set(-1);
        // Regular files cannot be watched, because they are always ready.
        if (errno != EPERM)
            throw Error::from_errno(errno, "cannot watch a descriptor");
        return ring();
    }
    if (!known) {
        watched_.push_back(fd);
        ++loop_.watches_;
    }
    if (!once)
        return;
    armed_events_ = events;
    begin_awaiting();
}

void Task::await_edge(int fd, std::uint32_t events)
{
    if (!watches(fd))
        watch(fd, events | EPOLLET);
    begin_awaiting();
}

void Task::hear(std::uint32_t events) noexcept
{
    armed_fd_.set(-1);
    if ((events & EPOLLRDHUP) != 0)
        hung_up_.set(true);
    ring();
}

void Task::begin_awaiting() noexcept
{
    if (!std::exchange(awaits_, true))
        ++loop_.awaited_;
}

void Task::unwatch(int fd) noexcept
{
    if (std::erase(watched_, fd) == 0)
        return;
    armed_fd_.set(-1);
    epoll_ctl(loop_.epoll_.get(), EPOLL_CTL_DEL, fd, nullptr);
    --loop_.watches_;
}

void Task::stop_awaiting() noexcept
{
    if (std::exchange(awaits_, false))
        --loop_.awaited_;
}

void Task::uses_bytes(std::span<const std::byte> bytes) noexcept
{
    if (used_count_ < used_.size())
        used_[used_count_++] = bytes;
}

void Task::prefetch() const noexcept
{
    for (const auto bytes : std::span(used_).first(used_count_))
        ssm::prefetch(bytes);
}

bool Task::hold(TimePoint deadline) noexcept
{
    for (auto gate = gate_.fetch_or(held) | held; (gate & running) != 0; gate = gate_.load()) {
        if (system_timebase().now() >= deadline)
            return false;
        futex_wait(gate_, gate, deadline);
    }
    return true;
}

void Task::resume() noexcept
{
    gate_.fetch_and(~held);
    ring();
}

bool Task::try_enter() noexcept
{
    std::uint32_t open = 0;
    return gate_.compare_exchange_strong(open, running);
}

bool Task::run() noexcept
{
    if (!try_enter())
        return true;
    stop_awaiting();
    const std::uint64_t run = loop_.begin_run();
    work_();
    if (loop_.end_run(run)) {
        commit_timer();
        leave();
        return true;
    }
    // The loop's new thread has passed over its wake-ups, and only that may set its timer. The lock
    // keeps the task from being freed before it is in the queue.
    const std::lock_guard lock(loop_.retired_mutex_);
    leave();
    ring();
    return false;
}

void Task::leave() noexcept
{
    if ((gate_.fetch_and(~running) & held) != 0)
        futex_wake_all(gate_);
}

void Task::Retire::operator()(Task* task) const noexcept
{
    task->hold(TimePoint::max());
    task->stop_awaiting();
    while (!task->watched_.empty())
        task->unwatch(task->watched_.back());
    Loop& loop = task->loop_;
    --loop.tasks_;
    {
        const std::lock_guard lock(loop.retired_mutex_);
        loop.retired_.push_back(task);
    }
    loop.has_retired_ = true;
    loop.rouse();
}

Loop::Loop(const Timebase& time, ManualTimebase* manual)
    : time_(time), manual_(manual), epoll_(checked(epoll_create1(EPOLL_CLOEXEC), "epoll")),
      bell_(make_eventfd())
{
    timers_.reserve(64);
    // Edge-triggered, so that it never has to be read.
    epoll_event event{.events = EPOLLIN | EPOLLET, .data = {.ptr = nullptr}};
    checked(epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, bell_.get(), &event), "epoll");
}

Loop::Loop(ManualTimebase& time) : Loop(time, &time) {}

Loop::Loop(const char* name, Priority priority) : Loop(system_timebase(), nullptr)
{
    name_ = name;
    may_block_ = priority == blocking;
    Thread& thread = threads_.emplace_back();
    thread.handle = start_thread(name, [this, priority, &thread] {
        if (priority == real_time)
            take_real_time_priority();
        serve();
        thread.has_ended = true;
    });
}

void Loop::serve() noexcept
{
    while (!quit_) {
        const Round round = run_ready();
        if (round == Round::replaced)
            return;
        if (round == Round::worked)
            continue;
        const TimePoint next = next_timer();
        sleep(next == TimePoint::max() ? Duration::max() : next - time_.now());
    }
}

inline std::uint64_t Loop::begin_run() noexcept
{
    if (!may_block_)
        return 0;
    const std::uint64_t run = ++runs_;
    if (Doorbell* const watchdog = watchdog_)
        watchdog->ring();
    return run;
}

inline bool Loop::end_run(std::uint64_t run) noexcept
{
    return !may_block_ || runs_.compare_exchange_strong(run, run + 1);
}

void Loop::replace_thread(std::uint64_t run) noexcept
{
    threads_.remove_if([](Thread& thread) {
        const bool has_ended = thread.has_ended;
        if (has_ended)
            thread.handle.join();
        return has_ended;
    });
    Thread& thread = threads_.emplace_back();
    try {
        thread.handle = start_thread(name_, [this, run, &thread] {
            // Whichever thread ends the run has the loop.
            if (end_run(run))
                serve();
            thread.has_ended = true;
        });
    } catch (const std::system_error&) {
        threads_.pop_back();
    }
}

Loop::~Loop()
{
    quit_ = true;
    rouse();
    for (Thread& thread : threads_)
        thread.handle.join();
    for (Task* task : retired_)
        delete task;
}

TaskPtr Loop::add(std::function<void()> work)
{
    TaskPtr task(new Task(*this, std::move(work)));
    ++tasks_;
    return task;
}

void Loop::enqueue(Task& task) noexcept
{
    task.next_ = ready_.load(std::memory_order_relaxed);
    while (!ready_.compare_exchange_weak(task.next_, &task)) {
    }
    rouse();
}

void Loop::rouse() noexcept
{
    const std::uint32_t how = asleep_.load() != awake ? asleep_.exchange(awake) : awake;
    if (how == on_futex)
        futex_wake_all(asleep_);
    else if (how == on_descriptors)
        eventfd_write(bell_.get(), 1);
}

void Loop::fire_timers(TimePoint now) noexcept
{
    // When many are due together their tasks are fetched at once, not one miss after the other.
    if (timers_.size() > crowd && timers_[crowd].deadline <= now) {
        for (const Timer& timer : timers_) {
            if (timer.deadline <= now)
                prefetch(std::as_bytes(std::span(timer.task, 1)));
        }
    }
    while (next_timer() <= now) {
        Task& due = *timers_.front().task;
        set_timer(due, TimePoint::max());
        due.timed_out_.set(true);
        due.ring();
    }
}

Loop::Round Loop::run_ready() noexcept
{
    if (has_retired_.load(std::memory_order_relaxed))
        free_retired();
    if (!timers_.empty())
        fire_timers(time_.now());

    // The stack has the newest first. A new thread first finishes the old one's round.
    for (Task* newest = round_ == nullptr ? ready_.exchange(nullptr) : nullptr;
         newest != nullptr;) {
        Task* const task = newest;
        newest = task->next_;
        task->next_ = std::exchange(round_, task);
    }
    if (round_ == nullptr) {
        busy_rounds_ = 0;
        return Round::idle;
    }
    const bool crowded = tasks_.load(std::memory_order_relaxed) > crowd;
    while (round_ != nullptr) {
        Task& task = *round_;
        round_ = task.next_;
        if (round_ != nullptr && crowded)
            round_->prefetch();
        task.queued_.exchange(false);
        if (!task.run())
            return Round::replaced;
    }
    if (++busy_rounds_ % rounds_per_poll == 0 && watches_ != 0)
        poll_descriptors();
    return Round::worked;
}

void Loop::sleep(Duration longest) noexcept
{
    const Sleep how = watches_ == 0 ? on_futex : on_descriptors;
    const bool endless = longest == Duration::max();
    asleep_ = how;
    if (ready_.load() == nullptr && !has_retired_ && !quit_) {
        // Polling may overshoot by a thousandth, so a long sleep is cut short and topped up.
        if (how == on_descriptors)
            poll_descriptors(endless || longest < 20ms ? std::max(longest, 0ns)
                                                       : longest - longest / 512);
        else
            futex_wait(asleep_, on_futex,
                       endless ? TimePoint::max() : system_timebase().now() + longest);
    }
    asleep_.store(awake, std::memory_order_relaxed);
}

void Loop::poll_descriptors(Duration longest) noexcept
{
    std::array<epoll_event, 64> events; // NOLINT: filled by the call
    const int count = wait_for_events(epoll_.get(), events, longest);
    asleep_.store(awake, std::memory_order_relaxed);
    // The kernel ordered this after the watch was made, but a race detector cannot see that.
    static_cast<void>(watches_.load());
    for (int i = 0; i < count; ++i) {
        if (auto* task = static_cast<Task*>(events[i].data.ptr))
            task->hear(events[i].events);
    }
}

void Loop::free_retired() noexcept
{
    const std::lock_guard lock(retired_mutex_);
    std::erase_if(retired_, [this](Task* task) {
        if (task->queued_)
            return false;
        set_timer(*task, TimePoint::max());
        delete task;
        return true;
    });
    has_retired_ = !retired_.empty();
}

bool Loop::turn(TimePoint limit)
{
    if (run_ready() == Round::worked) {
        // Work takes no time, but endless work must not keep a deadline from coming.
        if (busy_rounds_ % (16 * rounds_per_poll) == 0)
            manual_->advance(std::min<Duration>(1ms, limit - time_.now()));
        return true;
    }
    const TimePoint next = std::min(limit, next_timer());
    const bool endless = next == TimePoint::max();
    if (awaited_ != 0)
        sleep(endless ? Duration::max() : next - time_.now());
    else if (watches_ != 0)
        poll_descriptors();
    if (ready_.load() != nullptr || (endless && awaited_ != 0))
        return true;
    if (!endless)
        manual_->advance(next - time_.now());
    return !endless;
}

TimePoint Loop::next_timer() const noexcept
{
    return timers_.empty() ? TimePoint::max() : timers_.front().deadline;
}

void Loop::set_timer(Task& task, TimePoint deadline) noexcept
{
    if (deadline != TimePoint::max()) {
        if (task.timer_ == Task::no_timer) {
            task.timer_ = timers_.size();
            timers_.push_back({deadline, &task});
        } else if (std::exchange(timers_[task.timer_].deadline, deadline) == deadline) {
            return;
        }
        sift(task.timer_);
    } else if (task.timer_ != Task::no_timer) {
        const std::size_t hole = std::exchange(task.timer_, Task::no_timer);
        timers_[hole] = timers_.back();
        timers_.pop_back();
        if (hole < timers_.size())
            sift(hole);
    }
}

void Loop::sift(std::size_t index) noexcept
{
    const Timer moving = timers_[index];
    const auto step_to = [&](std::size_t other) {
        timers_[index] = timers_[other];
        timers_[index].task->timer_ = index;
        index = other;
    };
    while (index > 0 && moving.deadline < timers_[(index - 1) / 2].deadline)
        step_to((index - 1) / 2);
    for (std::size_t child = 0; (child = 2 * index + 1) < timers_.size();) {
        if (child + 1 < timers_.size() && timers_[child + 1].deadline < timers_[child].deadline)
            ++child;
        if (moving.deadline <= timers_[child].deadline)
            break;
        step_to(child);
    }
    timers_[index] = moving;
    moving.task->timer_ = index;
}

} // namespace ssm
