// SPDX-License-Identifier: MIT
#include "report/json.h"

#include "base/console.h"

namespace ssmctl {
namespace {

/// JSON allows DEL and the controls from U+0080 to U+009F as they are, but terminals execute them.
std::string dump(const Json& json, int indent)
{
    const std::string raw = json.dump(indent, ' ', false, Json::error_handler_t::replace);
    std::string text;
    for (std::size_t i = 0; i < raw.size(); ++i) {
        const bool is_c1 = raw[i] == '\xc2' && static_cast<unsigned char>(raw[i + 1]) < 0xa0;
        if (is_c1 || raw[i] == '\x7f')
            text += fmt::format("\\u{:04x}", static_cast<unsigned char>(raw[is_c1 ? ++i : i]));
        else
            text += raw[i];
    }
    return text + "\n";
}

} // namespace

Json describe(const ssm::Format& format)
{
    Json json{{"type", to_string(format.type)}};
    if (!format.encoding.empty())
        json["encoding"] = format.encoding;
    for (const auto& [key, value] : {std::pair{"rate", format.rate},
                                     {"channels", format.channels},
                                     {"precision", format.precision},
                                     {"width", format.width},
                                     {"height", format.height},
                                     {"display_width", format.display_width},
                                     {"display_height", format.display_height}}) {
        if (value != 0)
            json[key] = value;
    }
    if (const auto [frames, seconds] = format.frame_rate; frames != 0)
        json["frame_rate"] = Json::array({frames, seconds});
    if (format.compressed)
        json["compressed"] = true;
    if (!format.setup.empty())
        json["setup_bytes"] = format.setup.size();
    return json;
}

Json describe(const ssm::Protocol& protocol)
{
    Json flags = Json::array();
    for (const auto& [name, set] : {std::pair{"time_cues", protocol.time_cues},
                                    {"data_cues", protocol.data_cues},
                                    {"seekable", protocol.seekable},
                                    {"contiguous", protocol.contiguous},
                                    {"interleaved", protocol.interleaved},
                                    {"takes_fragments", protocol.takes_fragments},
                                    {"can_lead", protocol.can_lead},
                                    {"can_follow", protocol.can_follow},
                                    {"keeps_time", protocol.keeps_time},
                                    {"paced", protocol.paced},
                                    {"non_streaming", protocol.non_streaming},
                                    {"prerolls", protocol.prerolls},
                                    {"physical_seek", protocol.physical_seek},
                                    {"fixed_rate", protocol.fixed_rate},
                                    {"blocking", protocol.blocking},
                                    {"intermittent", protocol.intermittent}}) {
        if (set)
            flags.push_back(name);
    }
    Json json;
    json["format"] = describe(protocol.format);
    json["variant"] = protocol.variant;
    json["block_size"] = protocol.block_size;
    json["buffer_size"] = protocol.buffer_size;
    json["size_rule"] = to_string(protocol.size_rule);
    json["min_buffers"] = protocol.min_buffers;
    json["max_buffers"] = protocol.max_buffers;
    json["source_start"] = protocol.source_start;
    json["target_start"] = protocol.target_start;
    json["held_buffers"] = protocol.held_buffers;
    json["owner"] = to_string(protocol.owner);
    json["records_per_buffer"] = protocol.records_per_buffer;
    json["max_frame_size"] = protocol.max_frame_size;
    json["tolerance_us"] = to_microseconds(protocol.tolerance);
    json["granularity_us"] = to_microseconds(protocol.granularity);
    json["live_delay_s"] = to_seconds(protocol.live_delay);
    json["max_delay_s"] = to_seconds(protocol.max_delay);
    json["max_drops"] = protocol.max_drops;
    json["bytes_per_unit"] = protocol.bytes_per_unit;
    json["time_per_unit_s"] = to_seconds(protocol.time_per_unit);
    json["flags"] = flags;
    return json;
}

Json describe(const ssm::Link& link)
{
    Json json;
    json["source"] = link.source.handler;
    json["target"] = link.target.handler;
    json["source_offer"] = describe(link.source.protocol);
    json["target_offer"] = describe(link.target.protocol);
    json["agreed"] = describe(link.agreed);
    return json;
}

std::string to_text(const Json& json)
{
    return dump(json, 2);
}

std::string to_line(const Json& json)
{
    return dump(json, -1);
}

} // namespace ssmctl
