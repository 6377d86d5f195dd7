// SPDX-License-Identifier: MIT
#include "base/event_loop.h"

#include <ssm/error.h>

#include <event2/event.h>
#include <sys/eventfd.h>

#include <cerrno>
#include <utility>

namespace ssmctl {

struct EventLoop::Entry : std::enable_shared_from_this<Entry> {
    Entry(EventLoop& owner, Action what) : loop(owner), action(std::move(what)) {}

    EventLoop& loop;
    Action action;
    std::unique_ptr<event, void (*)(event*)> handle{nullptr, event_free};
};

EventLoop::EventLoop()
    : base_(event_base_new(), event_base_free), wakeup_(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK))
{
    if (!base_ || !wakeup_)
        throw ssm::Error::from_errno(errno, "cannot make an event loop");
    lasting_.push_back(on_ready(wakeup_.get(), ssm::Readiness::readable, [this] {
        eventfd_t rings = 0;
        eventfd_read(wakeup_.get(), &rings);
        run_posted();
    }));
}

void EventLoop::on_signal(int signal, Action action)
{
    lasting_.push_back(add(signal, EV_SIGNAL, {}, std::move(action)));
}

void EventLoop::every(ssm::Duration period, Action action)
{
    lasting_.push_back(add(-1, 0, period, std::move(action)));
}

EventLoop::Watch EventLoop::on_ready(int fd, ssm::Readiness readiness, Action action)
{
    return add(fd, readiness == ssm::Readiness::readable ? EV_READ : EV_WRITE, {},
               std::move(action));
}

EventLoop::Watch EventLoop::add(int fd_or_signal, short what, ssm::Duration period, Action action)
{
    const auto call = [](evutil_socket_t /*fd*/, short /*what*/, void* argument) {
        const Watch kept = static_cast<Entry*>(argument)->shared_from_this();
        try {
            kept->action();
        } catch (...) {
            kept->loop.thrown_ = std::current_exception();
        }
    };
    Watch watch = std::make_shared<Entry>(*this, std::move(action));
    watch->handle.reset(event_new(base_.get(), fd_or_signal, what | EV_PERSIST, call, watch.get()));
    const auto micros = std::chrono::duration_cast<std::chrono::microseconds>(period).count();
    const timeval interval{micros / std::micro::den, micros % std::micro::den};
    if (!watch->handle || event_add(watch->handle.get(), micros != 0 ? &interval : nullptr) < 0)
        throw ssm::Error::from_errno(errno, "cannot add to the event loop");
    // A running action keeps its entry, but the event has to go before its descriptor is closed.
    return {watch.get(), [watch](Entry* entry) { entry->handle.reset(); }};
}

void EventLoop::turn(bool wait)
{
    event_base_loop(base_.get(), wait ? EVLOOP_ONCE : EVLOOP_NONBLOCK);
    if (thrown_)
        std::rethrow_exception(std::exchange(thrown_, nullptr));
}

void EventLoop::post(Action action)
{
    constexpr std::size_t most = 1 << 16;
    const std::lock_guard lock(mutex_);
    if (posted_.size() == most) {
        ++dropped_;
        return;
    }
    posted_.push_back(std::move(action));
    if (posted_.size() == 1)
        eventfd_write(wakeup_.get(), 1);
}

void EventLoop::run_posted()
{
    std::unique_lock lock(mutex_);
    const std::vector<Action> due = std::exchange(posted_, {});
    lock.unlock();
    for (const Action& action : due)
        action();
}

std::uint64_t EventLoop::dropped()
{
    const std::lock_guard lock(mutex_);
    return dropped_;
}

} // namespace ssmctl
