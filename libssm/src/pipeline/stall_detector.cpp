// SPDX-License-Identifier: MIT
#include "pipeline/stall_detector.h"

#include "pipeline/pipeline.h"

namespace ssm {
namespace {

struct Stall {
    Branch& holder;
    std::string reason;
};

std::uint32_t source_buffers_held(const Branch& branch) noexcept
{
    return branch.path().lanes[0].second->in_use();
}

bool is_starved(const Branch& branch) noexcept
{
    const auto& lanes = branch.path().lanes;
    return !branch.end().done() && !branch.is_sparse() &&
           std::all_of(lanes.begin(), lanes.end(),
                       [](auto& hop) { return hop.second->in_use() == 0; });
}

// It is normal for a producer to run out of buffers, so that alone is no stall.
std::optional<Stall> find_stall(const Pipeline& pipeline)
{
    const Branches& branches = pipeline.branches();
    for (const auto& branch : branches) {
        const ProducerNode& feeder = pipeline.graph().last_producer(branch->path());
        const std::uint32_t declared = branch->end().agreed().held_buffers;
        if (feeder.is_stalled() && branch->end().kept() > declared) {
            return Stall{*branch,
                         fmt::format("keeps {} buffers, but declared {}; '{}' has none left",
                                     branch->end().kept(), declared, feeder.stage().label())};
        }
    }

    const auto starved = std::find_if(branches.begin(), branches.end(),
                                      [](auto& branch) { return is_starved(*branch); });
    Branch& holder = **std::max_element(branches.begin(), branches.end(), [](auto& a, auto& b) {
        return source_buffers_held(*a) < source_buffers_held(*b);
    });
    const std::uint32_t held = source_buffers_held(holder);
    if (!pipeline.graph().source().is_stalled() || starved == branches.end() || held == 0)
        return {};
    return Stall{holder, fmt::format("holds {} buffers of '{}', which starves '{}'", held,
                                     pipeline.label(), (*starved)->route.name)};
}

} // namespace

TimePoint StallDetector::poll(const Pipeline& pipeline, TimePoint now)
{
    const auto stall = pipeline.moves() ? find_stall(pipeline) : std::nullopt;
    if (!std::exchange(is_reported_, stall.has_value()) && stall) {
        Branch& holder = stall->holder;
        holder.raise({.type = EventType::stall,
                      .time = holder.time(now),
                      .message = fmt::format("'{}' {}", holder.route.name, stall->reason)});
    }
    // The other targets may still be using up what they have, and say nothing when they run out.
    const bool may_come = pipeline.moves() && !stall && pipeline.branches().size() > 1 &&
                          pipeline.graph().source().is_stalled();
    return may_come ? now + std::chrono::seconds(1) : TimePoint::max();
}

} // namespace ssm
