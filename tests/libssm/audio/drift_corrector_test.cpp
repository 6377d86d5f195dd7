// SPDX-License-Identifier: MIT
#include "audio/drift_corrector.h"

#include <gtest/gtest.h>

#include <numbers>
#include <numeric>

namespace ssm::test {
namespace {

using Path = DriftCorrector::Path;

constexpr int block = 480;
constexpr int length = 20 * block;

double wave(double hertz, double frame, std::uint32_t channel)
{
    return 0.5 * std::sin(2 * std::numbers::pi * hertz * frame / 48000 + channel);
}

/// The error against the true wave, in dB, while the ratio sweeps over the whole supported range.
double residue(Path path, double hertz, std::uint32_t channels)
{
    std::vector<float> samples;
    for (int frame = 0; frame < length; ++frame) {
        for (std::uint32_t channel = 0; channel < channels; ++channel)
            samples.push_back(static_cast<float>(wave(hertz, frame, channel)));
    }
    SampleRing ring(SampleFormat::f32, channels, block, length / block);
    ring.write(0, std::as_bytes(std::span(samples)));

    DriftCorrector corrector(channels, block, path);
    FramePosition position{100, 0.3};
    std::vector<float> output(std::size_t{block} * channels);
    double error = 0;
    double power = 0;
    for (int step = -8; step <= 8; ++step) {
        const double ratio = 1 + step * 0.005 / 8;
        corrector.read(ring, position, ratio, SampleFormat::f32,
                       std::as_writable_bytes(std::span(output)));
        for (std::size_t i = 0; i < output.size(); ++i) {
            const std::size_t frame = i / channels;
            const double wanted =
                wave(hertz, (position - FramePosition{}) + double(frame) * ratio, i % channels);
            error += std::pow(output[i] - wanted, 2);
            power += wanted * wanted;
        }
        position = position + block * ratio;
    }
    return 10 * std::log10(error / power);
}

TEST(DriftCorrector, DitherKeepsWhatIsBelowTheLastBitAndLeavesSilenceAlone)
{
    std::vector<float> samples(length, 0.3F / 32768);
    std::fill(samples.begin() + length / 2, samples.end(), 0.0F);
    SampleRing ring(SampleFormat::f32, 1, block, length / block);
    ring.write(0, std::as_bytes(std::span(samples)));
    DriftCorrector corrector(1, std::size_t{8} * block);
    const auto mean_from = [&](std::int64_t frame) {
        std::vector<std::int16_t> output(std::size_t{8} * block);
        corrector.read(ring, {frame, 0.5}, 1.0001, SampleFormat::s16,
                       std::as_writable_bytes(std::span(output)));
        return std::accumulate(output.begin(), output.end(), 0.0) / (8 * block);
    };
    EXPECT_EQ(mean_from(100), 0);
    corrector.set_dither(true);
    EXPECT_NEAR(mean_from(100), 0.3, 0.03);
    EXPECT_EQ(mean_from(length / 2 + 100), 0);
}

class EveryPath : public testing::TestWithParam<Path> {};

TEST_P(EveryPath, FollowsTheTrueWaveWhileTheRatioMoves)
{
    for (const std::uint32_t channels : {1, 2, 5}) {
        EXPECT_LT(residue(GetParam(), 1000, channels), -120);
        EXPECT_LT(residue(GetParam(), 15000, channels), -95);
        EXPECT_LT(residue(GetParam(), 20000, channels), -90);
    }
}

TEST_P(EveryPath, OnWholeFramesItChangesNothing)
{
    std::vector<std::int16_t> samples(200);
    std::generate(samples.begin(), samples.end(), [n = 0]() mutable { return ++n * 7919; });
    SampleRing ring(SampleFormat::s16, 2, 100, 2);
    ring.write(0, std::as_bytes(std::span(samples)));
    std::vector<std::int16_t> output(200);
    DriftCorrector(2, 100, GetParam())
        .read(ring, {}, 1, SampleFormat::s16, std::as_writable_bytes(std::span(output)));
    EXPECT_EQ(output, samples);
}

INSTANTIATE_TEST_SUITE_P(DriftCorrector, EveryPath,
                         testing::Values(Path::fastest, Path::portable, Path::scalar));

} // namespace
} // namespace ssm::test
