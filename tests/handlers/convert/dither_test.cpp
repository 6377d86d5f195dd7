// SPDX-License-Identifier: MIT
#include "converter.h"
#include "support/expect_error.h"

#include <cmath>

namespace ssm::test {
namespace {

using enum SampleFormat;
using Shorts = std::vector<std::int16_t>;

constexpr std::size_t count = 40000;

/// The mean and the variance, in steps.
std::pair<double, double> moments(const Shorts& samples)
{
    double sum = 0;
    double squares = 0;
    for (const double sample : samples) {
        sum += sample;
        squares += sample * sample;
    }
    const double mean = sum / static_cast<double>(samples.size());
    return {mean, squares / static_cast<double>(samples.size()) - mean * mean};
}

TEST(ConvertDither, MixedSamplesKeepWhatLiesBelowTheLastBit)
{
    for (const double level : {0.1, 0.25, 0.5, 0.9}) {
        Converter converter(pcm_format(f64, 48000, 2), pcm_format(s16, 48000, 1));
        const auto [mean, variance] =
            moments(converter.run<std::int16_t>(std::vector(2 * count, level / 32768)));
        EXPECT_NEAR(mean, level, 0.01);
        EXPECT_NEAR(variance, 0.25, 0.01) << "triangular dither has one power at every level";
        EXPECT_EQ(converter.allocations, 0U);
    }
}

TEST(ConvertDither, TheKeyOverridesTheRule)
{
    const auto variance = [](std::uint32_t rate, const char* dither) {
        Converter converter(pcm_format(f64, 48000, 1), pcm_format(s16, rate, 1),
                            {{"dither", dither}});
        return moments(converter.run<std::int16_t>(std::vector(count, 0.25 / 32768))).second;
    };
    EXPECT_GT(variance(44100, "auto"), 0.2);
    EXPECT_EQ(variance(44100, "false"), 0);
    EXPECT_EQ(variance(44100, "None"), 0);
    EXPECT_EQ(variance(48000, "auto"), 0);
    EXPECT_GT(variance(48000, "true"), 0.2);
    expect_error(ErrorCode::invalid_argument, {"dither=", "true or false"},
                 [&] { variance(48000, "pink"); });
}

TEST(ConvertDither, CopiesAndSilenceAreLeftAlone)
{
    const Shorts input(count, 77);
    Converter copier(pcm_format(s16, 48000, 2), {}, {{"map", "2,1"}, {"dither", "true"}});
    EXPECT_EQ(copier.run<std::int16_t>(input), input);
    Converter resampler(pcm_format(s16, 48000, 1), pcm_format(s16, 44100, 1));
    EXPECT_THAT(resampler.run<std::int16_t>(Shorts(count)), testing::Each(0));
}

TEST(ConvertClipping, IsCountedAndWarnedOfOnce)
{
    Shorts square;
    for (std::size_t frame = 0; frame < count; ++frame)
        square.push_back(frame / 50 % 2 == 0 ? INT16_MAX : INT16_MIN);
    Converter wide(pcm_format(s16, 44100, 1), pcm_format(f64, 48000, 1));
    const auto peaks = wide.run<double>(square);
    const auto overs = std::count_if(peaks.begin(), peaks.end(),
                                     [](double each) { return std::abs(each) > 32769.0 / 32768; });
    EXPECT_THAT(wide.context.warnings, testing::IsEmpty());

    Converter narrow(pcm_format(s16, 44100, 1), pcm_format(s16, 48000, 1));
    narrow.run<std::int16_t>(square);
    EXPECT_GT(overs, 1000);
    EXPECT_EQ(narrow.context.counters["clipped_samples"], overs);
    EXPECT_THAT(narrow.context.warnings, testing::ElementsAre(testing::HasSubstr("clipped")));
}

} // namespace
} // namespace ssm::test
