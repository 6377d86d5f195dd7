// SPDX-License-Identifier: MIT
#include "run/member.h"

namespace ssmctl {
namespace {

std::optional<Member::SharedClock> clock_in(const ssm::Options& parameters)
{
    try {
        if (const auto error = parameters.time("clock_error", {}, ssm::Duration::max()))
            return {{*error, parameters.flag("clock_synchronized").value_or(false)}};
    } catch (const ssm::Error&) { // The handler means something else by those keys.
    }
    return {};
}

} // namespace

bool carries_sound(const ssm::Stream& stream)
{
    const ssm::Format format = stream.links().back().agreed.format;
    return format.type == ssm::MediaType::audio && !format.compressed;
}

Member::Member(ssm::Stream opened, std::size_t plan, bool hidden)
    : stream(std::move(opened)), plan_index(plan), is_hidden(hidden),
      source_parameters_(stream.parameters(ssm::Role::source)),
      target_parameters_(stream.parameters(ssm::Role::target))
{
}

void Member::remove()
{
    refresh();
    last_.emplace(status(), stream.statistics());
    stream.remove_target();
}

Member::Status Member::status() const
{
    if (last_)
        return last_->first;
    Status status{stream.name(), stream.links(), stream.state(), stream.time()};
    if (carries_sound(stream)) {
        status.volume = stream.volume();
        status.muted = stream.muted();
    }
    return status;
}

void Member::refresh()
{
    for (const ssm::Role end : {ssm::Role::source, ssm::Role::target}) {
        ssm::Options& known = end == ssm::Role::source ? source_parameters_ : target_parameters_;
        try {
            if (!known.entries().empty())
                known = stream.parameters(end);
        } catch (const ssm::Error&) {
            // A handler that has failed keeps its last values in the report of that failure.
            continue;
        }
    }
}

const ssm::Options& Member::parameters(ssm::Role end) const
{
    return end == ssm::Role::source ? source_parameters_ : target_parameters_;
}

std::optional<Member::SharedClock> Member::shared_clock() const
{
    const auto source = clock_in(source_parameters_);
    const auto target = clock_in(target_parameters_);
    if (!source || !target)
        return source ? source : target;
    return {{std::max(source->error, target->error), source->synchronized && target->synchronized}};
}

ssm::Statistics Member::statistics() const
{
    ssm::Statistics statistics = last_ ? last_->second : stream.statistics();
    statistics.device_lost = statistics.device_lost && !has_released_card;
    const auto clock = shared_clock();
    if (!clock || !statistics.skew)
        return statistics;
    ssm::Skew& skew = *statistics.skew;
    for (ssm::Duration* value :
         {&skew.current, &skew.p50, &skew.p99, &skew.max, &skew.max_whole_run}) {
        if (std::chrono::abs(*value) < clock->error)
            *value = value->count() < 0 ? -clock->error : clock->error;
    }
    return statistics;
}

bool Member::is_live() const
{
    return !status().links.front().source.protocol.prerolls;
}

bool Member::is_intermittent() const
{
    return status().links.front().source.protocol.intermittent;
}

bool Member::is_paced() const
{
    const ssm::Protocol target = status().links.back().target.protocol;
    return target.paced || target.keeps_time;
}

bool Member::lost_media() const
{
    const ssm::Statistics counted = statistics();
    return counted.overruns != 0 || counted.lost.count() != 0 ||
           (counted.missing != 0 && is_live() && !is_paced());
}

} // namespace ssmctl
