// SPDX-License-Identifier: MIT
#include "fixture.h"

namespace ssm::test {
namespace {

void make_live(Protocol& offer)
{
    offer.prerolls = offer.seekable = false;
}

TEST_F(Movies, ACameraAndAMicrophoneRecordIntoOneFileThatIsReadableThroughout)
{
    for (const std::string extension : {".mkv", ".mp4", ".ts"}) {
        const Path file = folder / ("live" + extension);
        Stream camera = manager.create_stream(Bench::source(numbered_frames(250), make_live), file);
        Stream microphone =
            manager.create_stream({"sim:", {{"channels", "1"}}}, folder / "." / file.filename());
        Group group = manager.enable_sync(microphone, {camera});
        group.start();
        manager.sleep_for(3s);
        const Path as_if_killed = folder / ("killed" + extension);
        copy_file(file, as_if_killed);
        group.stop(StopMode::flush);
        group.wait();
        camera.close();
        microphone.close();

        for (const auto& [path, least] : {std::pair(file, 2.8), std::pair(as_if_killed, 2.0)}) {
            run(open_movie(path));
            EXPECT_GT(to_seconds(video.end()), least) << path;
            EXPECT_GT(to_seconds(audio.end()), least) << path;
            expect_frames(0, static_cast<int>(video.pieces.size()), {}, 22ms);
        }
    }
}

TEST_F(Movies, H264WithItsParametersInItsKeyFramesIsCopiedAsACameraSendsIt)
{
    Recording packets;
    run(open(write("camera.ts", {numbered_frames(10)}), {Bench::target(packets)}));
    packets.format.setup.clear();
    for (const std::string name : {"take.mkv", "take.mp4"}) {
        run(open_movie(write(name, {{packets.format, packets.pieces}, sine(400ms)})));
        expect_frames(0, 10, {});
    }
}

TEST_F(Movies, SoundSurvivesMatroskaToTheBit)
{
    for (const Format& format :
         {pcm_format(SampleFormat::s16, 44100, 2), pcm_format(SampleFormat::s24, 96000, 6),
          pcm_format(SampleFormat::s32, 8000, 12)}) {
        const Clip clip = make_clip(format);
        audio = {};
        run(open(write(format.encoding + ".mka", {clip}), {Bench::target(audio, {}, format)}));
        EXPECT_TRUE(audio.bytes() == clip.bytes()) << to_string(format);
    }
}

TEST_F(Movies, ASeekThroughAnEncoderIsExactAndTheFileBeginsAtZero)
{
    const Path movie = write("movie.mkv", {numbered_frames(100), sine(4s)});
    auto streams = open(movie, {{folder / "rest.mkv", {{"codec", "ffv1,pcm_s16le"}}}});
    streams.front().seek(3s);
    run(streams);
    run(open_movie(folder / "rest.mkv"));
    expect_frames(75, 25, {});
    EXPECT_EQ(audio.end(), 1s);
}

TEST_F(Movies, AFileGoesOnWithoutABreakAfterASeek)
{
    const Path movie = write("movie.mkv", {numbered_frames(250), sine(10s)});
    auto streams =
        open({movie, {{"ahead", "100ms"}}}, {{"discard:", {{"paced", "true"}}},
                                             {folder / "cut.mkv", {{"codec", "ffv1,pcm_s16le"}}}});
    streams.front().start();
    manager.sleep_for(1s);
    streams.front().seek(8s);
    streams.front().wait();
    run(open_movie(folder / "cut.mkv"));
    // The file ran ahead of the paced target by as much as the source reads ahead.
    EXPECT_NEAR(to_seconds(video.end()), 3.5, 1);
    EXPECT_NEAR(to_seconds(audio.end()), to_seconds(video.end()), 0.001);
    EXPECT_EQ(number_of(video.pieces.back()), 49);
    expect_unbroken_sound();
}

TEST_F(Movies, AFileThatHasBegunTakesNoMoreStreams)
{
    const Path file = folder / "live.mkv";
    Stream first = manager.create_stream("sim:", file);
    first.start();
    manager.sleep_for(1s);
    expect_error(ErrorCode::busy, {"before starting any"},
                 [&] { return manager.create_stream("sim:", file, {.overwrite = true}); });
    first.close();
    expect_error(ErrorCode::exists, {"exists"},
                 [&] { return manager.create_stream("sim:", file); });
}

TEST_F(Movies, AStreamThatNeverRanLeavesNoFileAndNoTrack)
{
    Stream idle = manager.create_stream(Bench::source(numbered_frames(5)), folder / "out.mkv");
    idle.preroll();
    idle.close();
    EXPECT_TRUE(is_empty(folder.path()));

    idle = manager.create_stream(Bench::source(numbered_frames(5)), folder / "out.mkv");
    Stream sound = manager.create_stream(Bench::source(sine(1s)), folder / "out.mkv");
    idle.close();
    run({sound});
    EXPECT_EQ(open(folder / "out.mkv", {folder / "copy.mkv"}).size(), 1U);
}

TEST_F(Movies, CaptionsStayTextInEveryContainer)
{
    const std::string words = "x < y & {z} --> d\nzwölf";
    const Clip captions{{MediaType::text, "utf8"}, {piece_of(words, 1s, 500ms)}};
    for (const std::string extension : {"mkv", "mp4", "webm", "srt", "vtt"}) {
        Recording read;
        run(open(write("captions." + extension, {captions}), {via("decode", Bench::target(read))}));
        ASSERT_EQ(read.pieces.size(), 1U) << extension;
        EXPECT_EQ(text_of(read.pieces[0]), words) << extension;
        EXPECT_EQ(read.pieces[0].time, 1s) << extension;
        EXPECT_EQ(read.pieces[0].duration, 500ms) << extension;
    }
}

} // namespace
} // namespace ssm::test
