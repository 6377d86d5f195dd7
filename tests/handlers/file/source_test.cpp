// SPDX-License-Identifier: MIT
#include "fixture.h"

#include "file/bytes.h"

namespace ssm::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using FileSource = FileTest;

constexpr int flac16 = SF_FORMAT_FLAC | SF_FORMAT_PCM_16;
constexpr int vorbis = SF_FORMAT_OGG | SF_FORMAT_VORBIS;
constexpr int mp3 = SF_FORMAT_MPEG | SF_FORMAT_MPEG_LAYER_III;

struct Kind {
    int format;
    const char* encoding;
    std::uint32_t precision = 0;
    /// Lossy decoders round differently after a seek.
    double seek_error = 0;
};

constexpr Kind kinds[] = {
    {SF_FORMAT_WAV | SF_FORMAT_PCM_U8, "u8"},
    {SF_FORMAT_WAV | SF_FORMAT_PCM_16, "s16"},
    {SF_FORMAT_WAVEX | SF_FORMAT_PCM_24, "s24"},
    {SF_FORMAT_WAV | SF_FORMAT_PCM_24 | SF_ENDIAN_BIG, "s32", 24},
    {SF_FORMAT_WAV | SF_FORMAT_FLOAT, "f32"},
    {SF_FORMAT_WAV | SF_FORMAT_ULAW, "s16"},
    {SF_FORMAT_WAV | SF_FORMAT_IMA_ADPCM, "s16"},
    {SF_FORMAT_RF64 | SF_FORMAT_PCM_32, "s32"},
    {SF_FORMAT_W64 | SF_FORMAT_DOUBLE, "f64"},
    {SF_FORMAT_AIFF | SF_FORMAT_PCM_S8, "u8"},
    {SF_FORMAT_AIFF | SF_FORMAT_FLOAT, "f32"},
    {SF_FORMAT_AU | SF_FORMAT_PCM_16, "s16"},
    {SF_FORMAT_CAF | SF_FORMAT_DOUBLE, "f64"},
    {SF_FORMAT_CAF | SF_FORMAT_ALAC_16, "s16"},
    {SF_FORMAT_NIST | SF_FORMAT_PCM_16, "s16"},
    {SF_FORMAT_FLAC | SF_FORMAT_PCM_24, "s32", 24},
    {vorbis, "f32"},
    {SF_FORMAT_OGG | SF_FORMAT_OPUS, "f32", 0, 2e-3},
    {mp3, "f32", 0, 1e-6},
};

TEST_F(FileSource, GivesEachKindInItsOwnPrecisionWhateverItsName)
{
    for (const Kind& kind : kinds) {
        SCOPED_TRACE(testing::Message() << std::hex << kind.format);
        const Path path = make("misnamed.txt", kind.format);
        EXPECT_LT(largest_difference(play(path), Sound(path).samples), 1e-6);
        EXPECT_EQ(taken_format.encoding, kind.encoding);
        EXPECT_EQ(taken_format.precision, kind.precision);
        EXPECT_THAT(warnings, IsEmpty());
    }
}

TEST_F(FileSource, SeeksToTheFrameAndClamps)
{
    for (const Kind& kind : kinds) {
        SCOPED_TRACE(testing::Message() << std::hex << kind.format);
        const Path path = make("in", kind.format, 60'000);
        const std::vector<double> all = play(path);
        const Duration length = frames_to_time(std::ssize(all) / 2, 48000);
        Stream stream = open(path, "memory:");
        EXPECT_EQ(stream.duration(), length);
        EXPECT_EQ(stream.seek(1h), length);
        for (const int frame : {43'211, 1, 59'999, 20'000, 0}) {
            taken.clear();
            EXPECT_EQ(stream.seek(frames_to_time(frame, 48000)), frames_to_time(frame, 48000));
            run(stream);
            EXPECT_LE(largest_difference(taken_samples(), std::span(all).subspan(2 * frame)),
                      kind.seek_error)
                << frame;
        }
        EXPECT_THAT(warnings, IsEmpty());
    }
}

TEST_F(FileSource, SeeksToTheFrameFarFromTheEndOfAnOgg)
{
    const Path path = make("in.ogg", vorbis, 1'200'000, 1);
    const Sound sound(path);
    for (const int frame : {100'001, 1'199'900}) {
        taken.clear();
        Stream stream =
            manager.create_stream(path, "memory:", {.end = frames_to_time(frame + 100, 48000)});
        stream.seek(frames_to_time(frame, 48000));
        run(stream);
        EXPECT_EQ(largest_difference(taken_samples(), std::span(sound.samples).subspan(frame, 100)),
                  0);
    }
}

TEST_F(FileSource, SeeksInACodecThatCannot)
{
    const Path path = make("gsm.wav", SF_FORMAT_WAV | SF_FORMAT_GSM610, 16'000, 1, 8000);
    const Sound sound(path);
    Stream stream = open(path, "memory:");
    EXPECT_EQ(stream.seek(1s), 1s);
    run(stream);
    EXPECT_EQ(largest_difference(taken_samples(), std::span(sound.samples).subspan(8000)), 0);
}

TEST_F(FileSource, PlaysWhatATruncatedFileHasWithOneWarning)
{
    for (const int format :
         {wav16, SF_FORMAT_RF64 | SF_FORMAT_PCM_24, SF_FORMAT_W64 | SF_FORMAT_PCM_16,
          SF_FORMAT_AIFF | SF_FORMAT_PCM_16, SF_FORMAT_AU | SF_FORMAT_PCM_16,
          SF_FORMAT_CAF | SF_FORMAT_PCM_16, flac16, vorbis, mp3}) {
        SCOPED_TRACE(testing::Message() << std::hex << format);
        const Path path = make("in", format, 150'000);
        const std::vector<double> all = play(path);
        std::filesystem::resize_file(path, file_size(path) * 3 / 4 + 1);
        const std::vector<double> part = play(path);
        ASSERT_LT(part.size(), all.size());
        EXPECT_GT(part.size(), all.size() / 2);
        EXPECT_EQ(largest_difference(part, std::span(all).first(part.size())), 0);
        EXPECT_THAT(warnings, ElementsAre(HasSubstr("truncated")));
    }
}

TEST_F(FileSource, PlaysAWavWhoseLengthWasNeverFilledIn)
{
    for (const int format : {wav16, SF_FORMAT_WAV | SF_FORMAT_IMA_ADPCM}) {
        const Path path = make("in.wav", format);
        const Sound sound(path);
        std::string bytes = contents(path);
        for (const std::uint32_t length : {0U, 0x7fff'f000U, 0x8000'0000U, 0xffff'ffffU}) {
            set_number(bytes, 4, length == 0 ? 36 : length);
            set_number(bytes, bytes.find("data") + 4, length);
            store(path, bytes);
            EXPECT_EQ(largest_difference(play(path), sound.samples), 0) << length;
            EXPECT_EQ(warnings.size(), length == 0 ? 1U : 0U) << length;
        }
    }
}

TEST_F(FileSource, FindsTheEndOfAWavWhoseLengthWrapped)
{
    const Path path = make("in.wav", wav16, 100);
    std::filesystem::resize_file(path, file_size(path) + (1ULL << 32));
    EXPECT_EQ(open(path, "memory:").duration(), frames_to_time(100 + (1 << 30), 48000));
}

TEST_F(FileSource, PlaysAndSeeksAFlacOfUnknownLength)
{
    const Path path = make("in.flac", flac16);
    const Sound sound(path);
    std::string bytes = contents(path);
    set_number(bytes, 22, 0);
    store(path, std::string("ID3\4\0\0\0\0\0\2..", 12) + bytes);
    Stream stream = open(path, "memory:");
    EXPECT_EQ(stream.duration(), frames_to_time(20'000, 48000));
    EXPECT_EQ(stream.seek(250ms), 250ms);
    run(stream);
    EXPECT_EQ(largest_difference(taken_samples(), std::span(sound.samples).subspan(24'000)), 0);
    EXPECT_THAT(warnings, IsEmpty());
}

TEST_F(FileSource, PlaysAllOfAnMp3WithoutALengthHeader)
{
    // The frame that held the header stays, with a higher bit rate than the rest.
    const Path path = make("in.mp3", mp3, 200'000, 1, 8000);
    std::string bytes = contents(path);
    store(path, bytes.replace(bytes.find("Xing"), 4, 4, '\0'));
    ASSERT_LT(Sound(path).frames(), 200'000);
    EXPECT_GE(play(path).size(), 200'000U);
}

TEST_F(FileSource, EndsAtOnceWithNoFrames)
{
    const Path path = make("in.wav", wav16, 0);
    EXPECT_THAT(play(path), IsEmpty());
    store(path, contents(path) + std::string("LIST\4\0\0\0INFO", 12));
    EXPECT_THAT(play(path), IsEmpty());
    EXPECT_THAT(warnings, IsEmpty());
}

TEST_F(FileSource, LeavesWhatItCannotDecodeToAnotherHandler)
{
    const Path path = make("in", flac16);
    std::string bytes = contents(path);
    store(path, bytes.substr(0, bytes.find("\xff\xf8", 42)) + std::string(5000, 'x'));
    expect_error(ErrorCode::unsupported, {"none of its samples"}, [&] { return play(path); });

    bytes = contents(make("in", vorbis));
    const std::string other = contents(make("in", vorbis, 100));
    store(path, bytes.insert(bytes.find("OggS", 1), other.substr(0, other.find("OggS", 1))));
    expect_error(ErrorCode::unsupported, {"several Ogg streams"}, [&] { return play(path); });

    store(path, "These words are not a sound of any kind.");
    expect_error(ErrorCode::unsupported, {"not recognised"}, [&] { return play(path); });
}

TEST_F(FileSource, NamesWhatIsWrongWithAPath)
{
    const Path path = scratch / "in.wav";
    expect_error(ErrorCode::not_found, {"in.wav", "No such file"}, [&] { return play(path); });
    store(path, "");
    expect_error(ErrorCode::io, {"empty"}, [&] { return play(path); });
    expect_error(ErrorCode::io, {"directory"}, [&] { return play(scratch.path()); });
}

TEST_F(FileSource, SurvivesDamagedHeaders)
{
    std::mt19937 random(3);
    int played = 0;
    int refused = 0;
    for (const int container : {SF_FORMAT_WAV, SF_FORMAT_RF64, SF_FORMAT_W64, SF_FORMAT_AIFF,
                                SF_FORMAT_AU, SF_FORMAT_CAF, SF_FORMAT_FLAC}) {
        const Path path = make("in", container | SF_FORMAT_PCM_16, 200);
        const std::string good = contents(path);
        for (int i = 0; i < 100; ++i) {
            std::string bytes = good;
            set_number(bytes, random() % 100, i % 2 == 0 ? random() : -(i % 4 / 2));
            store(path, bytes);
            try {
                play(path);
                ++played;
            } catch (const Error& error) {
                EXPECT_EQ(error.code(), ErrorCode::unsupported) << error.what();
                ++refused;
            }
        }
    }
    EXPECT_GT(played, 0);
    EXPECT_GT(refused, 0);
}

TEST_F(FileSource, SurvivesDamageAnywhereInJoinedFilesWithTags)
{
    given_format = pcm_format(SampleFormat::s16, 8000, 2);
    given_format.tags = {{"title", "Gr\u00f6\u00dfe"}, {"comment", "x"}, {"time_reference", "5"}};
    give_noise(4 * 9000);
    std::mt19937 random(4);
    for (const char* name : {"a.flac", "a.ogg", "a.opus", "a.mp3", "a.wav", "a.aiff", "a.caf"}) {
        const Path path = scratch / name;
        copy("memory:", path);
        const std::string good = contents(path) + contents(path);
        store(path, good);
        EXPECT_EQ(play(path).size(), 2 * 2 * 9000U) << name;
        EXPECT_EQ(taken_format.tags["title"], given_format.tags["title"]) << name;
        for (int i = 0; i < 30; ++i) {
            std::string bytes = good;
            const std::size_t at = random() % (i % 2 == 0 ? 200 : good.size());
            bytes.replace(at, i % 3 == 0 ? random() % 3000 : 1, 1, static_cast<char>(random()));
            store(path, bytes);
            try {
                Stream stream = open(path, "memory:");
                EXPECT_LE(stream.seek(i % 4 * 500ms), i % 4 * 500ms + 1s) << name << ' ' << at;
                run(stream);
            } catch (const Error& error) {
                EXPECT_EQ(error.code(), ErrorCode::unsupported) << name << ": " << error.what();
            }
        }
    }
}

TEST_F(FileSource, ReadsTheLayoutsOfCoreAudioInWavOrder)
{
    using enum ChannelPosition;
    const auto big = [](std::initializer_list<std::uint32_t> numbers) {
        std::string bytes;
        for (const std::uint32_t number : numbers)
            bytes += file::to_big_endian(number, 4);
        return bytes;
    };
    const Path path = make("in.caf", SF_FORMAT_CAF | SF_FORMAT_PCM_16, 1, 3);
    const std::vector<double> stored = Sound(path).samples;
    const std::string bytes = contents(path);
    // Centre, left and right: by their tag, and by their labels.
    for (const std::string& body : {big({114 << 16 | 3, 0, 0}),
                                    big({0, 0, 3, 3, 0, 0, 0, 0, 1, 0, 0, 0, 0, 2, 0, 0, 0, 0})}) {
        store(path,
              std::string(bytes).insert(52, "chan" + file::to_big_endian(body.size(), 8) + body));
        EXPECT_THAT(play(path), ElementsAre(stored[1], stored[2], stored[0]));
        EXPECT_THAT(taken_format.layout, ElementsAre(front_left, front_right, front_center));
    }
}

TEST_F(FileSource, ReadsRawPcmOnceItIsDescribed)
{
    const Path path = scratch / "in.PCM";
    give_noise(9 * 1000 + 4);
    store(path, given);
    expect_error(ErrorCode::invalid_argument, {"add format= rate= channels="},
                 [&] { return play(path); });
    expect_error(ErrorCode::invalid_argument, {"add format= channels="}, [&] {
        return play({path, {{"rate", "8000"}}});
    });
    play({path, {{"format", "S24"}, {"rate", "8000"}, {"channels", "3"}}});
    EXPECT_EQ(taken_format, pcm_format(SampleFormat::s24, 8000, 3));
    EXPECT_TRUE(taken == given.substr(0, 9000));
    EXPECT_THAT(warnings, ElementsAre(HasSubstr("4 of 9 bytes")));
}

} // namespace
} // namespace ssm::test
