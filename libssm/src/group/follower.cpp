// SPDX-License-Identifier: MIT
#include "group/follower.h"

#include "group/actions.h"

namespace ssm {

TimePoint Follower::poll(TimePoint now)
{
    if (const auto status = hear(now)) {
        status_ = *status;
        apply(now);
    }
    return leader_->deadline();
}

std::optional<LeaderStatus> Follower::hear(TimePoint now)
{
    try {
        return leader_->poll(now);
    } catch (const Error& cause) {
        // Those that run keep the leader's last pace; those that wait for it would wait for ever.
        for (Pipeline* pipeline : domain_.pipelines()) {
            if (status_.state != State::running && !pipeline->at_rest() &&
                pipeline->state() != State::failed)
                pipeline->fail_with(cause, now);
        }
        return {};
    }
}

void Follower::apply(TimePoint now)
{
    const Pipelines& all = domain_.pipelines();
    const Pipelines active = in_state(
        all, {State::prerolling, State::prerolled, State::running, State::paused, State::flushing});
    if (status_.state == State::stopped)
        return discard_all(active, domain_.time(), true);

    pause_all(active, domain_.time());
    const bool runs = status_.state == State::running;
    const Duration time =
        runs ? std::max(status_.from, status_.reading.at(now + lead_time(all))) : status_.from;
    for (Pipeline* pipeline : in_state(all, {State::stopped, State::paused, State::ended}))
        move_to(*pipeline, time, now);
    for (Pipeline* pipeline : in_state(all, {State::stopped, State::prerolling, State::paused})) {
        pipeline->preroll(false);
        if (runs)
            pipeline->start_when_ready();
        else
            pipeline->set_paused();
    }
    if (runs)
        domain_.rate = status_.reading.rate;
}

} // namespace ssm
