// SPDX-License-Identifier: MIT
#include "pipeline/graph.h"

#include "audio/capture_node.h"
#include "audio/playback_node.h"
#include "stream/intermittent_node.h"
#include "stream/target_node.h"

namespace ssm {
namespace {

bool keeps_real_time(const Blueprint& blueprint)
{
    return !blueprint.source_offer.prerolls ||
           std::any_of(blueprint.paths.begin(), blueprint.paths.end(), [](const auto& path) {
               const Protocol& offer = path.hops.back().link.target.protocol;
               return offer.keeps_time || offer.paced;
           });
}

bool exports(const Blueprint::Hop& hop)
{
    return dynamic_cast<const Exporter*>(&hop.consumer->handler()) != nullptr;
}

} // namespace

void Graph::configure(Stage& stage, const Protocol& agreed)
{
    stage.call([&] { stage.handler().configure(agreed); });
}

void Graph::configure(const Blueprint::Path& path)
{
    for (std::size_t i = 0; i < path.hops.size(); ++i)
        configure(*path.hops[i].consumer,
                  path.hops[std::min(i + 1, path.hops.size() - 1)].link.agreed);
}

std::vector<Node*> Graph::Path::nodes() const
{
    std::vector<Node*> nodes;
    nodes.reserve(filters.size() + 1);
    for (const auto& filter : filters)
        nodes.push_back(filter.get());
    nodes.push_back(end.get());
    return nodes;
}

void Graph::Path::take_from(std::unique_ptr<Inlet> inlet)
{
    if (filters.empty())
        end->take_from(std::move(inlet));
    else
        filters.front()->take_from(std::move(inlet), links.front().agreed);
}

Graph::Graph(const Origin& origin, Blueprint blueprint, const Resources& resources,
             const StreamOptions& options)
    : resources_(resources), options_(options), news_(origin.stage->news()),
      pulled_(options.scheduling == Scheduling::pull), real_time_(keeps_real_time(blueprint)),
      spread_(blueprint.spread), live_delay_(blueprint.live_delay), slack_(blueprint.slack),
      held_(blueprint.held), tracks_(blueprint.tracks), supplier_(blueprint.supplier),
      measures_delay_(origin.delay_rule != DelayRule::fixed),
      converters_(std::move(blueprint.converters))
{
    // A card that freezes holds up the source until it is given up, and the others play on.
    if (blueprint.paths.size() > 1 && !pulled_)
        slack_ += DeviceLink::patience;
    Stage& source = *origin.stage;
    configure(source, blueprint.shared);
    for (const auto& path : blueprint.paths) {
        configure(path);
        // A card that is shared has its loop already.
        if (data_loop_ == nullptr && path.playback &&
            !path.hops.back().link.target.protocol.blocking)
            data_loop_ = path.playback->device->loop();
    }

    const bool exported = std::any_of(blueprint.paths.begin(), blueprint.paths.end(),
                                      [](const auto& path) { return exports(path.hops[0]); });
    ProducerSetup producer{
        blueprint.shared,
        make_pool(blueprint.paths[0].hops[0].link, blueprint.shared, blueprint.supplier, exported),
        blueprint.shared.interleaved ? blueprint.tracks : std::vector<Protocol>(),
        options.end.value_or(Duration::max())};
    source_loop_ = &loop_for(blueprint.source_offer, nullptr);
    const NodeSetup setup{source, *source_loop_, news_, blueprint.source_offer, options};
    if (blueprint.capture)
        source_ = std::make_unique<CaptureNode>(setup, std::move(producer), *blueprint.capture);
    else if (blueprint.source_offer.intermittent)
        source_ = std::make_unique<IntermittentNode>(setup, std::move(producer), origin.stamping);
    else
        source_ = std::make_unique<SourceNode>(setup, std::move(producer), origin.stamping);
    nodes_.push_back(source_.get());
    for (const auto& plan : blueprint.paths) {
        add_path(plan);
        connect(paths_.back());
        selected_.insert(plan.track);
    }
    if (const auto& capture = blueprint.capture)
        source_lag_ = capture->time(2 * capture->segment + capture->latency);
    else if (live())
        source_lag_ = source.call([&] { return source.handler().latency(); });
}

ProducerNode& Graph::last_producer(const Path& path) const noexcept
{
    return path.filters.empty() ? static_cast<ProducerNode&>(*source_) : *path.filters.back();
}

const std::string* Graph::unseekable() const noexcept
{
    for (const Path& path : paths_) {
        for (const Link& link : path.links) {
            if (!link.agreed.seekable)
                return &(link.source.protocol.seekable ? link.target : link.source).handler;
        }
    }
    return nullptr;
}

std::optional<Duration> Graph::measured_delay(DelayRule rule) const
{
    std::optional<Duration> slowest;
    std::optional<Duration> audio;
    for (const Path& path : paths_) {
        const auto latency = last_producer(path).latency(path.filters.empty() ? path.track : 0);
        if (!latency || !path.end->real_time())
            continue;
        const std::optional needed =
            std::clamp(*latency, {}, Blueprint::max_measured_delay) + path.lead;
        slowest = std::max(slowest, needed);
        if (path.end->agreed().format.type == MediaType::audio)
            audio = std::max(audio, needed);
    }
    return rule == DelayRule::audio && audio ? audio : slowest;
}

void Graph::set_live_delay(Duration delay)
{
    if (has_led_source() && delay != live_delay()) {
        Protocol agreed = source_->agreed();
        agreed.live_delay = delay;
        const Hold hold({source_.get()}, options_.timeout);
        configure(source_->stage(), agreed);
    }
    live_delay_.set(delay);
}

Graph::~Graph()
{
    // Nodes wake one another, so none may go while another runs.
    Hold(nodes_, Duration::max(), Hold::interrupting).keep();
}

Graph::Path Graph::make_nodes(const Blueprint::Path& plan, Loop& upstream)
{
    Path path{
        .filters = {}, .end = {}, .links = {}, .track = plan.track, .lead = plan.lead, .lanes = {}};
    Loop* loop = &upstream;
    for (std::size_t i = 0; i + 1 < plan.hops.size(); ++i) {
        const Blueprint::Hop& in = plan.hops[i];
        const Blueprint::Hop& out = plan.hops[i + 1];
        const Protocol& offer = out.link.source.protocol;
        loop = &loop_for(offer, loop);
        ProducerSetup output{out.link.agreed,
                             make_pool(out.link, out.link.agreed, out.consumer, exports(out))};
        // Packets cannot be cut, so the end is found in what they decode to.
        if (in.link.agreed.format.compressed)
            output.end = options_.end.value_or(output.end);
        path.filters.push_back(std::make_unique<FilterNode>(
            NodeSetup{*in.consumer, *loop, news_, offer, options_}, std::move(output)));
    }

    const Blueprint::Hop& last = plan.hops.back();
    const Protocol& offer = last.link.target.protocol;
    Loop& usual = loop_for(offer, loop);
    Loop& end_loop = plan.playback ? plan.playback->device->run_on(usual) : usual;
    if (pulled_ && &end_loop != &usual)
        fail(ErrorCode::busy, "{}: it runs on another thread than the source that it would pull",
             last.consumer->label());
    const NodeSetup setup{*last.consumer, end_loop, news_, offer, options_};
    if (plan.playback)
        path.end = std::make_unique<PlaybackNode>(setup, last.link.agreed, *plan.playback, slack_);
    else
        path.end = std::make_unique<TargetNode>(setup, last.link.agreed);

    for (const Blueprint::Hop& hop : plan.hops)
        path.links.push_back(hop.link);
    for (std::size_t i = 0; i < path.filters.size(); ++i) {
        FilterNode& producer = *path.filters[i];
        const bool is_last = i + 1 == path.filters.size();
        auto [inlet, lane] =
            producer.connect(*path.nodes()[i + 1], is_last ? plan.queue : LaneTerms{});
        inlet->edit_with(plan.hops[i + 1].scaler);
        path.lanes.emplace_back(&producer.outlet().pool(), lane);
        if (is_last)
            path.end->take_from(std::move(inlet));
        else
            path.filters[i + 1]->take_from(std::move(inlet), path.links[i + 1].agreed);
    }
    return path;
}

void Graph::add_path(const Blueprint::Path& plan)
{
    Path& path = paths_.emplace_back(make_nodes(plan, *source_loop_));
    const std::vector<Node*> nodes = path.nodes();
    nodes_.insert(nodes_.end(), nodes.begin(), nodes.end());
    path.terms = path.filters.empty() ? plan.queue : LaneTerms{};
    path.terms.track = plan.track;
    path.scaler = plan.hops.front().scaler;
}

void Graph::connect(Path& path)
{
    auto [inlet, lane] = source_->connect(*path.nodes().front(), path.terms);
    inlet->edit_with(std::move(path.scaler));
    path.lanes.emplace(path.lanes.begin(), &source_->outlet().pool(), lane);
    path.take_from(std::move(inlet));
    if (path.end->real_time())
        source_->add_listener(*path.end, path.lead);
    if (measures_delay_)
        last_producer(path).measure_latency(*source_);
}

std::unique_ptr<EndNode> Graph::replace_card(std::size_t index, const Route& route,
                                             const Opener& opener, Duration position)
{
    Path& path = paths_[index];
    ProducerNode& producer = last_producer(path);
    Blueprint::Path plan = plan_end(path.links.back().source, route, opener, converters_);
    // The producer's pool stays as it is.
    plan.hops.front().link.agreed = path.links.back().agreed;
    plan.queue = {};
    configure(plan);
    Path tail = make_nodes(plan, producer.task().loop());
    const std::vector<Node*> nodes = tail.nodes();
    std::for_each(nodes.rbegin(), nodes.rend(), [&](Node* node) { node->reset(position); });

    std::unique_ptr<EndNode> old = std::exchange(path.end, {});
    producer.outlet().redirect(*path.lanes.back().second, nodes.front()->task());
    tail.take_from(old->give_up_inlet());
    std::erase(nodes_, old.get());
    nodes_.insert(nodes_.end(), nodes.begin(), nodes.end());
    source_->remove_listener(*old);
    source_->add_listener(*tail.end, path.lead = std::max(path.lead, plan.lead));

    path.links.pop_back();
    path.links.insert(path.links.end(), tail.links.begin(), tail.links.end());
    path.lanes.insert(path.lanes.end(), tail.lanes.begin(), tail.lanes.end());
    std::move(tail.filters.begin(), tail.filters.end(), std::back_inserter(path.filters));
    path.end = std::move(tail.end);
    return old;
}

std::unique_ptr<Pool> Graph::make_pool(const Link& link, const Protocol& agreed, Stage* supplier,
                                       bool exported)
{
    const auto supply = [supplier](std::size_t size) {
        auto* const target = dynamic_cast<Target*>(&supplier->handler());
        return target != nullptr ? target->supply(size) : std::span<std::byte>();
    };
    try {
        return std::make_unique<Pool>(agreed, resources_.transport, resources_.budget, supply,
                                      exported ? &resources_.regions : nullptr);
    } catch (const Error& error) {
        fail(error.code(), "from '{}' to '{}': {}", link.source.handler, link.target.handler,
             error.what());
    }
}

Loop& Graph::loop_for(const Protocol& offer, Loop* upstream)
{
    const bool keeps_time = offer.keeps_time || offer.paced;
    if (pulled_ && upstream != nullptr)
        return *upstream;
    // A card's task runs those of its voices, so their loop must never have two threads.
    if (offer.blocking && !pulled_)
        return offer.keeps_time ? resources_.scheduler.private_worker()
                                : resources_.scheduler.worker();
    // A hand-off within one thread is many times cheaper than one between two.
    if (upstream != nullptr && !keeps_time)
        return *upstream;
    if (!real_time_)
        return pulled_ ? resources_.scheduler.private_worker() : resources_.scheduler.worker();
    if (data_loop_ == nullptr)
        data_loop_ = &resources_.scheduler.data();
    return *data_loop_;
}

} // namespace ssm
