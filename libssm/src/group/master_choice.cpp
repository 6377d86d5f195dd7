// SPDX-License-Identifier: MIT
#include "group/master_choice.h"

#include "pipeline/pipeline.h"

namespace ssm {
namespace {

[[noreturn]] void fail_two_masters(const Branch& one, const Branch& other)
{
    const auto name = [](const Branch& branch) {
        return only_leads(branch) ? branch.timekeeper().stage().label() : branch.route.name;
    };
    fail(ErrorCode::invalid_argument, "both '{}' and '{}' have to lead, but a group has one master",
         name(one), name(other));
}

} // namespace

bool only_leads(const Branch& branch) noexcept
{
    const Protocol& offer = branch.timekeeper().offer();
    return offer.can_lead && !offer.can_follow;
}

Branch& choose_master(const std::vector<Branch*>& candidates)
{
    if (candidates.empty())
        fail(ErrorCode::invalid_argument, "there is no stream to choose a master from");
    Branch* bound = nullptr;
    for (Branch* branch : candidates) {
        if (!only_leads(*branch) && !branch->route.master)
            continue;
        if (bound != nullptr && &bound->timekeeper() != &branch->timekeeper())
            fail_two_masters(*bound, *branch);
        if (bound == nullptr)
            bound = branch;
    }
    if (bound != nullptr)
        return *bound;
    // A card that is there can be kept bit-exact.
    for (const bool present : {true, false}) {
        for (Branch* branch : candidates) {
            const Node& clock = branch->timekeeper();
            if (clock.offer().can_lead && (!present || !clock.is_lost()))
                return *branch;
        }
    }
    return *candidates.front();
}

bool is_playing_card(const Branch& branch) noexcept
{
    const EndNode& end = branch.end();
    return &branch.timekeeper() == &end && end.stage().is_device() && !end.is_lost() &&
           !end.done() && branch.pipeline.moves();
}

Branch& choose_successor(const std::vector<Branch*>& candidates, const Branch& old)
{
    const auto merit = [&](const Branch* branch) {
        const Node& clock = branch->timekeeper();
        return std::tuple(&clock == &old.timekeeper(), clock.offer().can_lead,
                          is_playing_card(*branch), branch->pipeline.moves(), !clock.is_lost());
    };
    return **std::max_element(candidates.begin(), candidates.end(),
                              [&](auto* a, auto* b) { return merit(a) < merit(b); });
}

} // namespace ssm
