// SPDX-License-Identifier: MIT
// Which member of a stream or group its time is taken from.
#include "api/handles.h"

namespace ssm {

Branch& Controls::Impl::reference() const
{
    if (branches.front()->pipeline.closed)
        fail(ErrorCode::invalid_state, "'{}' is closed", branches.front()->route.name);
    return *branches.front();
}

std::vector<Pipeline*> Controls::Impl::open_pipelines() const
{
    Pipelines open = pipelines;
    std::erase_if(open, [](const Pipeline* pipeline) { return pipeline->closed; });
    return open;
}

Branch* Controls::Impl::successor() const
{
    const Pipeline& first = reference().pipeline;
    if (!first.duration() || first.graph().live())
        return nullptr;
    Branch* longest = nullptr;
    Duration latest = *first.duration();
    for (Branch* member : branches) {
        if (member->pipeline.closed || !member->end().real_time())
            continue;
        // An offset alone does not make a group longer.
        const Duration length = member->pipeline.duration().value_or(max_time);
        if (length > *first.duration() && length + shift_of(*member) > latest) {
            longest = member;
            latest = length + shift_of(*member);
        }
    }
    return longest;
}

Branch& Controls::Impl::player_of(Duration time) const
{
    Branch* const next = successor();
    return next != nullptr && time > *reference().pipeline.duration() ? *next : reference();
}

Duration Controls::Impl::time() const
{
    const Duration own = reference().time(core->now());
    Branch* const next = reference().end_announced ? successor() : nullptr;
    return next != nullptr ? std::max(own, next->time(core->now()) + shift_of(*next)) : own;
}

std::optional<Duration> Controls::Impl::duration() const
{
    const Branch* const next = successor();
    const Branch& last = next != nullptr ? *next : reference();
    const auto length = last.pipeline.duration();
    return length ? std::optional(*length + shift_of(last)) : std::nullopt;
}

} // namespace ssm
