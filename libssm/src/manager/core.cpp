// SPDX-License-Identifier: MIT
#include "manager/core.h"

#include "base/encoding.h"
#include "base/futex.h"

namespace ssm {
namespace {

/// Turns `automatic` into the one that it came to.
std::unique_ptr<Transport> make_transport(Provider& provider)
{
    // A process's first exception is slow, and most machines have no module.
    if (provider == Provider::kernel ||
        (provider == Provider::automatic && kernel_device_exists())) {
        try {
            auto transport = make_kernel_transport();
            provider = Provider::kernel;
            return transport;
        } catch (const Error&) {
            if (provider == Provider::kernel)
                throw;
        }
    }
    provider = Provider::embedded;
    return make_embedded_transport();
}

} // namespace

Core::Impl(const ManagerOptions& options)
    : manual_(options.manual_time), time_(manual_ ? *manual_ : system_timebase()),
      provider_(options.provider), registry_(options.plugin_path),
      transport_(make_transport(provider_)), budget_(options.memory_budget),
      scheduler_(std::in_place, manual_.get(), options.real_time ? Loop::real_time : Loop::normal),
      resources_{{time_, *transport_, regions_}, registry_, budget_, *scheduler_},
      task_(scheduler_->control().add([this] { serve(); }))
{
    task_->resume();
}

void Core::shut_down() noexcept
{
    // A callback may still be creating streams, so this goes on until the event thread is held.
    for (bool held = false; !held;) {
        held = task_->hold(system_timebase().now() + std::chrono::milliseconds(1));
        Lock lock(mutex_);
        const auto open = pipelines_;
        lock.unlock();
        for (const auto& pipeline : open) {
            try {
                close(*pipeline);
            } catch (const Error& error) {
                fmt::print(stderr, "ssm: {}\n", without_controls(error.what()));
            }
        }
    }
    {
        // Another thread may be in the middle of closing one, or of a poll.
        Lock lock(mutex_);
        none_closing_.wait(lock, [&] { return closing_ == 0; });
        is_shut_ = true;
    }
    // Some may be waiting for callbacks, which will not come now.
    wake_waiters();
    while (ringers_ != 0)
        std::this_thread::yield();
    task_.reset();
    scheduler_.reset();
}

Core::Lock Core::lock()
{
    Lock lock(mutex_);
    poll();
    // What that did, such as a cue's pause, may have left more to do.
    if (has_news_.load())
        poll();
    return lock;
}

void Core::ring() noexcept
{
    has_news_ = true;
    ++ringers_;
    if (!is_shut_)
        task_->ring();
    --ringers_;
    wake_waiters();
}

void Core::wake_waiters() noexcept
{
    ++changes_;
    if (waiters_ != 0)
        futex_wake_all(changes_);
}

void Core::poll()
{
    const TimePoint instant = now();
    if (is_shut_ || (instant < next_deadline_ && !has_news_.load()))
        return;
    has_news_ = false;
    const std::uint64_t posted = dispatcher_.posted();
    const TimePoint planned = std::exchange(next_deadline_, TimePoint::max());
    bool changed = false;
    for (const auto& pipeline : pipelines_) {
        changed = pipeline->poll(instant) || changed;
        next_deadline_ = std::min(next_deadline_, pipeline->deadline());
    }
    std::erase_if(clocks_, [&](const auto& weak) {
        const auto clock = weak.lock();
        if (clock) {
            clock->advance(instant);
            next_deadline_ = std::min(next_deadline_, clock->deadline());
        }
        return !clock;
    });
    for (const auto& pipeline : pipelines_) {
        if (pipeline->domain && SyncDomain::of(*pipeline).pipelines().front() == pipeline.get())
            next_deadline_ = std::min(next_deadline_, SyncDomain::of(*pipeline).poll(instant));
    }
    if (changed || posted != dispatcher_.posted() || next_deadline_ != planned) {
        task_->ring();
        wake_waiters();
    }
}

void Core::serve() noexcept
{
    {
        const Lock held = lock();
        task_->wake_at(next_deadline_);
    }
    // On manual time callbacks run outside the loop, so that they can wait in their turn.
    if (!manual_ && dispatcher_.deliver())
        wake_waiters();
}

bool Core::wait_until(Lock& lock, TimePoint deadline, const std::function<bool()>& done)
{
    for (;;) {
        const std::uint32_t seen = changes_;
        poll();
        if (done())
            return true;
        if (now() >= deadline || is_shut_)
            return false;
        // Whoever waits does the polling, so a slow callback holds up nothing but other callbacks.
        const TimePoint limit = std::min(deadline, next_deadline_);
        lock.unlock();
        bool hopeless = false;
        if (manual_) {
            hopeless = !dispatcher_.deliver() && !scheduler_->control().turn(limit);
        } else {
            ++waiters_;
            futex_wait(changes_, seen, limit);
            --waiters_;
        }
        lock.lock();
        if (hopeless)
            fail(ErrorCode::invalid_state, "nothing is running, so this wait would never end");
    }
}

bool Core::wait_for_callbacks(Lock& lock, TimePoint deadline)
{
    if (dispatcher_.in_callback() || is_shut_)
        return true;
    const std::uint64_t posted = dispatcher_.posted();
    if (manual_) {
        lock.unlock();
        dispatcher_.deliver();
        lock.lock();
    }
    return wait_until(lock, deadline,
                      [&] { return is_shut_ || dispatcher_.delivered() >= posted; });
}

std::shared_ptr<Pipeline> Core::open(const Endpoint& source, const TargetChooser& choose,
                                     const StreamOptions& options,
                                     const std::weak_ptr<Listener>& listener)
{
    Doorbell& news = *this;
    auto pipeline =
        std::make_shared<Pipeline>(resources_, dispatcher_, news, source, choose, options);
    for (Branch& branch : pipeline->branches())
        branch.listen({}, listener);
    const Lock lock(mutex_);
    give_own_domain(*pipeline);
    pipelines_.push_back(pipeline);
    ring();
    return pipeline;
}

void Core::close(Pipeline& pipeline, Lock lock)
{
    if (std::exchange(pipeline.closed, true))
        return;
    for (Branch& branch : pipeline.branches())
        branch.close_clock();
    dissolve(std::static_pointer_cast<SyncDomain>(pipeline.domain));
    std::erase_if(pipelines_, [&](const auto& open) { return open.get() == &pipeline; });
    ring();
    ++closing_;
    lock.unlock();
    std::exception_ptr error;
    try {
        pipeline.close();
    } catch (...) {
        error = std::current_exception();
    }
    lock.lock();
    if (--closing_ == 0)
        none_closing_.notify_all();
    if (error)
        std::rethrow_exception(error);
}

void Core::give_own_domain(Pipeline& pipeline)
{
    pipeline.domain =
        std::make_shared<SyncDomain>(resources_, SyncDomain::Recipe{.pipelines = {&pipeline}});
    pipeline.domain->bind();
}

std::shared_ptr<SyncDomain> Core::form_group(SyncDomain::Recipe recipe)
{
    auto domain = std::make_shared<SyncDomain>(resources_, std::move(recipe));
    for (Pipeline* pipeline : domain->pipelines()) {
        SyncDomain::of(*pipeline).retire();
        pipeline->domain = domain;
    }
    try {
        domain->bind();
    } catch (...) {
        dissolve(domain);
        throw;
    }
    return domain;
}

void Core::dissolve(const std::shared_ptr<SyncDomain>& domain) noexcept
{
    domain->retire();
    for (Pipeline* pipeline : domain->pipelines()) {
        if (pipeline->domain != domain)
            continue;
        pipeline->domain.reset();
        try {
            if (!pipeline->closed) {
                give_own_domain(*pipeline);
                pipeline->domain->rate = domain->rate;
            }
        } catch (const Error& error) {
            pipeline->fail_with(error, now());
            ring();
        }
    }
}

} // namespace ssm
