// SPDX-License-Identifier: MIT
#include "conformance.h"

#include <fmt/core.h>

#include <unistd.h>

namespace ssm::test {
namespace {

/// No other process has this address.
std::string snapcast_location()
{
    const int id = getpid();
    return fmt::format("snapcast:127.{}.{}.{}:21704", 192 + (id >> 16), id >> 8 & 255, id & 255);
}

} // namespace

TEST(Conformance, SnapcastTarget)
{
    const Endpoint server(snapcast_location(), {{"latency", "100ms"}});
    EXPECT_TRUE(conforms(check_target(server, {.input = make_clip({.rate = 8000})})));
}

TEST(Conformance, SnapcastSource)
{
    const Clip clip = make_clip({}, 10s);
    const auto serve = [&](Bench& bench, Endpoint& client) {
        Stream server = bench.manager().create_stream(
            Bench::source(clip), {client.location, {{"latency", "200ms"}, {"codec", "pcm"}}});
        server.start();
        return std::any(server);
    };
    EXPECT_TRUE(
        conforms(check_source(snapcast_location(), {.repeatable = false, .before = serve})));
}

} // namespace ssm::test
