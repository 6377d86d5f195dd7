// SPDX-License-Identifier: MIT
#include "pipeline/event_relay.h"

#include "pipeline/pipeline.h"

namespace ssm {
namespace {

/// `fed` are the branches that `node` feeds.
void relay_from(Node& node, std::span<const std::shared_ptr<Branch>> fed, TimePoint now)
{
    // What a handler says is said once, however many streams share it.
    Branch& first = *fed.front();
    for (Event& event : node.stage().take_events()) {
        if (event.type == EventType::cue_point) {
            first.clock.raise_at(std::move(event));
        } else {
            event.time = first.time(now);
            first.raise(std::move(event));
        }
    }
    while (const auto notice = node.take_notice()) {
        if (notice->type == EventType::data_cue) {
            first.found_pattern(*notice);
            continue;
        }
        for (const auto& branch : notice->type == EventType::discontinuity ? fed.first(1) : fed)
            branch->raise({.type = notice->type, .time = notice->time, .amount = notice->amount});
    }
    if (!node.take_overflow())
        return;
    for (const auto& branch : fed)
        branch->subscribers.raise_overflow(
            {.stream = branch->route.name, .time = branch->time(now)});
}

} // namespace

void relay_events(const Pipeline& pipeline, TimePoint now)
{
    relay_from(pipeline.graph().source(), pipeline.branches(), now);
    for (const auto& branch : pipeline.branches()) {
        for (const auto& filter : branch->path().filters)
            relay_from(*filter, {&branch, 1}, now);
        relay_from(branch->end(), {&branch, 1}, now);
    }
}

} // namespace ssm
