// SPDX-License-Identifier: MIT
// All of a show's controls in any order, while a card comes and goes.
#include "theatre.h"

#include <random>
#include <thread>

namespace ssm::test {
namespace {

class RandomShow : public Theatre {
protected:
    /// The group's time goes on with a `long_slave`, since the film's end is then known.
    explicit RandomShow(Time kind = manual, bool long_slave = false) : Theatre(kind)
    {
        StreamOptions options;
        if (long_slave) {
            counts[""].frames = 40000;
            options.end = 4s;
        }
        screen.consume = [](const Buffer& buffer, Context&) {
            EXPECT_EQ(*reinterpret_cast<const std::int32_t*>(buffer.data.data()),
                      buffer.time / 40ms);
            return ConsumeResult::done;
        };
        streams =
            manager.create_streams("film:", {"tape:", paced("picture", {{"track", "2"}})}, options);
        streams.push_back(manager.create_stream(
            "count:", {"sim:", {{"faults", "unplug@1s+3s,freeze@9s+4s,suspend@20s+2s"}}}));
        group = manager.enable_sync(streams[0], {streams[2]});
    }

    void make_calls(unsigned seed, int count)
    {
        std::mt19937 random(seed);
        std::array<Subscription, 4> cues;
        const auto ignore = [](const Event&) {};
        const Endpoint shared_card{"sim:hall", {{"share", "true"}, {"rate", "8000"}}};
        std::optional<Stream> target;
        Stream newcomer = manager.create_stream("saw:", shared_card);
        bool is_member = false;
        const auto add_or_remove_target = [&] {
            if (target)
                std::exchange(target, std::nullopt)->remove_target();
            else
                target = streams[random() % 3].add_target(
                    random() % 2 == 0 ? shared_card : Endpoint{"sim:", {{"rate", "11025"}}});
        };
        const auto join_or_leave = [&] {
            if (is_member)
                group->remove(newcomer);
            else
                group->add(newcomer);
            is_member = !is_member;
        };
        for (int call = 0; call < count; ++call) {
            Controls& controls =
                random() % 4 != 0 ? static_cast<Controls&>(*group) : streams[random() % 3];
            const Duration time = 1ms * (random() % 4500);
            Subscription& cue = cues[random() % cues.size()];
            const std::array<std::function<void()>, 18> calls{
                [&] {
                    target.value_or(newcomer).set_volume(0.25 * static_cast<double>(random() % 5),
                                                         time / 8);
                },
                [&] { target.value_or(newcomer).set_muted(random() % 2 == 0); },
                [&] { EXPECT_FALSE(target.value_or(newcomer).statistics().pools.empty()); },
                add_or_remove_target,
                join_or_leave,
                [&] { controls.start(); },
                [&] { controls.start(); },
                [&] { controls.preroll(); },
                [&] { controls.stop(static_cast<StopMode>(random() % 3)); },
                [&] { controls.seek(time); },
                [&] { controls.seek(time); },
                [&] { controls.reset(); },
                [&] { controls.discard_until(time); },
                [&] { controls.step(); },
                [&] { controls.set_rate(0.25 * static_cast<double>(1 + random() % 6)); },
                [&] { cue = controls.pause_at(time, ignore); },
                [&] { cue = controls.every(time / 8 + 1ms, ignore); },
                [&] { cue = controls.clock().after(time / 8, ignore); }};
            try {
                calls[random() % calls.size()]();
            } catch (const Error& error) {
                ASSERT_THAT(error.what(),
                            testing::ContainsRegex("it is (running|flushing)|no frame"))
                    << call;
            }
            const bool lingers = random() % 4 == 0;
            manager.sleep_for(1ms * (lingers ? random() % (Rig::time ? 500 : 4) : 0));
        }
        if (target)
            add_or_remove_target();
        if (is_member)
            join_or_leave();
    }

    void rewind_with_all_buffers_back()
    {
        group->reset();
        for (const Stream& stream : streams)
            EXPECT_EQ(stream.statistics().pools[0].in_use, 0);
        tapes[""].heard.clear();
        screen.samples.clear();
    }

    ProbeScript& screen = probes["picture"];
    std::vector<Stream> streams;
    std::optional<Group> group;
};

TEST_F(RandomShow, EachCallReturnsAndAfterwardsItPlaysWhole)
{
    make_calls(1, 4000);
    rewind_with_all_buffers_back();
    group->start();
    group->wait();
    EXPECT_EQ(tapes[""].sound(), run_of(1, 32000));
    EXPECT_EQ(screen.samples, run_of(0, 99));
}

class RandomShowWithALongSlave : public RandomShow {
protected:
    RandomShowWithALongSlave() : RandomShow(manual, true) {}
};

TEST_F(RandomShowWithALongSlave, EachCallReturnsAndAfterwardsItPlaysWhole)
{
    make_calls(4, 4000);
    rewind_with_all_buffers_back();
    group->start();
    group->wait();
    EXPECT_EQ(tapes[""].sound(), run_of(1, 32000));
    EXPECT_EQ(group->time(), 5s);
}

class RandomShowOnThreads : public RandomShow {
protected:
    RandomShowOnThreads() : RandomShow(real) {}
};

TEST_F(RandomShowOnThreads, EachCallReturns)
{
    std::thread other([&] { make_calls(2, 1500); });
    make_calls(3, 1500);
    other.join();
    rewind_with_all_buffers_back();
}

} // namespace
} // namespace ssm::test
