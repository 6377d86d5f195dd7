// SPDX-License-Identifier: MIT
#include "fixture.h"
#include "support/property.h"

namespace ssm::test {

class Writing : public MidiFile {
protected:
    Stream to_file(const Endpoint& source, const Options& words = {})
    {
        return bench.manager().create_stream(source, {out, words}, {.overwrite = true});
    }

    [[nodiscard]] std::string written() const
    {
        std::ostringstream bytes;
        bytes << std::ifstream(out, std::ios::binary).rdbuf();
        return hex(bytes.str());
    }

    std::string write(const Lines& lines, const Options& words)
    {
        Stream stream = to_file(Bench::source(clip_of(lines)), words);
        play(stream);
        stream.close();
        return written();
    }

    const std::filesystem::path out = folder / "out.mid";
};

TEST_F(Writing, GivesTheBytesThatTheStandardAsksFor)
{
    const Lines song{"0: 91 3c 40 91 3e 40", "10: f0 7d f7 91 3c 00", "2000: f8 c0 01"};
    EXPECT_EQ(
        octets(write(song, {{"ppq", "50"}})),
        octets(smf(0, {"00 ff 51 03 07 a1 20  00 91 3c 40  00 3e 40  01 f0 02 7d f7"
                       "  00 91 3c 00  81 47 f7 01 f8  00 c0 01  00 81 3e 40  00 ff 2f 00"})));
    EXPECT_EQ(octets(write(song, {{"ppq", "50"}, {"type", "1"}})),
              octets(smf(1, {"00 ff 51 03 07 a1 20  01 f0 02 7d f7  81 47 f7 01 f8  00 ff 2f 00",
                             "81 48 c0 01  00 ff 2f 00",
                             "00 91 3c 40  00 3e 40  01 3c 00  81 47 81 3e 40  00 ff 2f 00"})));
}

TEST_F(Writing, AnyMessagesAtAnyTimesAreReadBack)
{
    const Lines kinds{"a0 3c 40", "90 3e 00", "c5 01", "ef 00 40", "f1 21", "fa", exclusive(200)};
    for_all([&] {
        Lines song;
        std::int64_t time = 0;
        for (int count = pick(0, 8); count > 0; --count) {
            time += pick(0, 9) != 0 ? pick(1, 300) : pick(1, 400'000'000);
            song.push_back(
                fmt::format("{}: {}", time, kinds[pick<std::size_t>(0, kinds.size() - 1)]));
        }
        RC_ASSERT(read(write(song, {{"type", std::to_string(pick(0, 2))}})) == song);
    });
}

TEST_F(Writing, BeginsWhereTheStreamDoesAndKeepsTheSilenceAtTheEnd)
{
    Stream stream =
        to_file(save(folder / "song.mid", smf(0, {"00 c0 01  64 90 3c 40  64 ff 2f 00"})));
    stream.seek(600ms);
    play(stream);
    stream.close();
    EXPECT_THAT(read(written()), ElementsAre("0: c0 01", "400: 90 3c 40", "1400: 80 3c 40"));
    EXPECT_EQ(length, 1400ms);
}

TEST_F(Writing, ARecordingIsOnDiskWithinSecondsAndWholeWhenItIsClosed)
{
    const auto live = [](Protocol& offer) { offer.prerolls = false; };
    Stream stream =
        to_file(Bench::source(clip_of({"1000: c0 01", "8000: c0 02", "99000: c0 03"}), live));
    stream.start();
    bench.manager().sleep_for(7s);
    EXPECT_THAT(read(written()), ElementsAre("1000: c0 01"));
    bench.manager().sleep_for(2s);
    stream.close();
    EXPECT_THAT(read(written()), ElementsAre("1000: c0 01", "8000: c0 02"));
}

TEST_F(Writing, KeysAndPedalsAreLetGoWhereItIsCutButNotWhereItIsOnlySaved)
{
    const auto live = [](Protocol& offer) { offer.prerolls = false; };
    Stream stream =
        to_file(Bench::source(clip_of({"0: b0 40 7f 90 3c 40", "1000: c0 01",
                                       "8000: 80 3c 00 90 3e 40", "8500: c0 02", "99000: c0 03"}),
                              live));
    stream.start();
    bench.manager().sleep_for(7s);
    EXPECT_THAT(read(written()),
                ElementsAre("0: b0 40 7f 90 3c 40", "1000: c0 01 80 3c 40 b0 40 00"));
    bench.manager().sleep_for(2s);
    stream.close();
    EXPECT_THAT(read(written()),
                ElementsAre("0: b0 40 7f 90 3c 40", "1000: c0 01", "8000: 80 3c 00 90 3e 40",
                            "8500: c0 02 80 3e 40 b0 40 00"));
}

TEST_F(Writing, ASeekLetsGoOfWhatWasDown)
{
    Stream stream = bench.manager().create_stream(
        save(folder / "song.mid", smf(0, {"00 90 3c 40  64 80 3c 00"})), out, {.end = 500ms});
    play(stream);
    stream.seek(0s);
    play(stream);
    stream.close();
    EXPECT_THAT(read(written()),
                ElementsAre("0: 90 3c 40", "500: 80 3c 40 90 3c 40", "1000: 80 3c 40"));
}

TEST_F(Writing, BrokenMessagesFailTheStream)
{
    Stream stream = to_file(Bench::source(clip_of({"0: 90 3c"})));
    expect_error(ErrorCode::io, {"out.mid", "whole MIDI messages"}, [&] { play(stream); });
    stream.close();
    EXPECT_FALSE(std::filesystem::exists(out));
}

} // namespace ssm::test
