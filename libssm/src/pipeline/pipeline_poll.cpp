// SPDX-License-Identifier: MIT
// How a pipeline moves on by itself: what its nodes report becomes state and events.
#include "pipeline/event_relay.h"
#include "pipeline/pipeline.h"

namespace ssm {

TimePoint Pipeline::poll(TimePoint now)
{
    if (is_closed())
        return TimePoint::max();
    relay_events(*this, now);
    TimePoint next = TimePoint::max();
    try {
        advance_state(now);
        next = reconnect_devices(now);
    } catch (const Error& error) {
        fail_with(error, now);
    }
    next = std::min(next, stalls_.poll(*this, now));
    if (state_ == State::prerolling || state_ == State::flushing)
        next = std::min(next, deadline_);
    return next;
}

TimePoint Pipeline::poll_group(TimePoint now)
{
    return is_closed() ? TimePoint::max() : domain->poll(*this, now);
}

TimePoint Pipeline::raise_cues(TimePoint now)
{
    TimePoint next = TimePoint::max();
    if (is_closed())
        return next;
    for (const auto& branch : branches_)
        next = std::min(next, branch->clock.update(now));
    return next;
}

TimePoint Pipeline::reconnect_devices(TimePoint now)
{
    TimePoint next = TimePoint::max();
    const auto reconnect = [&](Node& node, Branch& branch) {
        const auto progress = reconnector_.poll(node, moves() || state_ == State::prerolling, now);
        next = std::min(next, progress.next);
        take_back(node, branch, progress.result, now);
    };
    reconnect(graph_->source(), *branches_.front());
    for (const auto& branch : branches_)
        reconnect(branch->end(), *branch);
    return next;
}

void Pipeline::advance_state(TimePoint now)
{
    if (!is_primed() || state_ == State::failed || state_ == State::ended)
        return;

    SourceNode& source = graph_->source();
    // One track may begin so late that another has used up all the buffers by then.
    const bool out_of_buffers =
        source.is_stalled() && (source.agreed().interleaved || graph_->is_cramped());
    const Branch* unready = nullptr;
    bool all_done = true;
    for (const auto& branch : branches_) {
        const Node::Progress progress = branch->end().progress();
        // One that runs as fast as it can may be far ahead of the others, and needs no head start.
        const bool awaited = (branch->end().real_time() || !graph_->real_time()) &&
                             (!branch->is_sparse() || branches_.size() == 1);
        if (awaited && progress == Node::Progress::none)
            unready = branch.get();
        all_done = all_done && progress >= Node::Progress::flushed;
        if (progress == Node::Progress::ended && !branch->has_ended()) {
            relay_events(*this, now);
            branch->announce_end(resources_.time.now());
        }
    }

    for (Node* node : graph_->nodes()) {
        // What a source delivered before it failed is played out first.
        const bool playing_out = node == &source && source.has_delivered() && !all_done;
        if (node->failure() != nullptr && !playing_out)
            throw Error(*node->failure());
    }

    // All that a pipe has may be too little to fill its targets, so its start is timed instead.
    // Sound reaches them at once, and cards can warm up meanwhile.
    bool is_due = false;
    if (const auto due = source.first_due(); due && state_ == State::prerolling) {
        deadline_ = *due;
        is_due = now >= *due || (*due != TimePoint::max() && !source.agreed().interleaved);
    }

    if (all_done) {
        conclude();
    } else if (state_ == State::flushing) {
        check_flush(now);
    } else if (state_ == State::prerolling &&
               (unready == nullptr || graph_->live() || out_of_buffers || is_due)) {
        enter(State::prerolled);
        if (std::exchange(startup_.announce, false))
            raise_for_all({.type = EventType::prerolled}, now);
    } else if (state_ == State::prerolling && now >= deadline_) {
        fail(ErrorCode::timeout, "{}: it did not deliver enough for '{}' to start within {}",
             label_, unready->route.name, to_string(timeout()));
    }
}

void Pipeline::check_flush(TimePoint now)
{
    if (now < deadline_)
        return;
    Branch* last = nullptr;
    for (const auto& branch : branches_) {
        if (!branch->end().done() && (last == nullptr || branch->time(now) < last->time(now)))
            last = branch.get();
    }
    if (last == nullptr)
        return;
    if (std::chrono::abs(last->time(now) - std::exchange(flushed_to_, last->time(now))) <
        std::chrono::milliseconds(1))
        fail(ErrorCode::timeout, "{}: it did not drain within {}", last->route.name,
             to_string(timeout()));
    deadline_ = now + timeout();
}

void Pipeline::conclude()
{
    const State before = state_;
    {
        const Hold hold(graph_->nodes(), timeout());
        SourceNode& source = graph_->source();
        if (std::all_of(branches_.begin(), branches_.end(), std::mem_fn(&Branch::has_ended))) {
            source.outlet().collect();
            return enter(State::ended);
        }
        graph_is_outdated_ = source.awaits_reformat();
        relay_events(*this, resources_.time.now());
        std::vector goes_on_at(branches_.size(), source.next_time());
        // A track that is stored late has yet to be read up to where the others are.
        if (source.agreed().interleaved && !graph_->live())
            goes_on_at = times();
        reset(goes_on_at, source.next_time());
    }
    // It may have been paused after the old format's last data, but before this poll.
    if (graph_is_outdated_ && before == State::paused)
        return set_paused(false);
    if (!graph_is_outdated_ || before == State::flushing)
        return raise_for_all({.type = EventType::stopped}, resources_.time.now());
    preroll(false);
    startup_.automatic = before == State::running;
}

} // namespace ssm
