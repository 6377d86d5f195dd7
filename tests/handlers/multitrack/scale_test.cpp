// SPDX-License-Identifier: MIT
#include "fixture.h"

#include <ssm/format_details.h>

namespace ssm::test {
namespace {

TEST_F(Movies, ScalingKeepsThePicturesProportions)
{
    Clip wide = numbered_frames(1);
    wide.format.display_width = 64;
    wide.format.display_height = 32;

    const Format square = filtered(wide, {"scale", {{"height", "20"}}}).format;
    EXPECT_EQ(square.width, 40U);
    EXPECT_EQ(square.display_width, 0U);

    const Format stretched = filtered(wide, {"scale", {{"width", "10"}, {"height", "20"}}}).format;
    EXPECT_EQ(stretched.width, 10U);
    EXPECT_EQ(stretched.display_width, 40U);
    EXPECT_EQ(stretched.display_height, 20U);
}

TEST_F(Movies, ColoursSurviveAtAnySize)
{
    for (const std::uint32_t side : {1U, 33U, 64U, 700U}) {
        Clip orange{{.type = MediaType::video, .encoding = "rgb24", .width = side, .height = side}};
        std::string pixels;
        for (std::uint32_t i = 0; i < side * side; ++i)
            pixels += "\xf0\x80\x10";
        orange.pieces.push_back(piece_of(pixels, {}, 40ms));
        const Clip yuv = filtered(orange, {"scale", {{"format", "YUV420P"}}});
        // BT.601 for small pictures, and BT.709 for large ones.
        EXPECT_NEAR(std::to_integer<int>(yuv.pieces[0].data[0]), side < 700 ? 144 : 139, 1);

        const auto back = filtered(yuv, {"scale", {{"format", "rgb24"}}}).bytes();
        ASSERT_EQ(back.size(), pixels.size());
        int worst = 0;
        for (std::size_t i = 0; i < back.size(); ++i) {
            const int original = static_cast<unsigned char>(pixels[i]);
            worst = std::max(worst, std::abs(std::to_integer<int>(back[i]) - original));
        }
        EXPECT_LE(worst, 4) << side;
    }
}

TEST_F(Movies, FullRangeIsConvertedWhereThePlanesCouldBeCopied)
{
    Clip white = numbered_frames(1);
    white.format.setup = pack_setup({.color_range = ColorRange::full});
    std::fill_n(white.pieces[0].data.begin(), 32 * 32, std::byte{255});
    const Clip result = filtered(white, {"scale", {{"format", "nv12"}}});
    EXPECT_EQ(unpack_setup(result.format.setup).color_range, ColorRange::limited);
    EXPECT_EQ(std::to_integer<int>(result.pieces.at(0).data[0]), 235);
}

TEST_F(Movies, AShortFrameIsAnErrorAndNotReadPast)
{
    Clip clip = numbered_frames(1);
    clip.pieces[0].data.resize(100);
    expect_error(ErrorCode::io, {"100 bytes", "1536"}, [&] {
        return filtered(clip, {"scale", {{"width", "8"}}});
    });
}

} // namespace
} // namespace ssm::test
