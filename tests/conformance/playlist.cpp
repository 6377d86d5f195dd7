// SPDX-License-Identifier: MIT
#include "conformance.h"

#include <fstream>

namespace ssm::test {

TEST(Conformance, Playlist)
{
    const Scratch folder;
    write_clip(make_clip({.rate = 8000}, 130ms), folder / "a.wav");
    write_clip(make_clip({.rate = 8000, .channels = 1}, 300ms), folder / "b.flac");
    const std::string path = folder / "show.playlist";
    for (const char* last : {"exit", "post done", "branch top"}) {
        std::ofstream(path) << "ssm-playlist 1\nlabel top\nloop 2\nplay a.wav\nend\nsilence 30ms\n"
                            << "cue b\nplay b.flac start=50ms duration=200ms\n"
                            << last;
        EXPECT_TRUE(conforms(check_source("playlist:" + path))) << last;
    }
}

} // namespace ssm::test
