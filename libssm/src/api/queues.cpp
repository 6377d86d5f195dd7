// SPDX-License-Identifier: MIT
#include <ssm/queues.h>

#include "api/handles.h"

#include <sys/eventfd.h>

#include <condition_variable>

namespace ssm {

struct EventQueue::Impl {
    void push(const Event& event)
    {
        const bool final = event.type == EventType::error || event.type == EventType::stopped ||
                           event.type == EventType::end_of_stream;
        const std::lock_guard lock(mutex);
        if (events.empty())
            eventfd_write(bell.get(), 1);
        if (events.size() < capacity || final)
            events.push_back(event);
        else if (events.back().type != EventType::queue_overflow)
            events.push_back({EventType::queue_overflow, event.stream, event.time});
    }

    std::size_t capacity = 0;
    UniqueFd bell = make_eventfd();
    std::mutex mutex;
    std::deque<Event> events;
};

EventQueue::EventQueue(std::size_t capacity) : impl_(std::make_shared<Impl>())
{
    impl_->capacity = std::max<std::size_t>(capacity, 1);
}

EventCallback EventQueue::callback() const
{
    return [weak = std::weak_ptr(impl_)](const Event& event) {
        if (const auto queue = weak.lock())
            queue->push(event);
    };
}

int EventQueue::fd() const noexcept
{
    return impl_->bell.get();
}

std::optional<Event> EventQueue::pop()
{
    const std::lock_guard lock(impl_->mutex);
    if (impl_->events.empty())
        return {};
    Event event = std::move(impl_->events.front());
    impl_->events.pop_front();
    if (eventfd_t rings = 0; impl_->events.empty())
        eventfd_read(impl_->bell.get(), &rings);
    return event;
}

struct CommandQueue::Impl {
    using Commands = std::map<std::int64_t, std::function<void()>>;

    void tell(std::int64_t number, const std::optional<Error>& error)
    {
        Event event{.type = error ? EventType::error : EventType::completed, .value = number};
        if (error) {
            event.message = error->what();
            event.code = error->code();
        }
        core->dispatcher().post(on_done, event, false);
        core->ring();
    }

    void tell_cancelled(std::int64_t number)
    {
        tell(number, Error(ErrorCode::cancelled, "the command was cancelled"));
    }

    void run_next()
    {
        std::unique_lock lock(mutex);
        if (waiting.empty())
            return;
        const auto command = waiting.extract(waiting.begin());
        lock.unlock();
        std::optional<Error> error;
        try {
            command.mapped()();
        } catch (const Error& thrown) {
            error = thrown;
        } catch (const std::exception& thrown) {
            error.emplace(ErrorCode::io, thrown.what());
        } catch (...) {
            error.emplace(ErrorCode::io, "the command threw an unknown exception");
        }
        tell(command.key(), error);
    }

    bool wait_for_work()
    {
        std::unique_lock lock(mutex);
        changed.wait(lock, [&] { return closed || !waiting.empty(); });
        return !closed;
    }

    std::shared_ptr<Core> core;
    std::shared_ptr<Listener> on_done;
    /// On manual time there is no thread, and commands run as callbacks do.
    std::shared_ptr<Listener> runner;
    std::thread thread;

    std::mutex mutex;
    std::condition_variable changed;
    Commands waiting;
    std::int64_t last = 0;
    bool closed = false;
};

CommandQueue::CommandQueue(Manager& manager, EventCallback on_done)
    : impl_(std::make_shared<Impl>())
{
    impl_->core = Access::core_of(manager);
    impl_->on_done = make_listener(std::move(on_done));
    if (impl_->core->manual_time()) {
        impl_->runner = make_listener([weak = std::weak_ptr(impl_)](const Event&) {
            if (const auto queue = weak.lock())
                queue->run_next();
        });
        return;
    }
    impl_->thread = std::thread([queue = impl_] {
        while (queue->wait_for_work())
            queue->run_next();
    });
}

CommandQueue::~CommandQueue()
{
    Impl::Commands dropped;
    {
        const std::lock_guard lock(impl_->mutex);
        impl_->closed = true;
        dropped.swap(impl_->waiting);
    }
    impl_->changed.notify_one();
    Dispatcher& dispatcher = impl_->core->dispatcher();
    dispatcher.disable(*impl_->on_done);
    if (!impl_->thread.joinable())
        return;
    if (dispatcher.in_callback() || impl_->thread.get_id() == std::this_thread::get_id())
        impl_->thread.detach();
    else
        impl_->thread.join();
}

std::int64_t CommandQueue::submit(std::function<void()> command)
{
    constexpr std::size_t most = 4096;
    if (!command)
        fail(ErrorCode::invalid_argument, "the command is empty");
    const std::lock_guard lock(impl_->mutex);
    if (impl_->waiting.size() == most)
        fail(ErrorCode::busy, "{} commands are waiting already", most);
    impl_->waiting.emplace(++impl_->last, std::move(command));
    if (impl_->runner)
        impl_->core->dispatcher().post(impl_->runner, {}, false);
    impl_->changed.notify_one();
    return impl_->last;
}

bool CommandQueue::cancel(std::int64_t number)
{
    std::unique_lock lock(impl_->mutex);
    const auto command = impl_->waiting.extract(number);
    lock.unlock();
    if (command)
        impl_->tell_cancelled(number);
    return !command.empty();
}

void CommandQueue::cancel_all()
{
    std::unique_lock lock(impl_->mutex);
    const Impl::Commands dropped = std::exchange(impl_->waiting, {});
    lock.unlock();
    for (const auto& command : dropped)
        impl_->tell_cancelled(command.first);
}

} // namespace ssm
