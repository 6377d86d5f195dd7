// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/format.h>

#include <algorithm>

namespace ssm {

/// Triangular dither for samples that are about to be rounded.
class Dither {
public:
    /// Does nothing unless `format` has 16 bits or fewer.
    template <typename Real>
    void add_to(std::span<Real> samples, SampleFormat format) noexcept
    {
        if (sample_size(format) > 2)
            return;
        const Real step = format == SampleFormat::u8 ? 0x1p-7F : 0x1p-15F;
        for (Real& sample : samples) {
            noise_ = noise_ * 6364136223846793005 + 1442695040888963407;
            const int triangular =
                static_cast<int>(noise_ >> 48) - static_cast<int>(noise_ >> 32 & 0xffff);
            // Digital silence stays silent.
            sample += sample != 0 ? static_cast<Real>(triangular) * step * 0x1p-16F : 0;
        }
    }

private:
    std::uint64_t noise_ = 1;
};

/// The significant bits of a sample.
constexpr unsigned bits_of(SampleFormat format) noexcept
{
    switch (format) {
    case SampleFormat::u8:
        return 8;
    case SampleFormat::s16:
        return 16;
    case SampleFormat::s24:
    case SampleFormat::s24_32:
        return 24;
    case SampleFormat::f64:
        return 64;
    default:
        return 32;
    }
}

/// Rounds `samples` to `format`, and returns how many of them did not fit.
inline std::size_t quantise_to(SampleFormat format, std::span<const double> samples,
                               std::span<std::byte> output) noexcept
{
    convert_samples(SampleFormat::f64, std::as_bytes(samples), format, output);
    if (format == SampleFormat::f32 || format == SampleFormat::f64)
        return 0;
    const double half_step = 1 / static_cast<double>(std::uint64_t{1} << bits_of(format));
    return std::count_if(samples.begin(), samples.end(), [=](double sample) {
        return sample >= 1 - half_step || sample <= -1 - half_step;
    });
}

/// How many samples are scaled or summed at a time, on the stack.
inline constexpr std::size_t block_samples = 2048;
static_assert(block_samples >= max_channels);

} // namespace ssm
