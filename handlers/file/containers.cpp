// SPDX-License-Identifier: MIT
#include "containers.h"

#include "channels.h"

#include <ssm/text.h>

#include <sndfile.h>

#include <algorithm>
#include <filesystem>

namespace ssm::file {
namespace {

using enum SampleFormat;

constexpr SampleFormat every[] = {u8, s16, s24, s24_32, s32, f32, f64};
constexpr SampleFormat packed[] = {u8, s16, s24, s32, f32, f64};
constexpr SampleFormat up_to_24[] = {u8, s16, s24};
constexpr SampleFormat lossy[] = {f32};

constexpr std::uint32_t opus_rates[] = {8000, 12000, 16000, 24000, 48000};
constexpr std::uint32_t mp3_rates[] = {8000,  11025, 12000, 16000, 22050,
                                       24000, 32000, 44100, 48000};

constexpr Container containers[] = {
    {"wav", SF_FORMAT_WAV, packed, true},
    {"flac", SF_FORMAT_FLAC, up_to_24, true, 8, 655'350},
    {"aiff", SF_FORMAT_AIFF, packed},
    {"aif", SF_FORMAT_AIFF, packed},
    {"au", SF_FORMAT_AU, packed},
    {"caf", SF_FORMAT_CAF, packed},
    {"w64", SF_FORMAT_W64, packed},
    {"rf64", SF_FORMAT_RF64, packed},
    {"ogg", SF_FORMAT_OGG | SF_FORMAT_VORBIS, lossy, true, 255, 192'000},
    {"opus", SF_FORMAT_OGG | SF_FORMAT_OPUS, lossy, true, 255, 48'000, opus_rates},
    {"mp3", SF_FORMAT_MPEG | SF_FORMAT_MPEG_LAYER_III, lossy, true, 2, 48'000, mp3_rates},
    {"raw", SF_FORMAT_RAW, every, true},
    {"pcm", SF_FORMAT_RAW, every, true},
};

} // namespace

bool Container::is_lossy() const noexcept
{
    return (format & SF_FORMAT_SUBMASK) != 0;
}

Format Container::nearest(Format wanted) const
{
    if (auto kind = sample_format(wanted)) {
        if (std::find(samples.begin(), samples.end(), *kind) == samples.end())
            kind = *kind == s24_32 && !is_lossy() ? s24 : samples.back();
        wanted.encoding = to_string(*kind);
    }
    wanted.channels = std::min(wanted.channels, most_channels);
    wanted.rate = std::min(wanted.rate, highest_rate);
    if (wanted.rate != 0 && !rates.empty())
        wanted.rate = *std::lower_bound(rates.begin(), rates.end(), wanted.rate);
    // Above 16 bits, the frames of a FLAC stream count the rate in tens.
    if (format == SF_FORMAT_FLAC && wanted.rate > 0xffff)
        wanted.rate = (wanted.rate + 9) / 10 * 10;
    return wanted;
}

ChannelLayout Container::stored_layout(const ChannelLayout& layout, std::uint32_t channels) const
{
    if (is_lossy())
        return vorbis_layout(channels);
    return unless_plain(layout_of_mask(mask_of(layout), channels));
}

const Container* find_container(std::string_view name)
{
    for (const Container& container : containers) {
        if (container.name == lower_case(name))
            return &container;
    }
    return nullptr;
}

std::string container_names()
{
    std::string names;
    for (const Container& container : containers)
        names.append(names.empty() ? "" : ", ").append(container.name);
    return names;
}

std::string extension_of(const std::string& path)
{
    return std::filesystem::path(path).extension().string().erase(0, 1);
}

bool is_named_raw(const std::string& path)
{
    const Container* container = find_container(extension_of(path));
    return container != nullptr && container->format == SF_FORMAT_RAW;
}

SampleFormat significant_samples(const Format& format)
{
    const SampleFormat samples = sample_format(format).value_or(f32);
    if (samples == f32 || samples == f64)
        return samples;
    std::size_t bytes = samples == s24_32 ? 3 : sample_size(samples);
    if (format.precision != 0)
        bytes = std::min<std::size_t>(bytes, (format.precision + 7) / 8);
    return packed[bytes - 1];
}

} // namespace ssm::file
