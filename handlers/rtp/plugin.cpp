// SPDX-License-Identifier: MIT
#include "ends.h"

namespace ssm::rtp {
namespace {

HandlerInfo describe()
{
    const std::vector source{Role::source};
    const std::vector target{Role::target};
    return {
        .name = "rtp",
        .summary = "Sound over RTP, in sync across machines: rtp:239.69.0.1:5004, or rtp:FILE.sdp",
        .options = {{"format", "s24 (L24) or s16 (L16) on the wire (s24)"},
                    {"rate", "frames per second on the wire (48000)"},
                    {"channels", "on the wire (2)"},
                    {"payload", "the payload type (a sender uses 96, a receiver takes any)"},
                    {"latency", "how long after the sender's time a receiver plays (400ms); give "
                                "a sender the same, and its other targets sound with them (0)"},
                    {"sdp", "the session description that a sender writes or a receiver reads"},
                    {"interface", "the network interface for multicast (by the routes)"},
                    {"clock",
                     "the shared clock: system, or a PTP clock such as /dev/ptp0 (system)"},
                    {"clock_error", "how far that clock is known to be off, at most"},
                    {"timescale", "of PTP time: tai, or utc as with software time stamps (tai)"},
                    {"stay", "true: when a sender leaves, wait for the next (false)", source},
                    {"sender", "the only host to listen to (any)", source},
                    {"timeout", "end once the sender has been quiet this long (never)", source},
                    {"ptime", "the time in a packet (4ms, or what fits)", target},
                    {"ttl", "the hop limit of multicast (1)", target},
                    {"dscp", "the packets' class of service (34)", target},
                    {"refclk", "the SDP file's ts-refclk (private)", target}},
        .protocols = {{.format = {.type = MediaType::audio}}},
        .source = make_receiver,
        .target = make_transmitter};
}

} // namespace
} // namespace ssm::rtp

SSM_PLUGIN(ssm::rtp::describe);
