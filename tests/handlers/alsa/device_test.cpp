// SPDX-License-Identifier: MIT
#include "fixture.h"
#include "handlers/convert/heap_watch.h"

namespace ssm::test {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t frame = 9;
constexpr std::size_t buffer = 960;
constexpr std::int64_t latency = 100;

/// A card of three packed 24-bit channels that offers one access.
class AlsaDevice : public AlsaTest, public testing::WithParamInterface<snd_pcm_access_t> {
protected:
    void open(Role role)
    {
        const Options options{{"latency", "20ms"}};
        device = role == Role::target ? playback("a", options) : capture("a", options);
        ASSERT_EQ(device->open(device->accept({})), buffer);
        device->prepare();
    }

    /// Calls `use` on all the memory that is available.
    template <typename Use>
    void transfer(Use use)
    {
        for (std::size_t left = device->status().available; left != 0;) {
            const auto memory = device->acquire(left);
            ASSERT_FALSE(memory.empty());
            use(memory);
            device->commit(memory.size() / frame);
            left -= memory.size() / frame;
        }
    }

    void fill()
    {
        transfer([&](std::span<std::byte> memory) {
            std::copy_n(&signal[moved], memory.size(), memory.begin());
            moved += memory.size();
        });
    }

    void empty()
    {
        transfer([&](std::span<std::byte> memory) {
            EXPECT_TRUE(std::equal(memory.begin(), memory.end(), &signal[moved])) << moved;
            moved += memory.size();
        });
    }

    void start_playing()
    {
        fill();
        device->start_device();
    }

    void expect_recovery()
    {
        EXPECT_TRUE(device->status().interrupted);
        EXPECT_TRUE(device->status().interrupted);
        EXPECT_TRUE(device->acquire(1).empty());
        device->prepare();
        EXPECT_EQ(device->status().available, buffer);
        start_playing();
        context.time->advance(5ms);
        EXPECT_FALSE(device->status().interrupted);
        EXPECT_EQ(device->status().available, 240U);
    }

    TestCard& card = cards.add("a", {.accesses = {GetParam()},
                                     .formats = {SND_PCM_FORMAT_S24_3LE},
                                     .channels = {3},
                                     .latency = latency});
    std::unique_ptr<AudioDevice> device;
    const std::vector<std::byte> signal = noise(20'000 * frame);
    std::size_t moved = 0;
};

TEST_P(AlsaDevice, PlaysBitForBitWithoutAllocating)
{
    open(Role::target);
    card.tape.reserve(signal.size());
    start_playing();
    const std::size_t before = heap_calls();
    for (int turn = 0; turn < 50; ++turn) {
        context.time->advance(7ms);
        fill();
    }
    EXPECT_EQ(heap_calls(), before);
    ASSERT_EQ(card.tape.size(), 50 * 7 * 48 * frame);
    EXPECT_TRUE(std::equal(card.tape.begin(), card.tape.end(), signal.begin()));
}

TEST_P(AlsaDevice, CapturesBitForBitWithoutAllocating)
{
    card.tape = signal;
    open(Role::source);
    device->start_device();
    const std::size_t before = heap_calls();
    for (int turn = 0; turn < 50; ++turn) {
        context.time->advance(7ms);
        EXPECT_EQ(device->status().delay, 7 * 48 + latency);
        empty();
    }
    EXPECT_EQ(heap_calls(), before);
    EXPECT_EQ(moved, 50 * 7 * 48 * frame);
}

TEST_P(AlsaDevice, NeitherWritingNorReadingStartsIt)
{
    open(Role::target);
    fill();
    EXPECT_EQ(moved, buffer * frame);
    open(Role::source);
    EXPECT_TRUE(device->acquire(1).empty());
    EXPECT_THAT(card.starts, testing::IsEmpty());
}

TEST_P(AlsaDevice, TheDelayIncludesTheLatencyBeforeAndAfterTheStart)
{
    open(Role::target);
    EXPECT_THAT(device->status(), testing::FieldsAre(false, buffer, latency, context.now()));
    fill();
    EXPECT_THAT(device->status(), testing::FieldsAre(false, 0, buffer + latency, context.now()));
    device->start_device();
    context.time->advance(5ms);
    EXPECT_THAT(device->status(), testing::FieldsAre(false, 240, 720 + latency, context.now()));
    card.delay_error = INT32_MAX - 720 - latency;
    EXPECT_EQ(device->status().delay, INT32_MAX);
}

TEST_P(AlsaDevice, AnUnknownDelayIsWhatIsBuffered)
{
    open(Role::target);
    card.delay_errno = EIO;
    fill();
    EXPECT_EQ(device->status().delay, buffer);
    device->start_device();
    context.time->advance(5ms);
    EXPECT_EQ(device->status().delay, 720);
}

TEST_P(AlsaDevice, APluginHasNoStamps)
{
    open(Role::target);
    start_playing();
    context.time->advance(5ms);
    EXPECT_EQ(device->status().available, 240U);
    EXPECT_THAT(device->stamps(), testing::FieldsAre(std::nullopt, std::nullopt));
}

TEST_P(AlsaDevice, RecoversFromAnUnderrun)
{
    open(Role::target);
    start_playing();
    context.time->advance(30ms);
    expect_recovery();
    EXPECT_EQ(card.tape.size(), (buffer + 240) * frame) << "nothing may be played twice";
}

TEST_P(AlsaDevice, RecoversFromASuspend)
{
    open(Role::target);
    start_playing();
    card.suspend = true;
    expect_recovery();
}

TEST_P(AlsaDevice, RecoversFromAStartWithNothingToPlay)
{
    open(Role::target);
    device->start_device();
    expect_recovery();
}

TEST_P(AlsaDevice, RecoversFromAnOverrun)
{
    open(Role::source);
    device->start_device();
    context.time->advance(30ms);
    EXPECT_TRUE(device->status().interrupted);
    device->prepare();
    device->start_device();
    context.time->advance(5ms);
    EXPECT_THAT(device->status(), testing::FieldsAre(false, 240, 240 + latency, context.now()));
}

TEST_P(AlsaDevice, StopsPreparesAndReopensInAnyState)
{
    playback("a")->stop_device();
    open(Role::target);
    start_playing();
    device->prepare();
    start_playing();
    EXPECT_EQ(device->open(device->accept({})), buffer);
    start_playing();
    device->stop_device();
    device->stop_device();
    context.time->advance(5ms);
    expect_recovery();
    EXPECT_EQ(card.tape.size(), 240 * frame);
}

TEST_P(AlsaDevice, ThrowsOnceUnplugged)
{
    open(Role::target);
    start_playing();
    card.unplugged = true;
    expect_error(ErrorCode::io, {"unplugged"}, [&] { return device->status(); });
    device->stop_device();
    expect_error(ErrorCode::io, {"unplugged"}, [&] { device->prepare(); });
}

INSTANTIATE_TEST_SUITE_P(Access, AlsaDevice,
                         testing::Values(SND_PCM_ACCESS_MMAP_INTERLEAVED,
                                         SND_PCM_ACCESS_RW_INTERLEAVED,
                                         SND_PCM_ACCESS_MMAP_NONINTERLEAVED,
                                         SND_PCM_ACCESS_RW_NONINTERLEAVED),
                         [](const auto& test) { return snd_pcm_access_name(test.param); });

} // namespace
} // namespace ssm::test
