// SPDX-License-Identifier: MIT
#include "pipeline/pipeline.h"

#include "stream/target_node.h"

namespace ssm {

Pipeline::Pipeline(const Resources& resources, Dispatcher& dispatcher, Doorbell& manager,
                   const Endpoint& source, const TargetChooser& choose, StreamOptions options)
    : Guarded(manager), resources_(resources), dispatcher_(dispatcher),
      options_(std::move(options)), opener_(resources, options_.overwrite, *this),
      reconnector_(resources.scheduler.jobs(), *this)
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
    if (targets.empty() || targets.size() > max_targets)
        fail(ErrorCode::invalid_argument, "a source needs 1 to {} targets", max_targets);
    for (const Endpoint& target : targets) {
        for (Route& route : opener_.open_routes(target, tracks))
            branches_.push_back(
                std::make_shared<Branch>(*this, branches_.size(), std::move(route), dispatcher));
    }
    adopt(make_graph());
}

Pipeline::~Pipeline() = default;

void Pipeline::enter(State state) noexcept
{
    state_ = state;
    if (state != State::prerolling && state != State::prerolled)
        startup_ = {};
    deadline_ = resources_.time.now() + timeout();
    if (graph_)
        graph_->source().set_playing(moves());
    ring();
}

std::vector<Duration> Pipeline::times()
{
    const TimePoint now = resources_.time.now();
    std::vector<Duration> times;
    for (const auto& branch : branches_)
        times.push_back(branch->time(now));
    return times;
}

void Pipeline::reset(const std::vector<Duration>& times, Duration source_time)
{
    if (is_primed())
        flow_ = Flow::idle;
    for (const auto& branch : branches_)
        branch->clock.catch_up(resources_.time.now());
    enter(State::stopped);
    for (std::size_t i = 0; i < branches_.size(); ++i) {
        for (Node* node : downstream_first(branches_[i]->path().nodes()))
            node->reset(times[i]);
        branches_[i]->restart_at(times[i]);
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
    flow_ = Flow::idle;
}

void Pipeline::preroll(bool announce)
{
    if (graph_is_outdated_ || (!is_primed() && graph_->is_cramped()))
        rebuild();
    if (!is_primed()) {
        for (const auto& branch : branches_)
            take_back(branch->end(), *branch, reconnector_.try_now(branch->end()),
                      resources_.time.now());
        const Hold hold(graph_->nodes(), timeout());
        SourceNode& source = graph_->source();
        if (flow_ == Flow::displaced && graph_->seekable())
            locate(times());
        else if (std::exchange(flow_, Flow::idle) == Flow::displaced)
            reset(std::vector(branches_.size(), source.next_time()), source.next_time());
        for (Node* node : graph_->nodes())
            node->prepare();
        for (Node* node : graph_->nodes())
            node->begin();
        flow_ = Flow::primed;
    }
    startup_.announce = startup_.announce || announce;
    enter(State::prerolling);
}

bool Pipeline::can_start() const noexcept
{
    return state_ == State::prerolled || (state_ == State::prerolling && !graph_->real_time());
}

bool Pipeline::awaits_data() const noexcept
{
    return state_ == State::prerolling && !can_start() &&
           graph_->source().first_due() == TimePoint::max();
}

void Pipeline::warm_up()
{
    if (std::exchange(startup_.warmed, true))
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
    for (const auto& branch : branches_) {
        if (!branch->has_ended())
            branch->clock.note_start();
    }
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

void Pipeline::request_pause() noexcept
{
    pause_is_due_ = true;
    ring();
}

void Pipeline::set_paused(bool show)
{
    if (startup_.warmed) {
        const Hold hold(timed_nodes(), timeout());
        pause(resources_.time.now());
    }
    for (const auto& branch : branches_) {
        if (!show || !branch->paces_video())
            continue;
        if (!is_primed())
            preroll(false);
        const Hold held = hold(branch->end());
        static_cast<TargetNode&>(branch->end()).show_one();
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
    if (is_primed())
        flow_ = Flow::displaced;
    try {
        for (Node* node : graph_->nodes())
            node->stage().call([&] { node->stage().handler().discard(); });
        reset(stopped_at, graph_->source().next_time());
        origin_.stage->drop_cues();
        for (const auto& branch : branches_)
            branch->clock.drop_timed_events();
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
    flow_ = Flow::displaced;
    locate(times);
}

void Pipeline::end_here()
{
    if (state_ == State::ended || state_ == State::failed)
        return;
    if (is_primed())
        discard(false);
    for (const auto& branch : branches_)
        branch->announce_end(resources_.time.now());
    enter(State::ended);
}

void Pipeline::skip_to(const std::vector<Duration>& times)
{
    const Hold hold(graph_->nodes(), timeout());
    const TimePoint now = resources_.time.now();
    for (std::size_t i = 0; i < branches_.size(); ++i) {
        Branch& branch = *branches_[i];
        branch.clock.update(now);
        branch.end().skip_to(times[i]);
        branch.set_time(branch.time(now));
    }
}

void Pipeline::with_handler(Node& node, const std::function<void(Handler&)>& action)
{
    const Hold held = hold(node);
    node.stage().call([&] { action(node.stage().handler()); });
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
    for (const auto& branch : branches_) {
        event.time = branch->time(now);
        branch->raise(event);
    }
}

} // namespace ssm
