// SPDX-License-Identifier: MIT
// A handler that blocks holds up its own group at most. Each test blocks one until it has seen the
// others get on, so none depends on how fast the machine is.
#include "theatre.h"

#include <future>

namespace ssm::test {
namespace {

/// Blocks whoever passes while it is shut, for 20 s at most.
class Gate {
public:
    void shut() { is_shut_ = true; }
    void open() { is_shut_ = false; }
    void pass()
    {
        ++inside_;
        const auto deadline = std::chrono::steady_clock::now() + 20s;
        while (is_shut_ && std::chrono::steady_clock::now() < deadline) {
            has_caught_ = true;
            std::this_thread::sleep_for(1ms);
        }
        has_caught_ = has_caught_ && is_shut_;
        --inside_;
    }
    [[nodiscard]] bool blocks() const { return has_caught_ && inside_ != 0; }

private:
    std::atomic<bool> is_shut_{false};
    std::atomic<bool> has_caught_{false};
    std::atomic<int> inside_{0};
};

bool comes_true(const std::function<bool()>& condition)
{
    const auto deadline = std::chrono::steady_clock::now() + 10s;
    while (!condition() && std::chrono::steady_clock::now() < deadline)
        std::this_thread::sleep_for(1ms);
    return condition();
}

/// `slow:CALL` passes the gate in that call.
class SlowSource final : public Source {
public:
    SlowSource(Gate& gate, std::string_view call) : gate_(gate), call_(call) {}

    [[nodiscard]] Format format() const override
    {
        return pcm_format(SampleFormat::s16, reformats_ ? 16000 : 8000, 1);
    }
    Duration seek(Duration time) override
    {
        pass("seek");
        return time;
    }
    void configure(const Protocol& /*agreed*/) override { pass("configure"); }
    void close() override { pass("close"); }
    std::string handle_message(std::string_view /*text*/) override
    {
        pass("message");
        return {};
    }
    FillResult fill(WritableBuffer& buffer) override
    {
        pass("fill");
        if (call_ == "configure" && buffer.time >= 200ms && !std::exchange(reformats_, true))
            return FillResult::reformat;
        buffer.size = buffer.memory.size();
        return FillResult::more;
    }

private:
    void pass(std::string_view call)
    {
        if (call == call_)
            gate_.pass();
    }

    Gate& gate_;
    std::string call_;
    bool reformats_ = false;
};

/// The handlers' state, which has to outlast the manager.
struct Props {
    Gate gate;
    std::atomic<int> cues{0};
    std::atomic<std::thread::id> opened_on;
};

class Isolation : public Props, public Theatre {
protected:
    Isolation() : Theatre(real)
    {
        manager.add_handler(
            {.name = "slow",
             .protocols = {{.buffer_size = 320, .physical_seek = true, .blocking = true}},
             .source = [this](const HandlerArgs& args) {
                 return std::make_unique<SlowSource>(gate, args.address);
             }});
    }
    ~Isolation() override { gate.open(); }

    /// While the gate blocks: `stream` raises cues, tells its time, and takes calls.
    void expect_unhindered(Stream stream)
    {
        ASSERT_TRUE(comes_true([&] { return gate.blocks(); }));
        const Subscription cue = stream.every(10ms, [&](const Event&) { ++cues; });
        if (stream.state() != State::running)
            stream.start();
        const Duration before = stream.time();
        const int counted = cues;
        EXPECT_TRUE(comes_true([&] { return cues >= counted + 3 && stream.time() > before; }));
        // This takes a poll by the manager's own threads.
        std::atomic<bool> paused = false;
        const Subscription pause =
            stream.clock().on(EventType::clock_state, [&](const Event&) { paused = true; });
        const Subscription stop = stream.pause_at(stream.time() + 500ms, [](const Event&) {});
        EXPECT_TRUE(comes_true([&] { return paused.load(); }));
        EXPECT_TRUE(gate.blocks());
    }

    /// Runs `call`, which blocks at the gate, on another thread during `check`.
    void during(const std::function<void()>& call, const std::function<void()>& check)
    {
        gate.shut();
        auto pending = std::async(std::launch::async, call);
        check();
        gate.open();
        pending.get();
    }

    Stream bystander() { return manager.create_stream("saw:", "sim:"); }
};

TEST_F(Isolation, ASlowSeekOrMessageOrCloseHoldsUpNoOtherStream)
{
    const std::map<std::string, std::function<void(Stream&)>> calls{
        {"seek", [](Stream& stream) { stream.seek(5s); }},
        {"message", [](Stream& stream) { stream.send_message(Role::source, ""); }},
        {"close", [](Stream& stream) { stream.close(); }}};
    for (const auto& call : calls) {
        SCOPED_TRACE(call.first);
        Stream slow = manager.create_stream("slow:" + call.first, "sim:");
        slow.start();
        during([&] { call.second(slow); }, [&] { expect_unhindered(bystander()); });
    }
}

TEST_F(Isolation, TimeAndStatisticsDoNotWaitEvenForTheirOwnGroup)
{
    Stream slow = manager.create_stream("slow:message", "sim:");
    Stream other = bystander();
    Group group = manager.enable_sync(other, {slow});
    group.start();
    during([&] { slow.send_message(Role::source, ""); },
           [&] {
               ASSERT_TRUE(comes_true([&] { return gate.blocks(); }));
               const Duration before = group.time();
               const auto buffers = other.statistics().buffers;
               EXPECT_TRUE(comes_true([&] {
                   return group.time() > before + 50ms && other.statistics().buffers > buffers;
               }));
               EXPECT_EQ(slow.name(), "sim:");
               EXPECT_TRUE(gate.blocks());
           });
}

TEST_F(Isolation, AStreamThatHasLeftAGroupNoLongerSharesItsLock)
{
    Stream slow = manager.create_stream("slow:seek", "sim:");
    Stream other = bystander();
    std::optional group = manager.enable_sync(other, {slow});
    group->remove(slow);
    during([&] { slow.seek(5s); }, [&] { expect_unhindered(other); });

    other.stop();
    group.reset();
    static_cast<void>(manager.enable_sync(other, {slow}));
    during([&] { slow.seek(1s); }, [&] { expect_unhindered(other); });
}

TEST_F(Isolation, ASlowChangeOfFormatHoldsUpNoOtherStream)
{
    Stream slow = manager.create_stream("slow:configure", "sim:");
    gate.shut();
    slow.start();
    expect_unhindered(bystander());
    gate.open();
}

TEST_F(Isolation, ALostCardIsOpenedOnAWorkerWhileItsOwnGroupGoesOn)
{
    HandlerInfo card = manager.handler("sim");
    card.name = "sticky";
    card.playback = [this, open = card.playback](const HandlerArgs& args) {
        opened_on = std::this_thread::get_id();
        gate.pass();
        return open(args);
    };
    manager.add_handler(card);
    auto streams =
        manager.create_streams("saw:", {"sim:", {"sticky:", {{"faults", "unplug@100ms+1h"}}}});
    gate.shut();
    streams[0].start();
    expect_unhindered(streams[0]);
    EXPECT_NE(opened_on.load(), std::this_thread::get_id());
    gate.open();
}

TEST_F(Isolation, ABlockedSourceDoesNotStarveThoseOnItsWorker)
{
    // More than there are workers, twice over.
    std::vector<Stream> streams{manager.create_stream("slow:fill", "sim:")};
    for (int i = 0; i < 8; ++i)
        streams.push_back(manager.create_stream("slow:", "sim:"));
    for (Stream& stream : streams)
        stream.start();
    gate.shut();
    ASSERT_TRUE(comes_true([&] { return gate.blocks(); }));
    for (const Stream& stream : std::span(streams).subspan(1)) {
        const auto before = stream.statistics().buffers;
        EXPECT_TRUE(comes_true([&] { return stream.statistics().buffers > before + 8; }));
    }
    EXPECT_TRUE(gate.blocks());

    const auto before = streams[0].statistics().buffers;
    gate.open();
    EXPECT_TRUE(comes_true([&] { return streams[0].statistics().buffers > before + 8; }));
}

} // namespace
} // namespace ssm::test
