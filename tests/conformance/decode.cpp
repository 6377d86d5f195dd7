// SPDX-License-Identifier: MIT
#include "conformance.h"

namespace ssm::test {

TEST(Conformance, Decode)
{
    for (const MediaType type : {MediaType::audio, MediaType::video, MediaType::text}) {
        Recording packets;
        Endpoint target = Bench::target(packets);
        target.via.push_back({"encode", {{"codec", "mjpeg,flac"}}});
        write_clip(make_clip({type}), target);
        EXPECT_TRUE(conforms(check_filter("decode", {.input = {packets.format, packets.pieces}})))
            << to_string(type);
    }
}

// Here, since `playlist` is also built where FFmpeg is not.
TEST(Conformance, PlaylistOfFilms)
{
    const Scratch folder;
    {
        Bench bench;
        const std::filesystem::path film = folder / "a.mkv";
        Stream video = bench.manager().create_stream(
            Bench::source(make_clip({MediaType::video}, 200ms)), film);
        Stream audio = bench.manager().create_stream(Bench::source(make_clip({}, 200ms)), film);
        Group both = bench.manager().enable_sync(video, {audio});
        both.start();
        both.wait();
    }
    EXPECT_TRUE(conforms(check_source({"playlist:" + (folder / "").string(), {{"loop", "3"}}})));
}

} // namespace ssm::test
