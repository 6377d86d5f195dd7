// SPDX-License-Identifier: MIT
// A group whose master ends before the rest.
#include "theatre.h"

namespace ssm::test {
namespace {

class Outlasting : public Theatre {
protected:
    Stream master = manager.create_stream("saw:", {"sim:a", {{"ppm", "150"}}}, {.end = 2s});
    Stream middle = manager.create_stream("saw:", {"sim:b", {{"ppm", "-300"}}}, {.end = 7s});
    Stream last = manager.create_stream("saw:", {"sim:c", {{"offset", "250ms"}}}, {.end = 8s});
    Group group = manager.enable_sync(master, {middle, last});
};

TEST_F(Outlasting, TimeAndCuesGoOnWithTheLongestMember)
{
    EXPECT_EQ(group.duration(), 8250ms);
    EXPECT_EQ(master.duration(), 2s);
    const Subscription late = group.at(5500ms, noting());
    const Subscription beat = group.every(2s, noting());
    group.start();
    const TimePoint began = manager.now();
    for (Duration before{}; !group.wait_for(10ms);) {
        const Duration time = group.time();
        ASSERT_GE(time, before);
        ASSERT_LT(time - std::exchange(before, time), 30ms);
    }
    EXPECT_EQ(group.time(), 8250ms);
    ASSERT_THAT(noted_times(), ElementsAre(2s, 4s, 5500ms, 6s, 8s));
    EXPECT_GT(noted_at[0], began + 2s);
    for (std::size_t i = 1; i < noted.size(); ++i)
        EXPECT_NEAR(in_ms(noted_at[i] - noted_at[0]), in_ms(noted[i].time - 2s), 5);
}

TEST_F(Outlasting, ADroppedRecurringCueIsGoneFromBoth)
{
    group.every(1s, noting()).disable();
    group.start();
    group.wait();
    EXPECT_TRUE(noted.empty());
}

TEST_F(Outlasting, ACuePausesItPastTheMastersEnd)
{
    const Subscription interval = group.pause_at(3s, noting());
    group.start();
    manager.sleep_for(5s);
    EXPECT_EQ(group.state(), State::paused);
    EXPECT_THAT(noted_times(), ElementsAre(3s));
    EXPECT_NEAR(in_ms(group.time()), 3000, 0.2);
    EXPECT_NEAR(in_ms(middle.time()), 3000, 0.2);
    group.start();
    group.wait();
    EXPECT_EQ(group.time(), 8250ms);
}

TEST_F(Outlasting, ItSeeksPastTheMastersEndAndBack)
{
    const auto runs_on_from = [&](Duration time) {
        manager.sleep_for(1s);
        EXPECT_NEAR(in_ms(group.time() - time), 850, 150);
        EXPECT_NEAR(in_ms(middle.time() - last.time()), 250, 0.2);
    };
    EXPECT_EQ(group.seek(4s), 4s);
    EXPECT_EQ(group.time(), 4s);
    EXPECT_EQ(master.state(), State::ended);
    group.start();
    runs_on_from(4s);
    group.pause();
    EXPECT_EQ(group.seek(-3250ms, SeekOrigin::end), 5s);
    group.start();
    runs_on_from(5s);
    EXPECT_EQ(group.seek(500ms), 500ms);
    EXPECT_EQ(master.state(), State::running);
    runs_on_from(500ms);
    EXPECT_EQ(group.seek(3s), 3s);
    runs_on_from(3s);
    EXPECT_EQ(middle.statistics().resyncs + last.statistics().resyncs, 0);
    EXPECT_EQ(group.seek(1h), 8250ms);
    EXPECT_TRUE(group.wait_for(1s));
}

TEST_F(Outlasting, ItSkipsPastTheMastersEnd)
{
    group.start();
    manager.sleep_for(1s);
    group.discard_until(5s);
    EXPECT_EQ(master.state(), State::ended);
    manager.sleep_for(1s);
    EXPECT_NEAR(in_ms(group.time()), 5850, 150);
    EXPECT_NEAR(in_ms(middle.time() - last.time()), 250, 0.2);
}

TEST_F(Outlasting, AnEndlessMemberLeavesTheEndUnknown)
{
    group.disable_sync();
    Group endless = manager.enable_sync(master, {card("d")});
    EXPECT_FALSE(endless.duration());
    EXPECT_EQ(endless.seek(1h), 1h);
}

} // namespace
} // namespace ssm::test
