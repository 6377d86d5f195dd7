// SPDX-License-Identifier: MIT
#include "fake_camera.h"
#include "support/expect_error.h"

#include <ssm/format_details.h>
#include <ssm/testing.h>

#include <numeric>

namespace ssm::test {
namespace {

using namespace std::chrono_literals;
using namespace harness;
using testing::ElementsAre;
using Shot = FakeCamera::Shot;

class CameraTest : public testing::Test {
protected:
    Stream open(const FakeCamera& camera, const Options& keys = {}, const Adjust& adjust = {})
    {
        return bench.manager().create_stream({camera.location(), keys},
                                             Bench::target(frames, adjust));
    }

    void run(Stream& stream, std::size_t count)
    {
        stream.start();
        while (frames.pieces.size() < count && !stream.wait_for(5ms)) {
        }
    }

    Statistics record(const FakeCamera& camera, std::size_t count, const Options& keys = {})
    {
        Stream stream = open(camera, keys);
        run(stream, count);
        return stream.statistics();
    }

    template <typename Field>
    auto each(Field field) const
    {
        std::vector<decltype(field(Piece{}))> values;
        std::transform(frames.pieces.begin(), frames.pieces.end(), std::back_inserter(values),
                       field);
        return values;
    }

    /// From the first frame, to the nearest millisecond.
    [[nodiscard]] auto times() const
    {
        return each([&](const Piece& piece) {
            return std::chrono::round<std::chrono::milliseconds>(piece.time - frames.pieces[0].time)
                .count();
        });
    }

    Recording frames;
    Bench bench;
};

TEST_F(CameraTest, TakesTheSettingThatHasAllThatIsAskedFor)
{
    const FakeCamera camera(bench.manager(), {{V4L2_PIX_FMT_YUYV, 64, 48, {30, 15}},
                                              {V4L2_PIX_FMT_YUYV, 128, 72, {10, 5}},
                                              {V4L2_PIX_FMT_Z16, 64, 48, {30}},
                                              {V4L2_PIX_FMT_MJPEG, 128, 72, {60, 30}}});
    const auto chosen = [&](const Options& keys) {
        return to_string(open(camera, keys).links()[0].agreed.format);
    };
    EXPECT_EQ(chosen({}), "video yuyv422 64x48 30 fps");
    EXPECT_EQ(chosen({{"fps", "15"}}), "video yuyv422 64x48 15 fps");
    EXPECT_EQ(chosen({{"height", "72"}}), "video yuyv422 128x72 10 fps");
    EXPECT_EQ(chosen({{"width", "128"}, {"fps", "29.97"}}), "video mjpeg 128x72 30 fps");
    EXPECT_EQ(chosen({{"format", "MJPEG"}}), "video mjpeg 128x72 30 fps");
    expect_error(ErrorCode::unsupported, {"'nv12'", "offers yuyv422, mjpeg"}, [&] {
        return chosen({{"format", "nv12"}});
    });
    expect_error(ErrorCode::unsupported, {"size", "offers 64x48, 128x72"}, [&] {
        return chosen({{"width", "100"}});
    });
    expect_error(ErrorCode::unsupported, {"60 fps", "offers 30, 15"}, [&] {
        return chosen({{"width", "64"}, {"fps", "60"}});
    });
    EXPECT_FALSE(camera.touched);

    record(camera, 1, {{"fps", "60"}});
    EXPECT_TRUE(frames.format.compressed);
    EXPECT_EQ(camera.setting, 3U);
    EXPECT_EQ(camera.rate, 60U);
}

TEST_F(CameraTest, PassesOnWhatTheDriverSaysOfItsColours)
{
    FakeCamera camera(bench.manager());
    const auto stated = [&](std::uint32_t colorspace) {
        camera.colorspace = colorspace;
        const auto details = unpack_setup(open(camera).links()[0].agreed.format.setup);
        return std::pair(details.color_matrix, details.color_range);
    };
    EXPECT_EQ(stated(V4L2_COLORSPACE_SRGB), std::pair(ColorMatrix::bt601, ColorRange::limited));
    EXPECT_EQ(stated(V4L2_COLORSPACE_REC709), std::pair(ColorMatrix::bt709, ColorRange::limited));
    EXPECT_EQ(stated(V4L2_COLORSPACE_JPEG), std::pair(ColorMatrix::bt601, ColorRange::full));
}

TEST_F(CameraTest, FramesHaveTheDriversTimesNotThoseOfTheirArrival)
{
    FakeCamera camera(bench.manager());
    camera.on_shot = [](Shot shot) {
        shot.buffer.timestamp.tv_usec -= shot.buffer.sequence == 2 ? 4000 : 0;
    };
    record(camera, 4);
    EXPECT_THAT(times(), ElementsAre(0, 10, 16, 30));
    EXPECT_LT(frames.pieces[0].time, 1ms);
}

TEST_F(CameraTest, ADriverThatNeitherStampsNorCountsIsStampedOnArrival)
{
    FakeCamera camera(bench.manager());
    camera.on_shot = [](Shot shot) {
        shot.buffer.timestamp.tv_sec += shot.buffer.sequence % 2 == 0 ? -1 : 1'000'000;
        shot.buffer.flags = shot.buffer.sequence % 2 == 0 ? 0 : shot.buffer.flags;
        shot.buffer.sequence = 0;
    };
    EXPECT_EQ(record(camera, 4).missing, 0U);
    EXPECT_THAT(times(), ElementsAre(0, 10, 20, 30));
}

TEST_F(CameraTest, LostAndDamagedFramesAreCountedAndMarked)
{
    FakeCamera camera(bench.manager());
    camera.on_shot = [](Shot shot) {
        const std::uint32_t number = shot.buffer.sequence;
        shot.buffer.flags |= number == 1 ? V4L2_BUF_FLAG_ERROR : 0;
        shot.buffer.bytesused -= number == 2 ? 1 : 0;
        shot.buffer.sequence += (number >= 5 ? 3 : 0) + UINT32_MAX - 3;
    };
    Statistics counted = record(camera, 4);
    EXPECT_THAT(each([](const Piece& piece) { return int(piece.data[0]); }),
                ElementsAre(0, 3, 4, 5));
    EXPECT_THAT(each([](const Piece& piece) { return piece.marks.gap; }),
                ElementsAre(false, true, false, true));
    EXPECT_EQ(counted.counters["damaged_frames"], 2U);
    EXPECT_EQ(counted.missing, 5U);
}

TEST_F(CameraTest, PaddingBetweenRowsIsRemoved)
{
    FakeCamera camera(bench.manager(), {{V4L2_PIX_FMT_YUV420, 4, 2, {100}}});
    camera.row_padding = 4;
    camera.on_shot = [](Shot shot) { std::iota(shot.memory.begin(), shot.memory.end(), 0); };
    record(camera, 1);
    std::vector<int> bytes;
    for (const std::byte each : frames.pieces.at(0).data)
        bytes.push_back(int(each));
    EXPECT_THAT(bytes, ElementsAre(0, 1, 2, 3, 8, 9, 10, 11, 16, 17, 20, 21));
}

TEST_F(CameraTest, H264ComesInPacketsWithItsKeyFramesMarked)
{
    FakeCamera camera(bench.manager(), {{V4L2_PIX_FMT_H264, 8, 4, {100}}});
    camera.on_shot = [](Shot shot) {
        const unsigned char slice = shot.buffer.sequence % 3 == 0 ? 0x65 : 0x41;
        const std::vector<unsigned char> packet{0, 0, 0, 1, 0x09, 0x10, 0, 0, 1, slice, 0x88};
        std::copy(packet.begin(), packet.end(), shot.memory.begin());
        shot.buffer.bytesused = packet.size();
    };
    record(camera, 4);
    EXPECT_TRUE(frames.format.compressed);
    EXPECT_EQ(frames.bytes().size(), 44U);
    EXPECT_THAT(each([](const Piece& piece) { return piece.marks.delta; }),
                ElementsAre(false, true, true, false));
}

TEST_F(CameraTest, APauseStopsTheCameraAndLosesNothing)
{
    const FakeCamera camera(bench.manager());
    Stream stream = open(camera);
    run(stream, 2);
    stream.pause();
    EXPECT_FALSE(camera.streaming);
    bench.manager().sleep_for(20ms);
    run(stream, 4);
    EXPECT_THAT(times(), ElementsAre(0, 10, 20, 30));
    EXPECT_EQ(stream.statistics().missing, 0U);
    stream.stop(StopMode::flush);
    stream.wait();
    EXPECT_FALSE(camera.streaming);
}

TEST_F(CameraTest, ADelayGetsTheBuffersThatItNeeds)
{
    const FakeCamera camera(bench.manager());
    Stream stream = open(camera, {{"delay", "150ms"}},
                         [](Protocol& offer) { offer.paced = offer.can_follow = true; });
    run(stream, 15);
    EXPECT_EQ(stream.statistics().missing, 0U);
}

TEST_F(CameraTest, GoesOnWhenATargetHasHeldAllOfTheDriversBuffers)
{
    FakeCamera camera(bench.manager());
    camera.most_buffers = 2;
    Stream stream = open(camera, {{"delay", "45ms"}},
                         [](Protocol& offer) { offer.paced = offer.can_follow = true; });
    run(stream, 6);
    EXPECT_EQ(frames.pieces.size(), 6U);
    EXPECT_GT(stream.statistics().missing, 0U);
}

TEST_F(CameraTest, SaysWhatIsWrong)
{
    FakeCamera camera(bench.manager());
    camera.blind = true;
    expect_error(ErrorCode::timeout, {"no picture for 30ms"}, [&] {
        return record(camera, 1, {{"timeout", "30ms"}});
    });
    camera.blind = false;

    Stream first = open(camera);
    first.preroll();
    expect_error(ErrorCode::busy, {"using the camera"}, [&] { return record(camera, 1); });
    camera.on_shot = [&](Shot) { camera.fault = ENODEV; };
    expect_error(ErrorCode::io, {"unplugged"}, [&] { run(first, 1); });

    const auto opening = [&](const std::string& location) {
        return [&, location] { return bench.manager().create_stream(location, "discard:"); };
    };
    expect_error(ErrorCode::not_found, {"no such camera"}, opening(camera.location() + "1"));
    expect_error(ErrorCode::unsupported, {"not a video device"}, opening("v4l2:/dev/null"));
}

} // namespace
} // namespace ssm::test
