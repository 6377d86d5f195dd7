// SPDX-License-Identifier: MIT
#include "setup.h"

#include "channel_map.h"
#include "common/sample_bits.h"
#include "errors.h"
#include "open.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <memory>
#include <vector>

namespace ssm::alsa {
namespace {

constexpr std::uint32_t default_rate = 48000;
constexpr std::uint32_t default_channels = 2;
constexpr Duration ideal_period = std::chrono::milliseconds(10);

struct Encoding {
    SampleFormat samples;
    snd_pcm_format_t alsa;
};

constexpr auto packed_24 =
    std::endian::native == std::endian::little ? SND_PCM_FORMAT_S24_3LE : SND_PCM_FORMAT_S24_3BE;

/// Narrowest first.
constexpr std::array<Encoding, 7> encodings{{
    {SampleFormat::u8, SND_PCM_FORMAT_U8},
    {SampleFormat::s16, SND_PCM_FORMAT_S16},
    {SampleFormat::s24, packed_24},
    {SampleFormat::s24_32, SND_PCM_FORMAT_S24},
    {SampleFormat::f32, SND_PCM_FORMAT_FLOAT},
    {SampleFormat::s32, SND_PCM_FORMAT_S32},
    {SampleFormat::f64, SND_PCM_FORMAT_FLOAT64},
}};

const Encoding& encoding_of(SampleFormat samples)
{
    return *std::find_if(encodings.begin(), encodings.end(),
                         [&](const Encoding& each) { return each.samples == samples; });
}

/// Best first.
std::vector<snd_pcm_access_t> accesses(const Settings& settings)
{
    if (!settings.mmap)
        return {SND_PCM_ACCESS_RW_INTERLEAVED, SND_PCM_ACCESS_RW_NONINTERLEAVED};
    return {SND_PCM_ACCESS_MMAP_INTERLEAVED, SND_PCM_ACCESS_RW_INTERLEAVED,
            SND_PCM_ACCESS_MMAP_NONINTERLEAVED, SND_PCM_ACCESS_RW_NONINTERLEAVED};
}

/// `offered` is not empty, and narrowest first.
SampleFormat nearest_encoding(const std::vector<Encoding>& offered, const Format& wanted)
{
    const auto samples = sample_format(wanted);
    if (!samples) {
        const auto integer =
            std::find_if(offered.rbegin(), offered.rend(),
                         [](const Encoding& each) { return !is_real(each.samples); });
        return integer != offered.rend() ? integer->samples : offered.back().samples;
    }
    for (const Encoding& each : offered) {
        if (each.samples == *samples)
            return each.samples;
    }
    const bool needs_real = is_real(*samples) && wanted.precision == 0;
    const auto bits = significant_bits(*samples, wanted.precision);
    for (const Encoding& each : offered) {
        if (exact_bits(each.samples) >= bits && (is_real(each.samples) || !needs_real))
            return each.samples;
    }
    return offered.back().samples;
}

std::string range_text(unsigned min, unsigned max)
{
    return min == max ? fmt::format("{}", min) : fmt::format("{} to {}", min, max);
}

/// The configurations that a PCM has left; each choice narrows them.
class Space {
public:
    explicit Space(snd_pcm_t* pcm) : pcm_(pcm)
    {
        snd_pcm_hw_params_t* params = nullptr;
        check(snd_pcm_hw_params_malloc(&params), "probe the device");
        params_.reset(params);
        check(snd_pcm_hw_params_any(pcm_, params), "probe the device");
        // ALSA's resampler would hide the card's own clock.
        check(snd_pcm_hw_params_set_rate_resample(pcm_, params, 0), "turn ALSA's resampling off");
    }

    [[nodiscard]] snd_pcm_hw_params_t* get() const { return params_.get(); }

    void require(SampleFormat samples)
    {
        if (snd_pcm_hw_params_set_format(pcm_, get(), encoding_of(samples).alsa) >= 0)
            return;
        std::vector<std::string> names;
        for (const Encoding& each : offered_encodings())
            names.push_back(to_string(each.samples));
        throw Error(ErrorCode::unsupported,
                    fmt::format("the device cannot do format={}; it offers {}", to_string(samples),
                                fmt::join(names, ", ")));
    }

    void require_channels(unsigned channels)
    {
        if (snd_pcm_hw_params_set_channels(pcm_, get(), channels) >= 0)
            return;
        unsigned min = 0;
        unsigned max = 0;
        snd_pcm_hw_params_get_channels_min(get(), &min);
        snd_pcm_hw_params_get_channels_max(get(), &max);
        throw Error(ErrorCode::unsupported,
                    fmt::format("the device cannot do channels={}; it offers {}", channels,
                                range_text(min, max)));
    }

    void require_rate(unsigned rate)
    {
        if (snd_pcm_hw_params_set_rate(pcm_, get(), rate, 0) < 0) {
            throw Error(ErrorCode::unsupported,
                        fmt::format("the device cannot do rate={}; its nearest is {}", rate,
                                    choose_rate(rate)));
        }
    }

    /// The fewest that have a loudspeaker for each of `layout`; else as many as that has. Only
    /// `card_channels` count, if there are any: plug takes any number, and drops those too many.
    [[nodiscard]] unsigned channels_for(const ChannelLayout& layout, const ChannelMaps& maps,
                                        const std::vector<unsigned>& card_channels) const
    {
        const auto count = static_cast<unsigned>(layout.size());
        for (unsigned channels = count; channels <= 8; ++channels) {
            if (snd_pcm_hw_params_test_channels(pcm_, get(), channels) == 0 &&
                (card_channels.empty() || std::ranges::binary_search(card_channels, channels)) &&
                count_missing(layout, maps.best(channels, layout)) == 0)
                return channels;
        }
        if (card_channels.empty())
            return count;
        const auto enough = std::ranges::lower_bound(card_channels, count);
        return enough != card_channels.end() ? *enough : card_channels.back();
    }

    /// The fewest that drop none, else the most.
    unsigned choose_channels(unsigned wanted)
    {
        unsigned channels = max_channels;
        check(snd_pcm_hw_params_set_channels_max(pcm_, get(), &channels),
              fmt::format("use more than {} channels", max_channels));
        check(snd_pcm_hw_params_set_channels_min(pcm_, get(), &wanted) >= 0
                  ? snd_pcm_hw_params_set_channels_first(pcm_, get(), &channels)
                  : snd_pcm_hw_params_set_channels_last(pcm_, get(), &channels),
              "choose the channels");
        return channels;
    }

    unsigned choose_rate(unsigned rate)
    {
        check(snd_pcm_hw_params_set_rate_near(pcm_, get(), &rate, nullptr), "choose a rate");
        return rate;
    }

    /// What it really runs at, once `rate` has been chosen. A card that divides a fixed clock takes
    /// any rate, and gives the nearest that it has.
    [[nodiscard]] unsigned true_rate(unsigned rate) const
    {
        // So small an error is not heard, and as drift it leaves a master bit-exact.
        constexpr double harmless = 500e-6;
        unsigned numerator = 0;
        unsigned denominator = 0;
        if (snd_pcm_hw_params_get_rate_numden(get(), &numerator, &denominator) < 0 ||
            numerator < denominator || denominator == 0 ||
            std::abs(static_cast<double>(numerator) / denominator / rate - 1) < harmless)
            return rate;
        // Rounded down, because such a driver finds its divisor by a division that does so too.
        return numerator / denominator;
    }

    [[nodiscard]] std::vector<Encoding> offered_encodings() const
    {
        std::vector<Encoding> offered;
        for (const Encoding& each : encodings) {
            if (snd_pcm_hw_params_test_format(pcm_, get(), each.alsa) == 0)
                offered.push_back(each);
        }
        if (offered.empty()) {
            throw Error(ErrorCode::unsupported, "the device has no sample format that ssm knows; "
                                                "use plughw: in place of hw:");
        }
        return offered;
    }

    /// Many cards move their position only once a period, so periods are kept short.
    void choose_buffer(Duration latency, unsigned rate)
    {
        snd_pcm_uframes_t largest = 0;
        unsigned most_periods = 0;
        check(snd_pcm_hw_params_get_buffer_size_max(get(), &largest), "probe the buffer");
        check(snd_pcm_hw_params_get_periods_max(get(), &most_periods, nullptr), "probe the buffer");

        auto buffer = std::min<snd_pcm_uframes_t>(time_to_frames(latency, rate), largest);
        auto period = std::min<snd_pcm_uframes_t>(time_to_frames(ideal_period, rate), buffer / 4);
        period = std::max<snd_pcm_uframes_t>({period, buffer / std::max(most_periods, 1U), 1});
        check(snd_pcm_hw_params_set_period_size_near(pcm_, get(), &period, nullptr),
              "set the period");
        buffer = std::max(buffer, 4 * period);
        check(snd_pcm_hw_params_set_buffer_size_near(pcm_, get(), &buffer), "set the buffer");
    }

private:
    snd_pcm_t* pcm_;
    std::unique_ptr<snd_pcm_hw_params_t, decltype(&snd_pcm_hw_params_free)> params_{
        nullptr, snd_pcm_hw_params_free};
};

void set_thresholds(snd_pcm_t* pcm, snd_pcm_uframes_t buffer)
{
    constexpr std::string_view action = "set the start and stop thresholds";
    snd_pcm_sw_params_t* params = nullptr;
    snd_pcm_sw_params_alloca(&params);
    snd_pcm_uframes_t never = 0;
    check(snd_pcm_sw_params_current(pcm, params), action);
    check(snd_pcm_sw_params_get_boundary(params, &never), action);
    check(snd_pcm_sw_params_set_start_threshold(pcm, params, never), action);
    check(snd_pcm_sw_params_set_stop_threshold(pcm, params, buffer), action);
    check(snd_pcm_sw_params(pcm, params), action);
}

Stamping enable_stamps(snd_pcm_t* pcm, const Space& space)
{
    snd_pcm_sw_params_t* params = nullptr;
    snd_pcm_sw_params_alloca(&params);
    if (card_of(pcm) < 0 || snd_pcm_sw_params_current(pcm, params) < 0 ||
        snd_pcm_sw_params_set_tstamp_mode(pcm, params, SND_PCM_TSTAMP_ENABLE) < 0 ||
        snd_pcm_sw_params_set_tstamp_type(pcm, params, SND_PCM_TSTAMP_TYPE_MONOTONIC) < 0 ||
        snd_pcm_sw_params(pcm, params) < 0)
        return Stamping::none;
    return snd_pcm_hw_params_supports_audio_ts_type(space.get(), SND_PCM_AUDIO_TSTAMP_TYPE_LINK) !=
                   0
               ? Stamping::link
               : Stamping::pointer;
}

} // namespace

Format nearest_format(snd_pcm_t* pcm, const Settings& settings, const Format& wanted)
{
    // One choice can rule out another, so what is forced comes first, then what matters most.
    Space space(pcm);
    if (settings.samples)
        space.require(*settings.samples);
    if (settings.channels)
        space.require_channels(*settings.channels);
    if (settings.rate)
        space.require_rate(*settings.rate);
    const ChannelMaps maps(pcm);
    const auto channels = space.choose_channels(
        wanted.layout.size() > 2 ? space.channels_for(wanted.layout, maps, settings.card_channels)
        : wanted.channels != 0   ? wanted.channels
                                 : default_channels);
    const auto rate =
        space.true_rate(space.choose_rate(wanted.rate != 0 ? wanted.rate : default_rate));

    Format format = pcm_format(nearest_encoding(space.offered_encodings(), wanted), rate, channels);
    format.layout = maps.best(channels, wanted.layout);
    if (format.encoding == wanted.encoding && rate == wanted.rate && channels == wanted.channels)
        format.precision = wanted.precision;
    return format;
}

Layout set_up(snd_pcm_t* pcm, const Settings& settings, const Format& format)
{
    const auto samples = sample_format(format);
    if (!samples)
        throw Error(ErrorCode::unsupported, "it takes PCM audio, not " + to_string(format));

    int result = 0;
    for (const snd_pcm_access_t access : accesses(settings)) {
        Space space(pcm);
        if (snd_pcm_hw_params_set_access(pcm, space.get(), access) < 0)
            continue;
        space.require(*samples);
        space.require_channels(format.channels);
        space.choose_rate(format.rate);
        space.choose_buffer(settings.latency, format.rate);
        // A buffer may be offered for mapping and then fail to map.
        result = snd_pcm_hw_params(pcm, space.get());
        if (result < 0)
            continue;

        Layout layout{access, encoding_of(*samples).alsa, format.channels, 0};
        check(snd_pcm_hw_params_get_buffer_size(space.get(), &layout.frames),
              "read the buffer size");
        set_thresholds(pcm, layout.frames);
        layout.stamping = enable_stamps(pcm, space);
        if (!format.layout.empty())
            set_channel_map(pcm, format.layout);
        return layout;
    }
    check(result, "set the device to " + to_string(format));
    throw Error(ErrorCode::unsupported,
                settings.mmap ? "the device's buffer has a layout that ssm does not know; use "
                                "plughw: in place of hw:"
                              : "the device works only through mmap; leave out mmap=false");
}

} // namespace ssm::alsa
