// SPDX-License-Identifier: MIT
#include "api/handles.h"

#include "base/text.h"

namespace ssm {
namespace {

void require_end(Role role)
{
    if (role == Role::filter)
        fail(ErrorCode::invalid_argument, "the end of a stream is its source or its target");
}

void with_handler(const Controls::Impl& stream, Role end,
                  const std::function<void(Handler&)>& action)
{
    require_end(end);
    const auto lock = stream.core->lock();
    Branch& branch = stream.reference();
    branch.pipeline.with_handler(branch, end, action);
}

void verify(const Handler& handler, const Options& values)
{
    const Options present = handler.parameters();
    std::vector<std::string> keys;
    for (const auto& entry : present.entries())
        keys.push_back(entry.first);
    for (const auto& entry : values.entries()) {
        if (!present.text(entry.first)) {
            fail(ErrorCode::invalid_argument, "'{}' is not a parameter; it has {}", entry.first,
                 keys.empty() ? "none" : join(keys));
        }
    }
    handler.verify(values);
}

/// With the lock. Throws invalid_state if its sync is disabled.
SyncDomain& domain_of(const Controls::Impl& group)
{
    const auto& domain = static_cast<const GroupHandle&>(group).domain;
    if (group.reference().pipeline.domain != domain)
        fail(ErrorCode::invalid_state, "the group's sync is disabled");
    return *domain;
}

void require_real_time(const Core& core)
{
    if (core.manual_time())
        fail(ErrorCode::invalid_state, "processes cannot share manual time");
}

} // namespace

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
        const auto lock = impl->core->lock();
        std::exchange(impl->undo, nullptr)();
    }
}

PipelineOwner::PipelineOwner(const std::shared_ptr<Core>& core, const Endpoint& source,
                             const TargetChooser& choose, const StreamOptions& options)
    : listener_(options.on_event ? std::make_shared<Listener>(options.on_event) : nullptr),
      pipeline_(core->open(source, choose, options, listener_))
{
    for (Branch& branch : pipeline_->branches())
        handles_.push_back({{core, {&branch}, {pipeline_.get()}}, this});
}

PipelineOwner::~PipelineOwner()
{
    try {
        close();
    } catch (const Error& error) {
        fmt::print(stderr, "ssm: {}\n", error.what());
    }
}

std::vector<Stream> PipelineOwner::streams()
{
    std::vector<Stream> streams;
    streams.reserve(handles_.size());
    for (Handle& handle : handles_)
        streams.push_back(
            Access::wrap<Stream>(std::shared_ptr<Controls::Impl>(shared_from_this(), &handle)));
    return streams;
}

void PipelineOwner::close()
{
    Core& core = *handles_.front().core;
    // Closing first releases a callback that is waiting for this very stream.
    const auto silence = [&] {
        if (listener_)
            core.dispatcher().disable(*listener_);
    };
    try {
        core.close(*pipeline_);
    } catch (...) {
        silence();
        throw;
    }
    silence();
}

std::string Stream::name() const
{
    const auto lock = impl()->core->lock();
    return impl()->branches.front()->route.name;
}

std::vector<Link> Stream::links() const
{
    const auto lock = impl()->core->lock();
    return impl()->reference().path().links;
}

Statistics Stream::statistics() const
{
    const auto lock = impl()->core->lock();
    return impl()->reference().statistics();
}

Subscription Stream::on(EventType type, EventCallback callback)
{
    if (type >= EventType::cue)
        fail(ErrorCode::invalid_argument, "{} is raised only for the call that asks for it",
             to_string(type));
    const auto listener = make_listener(std::move(callback));
    const auto lock = impl()->core->lock();
    impl()->reference().listen(type, listener);
    return make_subscription({impl()->core, listener});
}

void Stream::associate(Role end, const Endpoint& endpoint)
{
    require_end(end);
    auto lock = impl()->core->lock();
    Branch& branch = impl()->reference();
    Pipeline& pipeline = branch.pipeline;
    for (const Pipeline* member : SyncDomain::of(pipeline).pipelines()) {
        if (!member->at_rest())
            fail(ErrorCode::invalid_state, "cannot associate while '{}' is {}", member->label(),
                 to_string(member->state()));
    }
    try {
        pipeline.associate(branch, end, endpoint);
    } catch (...) {
        // Even the old endpoint could not be connected again.
        if (!pipeline.is_wired())
            impl()->core->close(pipeline, std::move(lock));
        throw;
    }
}

std::string Stream::send_message(Role end, std::string_view message)
{
    std::string answer;
    with_handler(*impl(), end, [&](Handler& handler) { answer = handler.handle_message(message); });
    return answer;
}

Options Stream::parameters(Role end) const
{
    Options values;
    with_handler(*impl(), end, [&](Handler& handler) { values = handler.parameters(); });
    return values;
}

void Stream::verify_parameters(Role end, const Options& values) const
{
    with_handler(*impl(), end, [&](Handler& handler) { verify(handler, values); });
}

void Stream::set_parameters(Role end, const Options& values)
{
    with_handler(*impl(), end, [&](Handler& handler) {
        verify(handler, values);
        handler.set(values);
    });
}

void Stream::close()
{
    static_cast<PipelineOwner::Handle&>(*impl()).owner->close();
}

void GroupHandle::disable_sync() noexcept
{
    if (!domain)
        return;
    const auto lock = core->lock();
    core->dissolve(domain);
}

Stream Group::master() const
{
    const auto& group = static_cast<GroupHandle&>(*impl());
    const auto lock = group.core->lock();
    const auto leader =
        std::find(group.branches.begin(), group.branches.end(), &group.domain->master());
    return group.streams.at(leader - group.branches.begin());
}

std::vector<Stream> Group::streams() const
{
    return static_cast<GroupHandle&>(*impl()).streams;
}

void Group::lead(std::string_view name)
{
    Core& core = *impl()->core;
    require_real_time(core);
    const auto lock = core.lock();
    domain_of(*impl()).lead(name, core);
    core.ring();
}

void Group::follow(std::string_view name, Duration timeout)
{
    Core& core = *impl()->core;
    require_real_time(core);
    auto lock = core.lock();
    domain_of(*impl()).check_unattached();
    lock.unlock();
    auto leader = connect_to_leader(name, timeout, core.resources().scheduler.control(), core);
    lock.lock();
    domain_of(*impl()).follow(std::move(leader));
    core.ring();
}

void Group::follow(const MediaClock& clock)
{
    Core& core = *impl()->core;
    if (Access::unwrap(clock).core.get() != &core)
        fail(ErrorCode::invalid_argument, "the clock belongs to another manager");
    const auto lock = core.lock();
    SyncDomain& domain = domain_of(*impl());
    for (const ManagedClock* above = Access::unwrap(clock).clock.get(); above != nullptr;
         above = above->parent.get()) {
        for (Branch* branch : impl()->branches) {
            if (branch->owns(*above))
                fail(ErrorCode::invalid_argument, "a group cannot follow its own clock");
        }
    }
    domain.follow(make_clock_leader(Access::unwrap(clock).clock, core.resources().transport));
    core.ring();
}

void Group::disable_sync()
{
    static_cast<GroupHandle&>(*impl()).disable_sync();
}

} // namespace ssm
