// SPDX-License-Identifier: MIT
// How a pipeline's graph changes: formats, endpoints and cards that differ, and targets that come
// and go.
#include "audio/playback_node.h"
#include "pipeline/event_relay.h"
#include "pipeline/pipeline.h"

namespace ssm {
namespace {

/// Carries on after an error, so that as much as possible is freed, and keeps the first.
class FirstError {
public:
    template <typename Action>
    void attempt(Action action)
    {
        try {
            action();
        } catch (const Error& error) {
            first_ = first_.value_or(error);
        }
    }
    void rethrow() const
    {
        if (first_)
            throw Error(*first_);
    }

private:
    std::optional<Error> first_;
};

/// With `node` held for good.
void drop_data(Node& node, FirstError& errors)
{
    Stage& stage = node.stage();
    errors.attempt([&] { stage.call([&] { stage.handler().discard(); }); });
    errors.attempt([&] { node.reset({}); });
}

void close_handler(Stage& stage, FirstError& errors)
{
    errors.attempt([&] { stage.call([&] { stage.handler().close(); }); });
}

void free_handlers(Route& route) noexcept
{
    route.target.reset();
    route.filters.clear();
}

} // namespace

std::unique_ptr<Graph> Pipeline::make_graph()
{
    std::vector<const Route*> routes;
    for (const auto& branch : branches_)
        routes.push_back(&branch->route);
    return std::make_unique<Graph>(
        origin_, Blueprint(origin_, routes, opener_, options_.scheduling), resources_, options_);
}

void Pipeline::adopt(std::unique_ptr<Graph> graph)
{
    reconnector_.clear();
    graph_ = std::move(graph);
    graph_is_outdated_ = false;

    Stage& source = *origin_.stage;
    label_ = source.label();
    duration_ = options_.end;
    if (!source.is_device()) {
        const auto whole = source.call([&] { return source.handler<Source>().duration(); });
        if (whole && (!duration_ || *whole < *duration_))
            duration_ = whole;
    }
    for (const auto& branch : branches_)
        branch->rewire();
}

// The old graph stays until the new one stands, so a failure leaves a stream that can be closed.
void Pipeline::rebuild()
{
    const bool has_new_format = graph_is_outdated_;
    const std::vector<Duration> positions = times();
    const Duration source_time = graph_->source().next_time();
    std::unique_ptr<Graph> graph;
    {
        const Hold old(graph_->nodes(), timeout());
        settle_lost_devices();
        graph = make_graph();
        graph->source().inherit_jumps(graph_->source());
    }
    for (const auto& branch : branches_)
        branch->readout.disconnect();
    domain->unbind();
    adopt(std::move(graph));
    {
        const Hold hold(graph_->nodes(), timeout());
        reset(positions, source_time);
    }
    domain->bind();
    if (has_new_format)
        raise_for_all({.type = EventType::format_changed}, resources_.time.now());
}

void Pipeline::associate(Branch& branch, Role end, const Endpoint& endpoint)
{
    Origin origin = end == Role::source ? opener_.open_source(endpoint) : Origin{};
    Route route = end == Role::target ? opener_.open_route(endpoint) : Route{};
    settle_lost_devices();
    const std::vector<Duration> before = times();
    const Duration source_time = graph_->source().next_time();
    for (const auto& each : branches_)
        each->clock.update(resources_.time.now());
    const auto swap_and_build = [&] {
        for (const auto& each : branches_) {
            each->readout.disconnect();
            each->readout.clear_counts();
        }
        domain->unbind();
        graph_.reset();
        if (end == Role::source)
            std::swap(origin_, origin);
        else
            std::swap(branch.route, route);
        adopt(make_graph());
        domain->bind();
    };

    const State state = state_;
    try {
        swap_and_build();
        const Hold hold(graph_->nodes(), timeout());
        const std::vector<Duration> zeros(branches_.size());
        if (end == Role::target && graph_->seekable())
            locate(zeros);
        else
            reset(zeros, {});
        flow_ = Flow::idle;
    } catch (const Error&) {
        swap_and_build();
        const Hold hold(graph_->nodes(), timeout());
        reset(before, source_time);
        state_ = state;
        throw;
    }

    Stage& replaced = end == Role::source ? *origin.stage : *route.target;
    replaced.call([&] { replaced.handler().close(); });
}

void Pipeline::take_back(Node& node, Branch& branch, Reconnection result, TimePoint now)
{
    if (result == Reconnection::away)
        return;
    const std::string label = node.stage().label();
    if (result == Reconnection::back || fit_card(branch, now))
        branch.raise({.type = EventType::device_back, .time = branch.time(now), .message = label});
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
    // The new end cannot have what the old one has taken. If that includes the end marker, it would
    // never finish.
    if (card.has_last()) {
        card.keep_away();
        return false;
    }
    const Reading timeline = card.sync().timeline();
    try {
        old = graph_->replace_card(branch.index, branch.route, opener_, branch.time(now));
    } catch (const Error&) {
        card.keep_away();
        throw;
    }
    holds_card.keep();
    branch.rewire();
    domain->replace_end(*old, branch);

    std::vector<Node*> added = branch.path().nodes();
    std::erase_if(added, [&](Node* node) { return std::ranges::count(others, node) != 0; });
    const Hold holds_added(added, timeout());
    for (Node* node : is_primed() ? added : std::vector<Node*>()) {
        node->prepare();
        node->begin();
    }
    if (moves())
        branch.end().release({timeline.at(now), now, domain->rate});
    return true;
}

void Pipeline::settle_lost_devices()
{
    const auto settle = [&](Node& node, Branch& branch) {
        if (reconnector_.try_now(node) != Reconnection::away)
            take_back(node, branch, Reconnection::back, resources_.time.now());
    };
    settle(graph_->source(), *branches_.front());
    for (const auto& branch : branches_)
        settle(branch->end(), *branch);
}

Hold Pipeline::hold_source(const std::vector<Node*>& except) const
{
    std::vector<Node*> nodes{&graph_->source()};
    if (options_.scheduling == Scheduling::pull)
        nodes = graph_->nodes();
    for (Node* node : except)
        std::erase(nodes, node);
    return {std::move(nodes), timeout()};
}

Graph::Placement Pipeline::placement_of(const Route& route) const
{
    Duration earliest = Duration::max();
    Duration latest = Duration::min();
    // Outside a group the offsets are the endpoints' own again, and those have to fit too.
    Duration own_earliest = route.settings.offset.value_or(Duration{});
    Duration own_latest = own_earliest;
    for (const auto& branch : branches_) {
        earliest = std::min(earliest, branch->offset());
        latest = std::max(latest, branch->offset());
        own_earliest = std::min(own_earliest, branch->route.settings.offset.value_or(Duration{}));
        own_latest = std::max(own_latest, branch->route.settings.offset.value_or(Duration{}));
    }
    const Duration offset = domain->offset_for(route);
    const Duration spread = std::max(latest, offset) - std::min(earliest, offset);
    return {earliest - offset, offset - latest, std::max(spread, own_latest - own_earliest)};
}

std::shared_ptr<Branch> Pipeline::add_branch(Route route)
{
    if (branches_.size() >= max_targets)
        fail(ErrorCode::invalid_argument, "a source needs 1 to {} targets", max_targets);
    if (route.master)
        fail(ErrorCode::invalid_argument, "{}: a target that is added cannot be made the master",
             route.name);
    const Graph::Placement placement = placement_of(route);
    const std::vector<Duration> positions = times();
    auto branch = std::make_shared<Branch>(*this, branches_.size(), std::move(route), dispatcher_);
    if (graph_->extend(branch->route, opener_, placement, is_primed()) && graph_->seekable())
        flow_ = Flow::displaced;
    branches_.push_back(branch);

    const std::vector<Node*> nodes = branch->path().nodes();
    try {
        {
            const Hold holds_own(nodes, timeout());
            const Hold holds_source = hold_source(nodes);
            const Duration earliest = *std::min_element(positions.begin(), positions.end());
            graph_->connect_last(earliest);
            branch->restart_at(earliest);
            branch->rewire();
        }
        domain->add(*branch);
        const Branch& first = *branches_.front();
        branch->change_stops([&](StopPoints& stops) {
            stops.copy(first.stops(), branch->offset() - first.offset());
        });
        start_newcomer(*branch);
        graph_->widen_rings();
    } catch (const Error&) {
        // The first error is the one to report.
        FirstError().attempt([&] { remove_branch(*branch); });
        throw;
    }
    ring();
    return branch;
}

void Pipeline::start_newcomer(Branch& branch)
{
    if (state_ == State::ended)
        branch.set_ended();
    if (!is_primed() || state_ == State::ended || state_ == State::failed)
        return;
    const std::vector<Node*> nodes = branch.path().nodes();
    const Hold hold(nodes, timeout());
    for (Node* node : nodes)
        node->prepare();
    for (Node* node : nodes)
        node->begin();
    if (startup_.warmed)
        branch.end().warm_up();
    if (moves())
        branch.end().release(plan_for_newcomer(branch, resources_.time.now()));
}

Reading Pipeline::plan_for_newcomer(const Branch& branch, TimePoint now) const
{
    for (const auto& other : branches_) {
        if (const Reading reading = other->end().reading(now); reading.running())
            return {reading.time + other->offset() - branch.offset(), now, domain->rate};
    }
    if (const auto live = graph_->source().sync().settled_position(); live && live->running())
        return {live->at(now) - branch.offset() - graph_->live_delay(), now, domain->rate};
    return {branch.end().time(now), now + branch.end().lead_time(), domain->rate};
}

void Pipeline::remove_branch(Branch& branch)
{
    graph_->check_removable(branch.index);
    const auto kept = branch.shared_from_this();
    const std::vector<Node*> nodes = branch.path().nodes();
    reconnector_.forget(branch.end().stage());
    relay_events(*this, resources_.time.now());

    FirstError errors;
    std::optional<Graph::Removed> removed;
    {
        const Hold holds_source = hold_source(nodes);
        Hold(nodes, timeout(), Hold::interrupting).keep();
        domain->remove(branch);
        branch.close();
        for (Node* node : downstream_first(nodes))
            drop_data(*node, errors);
        removed = graph_->remove_path(branch.index);
        std::erase(branches_, kept);
        for (std::size_t i = 0; i < branches_.size(); ++i)
            branches_[i]->index = i;
    }
    ring();
    errors.attempt([&] { domain->take_over(); });
    for (Node* node : downstream_first(nodes))
        close_handler(node->stage(), errors);
    removed.reset();
    free_handlers(branch.route);
    errors.rethrow();
}

void Pipeline::close_branches()
{
    reconnector_.clear();
    for (const auto& branch : branches_)
        branch->close();
}

void Pipeline::close()
{
    FirstError errors;
    if (graph_) {
        const std::vector<Node*>& nodes = graph_->nodes();
        Hold(nodes, Duration::max(), Hold::interrupting).keep();
        for (Node* node : downstream_first(nodes)) {
            drop_data(*node, errors);
            close_handler(node->stage(), errors);
        }
    }
    graph_.reset();
    for (const auto& branch : branches_)
        free_handlers(branch->route);
    origin_.stage.reset();
    errors.rethrow();
}

} // namespace ssm
