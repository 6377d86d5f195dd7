// SPDX-License-Identifier: MIT
#include "channels.h"

#include <array>
#include <cstdlib>

namespace ssm::alsa_plugin {
namespace {

struct Speaker {
    ChannelPosition position;
    unsigned alsa;
};

constexpr std::array<Speaker, 8> surround{{
    {ChannelPosition::front_left, SND_CHMAP_FL},
    {ChannelPosition::front_right, SND_CHMAP_FR},
    {ChannelPosition::back_left, SND_CHMAP_RL},
    {ChannelPosition::back_right, SND_CHMAP_RR},
    {ChannelPosition::front_center, SND_CHMAP_FC},
    {ChannelPosition::low_frequency, SND_CHMAP_LFE},
    {ChannelPosition::side_left, SND_CHMAP_SL},
    {ChannelPosition::side_right, SND_CHMAP_SR},
}};

/// As ALSA's surround devices have them. Other counts have no positions.
Speaker speaker_at(unsigned channel, unsigned channels) noexcept
{
    if (channels == 1)
        return {ChannelPosition::front_center, SND_CHMAP_MONO};
    if (channels == 7 || channels > surround.size())
        return {ChannelPosition::unknown, SND_CHMAP_UNKNOWN};
    return surround[channels == 3 && channel == 2 ? 5 : channel];
}

Format format_of(SampleFormat samples, std::uint32_t channels, const Format& mix)
{
    Format format = pcm_format(samples, mix.rate, channels);
    if (channels <= 2 || speaker_at(0, channels).alsa == SND_CHMAP_UNKNOWN)
        return format;
    for (unsigned channel = 0; channel < channels; ++channel)
        format.layout.push_back(speaker_at(channel, channels).position);
    return format;
}

} // namespace

snd_pcm_chmap_t* make_chmap(unsigned channels) noexcept
{
    auto* const map = static_cast<snd_pcm_chmap_t*>(std::calloc(channels + 1, sizeof(unsigned)));
    if (map == nullptr)
        return nullptr;
    map->channels = channels;
    for (unsigned channel = 0; channel < channels; ++channel)
        map->pos[channel] = speaker_at(channel, channels).alsa;
    return map;
}

ChannelAdapter::ChannelAdapter(SampleFormat samples, std::uint32_t channels, const Format& mix)
    : from_(samples), channels_(channels), map_(format_of(samples, channels, mix), mix),
      mixes_(map_.mixes()), input_(mixes_ ? block * channels : 0),
      mixed_(mixes_ ? block * mix.channels : 0),
      output_(block * mix.channels * sample_size(this->samples()))
{
}

std::span<const std::byte> ChannelAdapter::adapt(std::span<const std::byte> frames) noexcept
{
    if (map_.is_identity())
        return frames;
    const std::size_t count = frames.size() / (channels_ * sample_size(from_));
    const auto result = std::span(output_).first(count * map_.outputs() * sample_size(samples()));
    if (mixes_) {
        convert_samples(from_, frames, SampleFormat::f64,
                        std::as_writable_bytes(std::span(input_)));
        map_.mix(input_.data(), count, mixed_.data());
        convert_samples(SampleFormat::f64, std::as_bytes(std::span(mixed_)), samples(), result);
    } else {
        map_.copy(from_, frames, result.data());
    }
    return result;
}

} // namespace ssm::alsa_plugin
