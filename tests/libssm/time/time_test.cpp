// SPDX-License-Identifier: MIT
#include "support/expect_error.h"
#include "support/property.h"

#include <ssm/format.h>
#include <ssm/timebase.h>

namespace ssm::test {
namespace {

using namespace std::chrono_literals;

TEST(Time, ReadsWhatPeopleType)
{
    const std::vector<std::pair<std::string, Duration>> cases{{"90s", 90s},
                                                              {"250ms", 250ms},
                                                              {"1:30.5", 90500ms},
                                                              {"1:02:03", 3723s},
                                                              {"0.1", 100ms},
                                                              {".5s", 500ms},
                                                              {"2MIN", 2min},
                                                              {" 20 \u00b5s\r\n", 20us},
                                                              {"-12ms", -12ms},
                                                              {"+1h", 1h},
                                                              {"90:00", 90min},
                                                              {"0.000000001s", 1ns},
                                                              {"1.5h", 90min},
                                                              {"007ms", 7ms},
                                                              {"1m", 1min},
                                                              {"1m20s", 80s},
                                                              {"1H 2min 3.5s", 3723500ms},
                                                              {"-1s5ms", -1005ms}};
    for (const auto& [text, time] : cases)
        EXPECT_EQ(parse_time(text), time) << text;
}

TEST(Time, RefusesWhatIsNotATime)
{
    for (const char* text : {"", "s", ".", "1,5s", "1m20", "20s1m", "1s1s", "1ms s", "1:60",
                             "1:2:3:4", "1.5:00", "1e3", "--1s", "1:", ":1", "1.2.3", "nan"})
        expect_error(ErrorCode::invalid_argument, {"is not a time"},
                     [&] { return parse_time(text); });
    expect_error(ErrorCode::invalid_argument, {"10 years"},
                 [] { return parse_time(std::string(40, '9') + "h"); });
}

TEST(Time, TextRoundTrips)
{
    for_all([] {
        const Duration time =
            pick<std::int64_t>(-100'000, 100'000) * *rc::gen::element<Duration>(1ns, 1us, 1ms, 1s);
        RC_ASSERT(parse_time(to_string(time)).count() == time.count());
    });
}

TEST(Time, FramesRoundTripForYears)
{
    for_all([] {
        const auto rate = pick<std::uint32_t>(1, max_sample_rate);
        const std::int64_t decade = std::int64_t{rate} * 315'360'000;
        const auto frames = pick(-decade, decade);
        RC_ASSERT(time_to_frames(frames_to_time(frames, rate), rate) == frames);
    });
}

TEST(Time, MmTimeIsAThirdOfAMillisecond)
{
    EXPECT_EQ(MmTime(1ms).count(), 3);
    EXPECT_EQ(std::chrono::round<Duration>(MmTime(40)), frames_to_time(588, 44100));
}

TEST(Time, ManualTimebaseNeverGoesBack)
{
    ManualTimebase time;
    time.advance(5s);
    time.advance(-1s);
    EXPECT_EQ(time.now(), TimePoint(5s));
}

} // namespace
} // namespace ssm::test
