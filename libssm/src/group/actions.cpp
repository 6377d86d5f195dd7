// SPDX-License-Identifier: MIT
#include "group/actions.h"

#include <set>

namespace ssm {
namespace {

/// For the data loops to wake up between the release and the start instant.
constexpr Duration release_margin = std::chrono::milliseconds(2);

Hold hold_timed_nodes(const Pipelines& pipelines)
{
    std::vector<Node*> nodes;
    Duration timeout{};
    for (const Pipeline* pipeline : pipelines) {
        for (Node* node : pipeline->timed_nodes())
            nodes.push_back(node);
        timeout = std::max(timeout, pipeline->timeout());
    }
    return {std::move(nodes), timeout};
}

/// How long before the instant at which its group's time is `opening` it has to be released.
Duration lead_for(Pipeline& pipeline, Duration opening, TimePoint now)
{
    Duration lead = pipeline.graph().source().lead_time();
    for (const auto& branch : pipeline.branches()) {
        const EndNode& end = branch->end();
        const Duration silence =
            std::max(end.time(now) + SyncDomain::lag(*branch) - opening, Duration{});
        lead = std::max(lead, end.lead_time() -
                                  from_seconds(to_seconds(silence) / pipeline.domain->rate));
    }
    return lead;
}

} // namespace

Pipelines in_state(Pipelines pipelines, std::initializer_list<State> states)
{
    std::erase_if(pipelines, [&](const Pipeline* pipeline) {
        return pipeline->is_closed() ||
               std::find(states.begin(), states.end(), pipeline->state()) == states.end();
    });
    return pipelines;
}

std::vector<Duration> times_for(Pipeline& pipeline, Duration time)
{
    std::vector<Duration> times;
    for (const auto& branch : pipeline.branches()) {
        times.push_back(std::clamp(time - branch->offset(), Duration{},
                                   pipeline.duration().value_or(Duration::max())));
    }
    return times;
}

Duration lead_time(const Pipelines& pipelines)
{
    // For a seek and a preroll.
    constexpr Duration margin = std::chrono::milliseconds(50);
    Duration lead{};
    for (const Pipeline* pipeline : pipelines) {
        const Hold hold(pipeline->timed_nodes(), pipeline->timeout());
        for (const auto& branch : pipeline->branches())
            lead = std::max(lead, branch->end().lead_time());
    }
    return lead + margin;
}

void move_to(Pipeline& pipeline, Duration time, TimePoint now)
{
    using namespace std::chrono_literals;
    const std::vector<Duration> times = times_for(pipeline, time);
    const Duration way = times.front() - pipeline.branches().front()->time(now);
    const bool far = way < -30ms || way > 1s;
    if (far && pipeline.graph().seekable()) {
        pipeline.discard(false);
        pipeline.seek(times);
    } else if (way.count() > 0 && pipeline.state() != State::ended) {
        pipeline.preroll(false);
        pipeline.skip_to(times);
    }
}

bool get_ready(const Pipelines& pipelines)
{
    if (!std::all_of(pipelines.begin(), pipelines.end(), std::mem_fn(&Pipeline::can_start)))
        return false;
    // A slave whose master runs already, or runs elsewhere, joins it when it can.
    std::set<const SyncDomain*> with_master;
    std::set<const SyncDomain*> with_slave_card;
    for (const Pipeline* pipeline : pipelines) {
        for (Node* node : pipeline->timed_nodes()) {
            // Such as a network's sender, whose packets would pile up meanwhile.
            const bool runs_elsewhere =
                node == &pipeline->graph().source() && !node->stage().is_device();
            if (node->sync().leads() && !runs_elsewhere)
                with_master.insert(&SyncDomain::of(*pipeline));
            else if (node->sync().follows() && node->stage().is_device())
                with_slave_card.insert(&SyncDomain::of(*pipeline));
        }
    }
    for (Pipeline* pipeline : pipelines) {
        const SyncDomain* const domain = &SyncDomain::of(*pipeline);
        if (with_master.contains(domain) && with_slave_card.contains(domain))
            pipeline->warm_up();
    }
    return std::none_of(pipelines.begin(), pipelines.end(), std::mem_fn(&Pipeline::is_warming));
}

void release(const Pipelines& pipelines, const Timebase& time)
{
    struct Start {
        Pipelines members;
        Duration opening{};
    };
    std::map<SyncDomain*, Start> by_domain;
    for (Pipeline* pipeline : pipelines)
        by_domain[&SyncDomain::of(*pipeline)].members.push_back(pipeline);
    for (const auto& entry : by_domain)
        entry.first->retire_ended_master(time.now());

    const Hold hold = hold_timed_nodes(pipelines);
    Duration lead{};
    for (auto& [domain, start] : by_domain) {
        start.opening = domain->opening_time(start.members, time.now());
        lead = std::max(lead, domain->least_lead());
        for (Pipeline* pipeline : start.members)
            lead = std::max(lead, lead_for(*pipeline, start.opening, time.now()));
    }

    TimePoint instant = time.now() + lead + release_margin;
    // Many streams that start in phase, and have buffers of the usual lengths, share their
    // wake-ups.
    constexpr Duration grid = std::chrono::milliseconds(10);
    if (std::any_of(pipelines.begin(), pipelines.end(),
                    [](auto* p) { return p->graph().is_crowded(); }))
        instant += grid - instant.time_since_epoch() % grid;
    for (const auto& [domain, start] : by_domain) {
        const Reading plan = domain->settle({start.opening, instant, domain->rate}, start.members);
        // The master first: a slave's handler is told of the start by its master's reading.
        for (const bool leaders : {true, false}) {
            const auto let_go = [&](Node& node, Duration lag) {
                if (node.sync().leads() == leaders)
                    node.release({plan.time - lag, plan.instant, plan.rate});
            };
            for (Pipeline* pipeline : start.members) {
                if (pipeline->graph().live())
                    let_go(pipeline->graph().source(), {});
                for (const auto& branch : pipeline->branches())
                    let_go(branch->end(), SyncDomain::lag(*branch));
            }
        }
    }
    for (Pipeline* pipeline : pipelines)
        pipeline->set_running();
}

void pause_all(const Pipelines& pipelines, const Timebase& time)
{
    for (Pipeline* pipeline : in_state(pipelines, {State::prerolling, State::prerolled}))
        pipeline->set_paused();
    const Pipelines moving = in_state(pipelines, {State::running, State::flushing});
    const Hold hold = hold_timed_nodes(moving);
    const TimePoint instant = time.now();
    for (Pipeline* pipeline : moving) {
        for (Node* node : pipeline->timed_nodes())
            node->before_pause();
    }
    for (Pipeline* pipeline : moving)
        pipeline->pause(instant);
}

void flush_all(const Pipelines& pipelines, const Timebase& time)
{
    // A stream that is only time has nothing to play out.
    Pipelines empty =
        in_state(pipelines, {State::prerolling, State::prerolled, State::paused, State::running});
    std::erase_if(empty, [](const Pipeline* pipeline) {
        const Protocol& source = pipeline->graph().source().offer();
        return !source.non_streaming || !source.prerolls;
    });
    discard_all(empty, time, true);

    const Pipelines still =
        in_state(pipelines, {State::prerolling, State::prerolled, State::paused});
    const Pipelines running = in_state(pipelines, {State::running});
    for (Pipeline* pipeline : still)
        pipeline->preroll(false);
    for (const Pipelines& some : {still, running}) {
        for (Pipeline* pipeline : some)
            pipeline->begin_flush();
    }
    release(still, time);
    for (const Pipelines& some : {still, running}) {
        for (Pipeline* pipeline : some)
            pipeline->set_flushing();
    }
}

void discard_all(const Pipelines& pipelines, const Timebase& time, bool announce)
{
    // Pausing first stops all at one instant, however long each takes to hand its buffers back.
    // A pause cannot interrupt a blocked target, so those are left to the discard.
    Pipelines prompt = in_state(pipelines, {State::running, State::flushing});
    std::erase_if(prompt, [](const Pipeline* pipeline) {
        const auto nodes = pipeline->timed_nodes();
        return std::any_of(nodes.begin(), nodes.end(),
                           [](const Node* node) { return node->offer().blocking; });
    });
    pause_all(prompt, time);
    for (Pipeline* pipeline : pipelines)
        pipeline->discard(announce);
}

void release_those_ready(const Pipelines& pipelines, const Timebase& time)
{
    Pipelines waiting;
    std::copy_if(pipelines.begin(), pipelines.end(), std::back_inserter(waiting),
                 std::mem_fn(&Pipeline::starts_by_itself));
    if (!waiting.empty() && get_ready(waiting))
        release(waiting, time);
}

void pause_those_due(const Pipelines& pipelines, const Timebase& time)
{
    Pipelines due;
    for (Pipeline* pipeline : pipelines) {
        if (pipeline->take_pause_request())
            due.push_back(pipeline);
    }
    if (due.empty())
        return;
    pause_all(due, time);
    for (Pipeline* pipeline : due) {
        for (const auto& branch : pipeline->branches())
            branch->change_stops(std::mem_fn(&StopPoints::lift));
    }
}

} // namespace ssm
