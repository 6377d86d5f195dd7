// SPDX-License-Identifier: MIT
// How a pipeline moves on by itself: what its nodes report becomes state and events.
#include "audio/playback_node.h"
#include "pipeline/pipeline.h"

namespace ssm {

using namespace std::chrono_literals;

bool Pipeline::poll(TimePoint now)
{
    if (now < next_poll_ && !has_news_.load())
        return false;
    has_news_ = false;
    collect_events(now);
    next_poll_ = TimePoint::max();
    try {
        advance_state(now);
        next_poll_ = reconnect_devices(now);
    } catch (const Error& error) {
        fail_with(error, now);
    }
    next_poll_ = std::min(next_poll_, report_stall(now));
    if (state_ == State::prerolling || state_ == State::flushing)
        next_poll_ = std::min(next_poll_, deadline_);
    for (Branch& branch : branches_)
        next_poll_ = std::min(next_poll_, branch.update_clock(now));
    return true;
}

void Pipeline::collect_events(TimePoint now)
{
    collect_from(graph_->source(), branches_.front(), now);
    for (Branch& branch : branches_) {
        for (const auto& filter : branch.path().filters)
            collect_from(*filter, branch, now);
        collect_from(branch.end(), branch, now);
    }
}

void Pipeline::collect_from(Node& node, Branch& first, TimePoint now)
{
    const auto hears = [&](const Branch& branch) {
        return &branch == &first || &node == &graph_->source();
    };
    // What a handler says is said once, however many streams share it.
    for (Event& event : node.stage().take_events()) {
        if (event.type == EventType::cue_point) {
            first.raise_at(std::move(event));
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
        for (Branch& branch : branches_) {
            if (notice->type == EventType::discontinuity ? &branch == &first : hears(branch))
                branch.raise(
                    {.type = notice->type, .time = notice->time, .amount = notice->amount});
        }
    }
    if (!node.take_overflow())
        return;
    for (Branch& branch : branches_) {
        if (hears(branch))
            branch.raise_overflow(branch.time(now));
    }
}

// A producer that has run out of buffers is normal. It is a stall if that leaves someone hungry.
std::optional<std::pair<Branch*, std::string>> Pipeline::find_stall()
{
    for (Branch& branch : branches_) {
        const ProducerNode& feeder = graph_->last_producer(branch.path());
        const std::uint32_t declared = branch.end().agreed().held_buffers;
        if (feeder.is_stalled() && branch.end().kept() > declared) {
            return {{&branch, fmt::format("keeps {} buffers, but declared {}; '{}' has none left",
                                          branch.end().kept(), declared, feeder.stage().label())}};
        }
    }

    const auto held_by = [](const Branch& branch) {
        return branch.path().lanes[0].second->in_use();
    };
    const auto hungry = std::find_if(branches_.begin(), branches_.end(), [](const Branch& branch) {
        const auto& lanes = branch.path().lanes;
        return !branch.end().done() && !branch.is_sparse() &&
               std::all_of(lanes.begin(), lanes.end(),
                           [](auto& hop) { return hop.second->in_use() == 0; });
    });
    Branch& holder = *std::max_element(branches_.begin(), branches_.end(),
                                       [&](auto& a, auto& b) { return held_by(a) < held_by(b); });
    if (!graph_->source().is_stalled() || hungry == branches_.end() || held_by(holder) == 0)
        return {};
    return {{&holder, fmt::format("holds {} buffers of '{}', which starves '{}'", held_by(holder),
                                  label_, hungry->route.name)}};
}

TimePoint Pipeline::report_stall(TimePoint now)
{
    const auto stall = moves() ? find_stall() : std::nullopt;
    if (!std::exchange(stall_reported_, stall.has_value()) && stall) {
        Branch& holder = *stall->first;
        holder.raise({.type = EventType::stall,
                      .time = holder.time(now),
                      .message = fmt::format("'{}' {}", holder.route.name, stall->second)});
    }
    // The others may have yet to use up what they have.
    const bool may_come =
        moves() && !stall && branches_.size() > 1 && graph_->source().is_stalled();
    return may_come ? now + 1s : TimePoint::max();
}

bool Pipeline::bring_back(Node& node, Branch& branch, TimePoint now)
{
    const Reconnection result = node.is_lost() ? node.reconnect() : Reconnection::away;
    const std::string label = node.stage().label();
    if (result == Reconnection::away || (result == Reconnection::changed && !fit_card(branch, now)))
        return false;
    branch.raise({.type = EventType::device_back, .time = branch.time(now), .message = label});
    return true;
}

bool Pipeline::fit_card(Branch& branch, TimePoint now)
{
    auto& card = static_cast<PlaybackNode&>(branch.end());
    std::unique_ptr<EndNode> old;
    Hold holds_card({&card}, timeout());
    // A pulled source runs inside all its consumers.
    const bool pulled = options_.scheduling == Scheduling::pull;
    std::vector<Node*> others = pulled ? graph_->nodes() : branch.path().nodes();
    std::erase(others, &card);
    if (!pulled)
        others.push_back(&graph_->source());
    const Hold holds_others(others, timeout());
    // What the old end has taken is lost to the new one, which must not be the end of the stream.
    if (card.has_last()) {
        card.keep_away();
        return false;
    }
    const Reading timeline = card.sync().timeline();
    try {
        old = graph_->replace_card(branch.index(), branch.route, opener_, branch.time(now));
    } catch (const Error&) {
        card.keep_away();
        throw;
    }
    holds_card.keep();
    branch.carry_over(*old);
    branch.rewire();
    domain->replace_end(*old, branch);

    std::vector<Node*> added = branch.path().nodes();
    std::erase_if(added, [&](Node* node) { return std::ranges::count(others, node) != 0; });
    const Hold holds_added(added, timeout());
    for (Node* node : primed_ ? added : std::vector<Node*>()) {
        node->prepare();
        node->begin();
    }
    if (moves())
        branch.end().release({timeline.at(now), now, domain->rate});
    return true;
}

TimePoint Pipeline::reconnect_devices(TimePoint now)
{
    constexpr Duration soonest = 250ms;
    constexpr Duration latest = 4s;
    TimePoint next = TimePoint::max();
    const auto tend = [&](Node& node, Branch& branch) {
        if (!node.is_lost() || (!moves() && state_ != State::prerolling))
            return;
        Retry& retry = retries_[&node.stage()];
        if (retry.at <= retry.came_back) {
            const bool flaps = retry.interval.count() != 0 && now - retry.came_back < latest;
            retry.interval = flaps ? std::min(2 * retry.interval, latest) : soonest;
            retry.at = now + retry.interval;
        } else if (now >= retry.at) {
            if (bring_back(node, branch, now)) {
                retry.came_back = now;
                return;
            }
            retry.at = now + soonest;
        }
        next = std::min(next, retry.at);
    };
    tend(graph_->source(), branches_.front());
    for (Branch& branch : branches_)
        tend(branch.end(), branch);
    return next;
}

void Pipeline::settle_lost_devices()
{
    const TimePoint now = resources_.time.now();
    const auto settle = [&](Node& node, Branch& branch) {
        if (node.is_lost() && node.reconnect() != Reconnection::away) {
            branch.raise({.type = EventType::device_back,
                          .time = branch.time(now),
                          .message = node.stage().label()});
        }
    };
    settle(graph_->source(), branches_.front());
    for (Branch& branch : branches_)
        settle(branch.end(), branch);
}

void Pipeline::advance_state(TimePoint now)
{
    if (!primed_ || state_ == State::failed || state_ == State::ended)
        return;

    SourceNode& source = graph_->source();
    // One track may begin so late that another has used up all the buffers by then.
    const bool out_of_buffers = source.agreed().interleaved && source.is_stalled();
    const Branch* unready = nullptr;
    bool all_done = true;
    for (Branch& branch : branches_) {
        const Node::Progress progress = branch.end().progress();
        // One that runs as fast as it can may be far ahead of the others, and needs no head start.
        const bool awaited = (branch.end().real_time() || !graph_->real_time()) &&
                             (!branch.is_sparse() || branches_.size() == 1);
        if (awaited && progress == Node::Progress::none)
            unready = &branch;
        all_done = all_done && progress >= Node::Progress::flushed;
        if (progress == Node::Progress::ended && !branch.end_announced) {
            collect_events(now);
            branch.announce_end(resources_.time.now());
        }
    }

    for (Node* node : graph_->nodes()) {
        // What a source delivered before it failed is played out first.
        const bool playing_out = node == &source && source.has_delivered() && !all_done;
        if (node->failure() != nullptr && !playing_out)
            throw Error(*node->failure());
    }

    if (all_done) {
        conclude();
    } else if (state_ == State::flushing) {
        check_flush(now);
    } else if (state_ == State::prerolling &&
               (unready == nullptr || graph_->live() || out_of_buffers)) {
        enter(State::prerolled);
        if (std::exchange(announce_preroll_, false))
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
    for (Branch& branch : branches_) {
        if (!branch.end().done() && (last == nullptr || branch.time(now) < last->time(now)))
            last = &branch;
    }
    if (last == nullptr)
        return;
    if (std::chrono::abs(last->time(now) - std::exchange(flushed_to_, last->time(now))) < 1ms)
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
        if (std::all_of(branches_.begin(), branches_.end(), std::mem_fn(&Branch::end_announced))) {
            source.outlet().collect();
            return enter(State::ended);
        }
        outdated_ = source.awaits_reformat();
        collect_events(resources_.time.now());
        std::vector goes_on_at(branches_.size(), source.next_time());
        // A track that is stored late has yet to be read up to where the others are.
        if (source.agreed().interleaved && !graph_->live())
            goes_on_at = times();
        reset(goes_on_at, source.next_time());
    }
    // A pause may have come between the last data of a format and the news of that.
    if (outdated_ && before == State::paused)
        return set_paused(false);
    if (!outdated_ || before == State::flushing)
        return raise_for_all({.type = EventType::stopped}, resources_.time.now());
    preroll(false);
    starts_by_itself = before == State::running;
}

} // namespace ssm
