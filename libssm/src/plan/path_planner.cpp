// SPDX-License-Identifier: MIT
#include "plan/path_planner.h"

#include "audio/scaler.h"
#include "base/text.h"
#include "protocol/negotiate.h"
#include "stream/reassembler.h"

namespace ssm {
namespace {

const Protocol* installed(const Stage& stage, const Format& format)
{
    return best_match(stage.protocols(),
                      {format.type, format.encoding, stage.protocols()[0].variant});
}

/// The installed protocol for a target that wants `format`. The fields that it fixes win.
Protocol consuming(const Stage& stage, Format format)
{
    const Protocol* const match = installed(stage, format);
    Protocol protocol = match != nullptr ? *match : stage.protocols()[0];
    const auto impose = [&]<typename T>(T Format::*field) {
        if (protocol.format.*field != T{})
            format.*field = protocol.format.*field;
    };
    if (!protocol.format.encoding.empty())
        format.compressed = protocol.format.compressed;
    impose(&Format::type);
    impose(&Format::encoding);
    impose(&Format::rate);
    impose(&Format::channels);
    impose(&Format::width);
    impose(&Format::height);
    // A handler that changes the channels of the format on offer need not know of their positions.
    if (format.layout.size() != format.channels)
        format.layout.clear();
    set_format(protocol, format);
    return protocol;
}

bool is_named(const Stage& filter, std::string_view name)
{
    return lower_case(filter.label().substr(0, filter.label().find(':'))) == name;
}

/// Stereo has positions without saying so, and a card may have them the other way round.
bool swaps_stereo(const Format& from, const Format& to)
{
    return sample_format(from) && from.channels == 2 && from.layout.empty() &&
           to.layout == ChannelLayout{ChannelPosition::front_right, ChannelPosition::front_left};
}

/// The audio layer converts samples on their way to the device, so any PCM will do. But it only
/// rounds them: dither, and the count of clipped samples, take `convert`, unless it has to scale
/// them anyway.
Format wanted_by(CardHandle& device, const Format& format, bool needs_dither, bool is_scaled)
{
    Format wanted = device.accept(format);
    if (!sample_format(format))
        return wanted;
    const bool same_frames = compatible(
        format, {.rate = wanted.rate, .channels = wanted.channels, .layout = wanted.layout});
    wanted.encoding = same_frames ? format.encoding : "";
    wanted.precision = format.precision;
    if (is_scaled || (same_frames && !needs_dither))
        return wanted;

    Format computed = wanted;
    computed.encoding = to_string(SampleFormat::f32);
    computed.precision = 0;
    const SampleFormat finest = sample_format(device.accept(computed)).value_or(SampleFormat::f32);
    if (finest <= SampleFormat::s16 || (finest < SampleFormat::f32 && wanted.rate != format.rate))
        wanted.encoding = to_string(finest);
    return wanted;
}

/// The filter that brings `from` nearer to `to`, or null.
const char* converter_for(const Format& from, const Format& to)
{
    if (swaps_stereo(from, to))
        return "convert";
    if (compatible(from, to) || (to.type != MediaType::any && to.type != from.type))
        return nullptr;
    if (from.compressed)
        return "decode";
    if (to.compressed)
        return "encode";
    if (sample_format(from) && (to.encoding.empty() || sample_format(to)))
        return "convert";
    return from.type == MediaType::video ? "scale" : nullptr;
}

/// Whether a target cannot be given a copy in place of a buffer of its pool.
bool needs_pool_memory(const Stage& target, const Protocol& offer)
{
    return offer.owner == BufferOwner::target ||
           (dynamic_cast<const Exporter*>(&target.handler()) != nullptr &&
            is_named(target, "kernel"));
}

} // namespace

unsigned precision_of(const Format& format) noexcept
{
    const auto samples = sample_format(format);
    if (!samples)
        return 0;
    return format.precision != 0 ? format.precision : bits_of(*samples);
}

Protocol producing(const Stage& stage, const Format& format)
{
    const Protocol* const match = installed(stage, format);
    if (match == nullptr)
        fail_no_protocol(stage.label(),
                         {format.type, format.encoding, stage.protocols()[0].variant});
    Protocol protocol = *match;
    set_format(protocol, format);
    return protocol;
}

Offer adjusted(Stage& stage, Protocol protocol)
{
    stage.call([&] { stage.handler().adjust(protocol); });
    return {stage.label(), std::move(protocol)};
}

Format PathPlanner::wanted_by(Stage& consumer, const Format& offered) const
{
    return consumer.call([&] {
        if (auto* const filter = dynamic_cast<Filter*>(&consumer.handler()))
            return filter->accept(offered);
        if (!consumer.is_device())
            return consumer.handler<Target>().accept(offered);
        return ssm::wanted_by(CardHandle::of(consumer), offered,
                              rounding_.flag("dither").value_or(false), scaled_from_.has_value());
    });
}

Protocol PathPlanner::adapt_to(Stage& consumer)
{
    const auto offer = [&] { return consuming(consumer, wanted_by(consumer, format())); };
    Protocol wanted = offer();
    if (const std::size_t size = upstream.protocol.max_frame_size;
        size != 0 && (!wanted.takes_fragments || !compatible(format(), wanted.format)))
        insert(opener_.open_filter(describe_reassembler(size)), {});
    // Each is tried once, so a filter that does not help ends in a failed negotiation.
    std::vector<std::string_view> tried;
    while (const char* name = converter_for(format(), wanted.format)) {
        if (std::count(tried.begin(), tried.end(), name) != 0)
            break;
        tried.emplace_back(name);
        if (tried.back() == "decode" && !path.hops.empty() && !consumer.is_device() &&
            path.hops.back().consumer == chosen_encoder_ && !is_named(consumer, "encode"))
            consumer.warn(fmt::format("it does not take the {} that encode gives, which is decoded "
                                      "again; name a codec that it holds",
                                      format().encoding));
        insert(opener_.open_filter({name, tried.back() == "convert" ? rounding_ : Options{}}),
               format().compressed ? Format{} : wanted.format);
        wanted = offer();
    }
    return wanted;
}

Protocol PathPlanner::adapt_to_target(const Route& route)
{
    Stage& target = *route.target;
    if ((!route.needs_volume && route.volume->gain() == 1 && !route.volume->is_muted()) ||
        format().type != MediaType::audio)
        return adapt_to(target);

    const bool has_samples = std::any_of(path.hops.begin(), path.hops.end(), [](const auto& hop) {
        return sample_format(hop.link.agreed.format).has_value();
    });
    if (format().compressed && !has_samples)
        insert(opener_.open_filter(Endpoint("decode")), {});
    if (route.volume->gain() != 1) {
        scaled_from_ = path.hops.size();
        if (!target.is_device())
            set_dither(may_dither());
    }
    Protocol wanted = adapt_to(target);
    if (target.is_device() || !path.hops.empty() || !sample_format(format()))
        return wanted;
    // The source's buffers are not this stream's to change.
    if (needs_pool_memory(target, adjusted(target, wanted).protocol))
        insert(opener_.open_filter(Endpoint("convert")), format());
    return wanted;
}

void PathPlanner::add_scaler(const Route& route)
{
    const auto bits = [&](std::size_t hop) {
        return precision_of(path.hops[hop].link.agreed.format);
    };
    std::size_t hop = path.hops.size() - 1;
    while (hop > 0 && bits(hop) == 0)
        --hop;
    // Before they are narrowed, peaks have not been clipped, nor quiet sound rounded.
    if (scaled_from_ && hop > *scaled_from_ && is_named(*path.hops[hop - 1].consumer, "convert") &&
        bits(hop - 1) > bits(hop))
        --hop;

    const Link& last = path.hops.back().link;
    const char* obstacle = nullptr;
    if (last.agreed.format.type != MediaType::audio || last.agreed.non_streaming)
        obstacle = "it carries no sound";
    else if (bits(hop) == 0)
        obstacle = "its sound is passed on compressed; give its target volume= to have it decoded";
    else if (path.hops.size() == 1 && needs_pool_memory(*route.target, last.target.protocol))
        obstacle = "its target shares the source's memory; give it volume= to have that copied";
    route.volume->set_obstacle(obstacle != nullptr ? obstacle : "");

    if (obstacle == nullptr) {
        path.hops[hop].scaler = std::make_shared<Scaler>(
            route.volume, path.hops[hop].link.agreed.format, hop > 0, may_dither(), *route.target);
    } else if (route.needs_volume) {
        fail(ErrorCode::invalid_argument, "{}: volume= is for sound, which it is not given",
             route.name);
    }
}

void PathPlanner::add_hop(Stage& consumer, Offer offer)
{
    Protocol agreed = negotiate(upstream, offer);
    path.hops.push_back({&consumer, {upstream, std::move(offer), std::move(agreed)}});
}

void PathPlanner::add_chosen(Stage& filter, Stage& next)
{
    if (!is_named(filter, "encode"))
        return add_filter(filter, adapt_to(filter), {});

    // Its usual codec gives way to one that the next handler takes.
    adapt_to(filter);
    const Format usual = connect(filter, {});
    const Format answer = wanted_by(next, usual);
    add_encoder(filter, answer.compressed && !compatible(usual, answer) ? answer : Format{});
    chosen_encoder_ = &filter;
}

// Only once it knows its codec can it say which rate, channels and samples that takes.
void PathPlanner::add_encoder(Stage& stage, const Format& wanted)
{
    if (format().type == MediaType::audio)
        connect(stage, wanted);
    add_filter(stage, adapt_to(stage), wanted);
}

Format PathPlanner::connect(Stage& stage, const Format& wanted) const
{
    return stage.call([&] { return stage.handler<Filter>().connect(format(), wanted); });
}

void PathPlanner::add_filter(Stage& stage, Protocol offer, const Format& wanted)
{
    auto& filter = stage.handler<Filter>();
    add_hop(stage, {stage.label(), std::move(offer)});
    Format output = connect(stage, wanted);
    if (output.tags.empty())
        output.tags = format().tags;
    if (is_named(stage, "convert"))
        rounding_ = filter.parameters();
    // A codec is set up differently for a live stream, and learns of that as it adjusts.
    Protocol given = producing(stage, output);
    given.prerolls = path.hops.back().link.agreed.prerolls;
    given.intermittent = path.hops.back().link.agreed.intermittent;
    given.seekable = given.seekable && path.hops.back().link.agreed.seekable;
    upstream = adjusted(stage, std::move(given));
    upstream.protocol.non_streaming = false;
    path.lead += filter.latency();
}

void PathPlanner::insert(std::unique_ptr<Stage> opened, const Format& wanted)
{
    Stage& stage = *inserted_.emplace_back(std::move(opened));
    if (is_named(stage, "encode"))
        add_encoder(stage, wanted);
    else
        add_filter(stage, consuming(stage, format()), wanted);
}

} // namespace ssm
