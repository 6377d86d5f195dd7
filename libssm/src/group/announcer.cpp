// SPDX-License-Identifier: MIT
#include "group/announcer.h"

#include "group/sync_domain.h"

namespace ssm {

LeaderStatus Announcer::status(TimePoint now) const
{
    Branch& pacer = domain_.pacer();
    const State state = pacer.pipeline.state();
    if (state == State::stopped || state == State::failed)
        return {};
    const auto& plan = domain_.last_plan();
    // A master that has ended leaves its reading running, for those with more to play.
    if ((pacer.pipeline.moves() || state == State::ended) && plan) {
        const Reading line = domain_.running_reading().value_or(*plan);
        return {State::running, plan->time, {line.time, line.instant, domain_.rate}};
    }
    return {State::paused, pacer.time(now) + SyncDomain::lag(pacer)};
}

void Announcer::poll(TimePoint now)
{
    const LeaderStatus current = status(now);
    if (std::exchange(has_restarted_, false) || current.state != announced_.state ||
        current.from != announced_.from)
        server_.announce(announced_ = current);
    server_.serve([&](const SlaveTerms& terms) { return domain_.add_slave(terms); },
                  [&] { return current; });
}

// Followers of a master that has ended play on to their own ends.
void Announcer::announce_end()
{
    if (announced_.state != State::stopped && domain_.master().pipeline.state() != State::ended)
        server_.announce({});
}

} // namespace ssm
