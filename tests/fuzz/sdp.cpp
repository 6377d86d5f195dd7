// SPDX-License-Identifier: MIT
#include "handlers/rtp/sdp.h"

#include <ssm/error.h>
#include <ssm/text.h>

#include <cstdlib>

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size)
{
    using namespace ssm::rtp;
    Session session;
    try {
        session = parse_sdp(ssm::decode_text({reinterpret_cast<const char*>(data), size}));
    } catch (const ssm::Error& error) {
        if (std::string_view(error.what()).find('\n') != std::string_view::npos)
            std::abort();
        return 0;
    }

    // What was read can be written, and says the same.
    if (session.reference_clock.empty())
        session.reference_clock = "local";
    const std::string text = format_sdp(session, session.rtp, 1, std::chrono::milliseconds(1));
    const Session again = parse_sdp(ssm::decode_text(text));
    if (again.encoding != session.encoding || again.payload_type != session.payload_type ||
        again.rtp.host() != session.rtp.host() || again.rtp.port() != session.rtp.port())
        std::abort();
    return 0;
}
