// SPDX-License-Identifier: MIT
#include "manager/path_planner.h"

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
    set_format(protocol, format);
    return protocol;
}

/// What a target or filter would take of a stream in `format`.
Format wanted_by(Stage& consumer, const Format& format)
{
    if (auto* const filter = dynamic_cast<Filter*>(&consumer.handler()))
        return consumer.call([&] { return filter->accept(format); });
    if (!consumer.is_device())
        return consumer.call([&] { return consumer.handler<Target>().accept(format); });

    // The audio layer converts samples on their way to the device, so any PCM will do.
    Format wanted = consumer.call([&] { return consumer.handler<AudioDevice>().accept(format); });
    if (sample_format(format)) {
        const bool same_frames = compatible(
            format, {.rate = wanted.rate, .channels = wanted.channels, .layout = wanted.layout});
        wanted.encoding = same_frames ? format.encoding : "";
        wanted.precision = format.precision;
    }
    return wanted;
}

/// The filter that brings `from` nearer to `to`, or null.
const char* converter_for(const Format& from, const Format& to)
{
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

} // namespace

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
        insert(opener_.open_filter(name), format().compressed ? Format{} : wanted.format);
        wanted = offer();
    }
    return wanted;
}

void PathPlanner::add_hop(Stage& consumer, Offer offer)
{
    Protocol agreed = negotiate(upstream, offer);
    path.hops.push_back({&consumer, {upstream, std::move(offer), std::move(agreed)}});
}

void PathPlanner::add_filter(Stage& stage, Protocol offer, const Format& wanted)
{
    auto& filter = stage.handler<Filter>();
    const Format input = format();
    add_hop(stage, {stage.label(), std::move(offer)});
    const Format output = stage.call([&] { return filter.connect(input, wanted); });
    // A codec is set up differently for a live stream, and learns of that as it adjusts.
    Protocol given = producing(stage, output);
    given.prerolls = path.hops.back().link.agreed.prerolls;
    upstream = adjusted(stage, std::move(given));
    upstream.protocol.non_streaming = false;
    path.lead += filter.latency();
}

void PathPlanner::insert(std::unique_ptr<Stage> opened, const Format& wanted)
{
    Stage& stage = *inserted_.emplace_back(std::move(opened));
    add_filter(stage, consuming(stage, format()), wanted);
}

} // namespace ssm
