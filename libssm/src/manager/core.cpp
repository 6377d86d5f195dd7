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
      resources_{{time_, *transport_, regions_},
                 registry_,
                 budget_,
                 *scheduler_,
                 options.calibration_files},
      locks_(time_, *this, manual_ != nullptr), nothing_(make_guarded<Tie>()),
      task_(scheduler_->control().add([this] { serve(); }))
{
    task_->resume();
}

void Core::shut_down() noexcept
{
    is_shutting_ = true;
    // A callback may still be creating streams, so this goes on until the event thread is held.
    for (bool held = false; !held;) {
        held = task_->hold(system_timebase().now() + std::chrono::milliseconds(1));
        std::unique_lock lock(mutex_);
        const auto open = pipelines_;
        lock.unlock();
        for (const auto& pipeline : open) {
            try {
                close(*pipeline);
            } catch (const Error& error) {
                fmt::print(stderr, "ssm: {}\n", without_controls(error.what()));
            }
        }
        // Another thread may be in the middle of closing one.
        lock.lock();
        for (const auto& pipeline : open)
            one_closed_.wait(lock, [&] { return std::ranges::count(pipelines_, pipeline) == 0; });
    }
    locks_.shut();
    is_shut_ = true;
    // Some may be waiting for callbacks, which will not come now.
    wake_waiters();
    while (ringers_ != 0)
        std::this_thread::yield();
    task_.reset();
    scheduler_.reset();
}

Core::Lock Core::lock(std::shared_ptr<Guarded> anchor, const Guarded::Ties& others)
{
    Lock lock(locks_, std::move(anchor), others);
    lock.poll();
    // What that did, such as a cue's pause, may have left more to do.
    lock.poll();
    return lock;
}

void Core::ring() noexcept
{
    locks_.ring();
    changed();
}

void Core::changed() noexcept
{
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

TimePoint Core::dispatch() noexcept
{
    ++ringers_;
    const TimePoint next = is_shut_ ? TimePoint::max() : locks_.dispatch(*scheduler_->jobs());
    --ringers_;
    return next;
}

void Core::serve() noexcept
{
    // On manual time callbacks run outside the loop, so that they can wait in their turn.
    if (manual_)
        return task_->wake_at(lock_nothing().poll());
    task_->wake_at(dispatch());
    if (dispatcher_.deliver())
        wake_waiters();
}

bool Core::wait_until(Lock& lock, TimePoint deadline, const std::function<bool()>& done)
{
    for (;;) {
        const std::uint32_t seen = changes_;
        // Whoever waits does the polling, so a slow callback holds up nothing but other callbacks.
        const TimePoint limit = std::min(deadline, lock.poll());
        if (done())
            return true;
        if (now() >= deadline || is_shut_)
            return false;
        lock.unlock();
        bool hopeless = false;
        if (manual_) {
            hopeless = !dispatcher_.deliver() && !scheduler_->control().turn(limit);
        } else {
            const bool event_thread_is_busy = dispatcher_.delivered() != dispatcher_.posted();
            const TimePoint others = event_thread_is_busy ? dispatch() : TimePoint::max();
            ++waiters_;
            futex_wait(changes_, seen, std::min(limit, others));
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
    for (const auto& branch : pipeline->branches())
        branch->subscribers.add({}, listener);
    give_own_domain(*pipeline);
    locks_.add(pipeline);
    {
        const std::lock_guard lock(mutex_);
        pipelines_.push_back(pipeline);
    }
    pipeline->ring();
    return pipeline;
}

void Core::close(Pipeline& pipeline, Lock lock)
{
    if (pipeline.is_closed())
        return;
    pipeline.close_branches();
    const auto domain = std::static_pointer_cast<SyncDomain>(pipeline.domain);
    dissolve(domain);
    for (Pipeline* other : domain->pipelines()) {
        if (other == &pipeline || is_shutting_)
            continue;
        other->raise_for_all(
            {.type = EventType::sync_disabled, .message = pipeline.branches().front()->route.name},
            now());
    }
    lock.untied();
    pipeline.ring();
    lock.unlock();

    std::exception_ptr error;
    try {
        pipeline.close();
    } catch (...) {
        error = std::current_exception();
    }
    const std::lock_guard books(mutex_);
    std::erase_if(pipelines_, [&](const auto& open) { return open.get() == &pipeline; });
    one_closed_.notify_all();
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
        if (pipeline->branches().front()->is_closed())
            pipeline->domain.reset();
        else
            set_free(*pipeline, *domain);
    }
}

void Core::leave_group(Pipeline& pipeline)
{
    const auto group = std::static_pointer_cast<SyncDomain>(pipeline.domain);
    group->dismiss(pipeline);
    set_free(pipeline, *group);
    group->pipelines().front()->ring();
    group->take_over();
}

void Core::set_free(Pipeline& pipeline, const SyncDomain& group) noexcept
{
    try {
        give_own_domain(pipeline);
        pipeline.domain->rate = group.rate;
    } catch (const Error& error) {
        pipeline.fail_with(error, now());
    }
    pipeline.ring();
}

} // namespace ssm
