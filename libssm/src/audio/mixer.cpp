// SPDX-License-Identifier: MIT
#include "audio/mixer.h"

namespace ssm {

Mixer::Clipping Mixer::mix(std::span<Voice* const> voices, std::span<std::byte> output) noexcept
{
    const std::size_t size = sample_size(format_) * channels_;
    Clipping clipping;
    while (!output.empty()) {
        std::size_t frames = output.size() / size;
        parts_.clear();
        for (Voice* voice : voices) {
            const Voice::Blend blend = voice->blend(static_cast<std::int64_t>(frames));
            if (blend != Voice::Blend::silent)
                parts_.push_back({voice, blend});
        }

        if (parts_.empty()) {
            fill_silence(format_, output);
        } else if (parts_.size() == 1 && parts_[0].blend != Voice::Blend::scaled) {
            clipping.by_resampling = clipping.samples == 0;
            clipping.samples += parts_[0].voice->read(format_, output);
        } else {
            frames = std::min(frames, block_samples / channels_);
            clipping.samples += sum(frames, output);
        }
        for (Voice* voice : voices)
            voice->advance(static_cast<std::int64_t>(frames));
        output = output.subspan(frames * size);
    }
    return clipping;
}

// Doubles hold any sum of 32-bit samples exactly.
std::size_t Mixer::sum(std::size_t frames, std::span<std::byte> output) noexcept
{
    std::array<double, 2 * block_samples> block; // NOLINT: filled before it is read
    const auto total = std::span(block).first(frames * channels_);
    const auto one = std::span(block).last(total.size());
    std::fill(total.begin(), total.end(), 0);

    const auto add = [&](bool dithered) {
        bool added = false;
        for (const auto& [voice, blend] : parts_) {
            if ((blend != Voice::Blend::exact && voice->dithers()) != dithered)
                continue;
            voice->read(SampleFormat::f64, std::as_writable_bytes(one));
            if (blend == Voice::Blend::scaled)
                voice->scale(one);
            for (std::size_t i = 0; i < total.size(); ++i)
                total[i] += one[i];
            added = true;
        }
        return added;
    };
    // In this order, so that exact voices get no dither while the others are silent.
    if (add(true))
        dither_.add_to(total, format_);
    add(false);
    return quantise_to(format_, total, output);
}

} // namespace ssm
