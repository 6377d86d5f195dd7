// SPDX-License-Identifier: MIT
#pragma once

#include "convert/channel_map.h"

#include <alsa/asoundlib.h>

namespace ssm::alsa_plugin {

/// The positions that ALSA's programs give that many channels, or null if there is no memory.
/// The caller frees it.
snd_pcm_chmap_t* make_chmap(unsigned channels) noexcept;

/// Turns a program's frames into those of its ring, which have the channels of the mix.
class ChannelAdapter {
public:
    /// The most frames that adapt() takes.
    static constexpr std::size_t block = 1024;

    ChannelAdapter(SampleFormat samples, std::uint32_t channels, const Format& mix);

    /// Those that adapt() gives: the program's own, unless channels are mixed.
    [[nodiscard]] SampleFormat samples() const noexcept
    {
        return mixes_ ? SampleFormat::f32 : from_;
    }
    /// The result is valid until the next call.
    std::span<const std::byte> adapt(std::span<const std::byte> frames) noexcept;

private:
    SampleFormat from_;
    std::size_t channels_;
    convert::ChannelMap map_;
    bool mixes_;
    std::vector<double> input_;
    std::vector<double> mixed_;
    std::vector<std::byte> output_;
};

} // namespace ssm::alsa_plugin
