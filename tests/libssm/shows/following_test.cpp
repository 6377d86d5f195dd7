// SPDX-License-Identifier: MIT
// A group that follows another manager's. They meet as processes do, so this is in real time, and
// nothing here depends on how long a step takes.
#include "theatre.h"

#include <unistd.h>

namespace ssm::test {
namespace {

class Following : public Theatre {
protected:
    Following() : Theatre(real) {}

    static Group group_on(Manager& on, const Options& words = {})
    {
        Options paced = words;
        paced.set("paced", "true");
        return on.enable_sync(on.create_stream("saw:", {"discard:", paced}), {});
    }

    template <typename Condition>
    bool eventually(Condition holds)
    {
        for (int tries = 0; tries < 6000 && !holds(); ++tries)
            manager.sleep_for(5ms);
        return holds();
    }

    /// Whether the follower's time comes to lie between two close readings of the leader's.
    bool runs_behind_by(Duration offset)
    {
        return eventually([&] {
            const Duration before = leader.time();
            const Duration between = follower.time() + offset;
            const Duration after = leader.time();
            return follower.state() == State::running && after > before && after - before < 1ms &&
                   before <= between && between <= after;
        });
    }

    Rig other{real};
    const std::string name = "test-" + std::to_string(getpid());
    Group leader = group_on(manager);
    Group follower = group_on(other.manager, {{"offset", "30ms"}});
};

TEST_F(Following, StartsPausesSeeksAndStopsWithItsLeader)
{
    leader.lead(name);
    follower.follow(name);
    leader.start();
    EXPECT_TRUE(runs_behind_by(30ms));
    leader.pause();
    EXPECT_TRUE(eventually([&] { return follower.state() == State::paused; }));
    leader.seek(100s);
    leader.set_rate(2);
    leader.start();
    EXPECT_TRUE(runs_behind_by(30ms));
    EXPECT_EQ(follower.rate(), 2);
    leader.stop();
    EXPECT_TRUE(follower.wait_for(30s));
}

TEST_F(Following, GoesOnWithALeaderWhoseMasterHasEnded)
{
    const Endpoint paced("discard:", {{"paced", "true"}});
    leader = manager.enable_sync(manager.create_stream("saw:", paced, {.end = 50ms}),
                                 {manager.create_stream("saw:", paced)});
    leader.lead(name);
    follower.follow(name);
    leader.start();
    ASSERT_TRUE(eventually([&] { return leader.master().state() == State::ended; }));
    leader.pause();
    EXPECT_TRUE(eventually([&] { return follower.state() == State::paused; }));
    leader.seek(100s);
    leader.start();
    EXPECT_TRUE(runs_behind_by(30ms));
    EXPECT_GT(follower.time(), 99s);
}

TEST_F(Following, JoinsLateAtTheLeadersPosition)
{
    leader.seek(1h);
    leader.start();
    leader.lead(name);
    follower.follow(name);
    EXPECT_TRUE(runs_behind_by(30ms));
}

TEST_F(Following, FailsIfItsLeaderGoesBeforeItHasStarted)
{
    leader.lead(name);
    follower.follow(name);
    leader.disable_sync();
    expect_error(ErrorCode::io, {name, "has gone"}, [&] { follower.wait(); });
}

TEST_F(Following, WrongUseIsRefused)
{
    expect_error(ErrorCode::timeout, {name, "50ms"}, [&] { follower.follow(name, 50ms); });
    expect_error(ErrorCode::invalid_argument, {"64 bytes"},
                 [&] { leader.lead(std::string(65, 'x')); });
    leader.lead(name);
    expect_error(ErrorCode::busy, {name}, [&] { follower.lead(name); });
    expect_error(ErrorCode::invalid_state, {"leads already"}, [&] { leader.follow(name); });
    Group clockless = manager.enable_sync(manager.create_stream("saw:", "discard:"), {});
    expect_error(ErrorCode::invalid_argument, {"no clock"}, [&] { clockless.lead(name + "2"); });
    Rig simulated;
    expect_error(ErrorCode::invalid_state, {"manual time"},
                 [&] { group_on(simulated.manager).lead(name); });
}

} // namespace
} // namespace ssm::test
