// SPDX-License-Identifier: MIT
// A live source that has no clock to offer, and goes at the pace of its cards.
#include "recorded_cards.h"

namespace ssm::test {
namespace {

/// Gives what `level:ramp` does, 10 ms at a time, whenever its timeline gets there.
class LedRamp final : public Source {
public:
    LedRamp(Context& context, Duration& delay) : context_(context), delay_(delay) {}

    [[nodiscard]] Format format() const override { return pcm_format(SampleFormat::s16, 8000, 1); }
    [[nodiscard]] Duration latency() const override { return 20ms; }
    void configure(const Protocol& agreed) override { delay_ = agreed.live_delay; }

    FillResult fill(WritableBuffer& buffer) override
    {
        if (const TimePoint due = context_.timeline().when(buffer.time); context_.now() < due) {
            context_.wake_at(due);
            return FillResult::wait;
        }
        auto* const samples = reinterpret_cast<std::int16_t*>(buffer.memory.data());
        for (int i = 0; i < 80; ++i)
            samples[i] = static_cast<std::int16_t>(frames_++ % 30000 + 1);
        buffer.size = 80 * sizeof *samples;
        return FillResult::more;
    }

private:
    Context& context_;
    Duration& delay_;
    std::int64_t frames_ = 0;
};

class LedSource : public RecordedCards {
protected:
    LedSource()
    {
        manager.add_handler({.name = "led",
                             .protocols = {{.buffer_size = 160,
                                            .max_buffers = 256,
                                            .can_follow = true,
                                            .keeps_time = true,
                                            .prerolls = false}},
                             .source = [this](auto& args) {
                                 return std::make_unique<LedRamp>(args.context, told);
                             }});
    }

    static void expect_no_loss(const Stream& stream)
    {
        const Statistics figures = stream.statistics();
        EXPECT_EQ(figures.underruns, 0U);
        EXPECT_EQ(figures.resyncs, 0U);
        EXPECT_EQ(figures.skipped, 0s);
    }

    Duration told{};
};

TEST_F(LedSource, TheFirstCardGetsItsSamplesAfterTheDelayThatItWasTold)
{
    cards["a"].latency = 30ms;
    auto streams = manager.create_streams("led:", {"rec:a", {"sim:b", {{"ppm", "900"}}}});
    const TimePoint began = manager.now();
    streams[0].start();
    manager.sleep_for(3s);

    EXPECT_EQ(told, 250ms);
    const std::vector<double> sound = sound_on("a");
    EXPECT_GT(frames_to_time(std::ssize(sound), 8000), manager.now() - began - told - 300ms);
    EXPECT_EQ(sound, ramp_of(sound.size()));
}

TEST_F(LedSource, ItKeepsThePaceOfAFastMasterAndOfItsSuccessor)
{
    auto streams = manager.create_streams(
        "led:", {{"sim:a", {{"ppm", "2000"}, {"offset", "300ms"}}}, {"sim:b", {{"ppm", "-900"}}}});
    streams[0].start();
    // At its own pace it would be 240 ms behind by then.
    manager.sleep_for(120s);
    EXPECT_NEAR(in_ms(streams[1].time() - streams[0].time()), 300, 0.1);
    expect_no_loss(streams[0]);

    streams[0].remove_target();
    manager.sleep_for(120s);
    expect_no_loss(streams[1]);
}

TEST_F(LedSource, ACardThatIsAddedToARecordingLeadsIt)
{
    Stream stream = manager.create_stream("led:", "probe:file");
    stream.start();
    manager.sleep_for(1s);
    EXPECT_NEAR(in_ms(stream.time()), 1000, 20);
    EXPECT_EQ(told, 20ms);

    const Stream card = stream.add_target({"sim:a", {{"ppm", "2000"}}});
    manager.sleep_for(120s);
    EXPECT_GT(told, 100ms);
    EXPECT_EQ(told, card.statistics().live_delay);
    EXPECT_NEAR(in_ms(stream.time() - card.time()), in_ms(told), 20);
    EXPECT_EQ(card.statistics().underruns, 0U);
}

} // namespace
} // namespace ssm::test
