// SPDX-License-Identifier: MIT
// The scope, and through it what all visualizers share.
#include "pictures.h"

namespace ssm::test {
namespace {

using testing::ElementsAre;

float silence(double /*time*/, unsigned /*channel*/)
{
    return 0;
}

std::vector<Duration> times_of(const Recording& pictures)
{
    std::vector<Duration> times;
    for (const Piece& piece : pictures.pieces)
        times.push_back(piece.time);
    return times;
}

TEST(Scope, DrawsEachChannelInItsLaneAtItsLevel)
{
    const auto levels = [](double, unsigned channel) { return channel == 0 ? 0.25F : -0.4F; };
    const auto pictures =
        pictures_of(sound_of(200ms, levels, 8000, 2), small("scope", {{"gain", "2"}}));
    EXPECT_EQ(to_string(pictures.format), "video bgr0 160x100 30 fps");
    EXPECT_NEAR(top_of_ink(pictures, 3, 80), 12, 1);
    EXPECT_NEAR(top_of_ink(pictures, 3, 80, 50), 94, 1);
}

TEST(Scope, ASteadyNoteStandsStill)
{
    const auto note = [](double time, unsigned) { return 0.8F * sine(97, time); };
    const auto pictures = pictures_of(sound_of(300ms, note, 48000), small("scope"));
    for (std::size_t frame = 1; frame < 8; ++frame) {
        // A quarter of a cycle either side of the middle.
        EXPECT_NEAR(top_of_ink(pictures, frame, 88), 10, 1) << frame;
        EXPECT_NEAR(top_of_ink(pictures, frame, 71), 88, 1) << frame;
    }
}

TEST(Scope, AClickIsInTheFrameThatIsShownAsItIsHeard)
{
    const auto click = [](double time, unsigned) { return time >= 0.42 && time < 0.421 ? 1 : 0; };
    const auto pictures = pictures_of(sound_of(1s, click), small("scope", {{"fps", "25"}}));
    ASSERT_EQ(pictures.pieces.size(), 25U);
    for (std::size_t frame = 0; frame < 25; ++frame)
        EXPECT_EQ(top_of_ink(pictures, frame, 81) < 5, pictures.pieces[frame].time == 400ms);
}

TEST(Visualizer, FramesCoverTheSoundExactly)
{
    for (const char* fps : {"29.97", "30000/1001"}) {
        const auto pictures = pictures_of(sound_of(2s, silence), small("scope", {{"fps", fps}}));
        EXPECT_EQ(pictures.format.frame_rate, (Ratio{30000, 1001}));
        ASSERT_EQ(pictures.pieces.size(), 60U);
        for (int frame = 0; frame < 60; ++frame)
            EXPECT_EQ(pictures.pieces[frame].time, frames_to_time(frame * 1001, 30000));
        EXPECT_EQ(pictures.end(), 2s);
    }
}

TEST(Visualizer, AFractionOfFramesIsExact)
{
    const auto pictures = pictures_of(sound_of(1ms, silence), small("scope", {{"fps", "50/6"}}));
    EXPECT_EQ(pictures.format.frame_rate, (Ratio{25, 3}));
}

TEST(Visualizer, SeeksAndHolesKeepToTheGridOfFrames)
{
    Clip sound = sound_of(500ms, silence);
    const Endpoint scope = small("scope", {{"fps", "10"}});
    EXPECT_THAT(times_of(pictures_of(sound, scope, 240ms)), ElementsAre(240ms, 300ms, 400ms));
    std::erase_if(sound.pieces,
                  [](auto& piece) { return piece.time >= 120ms && piece.time < 360ms; });
    EXPECT_THAT(times_of(pictures_of(sound, scope)), ElementsAre(0ms, 100ms, 360ms, 400ms));
}

TEST(Visualizer, TakesAnyShapeOfSoundAndPicture)
{
    const auto wild = [](double time, unsigned channel) {
        return channel % 2 == 0 ? 1e30F * sine(1, time) : NAN;
    };
    const Endpoint tiny("scope", {{"width", "16"}, {"height", "16"}, {"fps", "5"}});
    for (const std::uint32_t rate : {10, 50, 96000})
        EXPECT_EQ(pictures_of(sound_of(400ms, wild, rate, 3), tiny).pieces.size(), 2U) << rate;
    EXPECT_EQ(pictures_of(sound_of(125us, silence), tiny).pieces.size(), 1U);
    for (const char* fps : {"0", "1001", "1/0", "1/100", "fast", "1/2/3"}) {
        expect_error(ErrorCode::invalid_argument, {"fps"}, [&] {
            return pictures_of(sound_of(1ms, silence), {"scope", {{"fps", fps}}});
        });
    }
    expect_error(ErrorCode::negotiation, {"scope", "audio", "video"},
                 [&] { return pictures_of(make_clip({MediaType::video}), tiny); });
}

TEST(Visualizer, NeitherStarvesACardNorComesLate)
{
    for (const int fps : {1, 60}) {
        Recording screen;
        Bench bench;
        Endpoint target = Bench::target(screen, [](Protocol& offer) {
            offer.paced = offer.can_follow = true;
            offer.max_delay = 1ms;
            offer.max_drops = 1000;
        });
        target.via = {{"scope", {{"width", "16"}, {"height", "16"}, {"fps", std::to_string(fps)}}}};
        auto streams = bench.manager().create_streams(
            {"tone:", {{"duration", "10s"}}},
            {{"sim:", {{"ppm", "300"}, {"latency", "50ms"}, {"buffer", "500ms"}}}, target});
        streams[0].start();
        streams[0].wait();
        EXPECT_EQ(streams[0].statistics().underruns, 0U) << fps;
        EXPECT_EQ(screen.pieces.size(), 10U * fps);
    }
}

TEST(Visualizer, KeepsUpWithAMicrophone)
{
    Recording screen;
    Bench bench;
    Endpoint target = Bench::target(screen, [](Protocol& offer) {
        offer.paced = offer.can_follow = true;
        offer.max_delay = 1ms;
        offer.max_drops = 1000;
    });
    target.via = {small("scope", {{"span", "400ms"}, {"fps", "10"}})};
    Stream stream = bench.manager().create_stream({"sim:", {{"rate", "8000"}}}, target);
    stream.start();
    bench.manager().sleep_for(2s);
    EXPECT_GE(screen.pieces.size(), 12U);
    EXPECT_EQ(stream.statistics().dropped, 0U);
}

} // namespace
} // namespace ssm::test
