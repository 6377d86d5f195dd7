// SPDX-License-Identifier: MIT
#include "api/handles.h"
#include "audio/playback_node.h"
#include "base/text.h"

namespace ssm {
namespace {

Node& filter_node(const Branch& branch, std::size_t index)
{
    const auto& chosen = branch.route.filters;
    for (const auto& node : branch.path().filters) {
        if (index < chosen.size() && &node->stage() == chosen[index].get())
            return *node;
    }
    if (chosen.empty())
        fail(ErrorCode::invalid_argument, "{}: it was given no filter", branch.route.name);
    fail(ErrorCode::invalid_argument, "{}: it has no filter {}; they are numbered 0 to {}",
         branch.route.name, index, chosen.size() - 1);
}

/// `filter` says which, if `role` is that of a filter.
void with_handler(const Controls::Impl& stream, Role role, std::size_t filter,
                  const std::function<void(Handler&)>& action)
{
    const auto lock = stream.lock();
    Branch& branch = stream.reference();
    Node& node = role == Role::filter   ? filter_node(branch, filter)
                 : role == Role::source ? static_cast<Node&>(branch.pipeline.graph().source())
                                        : branch.end();
    branch.pipeline.with_handler(node, action);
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

Options read_parameters(const Controls::Impl& stream, Role role, std::size_t filter)
{
    Options values;
    with_handler(stream, role, filter, [&](Handler& handler) { values = handler.parameters(); });
    return values;
}

void write_parameters(const Controls::Impl& stream, Role role, std::size_t filter,
                      const Options& values)
{
    with_handler(stream, role, filter, [&](Handler& handler) {
        verify(handler, values);
        handler.set(values);
    });
}

} // namespace

std::string Stream::name() const
{
    return impl()->branches.front()->readout.facts().name;
}

std::vector<Link> Stream::links() const
{
    const auto lock = impl()->lock();
    return impl()->reference().path().links;
}

Statistics Stream::statistics() const
{
    return impl()->reference().readout.statistics();
}

Subscription Stream::on(EventType type, EventCallback callback)
{
    if (type >= EventType::cue)
        fail(ErrorCode::invalid_argument, "{} is raised only for the call that asks for it",
             to_string(type));
    const auto listener = make_listener(std::move(callback));
    const auto lock = impl()->lock();
    impl()->reference().subscribers.add(type, listener);
    return make_subscription({impl()->core, listener});
}

void Stream::associate(Role end, const Endpoint& endpoint)
{
    if (end == Role::filter)
        fail(ErrorCode::invalid_argument, "the end of a stream is its source or its target");
    auto lock = impl()->lock();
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

void Stream::release_card()
{
    const auto lock = impl()->lock();
    Branch& branch = impl()->reference();
    if (const State state = branch.pipeline.state(); state != State::stopped)
        fail(ErrorCode::invalid_state, "cannot release a card while '{}' is {}", branch.route.name,
             to_string(state));
    if (auto* const card = dynamic_cast<PlaybackNode*>(&branch.end()))
        card->release_card();
}

Stream Stream::add_target(const Endpoint& target)
{
    PipelineOwner& owner = PipelineOwner::of(*impl());
    static_cast<void>(impl()->reference());
    // Opening may take long, and the group's cues and calls need not wait for it.
    Route route = owner.pipeline().open_route(target);

    std::shared_ptr<GroupHandle> group;
    const auto lock = impl()->lock();
    static_cast<void>(impl()->reference());
    Stream added = owner.add(std::move(route));
    group = owner.group();
    if (group) {
        std::vector<Stream> members = group->streams;
        members.push_back(added);
        group->set_members(std::move(members));
    }
    return added;
}

void Stream::remove_target()
{
    PipelineOwner& owner = PipelineOwner::of(*impl());
    Pipeline& pipeline = owner.pipeline();
    std::shared_ptr<GroupHandle> group;
    std::vector<Stream> former_members;
    auto lock = impl()->lock();
    Branch& branch = impl()->reference();
    const bool is_last = pipeline.branches().size() == 1;
    const bool others_stay = !is_last || SyncDomain::of(pipeline).pipelines().size() > 1;
    const auto remove = [&] {
        if (is_last)
            impl()->core->leave_group(pipeline);
        else
            pipeline.remove_branch(branch);
    };

    group = owner.group();
    if (group && others_stay) {
        former_members = group->streams;
        group->remove_members([&](const Branch& member) { return &member == &branch; }, remove);
    } else if (others_stay) {
        remove();
    }
    if (is_last)
        impl()->core->close(pipeline, std::move(lock));
}

std::string Stream::send_message(Role end, std::string_view message)
{
    std::string answer;
    with_handler(*impl(), end, 0,
                 [&](Handler& handler) { answer = handler.handle_message(message); });
    return answer;
}

Options Stream::parameters(Role end) const
{
    return read_parameters(*impl(), end, 0);
}

void Stream::verify_parameters(Role end, const Options& values) const
{
    with_handler(*impl(), end, 0, [&](Handler& handler) { verify(handler, values); });
}

void Stream::set_parameters(Role end, const Options& values)
{
    write_parameters(*impl(), end, 0, values);
}

Options Stream::filter_parameters(std::size_t index) const
{
    return read_parameters(*impl(), Role::filter, index);
}

void Stream::set_filter_parameters(std::size_t index, const Options& values)
{
    write_parameters(*impl(), Role::filter, index, values);
}

void Stream::close()
{
    PipelineOwner& owner = PipelineOwner::of(*impl());
    // A target that was removed no longer speaks for those that shared its source.
    if (impl()->branches.front()->is_closed()) {
        const auto lock = impl()->lock();
        if (std::ranges::count(owner.pipeline().branches(), impl()->branches.front()) == 0)
            return;
    }
    owner.close();
}

} // namespace ssm
