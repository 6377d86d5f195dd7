// SPDX-License-Identifier: MIT
#include "group/delay_adapter.h"

namespace ssm {

TimePoint DelayAdapter::poll(Domain& domain, const std::vector<Pipeline*>& pipelines, TimePoint now)
{
    using namespace std::chrono_literals;
    const auto adapts = [](const Pipeline* pipeline) {
        return pipeline->origin().delay_rule != DelayRule::fixed &&
               pipeline->state() == State::running;
    };
    if (std::none_of(pipelines.begin(), pipelines.end(), adapts))
        return TimePoint::max();
    if (now < next_)
        return next_;

    // Each change is heard as a jump, so the delay has room to spare and shrinks only by a lot.
    constexpr Duration room = 10ms;
    bool changed = false;
    for (Pipeline* pipeline : pipelines) {
        Graph& graph = pipeline->graph();
        const auto needed =
            adapts(pipeline) ? graph.measured_delay(pipeline->origin().delay_rule) : std::nullopt;
        if (needed && (*needed > graph.live_delay() || *needed + 4 * room < graph.live_delay())) {
            graph.set_live_delay(*needed + room);
            changed = true;
        }
    }
    if (changed) {
        domain.unbind();
        domain.bind();
    }
    return next_ = now + 500ms;
}

} // namespace ssm
