// SPDX-License-Identifier: MIT
// What a domain does by itself: it follows an external leader, leads other processes, and adapts.
#include "group/actions.h"

namespace ssm {
namespace {

using namespace std::chrono_literals;

/// For a follower to hear a status, seek and preroll.
constexpr Duration status_margin = 50ms;
/// What a sound card that follows needs, with a margin for its latency.
constexpr Duration followers_lead = 350ms;
/// A follower that is further than this from where it should be is moved.
constexpr Duration near = 30ms;

} // namespace

void SyncDomain::check_unattached() const
{
    if (leader_ || server_)
        fail(ErrorCode::invalid_state, "the group {} already", server_ ? "leads" : "follows");
}

void SyncDomain::lead(std::string_view name, Doorbell& news)
{
    check_unattached();
    if (!master_->timekeeper().offer().can_lead)
        fail(ErrorCode::invalid_argument, "'{}' has no clock and cannot lead", master_->route.name);
    auto server = std::make_unique<LeaderServer>(name, resources_.scheduler.control(), news);
    attach_master(*master_);
    server_ = std::move(server);
}

void SyncDomain::follow(std::unique_ptr<ExternalLeader> leader)
{
    check_unattached();
    for (const Pipeline* pipeline : pipelines()) {
        if (pipeline->graph().live())
            fail(ErrorCode::unsupported, "{}: a live source cannot be led from outside",
                 pipeline->label());
        if (pipeline->state() != State::stopped)
            fail(ErrorCode::invalid_state, "cannot follow while '{}' is {}", pipeline->label(),
                 to_string(pipeline->state()));
    }
    unbind();
    leader_ = std::move(leader);
    try {
        bind();
    } catch (...) {
        leader_.reset();
        bind();
        throw;
    }
    leader_->set_lead_time(lead_time());
    for (Pipeline* pipeline : pipelines())
        pipeline->preroll(false);
}

Duration SyncDomain::lead_time() const
{
    Duration lead{};
    for (const Branch* branch : branches())
        lead = std::max(lead, branch->end().lead_time());
    return lead + status_margin;
}

Duration SyncDomain::least_lead() const noexcept
{
    return server_ && server_->has_followers() ? followers_lead : Duration{};
}

Reading SyncDomain::settle(const Reading& plan, const std::vector<Pipeline*>& starting)
{
    if (leader_ && status_.state == State::running)
        return status_.reading;
    if (master_->pipeline.state() == State::ended ||
        std::count(starting.begin(), starting.end(), &master_->pipeline) != 0) {
        last_plan_ = plan;
        has_restarted_ = true;
    }
    return plan;
}

TimePoint SyncDomain::poll(TimePoint now)
{
    TimePoint next = TimePoint::max();
    try {
        if (leader_) {
            // Not an assignment in the try: GCC 12 then drops the value that a throw should leave.
            const auto hear = [&]() -> std::optional<LeaderStatus> {
                try {
                    return leader_->poll(now);
                } catch (const Error& cause) {
                    lose_leader(cause, now);
                    return {};
                }
            };
            if (const auto status = hear())
                apply(*status, now);
            next = leader_->deadline();
        }
        replace_lost_master(now);
        next = std::min(next, adapt_live_delays(now));
        pause_those_due(pipelines(), resources_.time);
        release_those_ready(pipelines(), resources_.time);
        if (server_)
            tell_followers(now);
    } catch (const Error& error) {
        for (Pipeline* pipeline : pipelines()) {
            if (pipeline->state() != State::failed)
                pipeline->fail_with(error, now);
        }
    }
    return next;
}

void SyncDomain::apply(const LeaderStatus& status, TimePoint now)
{
    status_ = status;
    const Pipelines active =
        in_state(pipelines(), {State::prerolling, State::prerolled, State::running, State::paused,
                               State::flushing});
    if (status.state == State::stopped)
        return discard_all(active, resources_.time, true);

    pause_all(active, resources_.time);
    const bool runs = status.state == State::running;
    place(runs ? std::max(status.from, status.reading.at(now + lead_time())) : status.from, now);
    for (Pipeline* pipeline :
         in_state(pipelines(), {State::stopped, State::prerolling, State::paused})) {
        pipeline->preroll(false);
        pipeline->starts_by_itself = runs;
        if (!runs)
            pipeline->set_paused();
    }
    if (runs)
        rate = status.reading.rate;
}

void SyncDomain::place(Duration time, TimePoint now)
{
    for (Pipeline* pipeline :
         in_state(pipelines(), {State::stopped, State::paused, State::ended})) {
        const std::vector<Duration> times = times_for(*pipeline, time);
        const Duration way = times.front() - pipeline->branches().front().time(now);
        const bool far = way < -near || way > 1s;
        if (far && pipeline->graph().seekable()) {
            pipeline->discard(false);
            pipeline->seek(times);
        } else if (way.count() > 0 && pipeline->state() != State::ended) {
            pipeline->preroll(false);
            pipeline->skip_to(times);
        }
    }
}

void SyncDomain::lose_leader(const Error& cause, TimePoint now)
{
    for (Pipeline* pipeline : pipelines()) {
        if (status_.state != State::running && !pipeline->at_rest() &&
            pipeline->state() != State::failed)
            pipeline->fail_with(cause, now);
    }
}

Branch& SyncDomain::pacer() const
{
    Branch* best = master_;
    if (master_->pipeline.state() != State::ended)
        return *best;
    for (Branch* branch : branches()) {
        if (branch->end().real_time() && branch->pipeline.state() != State::ended &&
            !best->pipeline.moves())
            best = branch;
    }
    return *best;
}

LeaderStatus SyncDomain::own_status(TimePoint now) const
{
    Branch& pacer = this->pacer();
    const State state = pacer.pipeline.state();
    if (state == State::stopped || state == State::failed)
        return {};
    const auto reading = read_reading(group_->block().reading);
    // A master that has ended leaves its reading running, for those with more to play.
    if ((pacer.pipeline.moves() || state == State::ended) && last_plan_) {
        const Reading line = reading && reading->running() ? *reading : *last_plan_;
        return {State::running, last_plan_->time, {line.time, line.instant, rate}};
    }
    return {State::paused, pacer.time(now) + lag(pacer)};
}

void SyncDomain::tell_followers(TimePoint now)
{
    const LeaderStatus status = own_status(now);
    if (std::exchange(has_restarted_, false) || status.state != status_.state ||
        status.from != status_.from)
        server_->announce(status_ = status);
    server_->serve(
        [&](const SlaveTerms& terms) {
            const Hold hold({&master_->timekeeper()}, timeout());
            return group_->add_slave(terms);
        },
        [&] { return status; });
}

TimePoint SyncDomain::adapt_live_delays(TimePoint now)
{
    const auto adapts = [](const Pipeline* pipeline) {
        return pipeline->origin().delay_rule != DelayRule::fixed &&
               pipeline->state() == State::running;
    };
    if (std::none_of(pipelines().begin(), pipelines().end(), adapts))
        return TimePoint::max();
    if (now < next_adaptation_)
        return next_adaptation_;

    // Each change is a jump, so it leaves room, and goes down only for a good gain.
    constexpr Duration room = 10ms;
    bool changed = false;
    for (Pipeline* pipeline : pipelines()) {
        Graph& graph = pipeline->graph();
        const auto needed =
            adapts(pipeline) ? graph.measured_delay(pipeline->origin().delay_rule) : std::nullopt;
        if (needed && (*needed > graph.live_delay() || *needed + 4 * room < graph.live_delay())) {
            graph.set_live_delay(*needed + room);
            changed = true;
        }
    }
    if (changed) {
        unbind();
        bind();
    }
    return next_adaptation_ = now + 500ms;
}

} // namespace ssm
