// SPDX-License-Identifier: MIT
#include "conformance.h"

#include <gmock/gmock.h>

namespace ssm::test {

TEST(Conformance, Sim)
{
    const Endpoint card("sim:", {{"rate", "8000"}, {"ppm", "100"}, {"latency", "10ms"}});
    EXPECT_TRUE(conforms(check_source(card)));
    EXPECT_TRUE(conforms(check_target(card, {.input = make_clip({.rate = 8000})})));
}

TEST(Sim, TwoXrunsAtOnceAreOne)
{
    Bench bench;
    Stream stream = bench.manager().create_stream(Bench::source(make_clip({.rate = 8000}, 9s)),
                                                  "sim:", {.loss_is_fatal = true});
    stream.start();
    bench.manager().sleep_for(1s);
    stream.send_message(Role::target, "xrun");
    stream.send_message(Role::target, "xrun");
    stream.wait();
    EXPECT_EQ(stream.statistics().underruns, 1U);
}

TEST(Conformance, CatchesACardThatIsOffItsRateOrGetsLost)
{
    const auto failures_with = [](const char* key, const char* value) {
        return check_target({"sim:", {{"rate", "8000"}, {key, value}}},
                            {.input = make_clip({.rate = 8000})});
    };
    EXPECT_THAT(failures_with("ppm", "-80000"),
                testing::Contains(testing::StartsWith("clock: it runs")));
    EXPECT_THAT(failures_with("faults", "unplug@100ms+100ms"),
                testing::Contains(testing::StartsWith("playing: ")));
}

} // namespace ssm::test
