// SPDX-License-Identifier: MIT
#include "conformance.h"
#include "handlers/alsa/test_card.h"

namespace ssm::test {

TEST(Conformance, Alsa)
{
    const TestCard* card = nullptr;
    const Hints hints{.input = make_clip({.rate = 8000}),
                      .before =
                          [&](Bench& bench, Endpoint& endpoint) {
                              auto cards = std::make_shared<TestCards>(bench.manager().timebase());
                              card = &cards->add("card", {.rates = {8000}});
                              endpoint.object = cards->time;
                              return cards;
                          },
                      .touched = [&] { return !card->starts.empty(); }};
    EXPECT_TRUE(conforms(check_source("alsa:card", hints)));
    EXPECT_TRUE(conforms(check_target("alsa:card", hints)));
}

} // namespace ssm::test
