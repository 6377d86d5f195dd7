// SPDX-License-Identifier: MIT
#include "api/handles.h"

#include <array>

namespace ssm {

Manager::Manager(const ManagerOptions& options) : impl_(std::make_shared<Impl>(options)) {}

Manager::~Manager()
{
    impl_->shut_down();
}

Provider Manager::provider() const noexcept
{
    return impl_->provider();
}

std::vector<std::string> Manager::handlers() const
{
    return impl_->registry().names();
}

HandlerInfo Manager::handler(std::string_view name) const
{
    return impl_->registry().handler(name);
}

void Manager::add_handler(HandlerInfo info)
{
    impl_->registry().add(std::move(info));
}

Protocol Manager::protocol(std::string_view handler, const ProtocolKey& key) const
{
    const std::vector<Protocol> all = this->handler(handler).protocols;
    const Protocol* const match = best_match(all, key);
    if (match == nullptr)
        fail_no_protocol(handler, key);
    return *match;
}

void Manager::install_protocol(std::string_view handler, const Protocol& protocol)
{
    impl_->registry().install(handler, protocol);
}

void Manager::remove_protocol(std::string_view handler, const ProtocolKey& key)
{
    impl_->registry().remove(handler, key);
}

Stream Manager::create_stream(const Endpoint& source, const Endpoint& target,
                              const StreamOptions& options)
{
    return create_streams(source, std::vector{target}, options).front();
}

std::vector<Stream> Manager::create_streams(const Endpoint& source,
                                            const std::vector<Endpoint>& targets,
                                            const StreamOptions& options)
{
    return create_streams_for_tracks(
        source, [&](const auto&) { return targets; }, options);
}

std::vector<Stream> Manager::create_streams_for_tracks(const Endpoint& source,
                                                       const TargetChooser& choose,
                                                       const StreamOptions& options)
{
    if (!choose)
        fail(ErrorCode::invalid_argument, "a source needs targets");
    return std::make_shared<PipelineOwner>(impl_, source, choose, options)->streams();
}

Stream Manager::determine_master(const std::vector<Stream>& streams) const
{
    const auto lock = impl_->lock(impl_->make_guarded<Tie>(), guards_of(streams, *impl_));
    std::vector<Branch*> branches;
    branches.reserve(streams.size());
    for (const Stream& stream : streams)
        branches.push_back(&branch_of(stream));
    const auto chosen = std::find(branches.begin(), branches.end(), &choose_master(branches));
    return streams[chosen - branches.begin()];
}

Group Manager::enable_sync(const Stream& master, const std::vector<Slave>& slaves,
                           const SyncOptions& options)
{
    // Before the lock, so that they are destroyed after it.
    const auto group = std::make_shared<GroupHandle>(impl_);
    std::vector<Stream> members{master};
    for (const Slave& slave : slaves)
        members.push_back(slave.stream);
    const auto lock = group->lock(guards_of(members, *impl_));

    SyncDomain::Recipe recipe{
        .pipelines = {}, .master = &branch_of(master), .options = options, .is_group = true};
    for (const Slave& slave : slaves) {
        const Branch& branch = branch_of(slave.stream);
        const SlaveSettings settings{slave.offset, slave.tolerance, slave.pulses};
        if (&branch == recipe.master || !recipe.settings.emplace(&branch, settings).second)
            fail(ErrorCode::invalid_argument, "'{}' is named twice", branch.route.name);
    }

    for (const Stream& named : std::vector(members)) {
        const Branch& branch = branch_of(named);
        Pipeline& pipeline = branch.pipeline;
        if (std::count(recipe.pipelines.begin(), recipe.pipelines.end(), &pipeline) != 0)
            continue;
        if (SyncDomain::of(pipeline).is_group())
            fail(ErrorCode::busy, "'{}' is already in a group; disable that first",
                 branch.route.name);
        if (!pipeline.at_rest())
            fail(ErrorCode::invalid_state, "cannot enable sync while '{}' is {}", branch.route.name,
                 to_string(pipeline.state()));
        recipe.pipelines.push_back(&pipeline);
        for (const Stream& sibling : PipelineOwner::of(Access::unwrap(named)).streams()) {
            if (std::count(members.begin(), members.end(), sibling) == 0)
                members.push_back(sibling);
        }
    }
    group->domain = impl_->form_group(std::move(recipe));
    group->set_members(members);
    return Access::wrap<Group>(group);
}

Group Manager::enable_sync(const Stream& master, std::initializer_list<Stream> slaves,
                           const SyncOptions& options)
{
    std::vector<Slave> plain;
    for (const Stream& slave : slaves)
        plain.push_back({slave});
    return enable_sync(master, plain, options);
}

std::shared_ptr<const Timebase> Manager::timebase() const
{
    return {impl_->manual_time(), &impl_->time()};
}

TimePoint Manager::now() const noexcept
{
    return impl_->now();
}

void Manager::sleep_for(Duration time)
{
    auto lock = impl_->lock_nothing();
    const TimePoint deadline = now() + std::min(time, max_time);
    impl_->wait_until(lock, deadline, [] { return false; });
    impl_->wait_for_callbacks(lock, deadline);
}

std::string to_string(Provider provider)
{
    static constexpr std::array names{"auto", "kernel", "embedded"};
    return names.at(static_cast<std::size_t>(provider));
}

std::string version()
{
    return SSM_VERSION;
}

} // namespace ssm
