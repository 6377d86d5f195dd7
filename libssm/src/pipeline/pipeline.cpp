// SPDX-License-Identifier: MIT
#include "pipeline/pipeline.h"

#include "stream/target_node.h"

namespace ssm {

namespace {

/// A consumer has to let go of its buffers before its producer takes them back.
std::vector<Node*> downstream_first(const std::vector<Node*>& nodes)
{
    return {nodes.rbegin(), nodes.rend()};
}

} // namespace

Pipeline::Pipeline(const Resources& resources, Dispatcher& dispatcher, Doorbell& news,
                   const Endpoint& source, const TargetChooser& choose, StreamOptions options)
    : resources_(resources), news_(news), options_(std::move(options)),
      opener_(resources, options_.overwrite, *this)
{

    if (options_.timeout.count() <= 0 || options_.end.value_or(Duration{}).count() < 0)
        fail(ErrorCode::invalid_argument, "the timeout must be positive, and the end not negative");
    options_.timeout = std::min(options_.timeout, max_offset);
    if (options_.end && !plausible_time(options_.end->count()))
        options_.end.reset();
    options_.on_event = nullptr;

    origin_ = opener_.open_source(source);
    const std::vector<Track> tracks = origin_.tracks();
    const std::vector<Endpoint> targets = choose(tracks);
    constexpr std::size_t max_targets = 256;
    if (targets.empty() || targets.size() > max_targets)
        fail(ErrorCode::invalid_argument, "a source needs 1 to {} targets", max_targets);
    for (const Endpoint& target : targets) {
        for (Route& route : opener_.open_routes(target, tracks))
            branches_.emplace_back(*this, branches_.size(), std::move(route), dispatcher);
    }
    adopt(make_graph());
}

Pipeline::~Pipeline() = default;

void Pipeline::ring() noexcept
{
    has_news_ = true;
    news_.ring();
}

void Pipeline::enter(State state) noexcept
{
    state_ = state;
    if (state != State::prerolling && state != State::prerolled)
        starts_by_itself = warmed_ = false;
    deadline_ = resources_.time.now() + timeout();
    ring();
}

std::unique_ptr<Graph> Pipeline::make_graph()
{
    std::vector<const Route*> routes;
    for (const Branch& branch : branches_)
        routes.push_back(&branch.route);
    return std::make_unique<Graph>(
        origin_, Blueprint(origin_, routes, opener_, options_.scheduling), resources_, options_);
}

void Pipeline::adopt(std::unique_ptr<Graph> graph)
{
    graph_ = std::move(graph);
    outdated_ = false;
    retries_.clear();
    for (Branch& branch : branches_)
        branch.rewire();

    Stage& source = *origin_.stage;
    label_ = source.label();
    duration_ = options_.end;
    if (!source.is_device()) {
        const auto whole = source.call([&] { return source.handler<Source>().duration(); });
        if (whole && (!duration_ || *whole < *duration_))
            duration_ = whole;
    }
}

// The old graph stays until the new one stands, so a failure leaves a stream that can be closed.
void Pipeline::reformat()
{
    const std::vector<Duration> positions = times();
    const Duration source_time = graph_->source().next_time();
    std::unique_ptr<Graph> graph;
    {
        const Hold old(graph_->nodes(), timeout());
        settle_lost_devices();
        graph = make_graph();
        graph->source().inherit_jumps(graph_->source());
    }
    for (Branch& branch : branches_)
        branch.carry_over(branch.statistics());
    domain->unbind();
    adopt(std::move(graph));
    {
        const Hold hold(graph_->nodes(), timeout());
        reset(positions, source_time);
    }
    domain->bind();
    raise_for_all({.type = EventType::format_changed}, resources_.time.now());
}

std::vector<Duration> Pipeline::times()
{
    const TimePoint now = resources_.time.now();
    std::vector<Duration> times;
    for (Branch& branch : branches_)
        times.push_back(branch.time(now));
    return times;
}

void Pipeline::reset(const std::vector<Duration>& times, Duration source_time)
{
    primed_ = false;
    for (Branch& branch : branches_)
        branch.catch_up(resources_.time.now());
    enter(State::stopped);
    for (std::size_t i = 0; i < branches_.size(); ++i) {
        for (Node* node : downstream_first(branches_[i].path().nodes()))
            node->reset(times[i]);
        branches_[i].set_time(times[i]);
        branches_[i].end_announced = false;
    }
    graph_->source().reset(source_time);
}

void Pipeline::locate(const std::vector<Duration>& times)
{
    Duration landed = *std::min_element(times.begin(), times.end());
    Stage& source = *origin_.stage;
    source.drop_cues();
    if (graph_->source().offer().physical_seek)
        landed = source.call([&] { return source.handler<Source>().seek(landed); });
    graph_->source().forget_jumps();
    reset(times, landed);
    source_ahead_ = false;
}

void Pipeline::preroll(bool announce)
{
    if (outdated_)
        reformat();
    if (!primed_) {
        for (Branch& branch : branches_)
            bring_back(branch.end(), branch, resources_.time.now());
        const Hold hold(graph_->nodes(), timeout());
        SourceNode& source = graph_->source();
        if (source_ahead_ && graph_->seekable()) {
            locate(times());
        } else if (std::exchange(source_ahead_, false)) {
            reset(std::vector(branches_.size(), source.next_time()), source.next_time());
        }
        for (Node* node : graph_->nodes())
            node->prepare();
        for (Node* node : graph_->nodes())
            node->begin();
        primed_ = true;
    }
    announce_preroll_ = announce || (announce_preroll_ && state_ == State::prerolling);
    enter(State::prerolling);
}

bool Pipeline::can_start() const noexcept
{
    return state_ == State::prerolled || (state_ == State::prerolling && !graph_->real_time());
}

void Pipeline::warm_up()
{
    if (std::exchange(warmed_, true))
        return;
    const std::vector<Node*> nodes = timed_nodes();
    const Hold hold(nodes, timeout());
    for (Node* node : nodes)
        node->warm_up();
}

bool Pipeline::is_warming() const
{
    const std::vector<Node*> nodes = timed_nodes();
    return std::any_of(nodes.begin(), nodes.end(), std::mem_fn(&Node::is_warming));
}

void Pipeline::set_running() noexcept
{
    enter(State::running);
    for (Branch& branch : branches_)
        branch.has_run = !branch.end_announced;
}

std::vector<Node*> Pipeline::timed_nodes() const
{
    std::vector<Node*> nodes;
    if (graph_->live())
        nodes.push_back(&graph_->source());
    for (const Graph::Path& path : graph_->paths())
        nodes.push_back(path.end.get());
    return nodes;
}

void Pipeline::pause(TimePoint now)
{
    enter(State::paused);
    for (Node* node : timed_nodes())
        node->pause(now);
}

void Pipeline::set_paused(bool show)
{
    if (warmed_) {
        const Hold hold(timed_nodes(), timeout());
        pause(resources_.time.now());
    }
    for (const Branch& branch : branches_) {
        if (!show || !branch.paces_video())
            continue;
        if (!primed_)
            preroll(false);
        const Hold held = hold(branch.end());
        static_cast<TargetNode&>(branch.end()).show_one();
    }
    enter(State::paused);
}

Hold Pipeline::hold(Node& node) const
{
    // A pulled source runs inside its consumers.
    return {options_.scheduling == Scheduling::pull ? graph_->nodes() : std::vector{&node},
            timeout()};
}

void Pipeline::begin_flush()
{
    const std::vector<Duration> positions = times();
    flushed_to_ = *std::min_element(positions.begin(), positions.end());
    const Hold held = hold(graph_->source());
    graph_->source().flush();
}

void Pipeline::discard(bool announce)
{
    const Hold hold(graph_->nodes(), timeout(), Hold::interrupting);
    const std::vector<Duration> stopped_at = times();
    const bool was_active = !at_rest();
    source_ahead_ = source_ahead_ || primed_;
    try {
        for (Node* node : graph_->nodes())
            node->stage().call([&] { node->stage().handler().discard(); });
        reset(stopped_at, graph_->source().next_time());
        origin_.stage->drop_cues();
        for (Branch& branch : branches_)
            branch.drop_timed_events();
    } catch (const Error& error) {
        fail_with(error, resources_.time.now());
        throw;
    }
    if (announce && was_active)
        raise_for_all({.type = EventType::stopped}, resources_.time.now());
}

void Pipeline::seek(const std::vector<Duration>& times)
{
    const Hold hold(graph_->nodes(), timeout());
    source_ahead_ = true;
    locate(times);
}

void Pipeline::end_here()
{
    if (state_ == State::ended || state_ == State::failed)
        return;
    if (primed_)
        discard(false);
    for (Branch& branch : branches_)
        branch.announce_end(resources_.time.now());
    enter(State::ended);
}

void Pipeline::skip_to(const std::vector<Duration>& times)
{
    const Hold hold(graph_->nodes(), timeout());
    const TimePoint now = resources_.time.now();
    for (std::size_t i = 0; i < branches_.size(); ++i) {
        Branch& branch = branches_[i];
        branch.update_clock(now);
        branch.end().skip_to(times[i]);
        branch.set_time(branch.time(now));
    }
}

void Pipeline::associate(Branch& branch, Role end, const Endpoint& endpoint)
{
    Origin origin = end == Role::source ? opener_.open_source(endpoint) : Origin{};
    Route route = end == Role::target ? opener_.open_route(endpoint) : Route{};
    settle_lost_devices();
    const std::vector<Duration> before = times();
    const Duration source_time = graph_->source().next_time();
    for (Branch& each : branches_) {
        each.update_clock(resources_.time.now());
        each.carry_over({});
    }
    const auto swap_and_build = [&] {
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
        source_ahead_ = false;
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

void Pipeline::with_handler(Branch& branch, Role end, const std::function<void(Handler&)>& action)
{
    Node& node = end == Role::source ? static_cast<Node&>(graph_->source()) : branch.end();
    const Hold held = hold(node);
    node.stage().call([&] { action(node.stage().handler()); });
}

void Pipeline::close()
{
    std::optional<Error> first_error;
    const auto attempt = [&](auto action) {
        try {
            action();
        } catch (const Error& error) {
            first_error = first_error.value_or(error);
        }
    };
    if (graph_) {
        const std::vector<Node*>& nodes = graph_->nodes();
        Hold(nodes, Duration::max(), Hold::interrupting).keep();
        for (Node* node : downstream_first(nodes)) {
            Stage& stage = node->stage();
            attempt([&] { stage.call([&] { stage.handler().discard(); }); });
            attempt([&] { node->reset({}); });
            attempt([&] { stage.call([&] { stage.handler().close(); }); });
        }
    }
    graph_.reset();
    for (Branch& branch : branches_) {
        branch.route.target.reset();
        branch.route.filters.clear();
    }
    origin_.stage.reset();
    if (first_error)
        throw Error(*first_error);
}

void Pipeline::fail_with(const Error& error, TimePoint now)
{
    failure_ = error;
    enter(State::failed);
    for (Node* node : graph_->nodes())
        node->halt();
    raise_for_all({.type = EventType::error, .message = error.what(), .code = error.code()}, now);
}

void Pipeline::raise_for_all(Event event, TimePoint now)
{
    for (Branch& branch : branches_) {
        event.time = branch.time(now);
        branch.raise(event);
    }
}

} // namespace ssm
