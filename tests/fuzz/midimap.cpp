// SPDX-License-Identifier: MIT
#include "midimap/map_file.h"

#include <ssm/error.h>
#include <ssm/text.h>

#include <cstdlib>

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size)
{
    using namespace ssm::midi;
    try {
        std::bitset<channel_count> routed;
        for (const Route& route :
             parse_map(ssm::decode_text({reinterpret_cast<const char*>(data), size})))
            routed |= route.from;
        if (!routed.all())
            std::abort();
    } catch (const ssm::Error& error) {
        if (std::string_view(error.what()).find('\n') != std::string_view::npos)
            std::abort();
    }
    return 0;
}
