// SPDX-License-Identifier: MIT
// Paths that are added to a graph, or taken out of it, while the others run.
#include "pipeline/graph.h"

#include "audio/playback_node.h"

namespace ssm {

std::optional<Duration> Graph::pool_time() const noexcept
{
    const Protocol& shared = source_->agreed();
    if (!is_linear(shared) || shared.interleaved)
        return {};
    const auto bytes = source_->outlet().pool().count() * shared.buffer_size;
    return bytes_to_time(shared, static_cast<std::int64_t>(bytes));
}

bool Graph::is_cramped() const
{
    Duration lead{};
    bool has_holder = false;
    for (const Path& path : paths_) {
        if (path.end->stage().is_device())
            lead = std::max(lead, path.lead);
        else
            has_holder = true;
    }
    return was_extended_ && has_holder && !live() &&
           pool_time().value_or(Duration::max()) < 2 * lead;
}

// A paced target keeps each buffer until its time, so a card can be ahead of it only by the pool.
void Graph::check_pacing(const Blueprint::Path& plan) const
{
    constexpr Duration least = std::chrono::milliseconds(100);
    bool has_card = plan.playback.has_value();
    bool has_paced = plan.hops.size() == 1 && plan.hops[0].link.target.protocol.paced;
    if (live() || pool_time().value_or(least) >= least || (!has_card && !has_paced))
        return;
    for (const Path& path : paths_) {
        has_card = has_card || path.end->stage().is_device();
        has_paced = has_paced || (path.filters.empty() && path.end->offer().paced);
    }
    if (has_card && has_paced)
        fail(ErrorCode::invalid_state,
             "the buffers of '{}' last only {}, too little for both a card and a paced target; "
             "stop it first",
             source_->stage().label(), to_string(*pool_time()));
}

// The source's pool is in use, so the newcomer has to take it as it is.
void Graph::check_pool_fits(Blueprint::Path& plan) const
{
    const Protocol& shared = source_->agreed();
    const std::uint32_t count = source_->outlet().pool().count();
    Link& link = plan.hops.front().link;
    const Protocol& wanted = link.target.protocol;
    const auto require = [&](bool holds, std::string_view need) {
        if (!holds)
            fail(ErrorCode::negotiation,
                 "'{}' needs {}, but the {} buffers of {} bytes of '{}' are in use; name it when "
                 "the stream is created",
                 link.target.handler, need, count, shared.buffer_size, link.source.handler);
    };
    require(wanted.owner != BufferOwner::target && (shared.contiguous || !wanted.contiguous),
            "buffers of its own");
    const bool any_size = wanted.size_rule == SizeRule::preferred;
    const bool same_size =
        shared.size_rule == SizeRule::fixed && shared.buffer_size == wanted.buffer_size;
    const bool small_enough =
        wanted.size_rule == SizeRule::at_most && shared.buffer_size <= wanted.buffer_size;
    require((any_size || same_size || small_enough) &&
                (shared.interleaved || shared.block_size % link.agreed.block_size == 0),
            "buffers of another size");
    require(wanted.held_buffers + wanted.target_start <= count, "more buffers");

    Protocol& agreed = link.agreed;
    agreed.buffer_size = shared.buffer_size;
    agreed.size_rule = shared.size_rule;
    agreed.min_buffers = shared.min_buffers;
    agreed.max_buffers = shared.max_buffers;
    agreed.owner = shared.owner;
    // A queue that does not block must leave the others their share.
    if (plan.hops.size() == 1 && plan.queue.rule != QueueRule::block)
        plan.queue.depth = std::min(plan.queue.depth, std::max(count / 2, 2U) - 1);
}

// A card that plays later keeps the difference in its own ring. Any other difference waits in the
// source's pool.
void Graph::check_placement(const Blueprint::Path& plan, const Placement& placement) const
{
    using namespace std::chrono_literals;
    constexpr Duration most_for_a_card = 60s;
    const Duration room = std::max<Duration>(100ms, pool_time().value_or(Duration{}) / 2);
    const Duration most_later = plan.playback ? most_for_a_card : room;
    if (placement.earlier > room || placement.later > most_later) {
        const bool is_early = placement.earlier > room;
        fail(ErrorCode::invalid_argument,
             "{}: a target that is added can play at most {} {} than the others of its source",
             plan.hops.back().consumer->label(), to_string(is_early ? room : most_later),
             is_early ? "earlier" : "later");
    }
}

void Graph::select_track(std::uint32_t track)
{
    std::set<std::uint32_t> wanted = selected_;
    wanted.insert(track);
    Stage& source = source_->stage();
    const Hold hold({source_.get()}, options_.timeout);
    source.call([&] { source.handler<Source>().select({wanted.begin(), wanted.end()}); });
    configure(source, source_->agreed());
    selected_ = std::move(wanted);
}

bool Graph::extend(const Route& route, const Opener& opener, const Placement& placement, bool flows)
{
    const Stage& source = source_->stage();
    if (source_->agreed().non_streaming)
        fail(ErrorCode::unsupported, "{}: it sends no data that another target could share",
             source.label());
    std::vector<std::unique_ptr<Stage>> converters;
    Blueprint::Path plan = plan_addition(source, held_, tracks_, route, opener, converters);
    check_pool_fits(plan);
    check_placement(plan, placement);
    if (flows)
        check_pacing(plan);
    const bool is_new_track = !selected_.contains(plan.track);
    if (is_new_track && flows)
        fail(ErrorCode::invalid_state, "{}: track {} of '{}' is not being read; stop it first",
             route.name, plan.track + 1, source.label());
    if (is_new_track)
        select_track(plan.track);
    configure(plan);

    const Protocol& offer = plan.hops.back().link.target.protocol;
    const bool keeps_time = offer.keeps_time || offer.paced;
    const bool is_first_to_play =
        keeps_time && std::none_of(paths_.begin(), paths_.end(),
                                   [](const Path& path) { return path.end->real_time(); });
    const Duration delay =
        live() && is_first_to_play ? std::max(live_delay(), plan.lead + source_lag_) : live_delay();

    const bool was_real_time = std::exchange(real_time_, real_time_ || keeps_time);
    const Duration own_slack = delay + placement.spread + plan.lead + DeviceLink::patience;
    const Duration old_slack =
        std::exchange(slack_, pulled_ ? slack_ : std::max(slack_, own_slack));
    try {
        add_path(plan);
    } catch (...) {
        real_time_ = was_real_time;
        slack_ = old_slack;
        throw;
    }
    std::move(converters.begin(), converters.end(), std::back_inserter(converters_));
    spread_ = std::max(spread_, placement.spread);
    set_live_delay(delay);
    was_extended_ = true;
    return is_new_track;
}

void Graph::connect_last(Duration position)
{
    Path& path = paths_.back();
    const std::vector<Node*> nodes = path.nodes();
    std::for_each(nodes.rbegin(), nodes.rend(), [&](Node* node) { node->reset(position); });
    connect(path);
}

void Graph::widen_rings()
{
    for (std::size_t i = 0; !pulled_ && i + 1 < paths_.size(); ++i) {
        if (auto* const card = dynamic_cast<PlaybackNode*>(paths_[i].end.get())) {
            const Hold hold({card}, options_.timeout);
            card->widen_slack(slack_);
        }
    }
}

void Graph::check_removable(std::size_t index) const
{
    if (const Stage& first = paths_[index].nodes().front()->stage(); &first == supplier_)
        fail(ErrorCode::unsupported, "{}: the other targets of its source use its buffers",
             first.label());
}

Graph::Removed Graph::remove_path(std::size_t index)
{
    Removed removed{{}, std::move(paths_[index])};
    paths_.erase(paths_.begin() + static_cast<std::ptrdiff_t>(index));
    const Path& path = removed.path;
    source_->remove_listener(*path.end);
    if (path.lanes.size() == path.links.size())
        source_->disconnect(*path.lanes.front().second);
    for (const Node* node : path.nodes()) {
        std::erase(nodes_, node);
        for (auto& stage : converters_) {
            if (stage.get() == &node->stage())
                removed.converters.push_back(std::move(stage));
        }
    }
    std::erase(converters_, nullptr);
    real_time_ = live() || std::any_of(paths_.begin(), paths_.end(),
                                       [](const Path& other) { return other.end->real_time(); });
    return removed;
}

} // namespace ssm
