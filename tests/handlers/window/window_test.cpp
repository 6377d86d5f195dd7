// SPDX-License-Identifier: MIT
#include "support/expect_error.h"
#include "x_server.h"

#include <ssm/format_details.h>
#include <ssm/testing.h>

#include <thread>

namespace ssm::test {
namespace {

using namespace std::chrono_literals;
using namespace harness;
using testing::ElementsAre;
using Rgb = XServer::Rgb;

struct Paint {
    Rgb rgb;
    /// By BT.601.
    std::array<int, 3> yuv;
    std::array<int, 3> full_range_yuv;
};
constexpr Paint orange{{220, 120, 40}, {137, 79, 178}, {141, 71, 184}};
constexpr Paint blue{{30, 60, 200}, {74, 194, 105}, {67, 203, 102}};
constexpr Rgb black{0, 0, 0};

/// `upper` over `lower`. An encoding that is not planar is spelled out by its own name.
std::vector<std::byte> frame_of(const Format& format, const Paint& upper, const Paint& lower)
{
    std::vector<std::byte> bytes;
    const std::string& name = format.encoding;
    const auto plane = [&](std::string_view unit, unsigned width, unsigned height) {
        for (unsigned i = 0; i < width * height; ++i) {
            const Paint& paint = i / width < height / 2 ? upper : lower;
            const auto& yuv = name == "yuvj420p" ? paint.full_range_yuv : paint.yuv;
            const std::array values{
                paint.rgb[0], paint.rgb[1], paint.rgb[2], yuv[0], yuv[1], yuv[2], 0, 0};
            for (const char part : unit)
                bytes.push_back(std::byte(values.at(std::string_view("rgbyuva0").find(part))));
        }
    };
    const unsigned pairs = (format.width + 1) / 2;
    if (name.ends_with("420p") || name.starts_with("nv")) {
        plane("y", format.width, format.height);
        const std::vector<std::string_view> chroma =
            name.ends_with('p') ? std::vector<std::string_view>{"u", "v"}
                                : std::vector<std::string_view>{name == "nv12" ? "uv" : "vu"};
        for (const std::string_view unit : chroma)
            plane(unit, pairs, (format.height + 1) / 2);
    } else if (name.ends_with("422")) {
        plane(name.substr(0, 4), pairs, format.height);
    } else {
        plane(name.substr(0, name.find('2')), format.width, format.height);
    }
    return bytes;
}

/// Two frames of 40 ms: blue over orange, and then orange over blue.
Clip film(const std::string& encoding = "rgb24", std::uint32_t width = 64,
          std::uint32_t height = 48)
{
    const Format format{
        .type = MediaType::video, .encoding = encoding, .width = width, .height = height};
    return {format,
            {{frame_of(format, blue, orange), 0ms, 40ms},
             {frame_of(format, orange, blue), 40ms, 40ms}}};
}

class WindowTest : public testing::Test {
protected:
    Stream open(const Clip& clip, Options keys = {})
    {
        keys.set("max_drops", "0");
        return bench.manager().create_stream(Bench::source(clip), {"window:", keys},
                                             bench.watched());
    }

    Stream played(const Clip& clip, const Options& keys = {})
    {
        Stream stream = open(clip, keys);
        stream.start();
        stream.wait();
        return stream;
    }

    bool eventually(const std::function<bool()>& holds)
    {
        for (int tries = 0; tries < 15'000 && !holds(); ++tries) {
            std::this_thread::sleep_for(2ms);
            bench.manager().sleep_for(1us);
        }
        return holds();
    }

    testing::AssertionResult shows(int x, int y, Rgb wanted, const char* title = "ssm")
    {
        Rgb seen{};
        const bool alike = eventually([&] {
            seen = server.pixel(title, x, y);
            return std::equal(seen.begin(), seen.end(), wanted.begin(),
                              [](int a, int b) { return std::abs(a - b) <= 4; });
        });
        return testing::AssertionResult(alike) << "it shows " << testing::PrintToString(seen);
    }

    std::vector<std::string> requests(std::size_t count)
    {
        eventually([&] { return bench.events(EventType::request).size() >= count; });
        std::vector<std::string> lines;
        const std::map<UserRequest, std::string> names{{UserRequest::toggle, " toggle"},
                                                       {UserRequest::step, " step"},
                                                       {UserRequest::seek, " seek "},
                                                       {UserRequest::stop, " stop"}};
        for (const Event& event : bench.events(EventType::request)) {
            lines.push_back(event.stream + names.at(static_cast<UserRequest>(event.value)) +
                            (event.amount.count() != 0 ? to_string(event.amount) : ""));
        }
        return lines;
    }

    XServer server;
    Bench bench;
};

TEST_F(WindowTest, ShowsTheCommonFormatsAsTheyAre)
{
    const Stream keeps_display_open = open(film());
    for (const std::string encoding :
         {"yuv420p", "yuvj420p", "nv12", "nv21", "yuyv422", "uyvy422", "yvyu422", "rgb24", "bgr24",
          "bgr0", "bgra", "rgb0", "rgba", "0rgb", "argb", "0bgr", "abgr"}) {
        const std::uint32_t width = encoding.ends_with("422") ? 66 : 67;
        const Stream stream = played(film(encoding, width, 47));
        EXPECT_EQ(stream.links().size(), 1U) << encoding;
        ASSERT_TRUE(shows(2, 2, orange.rgb)) << encoding;
        ASSERT_TRUE(shows(width - 1, 46, blue.rgb)) << encoding;
    }
}

TEST_F(WindowTest, GoesByTheRangeAndMatrixThatAreStated)
{
    Clip full = film("yuvj420p");
    full.format.encoding = "yuv420p";
    full.format.setup = pack_setup({.color_range = ColorRange::full});
    Stream stream = played(full);
    EXPECT_TRUE(shows(2, 2, orange.rgb));
    stream.close();

    Clip tall = film("yuv420p", 64, 600);
    tall.format.setup = pack_setup({.color_matrix = ColorMatrix::bt601});
    stream = played(tall);
    EXPECT_TRUE(shows(2, 2, orange.rgb));
}

TEST_F(WindowTest, AppearsAtThePrerollInItsDisplaySizeAndKeepsItsShape)
{
    Clip wide = film();
    wide.format.display_width = 96;
    wide.format.display_height = 48;
    Stream stream = open(wide);
    EXPECT_THAT(server.titles(), testing::IsEmpty());
    stream.preroll();
    EXPECT_THAT(server.size("ssm"), ElementsAre(96, 48));
    stream.start();
    stream.wait();
    EXPECT_TRUE(shows(95, 47, blue.rgb));

    server.place("ssm", 0, 0, 200, 300);
    EXPECT_TRUE(shows(199, 195, blue.rgb));
    EXPECT_TRUE(shows(0, 105, orange.rgb));
    EXPECT_TRUE(shows(100, 95, black));
    EXPECT_TRUE(shows(100, 205, black));

    stream.associate(Role::source, Bench::source(film("nv12", 1280, 320)));
    stream.start();
    stream.wait();
    EXPECT_THAT(server.size("ssm"), ElementsAre(640, 160));
    stream.close();
    EXPECT_TRUE(eventually([&] { return server.titles().empty(); }));

    stream = played(wide, {{"height", "100"}});
    EXPECT_THAT(server.size("ssm"), ElementsAre(200, 100));
}

TEST_F(WindowTest, WhilePausedItStepsRedrawsAndReadsKeys)
{
    Stream stream = open(film(), {{"name", "w"}});
    stream.step();
    EXPECT_TRUE(shows(5, 5, blue.rgb));
    stream.step();
    EXPECT_TRUE(shows(5, 5, orange.rgb));
    server.expose("ssm");
    EXPECT_TRUE(shows(5, 5, orange.rgb));

    for (const char* key : {"space", "x", "period", "Left", "Right", "Down", "Up", "q"})
        server.press("ssm", key);
    server.ask_to_close("ssm");
    EXPECT_THAT(requests(8), ElementsAre("w toggle", "w step", "w seek -10s", "w seek 10s",
                                         "w seek -60s", "w seek 60s", "w stop", "w stop"));
}

TEST_F(WindowTest, AFrameThatIsUploadedIsNotShownBeforeItsTime)
{
    Clip slow = film();
    slow.pieces[1].time = 1h;
    Stream stream = open(slow);
    stream.start();
    bench.manager().sleep_for(1s);
    EXPECT_TRUE(shows(5, 5, blue.rgb));
    server.expose("ssm");
    EXPECT_TRUE(shows(5, 5, blue.rgb));
}

TEST_F(WindowTest, SeveralHaveTheirOwnPicturesAndKeys)
{
    Clip still = film("yuv420p");
    still.pieces.pop_back();
    Stream left = played(still, {{"title", "left"}, {"name", "left"}});
    server.place("left", 0, 0, 64, 48);
    const Stream right = played(film("yuvj420p"), {{"title", "right"}, {"name", "right"}});
    EXPECT_TRUE(shows(5, 5, blue.rgb, "left"));
    EXPECT_TRUE(shows(5, 5, orange.rgb, "right"));
    server.press("left", "q");
    EXPECT_THAT(requests(1), ElementsAre("left stop"));
    left.close();
    server.press("right", "space");
    EXPECT_THAT(requests(2), ElementsAre("left stop", "right toggle"));
}

TEST_F(WindowTest, SaysWhatIsWrong)
{
    Clip cut = film();
    cut.pieces[0].data.pop_back();
    expect_error(ErrorCode::io, {"9215 bytes", "9216"}, [&] { return played(cut); });
    expect_error(ErrorCode::not_found, {"no screen 2"}, [&] {
        return open(film(), {{"screen", "2"}});
    });
    expect_error(ErrorCode::unsupported, {"16385x2"},
                 [&] { return open(film("rgb24", 16385, 2)); });
    expect_error(ErrorCode::negotiation, {"audio", "video"}, [&] { return open(make_clip({})); });
}

} // namespace
} // namespace ssm::test
