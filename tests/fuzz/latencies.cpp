// SPDX-License-Identifier: MIT
// Calibration files: what is read can be written and read again, and takes a new measurement.
#include "latency/merge.h"

#include <ssm/text.h>

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size)
{
    std::optional<std::string> text;
    ssm::LatencyDocument document;
    try {
        text = ssm::decode_text({reinterpret_cast<const char*>(data), size});
        document = ssm::parse_latencies(*text, "devices.toml");
    } catch (const ssm::Error& error) {
        if (text && !std::string_view(error.what()).starts_with("devices.toml:"))
            std::abort();
        return 0;
    }
    if (ssm::parse_latencies(to_toml(document), "written").entries != document.entries)
        std::abort();

    ssm::merge_latencies(document.entries,
                         {{"alsa:PCH,0", ssm::Role::target, std::chrono::milliseconds(5)},
                          {"alsa:hdmi:PCH,1", ssm::Role::target}});
    for (const ssm::StoredLatency& entry : document.entries) {
        if (entry.latency.count() < 0)
            std::abort();
    }
    return 0;
}
