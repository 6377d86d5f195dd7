// SPDX-License-Identifier: MIT
#include "open.h"

#include "errors.h"

#include <ssm/format.h>

#include <string_view>

namespace ssm::alsa {
namespace {

const char* name_of(const std::string& address)
{
    return address.empty() ? "default" : address.c_str();
}

/// As a Raspberry Pi's HDMI ports do.
bool takes_only_subframes(snd_pcm_t* pcm)
{
    snd_pcm_hw_params_t* params = nullptr;
    snd_pcm_format_mask_t* formats = nullptr;
    snd_pcm_hw_params_alloca(&params);
    snd_pcm_format_mask_alloca(&formats);
    if (snd_pcm_hw_params_any(pcm, params) < 0)
        return false;
    snd_pcm_hw_params_get_format_mask(params, formats);
    const bool takes = snd_pcm_format_mask_test(formats, SND_PCM_FORMAT_IEC958_SUBFRAME_LE) != 0;
    snd_pcm_format_mask_reset(formats, SND_PCM_FORMAT_IEC958_SUBFRAME_LE);
    snd_pcm_format_mask_reset(formats, SND_PCM_FORMAT_IEC958_SUBFRAME_BE);
    return takes && snd_pcm_format_mask_empty(formats) != 0;
}

/// Opens `name` behind alsa-lib's encoder of subframes. The channel status says consumer PCM, and
/// the encoder fills in the rate and the word length.
int open_encoded(snd_pcm_t** pcm, const char* name, snd_pcm_stream_t direction)
{
    constexpr std::string_view definition = R"(pcm.ssm_iec958 {
        type iec958
        slave { pcm "" format IEC958_SUBFRAME_LE }
        status [ 0x04 0x82 0x00 0x01 ]
        hdmi_mode true
    })";
    snd_config_t* global = nullptr;
    snd_config_t* config = nullptr;
    int result = snd_config_update_ref(&global);
    if (result < 0)
        return result;
    result = snd_config_copy(&config, global);
    snd_config_unref(global);
    if (result < 0)
        return result;

    snd_input_t* input = nullptr;
    snd_config_t* slave = nullptr;
    result = snd_input_buffer_open(&input, definition.data(), std::ssize(definition));
    if (result >= 0) {
        result = snd_config_load(config, input);
        snd_input_close(input);
    }
    if (result >= 0)
        result = snd_config_search(config, "pcm.ssm_iec958.slave.pcm", &slave);
    if (result >= 0)
        result = snd_config_set_string(slave, name);
    if (result >= 0)
        result = snd_pcm_open_lconf(pcm, "ssm_iec958", direction, SND_PCM_NONBLOCK, config);
    snd_config_delete(config);
    return result;
}

} // namespace

void ClosePcm::operator()(snd_pcm_t* pcm) const noexcept
{
    const Quiet quiet;
    snd_pcm_close(pcm);
}

Pcm open_pcm(const std::string& address, snd_pcm_stream_t direction)
{
    const Quiet quiet;
    const char* name = name_of(address);
    snd_pcm_t* pcm = nullptr;
    int result = snd_pcm_open(&pcm, name, direction, SND_PCM_NONBLOCK);
    if (result >= 0 && takes_only_subframes(pcm)) {
        snd_pcm_close(pcm);
        result = open_encoded(&pcm, name, direction);
    }
    if (result < 0)
        throw open_error(result, name, direction);
    return Pcm(pcm);
}

std::vector<unsigned> unrouted_channels(const std::string& address)
{
    const Quiet quiet;
    snd_pcm_t* opened = nullptr;
    if (snd_pcm_open(&opened, name_of(address), SND_PCM_STREAM_PLAYBACK,
                     SND_PCM_NONBLOCK | SND_PCM_NO_AUTO_CHANNELS) < 0)
        return {};
    const Pcm pcm(opened);
    snd_pcm_hw_params_t* params = nullptr;
    snd_pcm_hw_params_alloca(&params);
    if (snd_pcm_hw_params_any(opened, params) < 0)
        return {};
    std::vector<unsigned> counts;
    for (unsigned channels = 1; channels <= max_channels; ++channels) {
        if (snd_pcm_hw_params_test_channels(opened, params, channels) == 0)
            counts.push_back(channels);
    }
    return counts;
}

int card_of(snd_pcm_t* pcm)
{
    snd_pcm_info_t* info = nullptr;
    snd_pcm_info_alloca(&info);
    return snd_pcm_info(pcm, info) < 0 ? -1 : snd_pcm_info_get_card(info);
}

std::string by_card_id(snd_pcm_t* pcm, const std::string& address)
{
    const Quiet quiet;
    const int card = card_of(pcm);
    const std::string number = std::to_string(card);
    const std::size_t colon = address.find(':');
    if (card < 0 || colon == std::string::npos)
        return {};
    const std::size_t first = colon + (address.compare(colon, 6, ":CARD=") == 0 ? 6 : 1);
    snd_ctl_t* control = nullptr;
    if (address.substr(first, address.find(',', first) - first) != number ||
        snd_ctl_open(&control, ("hw:" + number).c_str(), 0) < 0)
        return {};

    snd_ctl_card_info_t* about = nullptr;
    snd_ctl_card_info_alloca(&about);
    const bool known = snd_ctl_card_info(control, about) == 0;
    snd_ctl_close(control);
    return known
               ? std::string(address).replace(first, number.size(), snd_ctl_card_info_get_id(about))
               : std::string();
}

} // namespace ssm::alsa
