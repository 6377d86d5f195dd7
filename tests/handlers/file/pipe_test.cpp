// SPDX-License-Identifier: MIT
#include "fixture.h"

#include <ssm/descriptor.h>

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <future>

namespace ssm::test {
namespace {

class FilePipe : public FileTest {
protected:
    FilePipe() { mkfifo(fifo.c_str(), 0600); }

    /// Opening both ways does not wait for the other side.
    void hold(int flags = O_RDWR)
    {
        end = UniqueFd(::open(fifo.c_str(), flags | O_NONBLOCK));
        ASSERT_TRUE(end);
    }
    void send(const std::string& bytes)
    {
        ASSERT_EQ(write(end.get(), bytes.data(), bytes.size()), std::ssize(bytes));
    }
    std::size_t receive()
    {
        char block[4096];
        for (ssize_t count = 0; (count = read(end.get(), block, sizeof block)) > 0;)
            received.append(block, count);
        return received.size();
    }

    std::vector<double> play_piped(const std::string& bytes)
    {
        const auto writer = std::async(std::launch::async, [&] { store(fifo, bytes); });
        return play(fifo);
    }

    Path fifo = scratch / "fifo";
    UniqueFd end;
    std::string received;
};

TEST_F(FilePipe, ReadsEachKindOfStream)
{
    for (const int format :
         {wav16, SF_FORMAT_WAVEX | SF_FORMAT_PCM_24, SF_FORMAT_WAV | SF_FORMAT_ALAW,
          SF_FORMAT_RF64 | SF_FORMAT_FLOAT, SF_FORMAT_W64 | SF_FORMAT_PCM_16,
          SF_FORMAT_AIFF | SF_FORMAT_PCM_24, SF_FORMAT_AU | SF_FORMAT_PCM_16,
          SF_FORMAT_CAF | SF_FORMAT_PCM_16, SF_FORMAT_FLAC | SF_FORMAT_PCM_16,
          SF_FORMAT_OGG | SF_FORMAT_VORBIS, SF_FORMAT_OGG | SF_FORMAT_OPUS,
          SF_FORMAT_MPEG | SF_FORMAT_MPEG_LAYER_III}) {
        SCOPED_TRACE(testing::Message() << std::hex << format);
        const Path path = make("in", format, 100'000);
        EXPECT_LT(largest_difference(play_piped(contents(path)), Sound(path).samples), 1e-6);
        EXPECT_THAT(warnings, testing::IsEmpty());
    }
}

TEST_F(FilePipe, IgnoresTheLengthsThatStreamingWritersInvent)
{
    const Path path = make("in.wav", wav16);
    std::string bytes = contents(path);
    for (const std::uint32_t length : {0U, 0x7fff'f000U, 0x8000'0000U, 0xffff'ffffU}) {
        set_number(bytes, 4, length + 36);
        set_number(bytes, 40, length);
        EXPECT_EQ(largest_difference(play_piped(bytes), Sound(path).samples), 0) << length;
        EXPECT_THAT(warnings, testing::IsEmpty());
    }
}

TEST_F(FilePipe, HonoursATrueLength)
{
    const std::string bytes = contents(make("in.wav", wav16, 100));
    EXPECT_EQ(play_piped(bytes + std::string("LIST\4\0\0\0INFO", 12)).size(), 200U);
    EXPECT_EQ(play_piped(bytes.substr(0, bytes.size() - 41)).size(), 178U);
    EXPECT_THAT(warnings, testing::ElementsAre(testing::HasSubstr("89 of 100 frames")));
}

TEST_F(FilePipe, WarnsOfSamplesPastTheStatedLength)
{
    std::string bytes = contents(make("in.wav", wav16, 5000));
    set_number(bytes, 40, 400);
    EXPECT_EQ(play_piped(bytes).size(), 200U);
    EXPECT_THAT(warnings, testing::ElementsAre(testing::HasSubstr("from byte 444 on")));
}

TEST_F(FilePipe, WarnsIfItEndsBeforeItsWriter)
{
    hold();
    send(contents(make("in.wav", wav16, 100)));
    EXPECT_EQ(play(fifo).size(), 200U);
    EXPECT_THAT(warnings, testing::ElementsAre(testing::HasSubstr("still open")));
}

TEST_F(FilePipe, HandsOnWholeFramesAsTheyArriveAndAcrossAStop)
{
    Stream stream =
        open({fifo, {{"format", "s16"}, {"rate", "8000"}, {"channels", "2"}}}, "memory:");
    expect_error(ErrorCode::unsupported, {"seek"}, [&] { return stream.seek(1s); });
    stream.preroll();
    manager.sleep_for(5ms);
    hold();
    send("aaaabb");
    stream.start();
    ASSERT_TRUE(run_until([&] { return taken == "aaaa"; }));
    stream.stop();
    send("bbccccd");
    stream.start();
    EXPECT_TRUE(run_until([&] { return taken == "aaaabbbbcccc"; })) << taken;
    stream.close();
}

TEST_F(FilePipe, AStalledDecoderPausesResumesAndCloses)
{
    const Path path = make("in.flac", SF_FORMAT_FLAC | SF_FORMAT_PCM_16);
    const std::string bytes = contents(path);
    const std::size_t half = bytes.size() / 2;
    for (const bool resume : {false, true}) {
        taken.clear();
        hold();
        send(bytes.substr(0, half));
        Stream stream = open(fifo, "memory:");
        stream.start();
        ASSERT_TRUE(run_until([&] { return taken.size() >= 4 * 8192; }));
        stream.pause();
        if (resume) {
            send(bytes.substr(half));
            end = {};
            run(stream);
        }
        stream.close();
    }
    EXPECT_EQ(largest_difference(taken_samples(), Sound(path).samples), 0);
}

TEST_F(FilePipe, NamesWhatIsWrongWithTheHeader)
{
    expect_error(ErrorCode::timeout, {"no header", "timeout="}, [&] {
        return play({fifo, {{"timeout", "5ms"}}});
    });
    expect_error(ErrorCode::io, {"empty"}, [&] { return play_piped(""); });
    expect_error(ErrorCode::unsupported, {"format="}, [&] { return play_piped("only words"); });
}

TEST_F(FilePipe, WritesStreamsThatReadBack)
{
    const Path in = make("in.wav", wav16, 100'000);
    for (const std::string container : {"wav", "flac", "ogg"}) {
        auto reader = std::async(std::launch::async, [&] { return contents(fifo); });
        copy(in, {fifo, {{"container", container}}});
        store(scratch / "out", reader.get());
        EXPECT_LE(largest_difference(Sound(scratch / "out").samples, Sound(in).samples),
                  container == "ogg" ? 0.2 : 0)
            << container;
    }
    expect_error(ErrorCode::invalid_argument, {"aiff cannot go to a pipe"}, [&] {
        return open(in, {fifo, {{"container", "aiff"}}});
    });
}

TEST_F(FilePipe, WaitsForALateAndSlowReaderWithoutLosingAByte)
{
    give_noise(400'000);
    Stream stream = open("memory:", {fifo, {{"container", "raw"}}});
    stream.start();
    EXPECT_FALSE(stream.wait_for(50ms));
    hold(O_RDONLY);
    EXPECT_FALSE(stream.wait_for(50ms));
    stream.pause();
    stream.start();
    EXPECT_TRUE(run_until([&] { return receive() >= given.size(); }));
    stream.wait();
    EXPECT_TRUE(received == given);
}

TEST_F(FilePipe, StaysAlignedWhenStoppedInMidFrame)
{
    given_format = pcm_format(SampleFormat::u8, 48000, 3);
    while (given.size() < 300'000)
        given += "abc";
    hold(O_RDONLY);
    Stream stream = open("memory:", {fifo, {{"container", "raw"}}});
    stream.start();
    EXPECT_FALSE(stream.wait_for(20ms));
    stream.stop();
    stream.start();
    EXPECT_TRUE(run_until([&] { return receive() > 0 && stream.state() == State::ended; }));
    ASSERT_GE(receive(), given.size());
    for (std::size_t i = 0; i < received.size(); ++i)
        ASSERT_EQ(received[i], "abc"[i % 3]) << i;
}

TEST_F(FilePipe, ClosesDespiteAStalledReaderAndReportsOneThatLeft)
{
    give_noise(400'000);
    for (const bool leaves : {false, true}) {
        hold(O_RDONLY);
        Stream stream = open("memory:", fifo);
        stream.start();
        EXPECT_FALSE(stream.wait_for(20ms));
        if (leaves) {
            end = {};
            expect_error(ErrorCode::io, {"Broken pipe"}, [&] { stream.wait(); });
        }
        stream.close();
    }
}

TEST_F(FilePipe, ADashIsStandardInputAndOutput)
{
    const Path in = make("in.wav", wav16);
    const Path out = scratch / "out";
    const UniqueFd saved[] = {UniqueFd(dup(STDIN_FILENO)), UniqueFd(dup(STDOUT_FILENO))};
    std::fflush(stdout);
    dup2(UniqueFd(::open(in.c_str(), O_RDONLY)).get(), STDIN_FILENO);
    dup2(UniqueFd(::open(out.c_str(), O_WRONLY | O_CREAT, 0600)).get(), STDOUT_FILENO);
    EXPECT_NO_THROW(copy("-", "-"));
    dup2(saved[0].get(), STDIN_FILENO);
    dup2(saved[1].get(), STDOUT_FILENO);
    EXPECT_EQ(Sound(out).samples, Sound(in).samples);
}

} // namespace
} // namespace ssm::test
