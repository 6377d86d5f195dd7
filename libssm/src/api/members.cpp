// SPDX-License-Identifier: MIT
// Which member of a stream or group its time is taken from.
#include "api/handles.h"

namespace ssm {

Branch& Controls::Impl::reference() const
{
    if (branches.front()->is_closed())
        fail(ErrorCode::invalid_state, "'{}' is closed", branches.front()->readout.facts().name);
    return *branches.front();
}

std::vector<Pipeline*> Controls::Impl::open_pipelines() const
{
    Pipelines open = pipelines;
    std::erase_if(open, [](const Pipeline* pipeline) { return pipeline->is_closed(); });
    return open;
}

Branch* Controls::Impl::successor() const
{
    if (branches.size() == 1)
        return nullptr;
    const Readout::Facts first = reference().readout.facts();
    if (!first.duration || first.live)
        return nullptr;
    Branch* longest = nullptr;
    Duration latest = *first.duration;
    for (const auto& member : branches) {
        const Readout::Facts facts = member->readout.facts();
        if (member->is_closed() || !facts.real_time)
            continue;
        // An offset alone does not make a group longer.
        const Duration length = facts.duration.value_or(max_time);
        if (length > *first.duration && length + shift_of(*member) > latest) {
            longest = member.get();
            latest = length + shift_of(*member);
        }
    }
    return longest;
}

Branch& Controls::Impl::player_of(Duration time) const
{
    Branch* const next = successor();
    return next != nullptr && time > reference().readout.facts().duration ? *next : reference();
}

Duration Controls::Impl::time() const
{
    const Duration own = reference().time(core->now());
    Branch* const next = reference().has_ended() ? successor() : nullptr;
    return next != nullptr ? std::max(own, next->time(core->now()) + shift_of(*next)) : own;
}

std::optional<Duration> Controls::Impl::duration() const
{
    const Branch* const next = successor();
    const Branch& last = next != nullptr ? *next : reference();
    const auto length = last.readout.facts().duration;
    return length ? std::optional(*length + shift_of(last)) : std::nullopt;
}

} // namespace ssm
