// SPDX-License-Identifier: MIT
#include "ends.h"
#include "survey.h"

namespace ssm::pipewire {
namespace {

std::vector<DeviceInfo> list_sinks()
{
    std::vector<DeviceInfo> devices;
    try {
        for (const Sink& sink : take_survey().sinks)
            devices.push_back({"pipewire:" + sink.name, sink.description, false, true});
    } catch (const Error& error) {
        // Many machines have no PipeWire.
        if (error.code() != ErrorCode::not_found)
            throw;
    }
    return devices;
}

HandlerInfo describe()
{
    const std::vector source{Role::source};
    const std::vector target{Role::target};
    return {
        .name = "pipewire",
        .summary = "An output that desktop programs can choose, or a PipeWire sink to play on",
        .options = {{"rate", "frames per second (those of PipeWire's graph)"},
                    {"channels", "how many the output has, up to 64 (2)", source},
                    {"description", "what the desktop calls the output (its name)", source},
                    {"latency", "how late a program may be with its sound, 2ms to 2s (20ms)",
                     source},
                    {"latency", "how much is buffered for the sink, 10ms to 10s (200ms)", target}},
        .protocols = {{.format = {.type = MediaType::audio}}},
        .source = make_source,
        .playback = make_playback,
        .devices = list_sinks,
        .card_id = [](const std::string& address, const Options&) { return "sink " + address; },
    };
}

} // namespace
} // namespace ssm::pipewire

SSM_PLUGIN(ssm::pipewire::describe);
