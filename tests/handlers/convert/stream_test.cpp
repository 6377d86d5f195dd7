// SPDX-License-Identifier: MIT
// The handler under a manager.
#include "converter.h"
#include "tape.h"

#include <ssm/manager.h>

#include <random>
#include <set>

namespace ssm::test {
namespace {

class ConvertStream : public testing::Test {
protected:
    ConvertStream() { manager.add_handler(tape_handler(format, input, output)); }

    void run(const Options& options)
    {
        Endpoint target("tape:");
        target.via = {{"convert", options}};
        auto stream = manager.create_stream("tape:", target);
        stream.start();
        stream.wait();
    }

    Format format = pcm_format(SampleFormat::s16, 44100, 6);
    Tape input;
    Tape output;
    Manager manager{
        {.provider = Provider::embedded, .manual_time = std::make_shared<ManualTimebase>()}};
};

TEST_F(ConvertStream, GivesTheSameSamplesHoweverTheyAreBuffered)
{
    std::mt19937 random(1);
    input.resize(44100 * frame_size(format));
    std::generate(input.begin(), input.end(), [&] { return static_cast<std::byte>(random()); });
    const Options options{{"format", "s24"}, {"rate", "96000"}, {"channels", "2"}};
    run(options);
    EXPECT_EQ(output.size(), 96000U * 6);

    Converter direct(format, {}, options);
    direct.buffer_frames = 77;
    EXPECT_TRUE(output == direct.run<std::byte>(input));
}

TEST_F(ConvertStream, OneFrameIsNotLost)
{
    input.assign(frame_size(format), std::byte{0x40});
    run({{"format", "s16"}, {"rate", "8000"}});
    EXPECT_EQ(output.size(), input.size());
    EXPECT_THAT(output, testing::Contains(testing::Ne(std::byte{})));
}

TEST_F(ConvertStream, DitherReachesAConversionFurtherOn)
{
    // The two channels mix to half a step.
    format = pcm_format(SampleFormat::s16, 44100, 2);
    for (int frame = 0; frame < 1000; ++frame)
        input.insert(input.end(), {std::byte{1}, {}, {}, {}});
    HandlerInfo narrow = tape_handler(format, input, output);
    narrow.name = "narrow";
    narrow.protocols = {{.format = {.type = MediaType::audio, .encoding = "s16"}}};
    manager.add_handler(narrow);
    const auto values = [&](const Options& options) {
        output.clear();
        Endpoint target("narrow:");
        target.via = {{"convert", options}};
        auto stream = manager.create_stream("tape:", target);
        stream.start();
        stream.wait();
        std::set<std::byte> low_bytes;
        for (std::size_t at = 0; at < output.size(); at += 2)
            low_bytes.insert(output[at]);
        return low_bytes.size();
    };
    EXPECT_GT(values({{"channels", "1"}}), 1U);
    EXPECT_EQ(values({{"channels", "1"}, {"dither", "false"}}), 1U);
}

} // namespace
} // namespace ssm::test
