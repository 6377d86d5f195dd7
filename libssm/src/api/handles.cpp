// SPDX-License-Identifier: MIT
#include "api/handles.h"

namespace ssm {

std::shared_ptr<Listener> make_listener(EventCallback callback)
{
    if (!callback)
        fail(ErrorCode::invalid_argument, "the callback is empty");
    return std::make_shared<Listener>(std::move(callback));
}

Subscription::Subscription() noexcept = default;
Subscription::Subscription(std::unique_ptr<Impl> impl) noexcept : impl_(std::move(impl)) {}
Subscription::Subscription(Subscription&& other) noexcept = default;

Subscription& Subscription::operator=(Subscription&& other) noexcept
{
    const Subscription old(std::exchange(impl_, std::move(other.impl_)));
    return *this;
}

Subscription::~Subscription()
{
    disable();
}

void Subscription::disable() noexcept
{
    const auto impl = std::move(impl_);
    if (!impl)
        return;
    impl->core->dispatcher().disable(*impl->listener);
    if (impl->undo) {
        const auto lock = impl->core->lock(impl->guard);
        std::exchange(impl->undo, nullptr)();
    }
}

Guarded::Ties guards_of(const std::vector<Stream>& streams, const Core& core)
{
    Guarded::Ties guards;
    for (const Stream& stream : streams) {
        if (Access::unwrap(stream).core.get() != &core)
            fail(ErrorCode::invalid_argument, "the stream belongs to another manager");
        guards.push_back(Access::unwrap(stream).guard);
    }
    return guards;
}

struct PipelineOwner::Handle : Controls::Impl {
    Handle(std::shared_ptr<PipelineOwner> of, std::shared_ptr<Branch> branch)
        : Impl(of->core_, of->pipeline_), owner(std::move(of))
    {
        pipelines = {&branch->pipeline};
        branches = {std::move(branch)};
    }

    std::shared_ptr<PipelineOwner> owner;
};

PipelineOwner::PipelineOwner(std::shared_ptr<Core> core, const Endpoint& source,
                             const TargetChooser& choose, const StreamOptions& options)
    : core_(std::move(core)),
      listener_(options.on_event ? std::make_shared<Listener>(options.on_event) : nullptr),
      pipeline_(core_->open(source, choose, options, listener_))
{
}

PipelineOwner::~PipelineOwner()
{
    try {
        close();
    } catch (const Error& error) {
        fmt::print(stderr, "ssm: {}\n", error.what());
    }
}

PipelineOwner& PipelineOwner::of(const Controls::Impl& stream) noexcept
{
    return *static_cast<const Handle&>(stream).owner;
}

std::vector<Stream> PipelineOwner::streams()
{
    std::erase_if(handles_, [](const auto& entry) { return entry.second.expired(); });
    std::vector<Stream> streams;
    for (const auto& branch : pipeline_->branches()) {
        std::weak_ptr<Handle>& known = handles_[branch.get()];
        auto handle = known.lock();
        if (!handle)
            known = handle = std::make_shared<Handle>(shared_from_this(), branch);
        streams.push_back(Access::wrap<Stream>(std::move(handle)));
    }
    return streams;
}

Stream PipelineOwner::add(Route route)
{
    pipeline_->add_branch(std::move(route))->subscribers.add({}, listener_);
    return streams().back();
}

std::shared_ptr<GroupHandle> PipelineOwner::group() const
{
    return SyncDomain::of(*pipeline_).is_group() ? group_.lock() : nullptr;
}

void PipelineOwner::close()
{
    // Closing first releases a callback that is waiting for this very stream.
    const auto silence = [&] {
        if (listener_)
            core_->dispatcher().disable(*listener_);
    };
    try {
        core_->close(*pipeline_);
    } catch (...) {
        silence();
        throw;
    }
    silence();
}

} // namespace ssm
