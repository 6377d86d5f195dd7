// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/format.h>

namespace ssm {

inline bool is_real(SampleFormat samples) noexcept
{
    return samples == SampleFormat::f32 || samples == SampleFormat::f64;
}

/// The widest integer that `samples` holds exactly.
inline std::uint32_t exact_bits(SampleFormat samples) noexcept
{
    if (is_real(samples))
        return samples == SampleFormat::f32 ? 25 : 54;
    return samples == SampleFormat::s24_32 ? 24 : 8 * sample_size(samples);
}

/// The bits that are in use, given Format::precision.
inline std::uint32_t significant_bits(SampleFormat samples, std::uint32_t precision) noexcept
{
    return precision != 0 && precision < exact_bits(samples) ? precision : exact_bits(samples);
}

} // namespace ssm
