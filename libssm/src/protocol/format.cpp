// SPDX-License-Identifier: MIT
#include <ssm/format.h>

#include "base/fail.h"
#include "base/text.h"

#include <array>
#include <tuple>

namespace ssm {
namespace {

constexpr std::array<std::string_view, 7> sample_names{"u8",  "s16", "s24", "s24_32",
                                                       "s32", "f32", "f64"};

std::optional<SampleFormat> find_sample_format(std::string_view name) noexcept
{
    for (std::size_t i = 0; i < sample_names.size(); ++i) {
        if (sample_names[i] == name)
            return static_cast<SampleFormat>(i);
    }
    return {};
}

} // namespace

bool Format::operator==(const Format& other) const noexcept
{
    const auto fields = [](const Format& f) {
        return std::tie(f.type, f.encoding, f.rate, f.channels, f.precision, f.width, f.height,
                        f.compressed, f.display_width, f.display_height, f.frame_rate, f.setup,
                        f.layout);
    };
    return fields(*this) == fields(other);
}

std::string to_string(MediaType type)
{
    static constexpr std::array names{"any", "audio", "video", "text", "midi", "data"};
    return names.at(static_cast<std::size_t>(type));
}

std::string to_string(SampleFormat format)
{
    return std::string(sample_names.at(static_cast<std::size_t>(format)));
}

std::string to_string(ChannelPosition position)
{
    static constexpr std::array names{"-",   "FL", "FR", "FC",   "LFE", "BL",  "BR",  "FLC", "FRC",
                                      "BC",  "SL", "SR", "TC",   "TFL", "TFC", "TFR", "TBL", "TBC",
                                      "TBR", "WL", "WR", "LFE2", "TSL", "TSR", "BFC", "BFL", "BFR"};
    const auto index = static_cast<std::size_t>(position);
    return names[index < names.size() ? index : 0];
}

std::string to_string(const ChannelLayout& layout)
{
    std::string text;
    for (const ChannelPosition position : layout)
        text += (text.empty() ? "" : "+") + to_string(position);
    return text;
}

std::string to_string(const Format& format)
{
    std::string text = to_string(format.type);
    if (!format.encoding.empty())
        text += " " + format.encoding;
    if (format.precision != 0)
        text += fmt::format(" ({} bits)", format.precision);
    if (format.rate != 0)
        text += fmt::format(" {} Hz", format.rate);
    if (format.channels != 0)
        text += fmt::format(" {} ch", format.channels);
    if (format.width != 0 || format.height != 0)
        text += fmt::format(" {}x{}", format.width, format.height);
    if (const Ratio fps = format.frame_rate; fps.numerator != 0 && fps.denominator != 0)
        text += fmt::format(" {:.5g} fps", static_cast<double>(fps.numerator) / fps.denominator);
    return text;
}

SampleFormat parse_sample_format(std::string_view name)
{
    if (const auto format = find_sample_format(lower_case(trim(name))))
        return *format;
    fail(ErrorCode::invalid_argument, "'{}' is not a sample format; use one of {}", name,
         join(sample_names));
}

Format pcm_format(SampleFormat samples, std::uint32_t rate, std::uint32_t channels)
{
    return {.type = MediaType::audio,
            .encoding = to_string(samples),
            .rate = rate,
            .channels = channels};
}

std::optional<SampleFormat> sample_format(const Format& format) noexcept
{
    const bool may_be_pcm = format.type == MediaType::audio && !format.compressed;
    return may_be_pcm ? find_sample_format(format.encoding) : std::nullopt;
}

std::size_t sample_size(SampleFormat format) noexcept
{
    static constexpr std::array<std::size_t, sample_names.size()> sizes{1, 2, 3, 4, 4, 4, 8};
    return sizes[static_cast<std::size_t>(format)];
}

std::size_t frame_size(const Format& format) noexcept
{
    const auto samples = sample_format(format);
    return samples ? sample_size(*samples) * format.channels : 0;
}

} // namespace ssm
