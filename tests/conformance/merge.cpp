// SPDX-License-Identifier: MIT
#include "conformance.h"

namespace ssm::test {

TEST(Conformance, Merge)
{
    const auto feed = [](Bench& bench, Endpoint& /*source*/) {
        std::vector<Stream> inputs = bench.manager().create_streams(
            Bench::source(make_clip({.rate = 8000}, 3s)), {"merge:suite", "merge:suite"});
        inputs[0].start();
        return std::any(inputs);
    };
    EXPECT_TRUE(conforms(check_source("merge:suite", {.before = feed})));
    EXPECT_TRUE(conforms(check_target("merge:suite")));
}

TEST(Merge, ASourceWhoseStreamCouldNotBeMadeLeavesRoomForAnother)
{
    harness::Recording merged;
    Bench bench;
    const Clip clip = make_clip({.rate = 8000});
    Stream input = bench.manager().create_stream(Bench::source(clip), "merge:again");
    EXPECT_THROW(bench.manager().create_stream("merge:again", "discard:wrong").close(), Error);
    Stream output = bench.manager().create_stream("merge:again", Bench::target(merged));
    input.start();
    output.start();
    output.wait();
    EXPECT_EQ(merged.bytes(), clip.bytes());
}

} // namespace ssm::test
