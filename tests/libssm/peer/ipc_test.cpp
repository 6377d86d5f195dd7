// SPDX-License-Identifier: MIT
#include "handlers/convert/heap_watch.h"
#include "pair.h"

#include <fcntl.h>
#include <sys/mman.h>

#include <future>

namespace ssm::test {
namespace {

using harness::Clip;
using harness::make_clip;

Clip sound(Duration length = 500ms, std::uint32_t rate = 8000)
{
    return make_clip(pcm_format(SampleFormat::s16, rate, 1), length);
}

void make_live(Protocol& offer)
{
    offer.prerolls = false;
}

class Ipc : public testing::Test, public Pair {
protected:
    /// Returns the sender's statistics.
    Statistics carry(const Endpoint& source, harness::Adjust adjust = {})
    {
        Stream sender = send(source);
        receive(Bench::target(recording, std::move(adjust))).wait();
        sender.wait();
        return sender.statistics();
    }
};

TEST_F(Ipc, CarriesSoundBitExactWithNoCopy)
{
    const Clip clip = sound(20s);
    const Statistics sent = carry(Bench::source(clip));
    EXPECT_EQ(recording.format, clip.format);
    EXPECT_TRUE(recording.bytes() == clip.bytes());
    EXPECT_EQ(recording.end(), 20s);
    EXPECT_EQ(sent.counters.at("copied_buffers"), 0);
}

TEST_F(Ipc, CarriesPacketsWithTheirSetupTimesAndMarks)
{
    Clip clip = make_clip({.type = MediaType::video});
    clip.format.encoding = "h264";
    clip.format.compressed = true;
    clip.format.display_width = 85;
    clip.format.setup.assign(100'000, std::byte{7});
    clip.pieces[1].marks = {.delta = true, .decode_lead = 40ms};
    clip.pieces[2].marks = {.gap = true, .sync = SyncMark::disable};
    clip.pieces[3].data.resize(5);
    std::swap(clip.pieces[4].time, clip.pieces[5].time);
    carry(Bench::source(clip));

    const auto fields = [](const harness::Piece& piece) {
        const Marks& marks = piece.marks;
        return std::tie(piece.data, piece.time, piece.duration, marks.gap, marks.delta, marks.sync,
                        marks.decode_lead);
    };
    EXPECT_TRUE(recording.format == clip.format);
    ASSERT_EQ(recording.pieces.size(), clip.pieces.size());
    for (std::size_t i = 0; i < clip.pieces.size(); ++i)
        EXPECT_TRUE(fields(recording.pieces[i]) == fields(clip.pieces[i])) << i;
}

TEST_F(Ipc, LeavesKeptFramesUntouched)
{
    const Clip clip = make_clip({.type = MediaType::video}, 4s);
    Stream sender = send(Bench::source(clip), {{"buffers", "4"}});
    receive(Bench::target(recording, [](Protocol& offer) { offer.held_buffers = 3; })).wait();
    sender.wait();
    EXPECT_TRUE(recording.bytes() == clip.bytes());
    EXPECT_EQ(recording.spoiled, 0);
}

TEST_F(Ipc, SplitsBuffersForATargetThatTakesSmallerOnes)
{
    const Clip clip = sound();
    carry(Bench::source(clip), [](Protocol& offer) {
        offer.buffer_size = 14;
        offer.size_rule = SizeRule::at_most;
    });
    EXPECT_TRUE(recording.bytes() == clip.bytes());
    EXPECT_EQ(recording.pieces.front().data.size(), 14);
    EXPECT_EQ(recording.end(), clip.end());
}

TEST_F(Ipc, EndsAnEmptyStream)
{
    carry(Bench::source({sound().format}));
    EXPECT_THAT(recording.calls, testing::Contains("finish"));
    EXPECT_TRUE(recording.pieces.empty());
}

TEST_F(Ipc, LetsTheReceiverStartFirst)
{
    auto receiver =
        std::async(std::launch::async, [&] { receive(Bench::target(recording)).wait(); });
    EXPECT_EQ(receiver.wait_for(30ms), std::future_status::timeout);
    send(Bench::source(sound())).wait();
    receiver.get();
    EXPECT_TRUE(recording.bytes() == sound().bytes());
}

TEST_F(Ipc, PassesMemoryOnToAThirdWithNoCopy)
{
    const std::string onward = unique_name();
    Stream sender = send(Bench::source(sound(5s)));
    Stream relay = receive(onward);
    Stream last = manager.create_stream(onward, Bench::target(recording));
    last.start();
    for (Stream* stream : {&last, &relay, &sender})
        stream->wait();
    EXPECT_TRUE(recording.bytes() == sound(5s).bytes());
    EXPECT_EQ(relay.statistics().counters.at("copied_buffers"), 0);
}

/// Lends two buffers in turn, as a camera would, and fills each with its number.
class Lending final : public Source {
public:
    static constexpr std::size_t size = 4096;
    static constexpr int count = 50;

    explicit Lending(const HandlerArgs& args)
    {
        if (args.address == "dma-buf") {
            for (const DmaBuffer& buffer : args.context.allocate_dma_buffers(size, 2))
                free_.push_back(buffer.memory);
        }
        while (free_.size() < 2) {
            const int fd = memfd_create("lent", MFD_CLOEXEC | MFD_ALLOW_SEALING);
            EXPECT_EQ(ftruncate(fd, size), 0);
            if (args.address != "unsealed")
                fcntl(fd, F_ADD_SEALS, F_SEAL_SHRINK);
            void* const start = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
            mapped_.emplace_back(start, [](void* memory) { munmap(memory, size); });
            free_.emplace_back(static_cast<std::byte*>(start), size);
            if (args.address != "private")
                args.context.share(fd, free_.back());
            ::close(fd);
        }
    }

    [[nodiscard]] Format format() const override { return {.type = MediaType::data}; }
    void adjust(Protocol& offer) override { offer.owner = BufferOwner::source; }
    void reclaim(std::span<std::byte> memory) noexcept override { free_.push_back(memory); }
    FillResult fill(WritableBuffer& buffer) override
    {
        if (free_.empty())
            return FillResult::wait;
        buffer.memory = free_.back();
        buffer.size = size;
        free_.pop_back();
        std::fill(buffer.memory.begin(), buffer.memory.end(), std::byte(next_));
        return ++next_ == count ? FillResult::end : FillResult::more;
    }

private:
    std::vector<std::shared_ptr<void>> mapped_;
    std::vector<std::span<std::byte>> free_;
    int next_ = 0;
};

TEST_F(Ipc, CopiesLentMemoryOnlyIfThePeerCannotMapIt)
{
    manager.add_handler({.name = "lending", .source = make<Lending>});
    std::vector<std::byte> numbers;
    for (int number = 0; number < Lending::count; ++number)
        numbers.insert(numbers.end(), Lending::size, std::byte(number));
    for (const std::string kind : {"sealed", "dma-buf", "unsealed", "private"}) {
        recording = {};
        const bool mappable = kind == "sealed" || kind == "dma-buf";
        EXPECT_EQ(carry("lending:" + kind).counters.at("copied_buffers"),
                  mappable ? 0 : Lending::count)
            << kind;
        EXPECT_TRUE(recording.bytes() == numbers) << kind;
    }
}

/// A tenth of a second in mono, then one in stereo.
class Widening final : public Source {
public:
    explicit Widening(const HandlerArgs& /*args*/) {}
    [[nodiscard]] Format format() const override
    {
        return pcm_format(SampleFormat::u8, 8000, channels_);
    }
    FillResult fill(WritableBuffer& buffer) override
    {
        buffer.size = std::size_t{800} * channels_;
        std::fill_n(buffer.memory.begin(), buffer.size, std::byte(channels_));
        return std::exchange(channels_, 2) == 1 ? FillResult::reformat : FillResult::end;
    }

private:
    std::uint32_t channels_ = 1;
};

TEST_F(Ipc, CarriesAChangeOfFormat)
{
    manager.add_handler({.name = "widening", .source = make<Widening>});
    carry("widening:");
    ASSERT_EQ(recording.pieces.size(), 2);
    EXPECT_EQ(recording.format.channels, 2);
    EXPECT_EQ(recording.pieces[0].data, std::vector(800, std::byte{1}));
    EXPECT_EQ(recording.pieces[1].data, std::vector(1600, std::byte{2}));
    EXPECT_EQ(recording.end(), 200ms);
}

TEST_F(Ipc, KeepsTheReceiversTimeUnbrokenWhenTheSenderSeeks)
{
    const Clip clip = sound(20s);
    Stream sender = manager.create_stream(Bench::source(clip), name);
    sender.seek(5s);
    const Subscription stop = sender.pause_at(6s, [](const Event&) {});
    sender.start();
    Stream receiver = receive(Bench::target(recording));
    ASSERT_TRUE(eventually([&] { return sender.state() == State::paused; }));
    ASSERT_TRUE(eventually([&] { return receiver.time() >= 1s; }));
    const std::size_t before = sender.statistics().bytes;
    ASSERT_TRUE(eventually([&] { return receiver.statistics().bytes == before; }));
    sender.seek(19s);
    sender.start();
    receiver.wait();

    constexpr std::ptrdiff_t a_second = 16000;
    const auto all = clip.bytes();
    std::vector expected(all.begin() + 5 * a_second, all.begin() + 5 * a_second + before);
    expected.insert(expected.end(), all.begin() + 19 * a_second, all.end());
    EXPECT_TRUE(recording.bytes() == expected);
    EXPECT_EQ(recording.end(), frames_to_time(expected.size() / 2, 8000));
}

TEST_F(Ipc, DeliversAllOfAFlushAndEndsWhenTheSenderCloses)
{
    Stream sender = send("blanks:");
    Stream receiver = receive("discard:");
    ASSERT_TRUE(eventually([&] { return receiver.statistics().buffers > 1000; }));
    sender.stop(StopMode::flush);
    sender.wait();
    const std::uint64_t sent = sender.statistics().buffers;
    sender.close();
    receiver.wait();
    EXPECT_EQ(receiver.state(), State::ended);
    EXPECT_EQ(receiver.statistics().buffers, sent);
}

TEST_F(Ipc, DropsLiveDataUntilSomeoneListensAndServesOneAfterAnother)
{
    const Clip clip = sound(120s);
    const auto all = clip.bytes();
    Stream sender = send(Bench::source(clip, make_live));
    ASSERT_TRUE(eventually([&] { return sender.statistics().counters["unheard_buffers"] > 1; }));
    for (int turn = 0; turn < 2; ++turn) {
        recording = {};
        Stream receiver = receive(Bench::target(recording));
        const Protocol offer = receiver.links().front().source.protocol;
        EXPECT_TRUE(!offer.prerolls && offer.keeps_time && offer.can_lead);
        ASSERT_TRUE(eventually([&] { return receiver.statistics().buffers >= 5; }));
        receiver.close();

        const auto heard = recording.bytes();
        const auto place = std::search(all.begin(), all.end(), heard.begin(), heard.end());
        EXPECT_TRUE(place != all.begin() && place != all.end());
        EXPECT_TRUE(recording.pieces.front().marks.gap);
        const auto unheard = sender.statistics().counters["unheard_buffers"];
        ASSERT_TRUE(
            eventually([&] { return sender.statistics().counters["unheard_buffers"] > unheard; }));
    }
    EXPECT_EQ(sender.state(), State::running);
}

TEST_F(Ipc, BeginsALivePictureAtAKeyFrame)
{
    Clip clip = make_clip({.type = MediaType::video, .frame_rate = {200, 1}}, 15s);
    clip.format.encoding = "h264";
    clip.format.compressed = true;
    for (std::size_t i = 0; i < clip.pieces.size(); ++i)
        clip.pieces[i].marks.delta = i % 20 != 0;
    Stream sender = send(Bench::source(clip, make_live));
    ASSERT_TRUE(eventually([&] { return sender.statistics().counters["unheard_buffers"] > 1; }));
    Stream receiver = receive(Bench::target(recording));
    ASSERT_TRUE(eventually([&] { return receiver.statistics().buffers >= 2; }));
    receiver.close();
    EXPECT_FALSE(recording.pieces[0].marks.delta);
    EXPECT_TRUE(recording.pieces[1].marks.delta);
}

TEST_F(Ipc, AllocatesNothingInSteadyState)
{
    // Each tap runs on the thread of the handlers beside it, and counts that thread's calls.
    struct Count {
        std::size_t buffers = 0;
        std::size_t at_first = 0;
        std::atomic<std::size_t> since{SIZE_MAX};
    };
    std::array<Count, 2> counts;
    const auto tap = [](Count& count) {
        return Tap::of([&count](const Buffer&) {
            if (++count.buffers == 2000)
                count.at_first = heap_calls();
            else if (count.buffers == 12'000)
                count.since = heap_calls() - count.at_first;
            return ConsumeResult::done;
        });
    };
    Stream sender = manager.create_streams("blanks:", {name, tap(counts[0])}).front();
    sender.start();
    const Stream receiver = receive(tap(counts[1]));
    for (const Count& count : counts) {
        ASSERT_TRUE(eventually([&] { return count.since != SIZE_MAX; }));
        EXPECT_GT(count.at_first, 0) << "the counter does not see the library's allocations";
        EXPECT_EQ(count.since, 0);
    }
}

} // namespace
} // namespace ssm::test
