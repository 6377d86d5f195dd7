// SPDX-License-Identifier: MIT
#include "conformance.h"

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

} // namespace ssm::test
