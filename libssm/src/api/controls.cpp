// SPDX-License-Identifier: MIT
// Start, stop, seek and wait, for any set of pipelines.
#include "api/handles.h"
#include "stream/target_node.h"

#include <array>

namespace ssm {
namespace {

/// The lock, for a call that changes something: others are told when it ends, however it ends.
class Change {
public:
    explicit Change(const Controls::Impl& controls) : lock(controls.lock()), guard_(controls.guard)
    {
        static_cast<void>(controls.reference());
    }
    Change(const Change&) = delete;
    Change& operator=(const Change&) = delete;
    ~Change() { guard_->ring(); }

    Core::Lock lock;

private:
    std::shared_ptr<Guarded> guard_;
};

void throw_any_failure(const Pipelines& pipelines)
{
    for (const Pipeline* failed : in_state(pipelines, {State::failed}))
        throw Error(failed->failure());
}

/// Those that a start or a preroll applies to.
Pipelines startable(const Pipelines& pipelines, std::string_view call)
{
    for (const Pipeline* failed : in_state(pipelines, {State::failed})) {
        fail(ErrorCode::invalid_state, "cannot {} until a stop or a seek clears this failure: {}",
             call, failed->failure().what());
    }
    Pipelines idle =
        in_state(pipelines, {State::stopped, State::prerolling, State::prerolled, State::paused});
    for (const Pipeline* busy : in_state(pipelines, {State::running, State::flushing})) {
        if (idle.empty())
            fail(ErrorCode::invalid_state, "cannot {} '{}': it is {}", call, busy->label(),
                 to_string(busy->state()));
    }
    return idle;
}

/// Pauses what runs, makes a change, and starts that again.
template <typename Action>
void while_paused(const Controls::Impl& controls, Core::Lock& lock, const Pipelines& pipelines,
                  Action action)
{
    const Core& core = *controls.core;
    const Pipelines running = in_state(pipelines, {State::running});
    const Pipelines flushing = in_state(pipelines, {State::flushing});
    pause_all(in_state(pipelines, {State::running, State::flushing}), core.time());
    action();
    flush_all(flushing, core.time());
    start_all(controls, lock, running);
}

void refuse_live(const Pipelines& pipelines, std::string_view what)
{
    for (const Pipeline* pipeline : pipelines) {
        if (pipeline->graph().live())
            fail(ErrorCode::unsupported, "{}: a live source cannot {}", pipeline->label(), what);
    }
}

Duration seek_target(const Controls::Impl& controls, Duration offset, SeekOrigin origin)
{
    const auto duration = controls.duration();
    if (origin == SeekOrigin::end && !duration)
        fail(ErrorCode::unsupported, "{}: its end is not known",
             controls.player_of(max_time).pipeline.label());
    const Duration base = origin == SeekOrigin::start     ? Duration{}
                          : origin == SeekOrigin::current ? controls.time()
                                                          : *duration;
    return std::clamp(base + std::clamp(offset, -max_time, max_time), Duration{},
                      duration.value_or(max_time));
}

bool has_ended_by(Pipeline& pipeline, Duration time)
{
    const std::vector<Duration> times = times_for(pipeline, time);
    return *std::min_element(times.begin(), times.end()) == pipeline.duration();
}

/// After a move past the master's end. A member that was started at its own end would draw the
/// others back to there.
void end_those_passed(const Controls::Impl& controls, Duration time)
{
    const Branch& player = controls.player_of(time);
    if (&player == &controls.reference())
        return;
    for (Pipeline* pipeline : controls.open_pipelines()) {
        if (pipeline != &player.pipeline &&
            has_ended_by(*pipeline, time + controls.reference().offset()))
            pipeline->end_here();
    }
}

/// The nearest place to `target` at which a stopped stream can stand.
Duration seek_point(Branch& reference, Duration target)
{
    Duration point = target;
    reference.pipeline.with_handler(reference.pipeline.graph().source(), [&](Handler& source) {
        point = std::max(static_cast<Source&>(source).seek_point(target), Duration{});
    });
    const Protocol& protocol = reference.path().links.front().agreed;
    return is_linear(protocol) ? bytes_to_time(protocol, time_to_bytes(protocol, point)) : point;
}

Duration seek_all(const Controls::Impl& controls, Core::Lock& lock, Duration offset,
                  SeekOrigin origin)
{
    Core& core = *controls.core;
    Branch& reference = controls.reference();
    const Pipelines pipelines = controls.open_pipelines();
    for (const Pipeline* pipeline : pipelines) {
        if (const std::string* const handler = pipeline->graph().unseekable())
            fail(ErrorCode::unsupported, "{}: it cannot seek", *handler);
    }
    Duration wanted = seek_target(controls, offset, origin);
    // Those that share the master's source cannot play without it.
    if (!has_ended_by(reference.pipeline, wanted + reference.offset()))
        wanted = std::min(wanted, reference.pipeline.duration().value_or(wanted));
    Branch& player = controls.player_of(wanted);

    Pipelines running = in_state(pipelines, {State::running});
    Pipelines prerolled;
    // One that prerolls because its source has changed format counts as running.
    for (Pipeline* filling : in_state(pipelines, {State::prerolling, State::prerolled}))
        (filling->starts_by_itself() ? running : prerolled).push_back(filling);
    Pipelines paused = in_state(pipelines, {State::paused});
    // A member that had ended does as the rest of its group does.
    for (Pipeline* ended : in_state(pipelines, {State::ended})) {
        if (!running.empty() || !paused.empty())
            (running.empty() ? paused : running).push_back(ended);
    }

    discard_all(pipelines, core.time(), false);
    const Duration shift = controls.shift_of(player);
    // A member whose offset puts its beginning after that place does not round it to a key frame.
    const Duration target = wanted < shift ? wanted : seek_point(player, wanted - shift) + shift;
    for (Pipeline* pipeline : pipelines)
        pipeline->seek(times_for(*pipeline, target + reference.offset()));
    end_those_passed(controls, target);

    for (Pipeline* pipeline : in_state(paused, {State::stopped}))
        pipeline->set_paused();
    for (Pipeline* pipeline : in_state(prerolled, {State::stopped}))
        pipeline->preroll(false);
    start_all(controls, lock, running);
    return target;
}

} // namespace

void refuse_fixed_rates(const Pipelines& pipelines)
{
    for (Pipeline* pipeline : pipelines) {
        for (const auto& branch : pipeline->branches()) {
            if (branch->end().agreed().fixed_rate && !branch->end().sync().follows())
                fail(ErrorCode::unsupported, "{}: it runs at its own rate only",
                     branch->route.name);
        }
    }
}

void start_all(const Controls::Impl& controls, Core::Lock& lock, const Pipelines& pipelines)
{
    // While this waits, other threads may close pipelines, or move them out of the group or into
    // it.
    std::vector<std::shared_ptr<Pipeline>> starting;
    for (Pipeline* pipeline : pipelines) {
        starting.push_back(pipeline->shared_from_this());
        if (pipeline->state() != State::ended)
            pipeline->preroll(false);
    }
    const Pipelines members = controls.pipelines;
    const auto those = [&](std::initializer_list<State> states) {
        Pipelines present;
        for (const auto& pipeline : starting) {
            if (lock.covers(*pipeline))
                present.push_back(pipeline.get());
        }
        for (Pipeline* member : controls.pipelines) {
            if (std::ranges::count(members, member) == 0 &&
                std::ranges::count(present, member) == 0)
                present.push_back(member);
        }
        return in_state(std::move(present), states);
    };
    const auto is_settled = [&] {
        return !those({State::failed}).empty() ||
               get_ready(those({State::prerolling, State::prerolled}));
    };
    const auto awaits_data = [&] {
        return std::ranges::any_of(those({State::prerolling}), &Pipeline::awaits_data);
    };
    // A pipe's writer may be hours away, so the streams are left to start by themselves.
    if (awaits_data()) {
        const TimePoint patience = controls.core->time().now() + std::chrono::milliseconds(200);
        controls.core->wait_until(lock, patience, is_settled);
    }
    if (awaits_data() && those({State::failed}).empty()) {
        for (Pipeline* pipeline : those({State::prerolling, State::prerolled}))
            pipeline->start_when_ready();
        return;
    }
    controls.core->wait_until(lock, TimePoint::max(), is_settled);
    throw_any_failure(those({State::failed}));
    // Those that another thread has paused or stopped meanwhile stay so.
    release(those({State::prerolling, State::prerolled}), controls.core->time());
}

void Controls::preroll()
{
    const Change change(*impl_);
    for (Pipeline* pipeline : startable(impl_->pipelines, "preroll"))
        pipeline->preroll(true);
}

void Controls::start()
{
    // A callback that runs meanwhile may drop the handle through which this was called.
    const auto controls = impl_;
    Change change(*controls);
    start_all(*controls, change.lock, startable(controls->pipelines, "start"));
}

void Controls::stop(StopMode mode)
{
    const Change change(*impl_);
    Core& core = *impl_->core;
    switch (mode) {
    case StopMode::pause:
        return pause_all(impl_->pipelines, core.time());
    case StopMode::flush:
        return flush_all(impl_->pipelines, core.time());
    case StopMode::discard:
        return discard_all(
            in_state(impl_->pipelines, {State::prerolling, State::prerolled, State::running,
                                        State::paused, State::flushing, State::failed}),
            core.time(), true);
    }
}

void Controls::reset()
{
    const Change change(*impl_);
    const Pipelines pipelines = impl_->open_pipelines();
    discard_all(pipelines, impl_->core->time(), true);
    for (Pipeline* pipeline : pipelines) {
        if (pipeline->graph().seekable())
            pipeline->seek(std::vector<Duration>(pipeline->branches().size()));
        const Pipelines& group = SyncDomain::of(*pipeline).pipelines();
        if (std::all_of(group.begin(), group.end(), std::mem_fn(&Pipeline::at_rest)))
            pipeline->domain->rate = 1;
    }
}

void Controls::discard_until(Duration time)
{
    const auto controls = impl_;
    Change change(*controls);
    const Pipelines pipelines = controls->open_pipelines();
    refuse_live(pipelines, "skip ahead");
    Branch& reference = controls->reference();
    if (time <= controls->time())
        return;
    const Duration until = std::min(time, max_time);
    while_paused(*controls, change.lock, pipelines, [&] {
        for (Pipeline* pipeline : in_state(
                 pipelines, {State::stopped, State::prerolling, State::prerolled, State::paused})) {
            const bool was_still =
                pipeline->state() == State::stopped || pipeline->state() == State::paused;
            pipeline->preroll(false);
            pipeline->skip_to(times_for(*pipeline, until + reference.offset()));
            if (was_still)
                pipeline->set_paused();
        }
        end_those_passed(*controls, until);
    });
}

Duration Controls::step()
{
    const auto controls = impl_;
    Change change(*controls);
    Core& core = *controls->core;
    refuse_live(controls->open_pipelines(), "be stepped");
    Branch* video = nullptr;
    for (Pipeline* pipeline : controls->open_pipelines()) {
        for (const auto& each : pipeline->branches())
            video = video == nullptr && each->paces_video() ? each.get() : video;
    }
    if (video == nullptr)
        fail(ErrorCode::unsupported,
             "no target shows video at its time, so there is no frame to step to");
    // It may be removed, or leave the group, while this waits.
    const auto kept = std::pair(video->shared_from_this(), video->pipeline.shared_from_this());
    Branch& branch = *video;

    pause_all(controls->pipelines, core.time());
    for (Pipeline* pipeline : startable(controls->pipelines, "step")) {
        pipeline->preroll(false);
        pipeline->set_paused(false);
    }
    const std::string source = branch.pipeline.label();
    std::optional<Duration> next;
    const TimePoint deadline = core.now() + branch.pipeline.timeout();
    const auto has_come = [&] {
        if (!change.lock.covers(branch.pipeline) || branch.is_closed() ||
            branch.pipeline.state() != State::paused)
            return true;
        const Hold hold = branch.pipeline.hold(branch.end());
        return (next = static_cast<TargetNode&>(branch.end()).upcoming()).has_value();
    };
    while (!has_come() && core.now() < deadline)
        core.wait_until(change.lock, core.now() + std::chrono::milliseconds(2),
                        [] { return false; });
    throw_any_failure(controls->pipelines);
    if (!next && core.now() >= deadline)
        fail(ErrorCode::timeout, "{}: it did not deliver the next frame", source);
    for (Pipeline* pipeline : next ? in_state(controls->pipelines, {State::paused}) : Pipelines{}) {
        pipeline->skip_to(times_for(*pipeline, *next + branch.offset()));
        pipeline->set_paused();
    }
    return controls->time();
}

void Controls::set_rate(double rate)
{
    const auto controls = impl_;
    Change change(*controls);
    if (!(rate >= min_playback_rate && rate <= max_playback_rate))
        fail(ErrorCode::invalid_argument, "the rate is {}, but must be from {} to {}", rate,
             min_playback_rate, max_playback_rate);
    Pipelines affected;
    for (const Pipeline* pipeline : controls->open_pipelines()) {
        const SyncDomain& domain = SyncDomain::of(*pipeline);
        if (domain.follows())
            fail(ErrorCode::invalid_state, "the group follows another's rate");
        if (domain.rate != rate && std::count(affected.begin(), affected.end(), pipeline) == 0)
            affected.insert(affected.end(), domain.pipelines().begin(), domain.pipelines().end());
    }
    refuse_live(affected, "change its rate");
    if (rate != 1)
        refuse_fixed_rates(affected);
    while_paused(*controls, change.lock, affected, [&] {
        for (Pipeline* pipeline : affected)
            pipeline->domain->rate = rate;
    });
}

double Controls::rate() const
{
    const auto lock = impl_->lock();
    return impl_->reference().pipeline.domain->rate;
}

Duration Controls::seek(Duration offset, SeekOrigin origin)
{
    const auto controls = impl_;
    Change change(*controls);
    return seek_all(*controls, change.lock, offset, origin);
}

Duration Controls::seek(Bytes offset, SeekOrigin origin)
{
    const auto controls = impl_;
    Change change(*controls);
    const Pipeline& pipeline = controls->reference().pipeline;
    const Protocol& protocol = pipeline.graph().source().agreed();
    if (!is_linear(protocol) || protocol.interleaved)
        fail(ErrorCode::unsupported, "{}: its bytes do not map to time", pipeline.label());
    const std::int64_t far = time_to_bytes(protocol, std::chrono::hours(24 * 365));
    const std::int64_t bytes = std::clamp(offset.count, -far, far);
    const auto block = static_cast<std::int64_t>(protocol.block_size);
    return seek_all(*controls, change.lock, bytes_to_time(protocol, bytes - bytes % block), origin);
}

Duration Controls::time() const
{
    const std::lock_guard lock(impl_->members_mutex);
    return impl_->time();
}

std::optional<Duration> Controls::duration() const
{
    const std::lock_guard lock(impl_->members_mutex);
    return impl_->duration();
}

State Controls::state() const
{
    static constexpr std::array by_rank{State::failed,     State::running,   State::flushing,
                                        State::prerolling, State::prerolled, State::paused,
                                        State::stopped};
    const auto lock = impl_->lock();
    const Branch& reference = impl_->reference();
    if (impl_->branches.size() == 1 && reference.has_ended() &&
        reference.pipeline.state() != State::failed)
        return State::ended;
    for (const State state : by_rank) {
        if (!in_state(impl_->pipelines, {state}).empty())
            return state;
    }
    return State::ended;
}

void Controls::wait()
{
    wait_for(Duration::max());
}

bool Controls::wait_for(Duration timeout)
{
    const auto controls = impl_;
    Core& core = *controls->core;
    auto lock = controls->lock();
    const TimePoint now = core.now();
    const TimePoint deadline = timeout >= TimePoint::max() - now ? TimePoint::max() : now + timeout;
    const auto over = [&] {
        if (controls->branches.size() == 1 && controls->branches.front()->is_closed())
            return true;
        bool all = true;
        for (const Pipeline* pipeline : controls->pipelines) {
            if (!pipeline->is_closed() && pipeline->state() == State::failed)
                return true;
            all = all && (pipeline->is_closed() || pipeline->at_rest());
        }
        return all;
    };
    // A callback may have started it again.
    do {
        if (!core.wait_until(lock, deadline, over) || !core.wait_for_callbacks(lock, deadline))
            return false;
    } while (!over());
    throw_any_failure(controls->pipelines);
    return true;
}

std::string to_string(State state)
{
    static constexpr std::array names{"stopped", "prerolling", "prerolled", "running",
                                      "paused",  "flushing",   "ended",     "failed"};
    return names.at(static_cast<std::size_t>(state));
}

} // namespace ssm
