// SPDX-License-Identifier: MIT
#include "gain.h"

#include "codec.h"

#include <array>

namespace ssm::snapcast {

void Gain::apply(const Format& format, std::span<std::byte> samples, double wanted) noexcept
{
    double& gain = present_ ? *present_ : present_.emplace(wanted);
    const SampleFormat stored = *sample_format(format);
    constexpr double fade_seconds = 0.02;
    const double step = 1 / (fade_seconds * format.rate);
    constexpr std::size_t block_frames = 64;
    std::array<double, block_frames * most_channels> block; // NOLINT: filled below

    while (!samples.empty() && (gain != 1 || wanted != 1)) {
        const auto part =
            samples.first(std::min(samples.size(), block_frames * frame_size(format)));
        const std::span values = std::span(block).first(part.size() / sample_size(stored));
        convert_samples(stored, part, SampleFormat::f64, std::as_writable_bytes(values));
        for (std::size_t first = 0; first < values.size(); first += format.channels) {
            gain = std::clamp(wanted, gain - step, gain + step);
            for (double& value : values.subspan(first, format.channels))
                value = stored == SampleFormat::s16 ? dither_.add_to(value * gain) : value * gain;
        }
        convert_samples(SampleFormat::f64, std::as_bytes(values), stored, part);
        samples = samples.subspan(part.size());
    }
}

} // namespace ssm::snapcast
