// SPDX-License-Identifier: MIT
// What only the API shows. tests/ssmctl/test_playlists.py has the text formats.
#include "conformance/conformance.h"
#include "support/expect_error.h"

#include <fstream>

namespace ssm::test {
namespace {

class PlaylistTest : public testing::Test {
protected:
    PlaylistTest() { write_clip(clip, folder / "a.wav"); }

    Stream open(const std::string& name, const std::string& text, const Endpoint& target = "sim:")
    {
        std::ofstream(folder / name) << text;
        return bench.manager().create_stream(folder / name, target, bench.watched());
    }

    std::vector<std::string> said(EventType type)
    {
        std::vector<std::string> lines;
        for (const Event& event : bench.events(type))
            lines.push_back(to_string(event.time) + ' ' + std::to_string(event.value) + ' ' +
                            event.message);
        return lines;
    }

    Scratch folder;
    Clip clip = make_clip({.rate = 8000});
    Recording recording;
    Bench bench;
};

TEST_F(PlaylistTest, EachEntryOfM3uIsACuePointAndACardHearsNoGap)
{
    Stream stream = open("l.m3u", "#EXTINF:1 group=\"a,b\",One, two\na.wav\n./a.wav\n");
    EXPECT_EQ(stream.duration(), 1s);
    stream.start();
    stream.wait();
    EXPECT_THAT(said(EventType::cue_point),
                testing::ElementsAre("0s 1 One, two", "500ms 2 ./a.wav"));
    EXPECT_EQ(stream.statistics().underruns, 0U);
}

TEST_F(PlaylistTest, EventsCarryTheirTextAndValue)
{
    Stream stream = open("l.playlist", "ssm-playlist 1\nmessage \"a \"\"#\"\" b\" value=-3\n"
                                       "cue c#d offset=0.1s # e\nplay a.wav");
    stream.start();
    stream.wait();
    EXPECT_THAT(said(EventType::message), testing::ElementsAre("0s -3 a \"#\" b"));
    EXPECT_THAT(said(EventType::cue_point), testing::ElementsAre("100ms 0 c#d"));
}

TEST_F(PlaylistTest, AWaitIsEndedByAnotherListOrByAMessage)
{
    Stream waiter = open("w.playlist", "ssm-playlist 1\nloop 3\nplay a.wav\nwait Go\nend",
                         Bench::target(recording));
    Stream poster = open("p.playlist", "ssm-playlist 1\nplay a.wav\npost go", "discard:");
    waiter.start();
    bench.manager().sleep_for(1ms);
    EXPECT_EQ(recording.end(), 500ms);
    poster.start();
    bench.manager().sleep_for(5ms);
    EXPECT_EQ(recording.end(), 1s);
    waiter.send_message(Role::source, "post GO");
    bench.manager().sleep_for(5ms);
    EXPECT_EQ(recording.end(), 1500ms);
    expect_error(ErrorCode::not_found, {"post stop"},
                 [&] { return waiter.send_message(Role::source, "post stop"); });
}

TEST_F(PlaylistTest, AFileThatGoesEndsTheStreamAfterWhatCameBefore)
{
    write_clip(clip, folder / "b.wav");
    Stream stream = open("l.m3u", "a.wav\nb.wav\n", Bench::target(recording));
    std::filesystem::remove(folder / "b.wav");
    expect_error(ErrorCode::io, {"l.m3u: line 2", "b.wav", "changed"}, [&] {
        stream.start();
        stream.wait();
    });
    EXPECT_EQ(recording.bytes(), clip.bytes());
}

} // namespace
} // namespace ssm::test
