// SPDX-License-Identifier: MIT
#include "manager/graph.h"

#include "audio/capture_node.h"
#include "audio/playback_node.h"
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

void configure(Stage& stage, const Protocol& agreed)
{
    stage.call([&] { stage.handler().configure(agreed); });
}

bool exports(const Blueprint::Hop& hop)
{
    return dynamic_cast<const Exporter*>(&hop.consumer->handler()) != nullptr;
}

} // namespace

std::vector<Node*> Graph::Path::nodes() const
{
    std::vector<Node*> nodes;
    nodes.reserve(filters.size() + 1);
    for (const auto& filter : filters)
        nodes.push_back(filter.get());
    nodes.push_back(end.get());
    return nodes;
}

Graph::Graph(const Origin& origin, Blueprint blueprint, const Resources& resources,
             const StreamOptions& options)
    : resources_(resources), options_(options), news_(origin.stage->news()),
      pulled_(options.scheduling == Scheduling::pull), real_time_(keeps_real_time(blueprint)),
      spread_(blueprint.spread), live_delay_(blueprint.live_delay),
      converters_(std::move(blueprint.converters))
{
    Stage& source = *origin.stage;
    configure(source, blueprint.shared);
    for (const auto& path : blueprint.paths) {
        for (std::size_t i = 0; i < path.hops.size(); ++i)
            configure(*path.hops[i].consumer,
                      path.hops[std::min(i + 1, path.hops.size() - 1)].link.agreed);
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
    else
        source_ = std::make_unique<SourceNode>(setup, std::move(producer), origin.stamping);
    nodes_.push_back(source_.get());
    for (const auto& path : blueprint.paths)
        add_path(blueprint, path);

    for (const Path& path : paths_) {
        if (path.end->real_time())
            source_->add_listener(*path.end, path.lead);
        if (origin.delay_rule != DelayRule::fixed)
            last_producer(path).measure_latency(*source_);
    }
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

Graph::~Graph()
{
    // Nodes wake one another, so none may go while another runs.
    Hold(nodes_, Duration::max(), Hold::interrupting).keep();
}

void Graph::add_path(const Blueprint& blueprint, const Blueprint::Path& plan)
{
    Path& path = paths_.emplace_back();
    path.track = plan.track;
    path.lead = plan.lead;
    ProducerNode* producer = source_.get();
    Loop* loop = source_loop_;
    const auto connect = [&](Node& consumer, const Link& link) {
        LaneTerms terms = path.links.size() + 1 == plan.hops.size() ? plan.queue : LaneTerms{};
        terms.track = path.links.empty() ? plan.track : 0;
        auto [inlet, lane] = producer->connect(consumer, terms);
        path.links.push_back(link);
        path.lanes.emplace_back(&producer->outlet().pool(), lane);
        nodes_.push_back(&consumer);
        return std::move(inlet);
    };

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
        FilterNode& filter = *path.filters.emplace_back(std::make_unique<FilterNode>(
            NodeSetup{*in.consumer, *loop, news_, offer, options_}, std::move(output)));
        filter.take_from(connect(filter, in.link), in.link.agreed);
        producer = &filter;
    }

    const Blueprint::Hop& last = plan.hops.back();
    const Protocol& offer = last.link.target.protocol;
    const NodeSetup setup{*last.consumer, loop_for(offer, loop), news_, offer, options_};
    if (plan.device) {
        // A card that freezes holds up the source until it is given up, and the others play on.
        const bool may_wait = blueprint.paths.size() > 1 && !pulled_;
        path.end = std::make_unique<PlaybackNode>(
            setup, last.link.agreed, *plan.device,
            blueprint.slack + (may_wait ? DeviceLink::patience : Duration{}));
    } else {
        path.end = std::make_unique<TargetNode>(setup, last.link.agreed);
    }
    path.end->take_from(connect(*path.end, last.link));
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
    if (offer.blocking && !pulled_)
        return resources_.scheduler.worker();
    // A hand-off within one thread is many times cheaper than one between two.
    if (upstream != nullptr && !keeps_time)
        return *upstream;
    if (!real_time_)
        return resources_.scheduler.worker();
    if (data_loop_ == nullptr)
        data_loop_ = &resources_.scheduler.data();
    return *data_loop_;
}

} // namespace ssm
