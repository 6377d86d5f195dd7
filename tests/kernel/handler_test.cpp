// The library on the kernel provider: `kernel:`, and groups that span managers. These need
// --icount, ssm-vdma, snd-aloop as card 0, and ssm-alsa-pulse with pcms=C0D0S0p.
#include <sys/resource.h>

#include <ssm/testing.h>

#include "support.h"
#include "support/expect_error.h"

namespace {

using namespace std::chrono_literals;
using ssm::harness::Bench;
using ssm::test::expect_error;

/// What a virtual source makes: frame n holds n.
ssm::harness::Clip counting(std::uint32_t frames)
{
    ssm::harness::Clip clip{ssm::pcm_format(ssm::SampleFormat::s16, 48000, 2)};
    for (std::uint32_t frame = 0; frame < frames; ++frame) {
        if (frame % 4800 == 0)
            clip.pieces.push_back({.time = ssm::frames_to_time(frame, 48000), .duration = 100ms});
        const auto bytes = std::as_bytes(std::span(&frame, 1));
        clip.pieces.back().data.insert(clip.pieces.back().data.end(), bytes.begin(), bytes.end());
    }
    return clip;
}

ssm::Endpoint silence(const char* duration)
{
    return {"tone:", {{"level", "0"}, {"duration", duration}}};
}

/// How often any thread of this process has gone to sleep.
long sleeps()
{
    rusage usage{};
    getrusage(RUSAGE_SELF, &usage);
    return usage.ru_nvcsw;
}

/// With --icount, guest time leaps while a page is read from the host, so all are read first.
class Resident final : public testing::Environment {
    void SetUp() override
    {
        const ssm::Manager manager;
        for (const char* name : {"alsa", "convert", "discard", "null", "tone"})
            EXPECT_EQ(manager.handler(name).name, name);
        ASSERT_EQ(mlockall(MCL_CURRENT), 0);
    }
};
const auto* const resident = testing::AddGlobalTestEnvironment(new Resident);

class KernelHandler : public KernelTest {
protected:
    ssm::Stream play(const ssm::Endpoint& source, const ssm::Endpoint& target,
                     const ssm::StreamOptions& options = {})
    {
        ssm::Stream stream = manager.create_stream(source, target, options);
        stream.start();
        return stream;
    }

    ssm::harness::Recording recording;
    Bench bench{ssm::harness::Time::real, {.provider = ssm::Provider::kernel}};
    ssm::Manager& manager = bench.manager();
};

TEST_F(KernelHandler, ListsTheEnds)
{
    std::map<std::string, std::pair<bool, bool>> roles;
    for (const ssm::DeviceInfo& device : manager.handler("kernel").devices())
        roles[device.location] = {device.source, device.target};
    EXPECT_EQ(roles.size(), 7);
    EXPECT_EQ(roles["kernel:vdma3"], std::pair(true, true));
    EXPECT_EQ(roles["kernel:alsa-C0D0S0p"], std::pair(false, true));
}

TEST_F(KernelHandler, RefusesWithTheReason)
{
    expect_error(ssm::ErrorCode::not_found, {"vdma0, vdma1"},
                 [&] { return play("tone:", "kernel:vdma9"); });
    expect_error(ssm::ErrorCode::busy, {"another stream"},
                 [&] { return play("kernel:vdma0", "kernel:vdma0"); });
    expect_error(ssm::ErrorCode::unsupported, {"gives no data"},
                 [&] { return play("kernel:alsa-C0D0S0p", "discard:"); });
    ssm::Manager embedded({.provider = ssm::Provider::embedded});
    expect_error(ssm::ErrorCode::unsupported, {"needs the kernel provider"},
                 [&] { return embedded.create_stream("tone:", "kernel:vdma0"); });
    Bench manual(ssm::harness::Time::manual, {.provider = ssm::Provider::kernel});
    expect_error(ssm::ErrorCode::unsupported, {"manual time"},
                 [&] { return manual.manager().create_stream("tone:", "kernel:vdma0"); });
}

TEST_F(KernelHandler, PlaysEveryByteInPlaceAndInTimeAcrossAPause)
{
    ssm::Stream stream = play(Bench::source(counting(96'000)), "kernel:vdma0");
    const auto began = manager.now();
    manager.sleep_for(500ms);
    stream.pause();
    EXPECT_NEAR(ssm::to_seconds(stream.time()), 0.5, 0.02);
    manager.sleep_for(1s);
    stream.start();
    stream.wait();
    EXPECT_NEAR(ssm::to_seconds(manager.now() - began), 3, 0.05);
    EXPECT_EQ(checksum_played(0), checksum_of_frames(96'000));
    EXPECT_EQ(stream.statistics().underruns, 0);
    EXPECT_EQ(stream.statistics().counters.at("copied_buffers"), 0);
}

TEST_F(KernelHandler, PlaysOnFromASeek)
{
    ssm::Stream stream = play(silence("60s"), "kernel:vdma0");
    manager.sleep_for(300ms);
    stream.seek(59s);
    const auto sought = manager.now();
    stream.wait();
    EXPECT_NEAR(ssm::to_seconds(manager.now() - sought), 1, 0.05);
    EXPECT_EQ(stream.time(), 60s);
}

TEST_F(KernelHandler, RecordsEveryFrame)
{
    const Setting frames(vdma_file(0, "source_frames"), 96'000);
    play("kernel:vdma0", Bench::target(recording)).wait();
    EXPECT_TRUE(recording.bytes() == counting(96'000).bytes());
    EXPECT_EQ(recording.end(), 2s);
}

TEST_F(KernelHandler, KeepsWhatWasRecordedWhenFlushed)
{
    ssm::Stream stream = play("kernel:vdma0", Bench::target(recording));
    manager.sleep_for(1s);
    stream.stop(ssm::StopMode::flush);
    stream.wait();
    EXPECT_EQ(stream.state(), ssm::State::stopped);
    EXPECT_NEAR(recording.bytes().size(), 4 * 48'000, 4000);
    EXPECT_TRUE(recording.bytes() == counting(recording.bytes().size() / 4).bytes());
}

TEST_F(KernelHandler, CopiesWhatAnotherProcessLends)
{
    ssm::Stream sender = play(Bench::source(counting(48'000)), "ipc:driver");
    ssm::Stream receiver = play("ipc:driver", "kernel:vdma0");
    receiver.wait();
    EXPECT_EQ(checksum_played(0), checksum_of_frames(48'000));
    EXPECT_GT(receiver.statistics().counters.at("copied_buffers"), 0);
}

TEST_F(KernelHandler, JoinsTwoDriversAndSleepsThroughTenThousandBuffers)
{
    const Setting frames(vdma_file(0, "source_frames"), 4'800'000);
    ssm::Stream stream = play("kernel:vdma0", "kernel:vdma1");
    const long before = sleeps();
    stream.wait();
    // It looks at the drivers' clocks once a second.
    std::cout << "sleeps: " << sleeps() - before << '\n';
    EXPECT_LT(sleeps() - before, 400);
    EXPECT_EQ(stream.statistics().counters.at("driver_buffers"), 10'000);
    EXPECT_EQ(stream.time(), 100s);
    EXPECT_EQ(checksum_played(1), checksum_of_frames(4'800'000));
}

TEST_F(KernelHandler, StopsTwoJoinedDriversAtAFlushOrAtTheirEnd)
{
    ssm::Stream stream = manager.create_stream("kernel:vdma0", "kernel:vdma1");
    for (const double total : {1, 2}) {
        stream.start();
        manager.sleep_for(1s);
        stream.stop(ssm::StopMode::flush);
        stream.wait();
        EXPECT_EQ(stream.state(), ssm::State::stopped);
        EXPECT_NEAR(ssm::to_seconds(stream.time()), total, 0.05);
    }
    stream.close();
    stream = play("kernel:vdma0", "kernel:vdma1", {.end = 1s});
    stream.wait();
    EXPECT_NEAR(stream.statistics().counters.at("driver_buffers"), 100, 5);
}

TEST_F(KernelHandler, HoldsASlowDriverToAnother)
{
    const Setting slow(vdma_file(1, "ppm"), -1000);
    auto streams = manager.create_streams(
        silence("20s"), {"kernel:vdma0", {"kernel:vdma1", {{"tolerance", "500us"}}}});
    streams[0].start();
    streams[0].wait();
    const ssm::Statistics slave = streams[1].statistics();
    ASSERT_TRUE(slave.skew);
    EXPECT_LT(slave.skew->max, 600us);
    EXPECT_NEAR(slave.pulses, 20ms / 500us, 5);
    EXPECT_NEAR(slave.drift_ppm.value_or(0), -1000, 1);
}

TEST_F(KernelHandler, LetsACardsInterruptLeadAGroup)
{
    set_rate_shift(0, 99'900);
    ASSERT_EQ(play_silence(1).wait(), 0) << "aplay has to be in the page cache, to start promptly";
    ssm::Stream clock = manager.create_stream("null:", "kernel:alsa-C0D0S0p");
    const ssm::Stream slave =
        manager.create_stream(silence("60s"), {"kernel:vdma0", {{"tolerance", "1ms"}}});
    ssm::Group group = manager.enable_sync(manager.determine_master({slave, clock}), {slave});
    group.start();
    const Child player = play_silence(60);
    manager.sleep_for(5s);
    const auto [instant, time] = std::pair(manager.now(), slave.time());
    manager.sleep_for(20s);

    // The card is 1000 ppm fast, so the slave has gained 20 ms with it.
    EXPECT_NEAR(ssm::to_seconds((slave.time() - time) - (manager.now() - instant)), 0.020, 0.003);
    EXPECT_NEAR(ssm::to_seconds(slave.time() - clock.time()), 0, 0.003);
    set_rate_shift(0, 100'000);
}

TEST_F(KernelHandler, FailsWhenItsDriverGoes)
{
    ssm::Stream stream = play("tone:", "kernel:vdma2");
    manager.sleep_for(200ms);
    write_file("/sys/bus/platform/drivers/ssm-vdma/unbind", "ssm-vdma.2");
    expect_error(ssm::ErrorCode::io, {"kernel:vdma2", "has gone"}, [&] { stream.wait(); });
    stream.close();
    write_file("/sys/bus/platform/drivers/ssm-vdma/bind", "ssm-vdma.2");
}

TEST_F(KernelHandler, LetsALateFollowerOfAnotherManagerJoinAtItsPosition)
{
    const Setting fast(vdma_file(0, "ppm"), 1000);
    ssm::Stream master = manager.create_stream(silence("60s"), "kernel:vdma0");
    ssm::Group leaders = manager.enable_sync(master, {});
    leaders.lead("show");
    leaders.start();
    manager.sleep_for(2s);

    ssm::Manager other({.provider = ssm::Provider::kernel});
    const auto slaves =
        other.create_streams(silence("60s"), {{"kernel:vdma1", {{"tolerance", "500us"}}},
                                              {"discard:", {{"paced", "true"}}}});
    ssm::Group followers = other.enable_sync(slaves[0], {});
    followers.follow("show");
    manager.sleep_for(15s);
    EXPECT_GT(master.time(), 16s);
    for (const ssm::Stream& slave : slaves)
        EXPECT_NEAR(ssm::to_seconds(slave.time() - master.time()), 0, 0.002) << slave.name();
}

TEST_F(KernelHandler, ATargetFindsItsDataInTheDmaBufsThatItSupplied)
{
    /// Reads each buffer through its descriptor, as a device that had imported it would.
    struct Importer final : ssm::Target {
        Importer(ssm::Context& given, std::vector<std::byte>& into) : context(given), seen(into) {}
        void configure(const ssm::Protocol& agreed) override
        {
            buffers = context.allocate_dma_buffers(agreed.buffer_size, agreed.max_buffers);
        }
        std::span<std::byte> supply(std::size_t /*size*/) override
        {
            return buffers.at(supplied++).memory;
        }
        ssm::ConsumeResult consume(const ssm::Buffer& buffer) override
        {
            const std::size_t size = buffer.data.size();
            void* const view =
                mmap(nullptr, size, PROT_READ, MAP_SHARED, buffers.at(buffer.index).fd, 0);
            if (view == MAP_FAILED)
                throw ssm::Error::from_errno(errno, "mmap");
            std::copy_n(static_cast<const std::byte*>(view), size, std::back_inserter(seen));
            munmap(view, size);
            return ssm::ConsumeResult::done;
        }

        ssm::Context& context;
        std::vector<std::byte>& seen;
        std::vector<ssm::DmaBuffer> buffers;
        std::size_t supplied = 0;
    };
    std::vector<std::byte> seen;
    manager.add_handler({.name = "importer",
                         .protocols = {{.owner = ssm::BufferOwner::target}},
                         .target = [&](const ssm::HandlerArgs& args) {
                             return std::make_unique<Importer>(args.context, seen);
                         }});
    const ssm::harness::Clip clip = counting(48000);
    play(Bench::source(clip), "importer:").wait();
    EXPECT_TRUE(seen == clip.bytes());
}

} // namespace
