// SPDX-License-Identifier: MIT
#include "ends.h"

namespace ssm::snapcast {
namespace {

HandlerInfo describe()
{
    const std::vector source{Role::source};
    const std::vector target{Role::target};
    return {.name = "snapcast",
            .summary =
                "Rooms in sync, with no clock set-up: a client or a server, snapcast:HOST[:PORT]",
            .options = {{"id", "the name by which the server knows it (the host's name)", source},
                        {"timeout", "end once there has been no server this long (never)", source},
                        {"codec", "flac, pcm or opus (flac)", target},
                        {"latency", "how far ahead of its time the sound is sent (1s)", target},
                        {"format", "s16, s24 or s32 on the wire (the stream's, up to s24)", target},
                        {"rate", "frames per second on the wire (the stream's)", target},
                        {"channels", "on the wire (2)", target},
                        {"announce", "whether Avahi makes it known (true)", target}},
            .protocols = {{.format = {.type = MediaType::audio}}},
            .source = make_source,
            .target = make_target};
}

} // namespace
} // namespace ssm::snapcast

SSM_PLUGIN(ssm::snapcast::describe);
