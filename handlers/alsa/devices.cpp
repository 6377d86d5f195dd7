// SPDX-License-Identifier: MIT
#include "devices.h"

#include "errors.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <memory>

namespace ssm::alsa {
namespace {

/// Those of alsa-lib and alsa-plugins that only convert, or stand for something that is seldom
/// there.
constexpr std::array helper_pcms{"a52",   "jack",       "lavrate", "null",
                                 "oss",   "samplerate", "speex",   "speexrate",
                                 "upmix", "usbstream",  "vdownmix"};

/// Widens what `device` is said to take by what it takes in that direction.
void add_ranges(DeviceInfo& device, const std::string& name, snd_pcm_stream_t direction)
{
    snd_pcm_t* pcm = nullptr;
    if (const int result = snd_pcm_open(&pcm, name.c_str(), direction, SND_PCM_NONBLOCK);
        result < 0) {
        device.is_busy = device.is_busy || result == -EBUSY;
        return;
    }
    const std::unique_ptr<snd_pcm_t, decltype(&snd_pcm_close)> owner(pcm, snd_pcm_close);
    snd_pcm_hw_params_t* space = nullptr;
    snd_pcm_hw_params_alloca(&space);
    if (snd_pcm_hw_params_any(pcm, space) < 0)
        return;
    const auto lower = [](std::uint32_t& least, unsigned value) {
        least = least == 0 ? value : std::min(least, value);
    };
    unsigned value = 0;
    if (snd_pcm_hw_params_get_rate_min(space, &value, nullptr) == 0)
        lower(device.min_rate, value);
    if (snd_pcm_hw_params_get_rate_max(space, &value, nullptr) == 0)
        device.max_rate = std::max(device.max_rate, value);
    if (snd_pcm_hw_params_get_channels_min(space, &value) == 0)
        lower(device.min_channels, value);
    if (snd_pcm_hw_params_get_channels_max(space, &value) == 0)
        device.max_channels = std::max(device.max_channels, value);
}

void add_card(int card, std::vector<DeviceInfo>& devices)
{
    snd_ctl_t* control = nullptr;
    if (snd_ctl_open(&control, fmt::format("hw:{}", card).c_str(), SND_CTL_NONBLOCK) < 0)
        return;
    const std::unique_ptr<snd_ctl_t, decltype(&snd_ctl_close)> owner(control, snd_ctl_close);

    snd_ctl_card_info_t* card_info = nullptr;
    snd_pcm_info_t* pcm_info = nullptr;
    snd_ctl_card_info_alloca(&card_info);
    snd_pcm_info_alloca(&pcm_info);
    if (snd_ctl_card_info(control, card_info) < 0)
        return;

    for (int pcm = -1; snd_ctl_pcm_next_device(control, &pcm) == 0 && pcm >= 0;) {
        const std::string name = fmt::format("hw:{},{}", card, pcm);
        DeviceInfo device{.location = "alsa:" + name,
                          .description = {},
                          .lasting_location = fmt::format(
                              "alsa:hw:{},{}", snd_ctl_card_info_get_id(card_info), pcm)};
        for (const auto direction : {SND_PCM_STREAM_CAPTURE, SND_PCM_STREAM_PLAYBACK}) {
            snd_pcm_info_set_device(pcm_info, pcm);
            snd_pcm_info_set_subdevice(pcm_info, 0);
            snd_pcm_info_set_stream(pcm_info, direction);
            if (snd_ctl_pcm_info(control, pcm_info) < 0)
                continue;
            (direction == SND_PCM_STREAM_CAPTURE ? device.source : device.target) = true;
            device.description = fmt::format("{}, {}", snd_ctl_card_info_get_name(card_info),
                                             snd_pcm_info_get_name(pcm_info));
            add_ranges(device, name, direction);
        }
        if (device.source || device.target)
            devices.push_back(std::move(device));
    }
}

/// A field of a hint, on one line.
std::string hint_field(const void* hint, const char* field)
{
    const std::unique_ptr<char, decltype(&std::free)> value(snd_device_name_get_hint(hint, field),
                                                            std::free);
    std::string text = value ? value.get() : "";
    for (auto at = text.find('\n'); at != std::string::npos; at = text.find('\n', at))
        text.replace(at, 1, ", ");
    return text;
}

void add_hints(std::vector<DeviceInfo>& devices)
{
    void** hints = nullptr;
    if (snd_device_name_hint(-1, "pcm", &hints) < 0)
        return;
    const std::unique_ptr<void*, decltype(&snd_device_name_free_hint)> owner(
        hints, snd_device_name_free_hint);

    for (void** hint = hints; *hint != nullptr; ++hint) {
        const std::string direction = hint_field(*hint, "IOID"); // Empty for both.
        const std::string name = hint_field(*hint, "NAME");
        devices.push_back({.location = "alsa:" + name,
                           .description = hint_field(*hint, "DESC"),
                           .source = direction != "Output",
                           .target = direction != "Input",
                           .is_alias = name.find(":CARD=") != std::string::npos ||
                                       std::ranges::count(helper_pcms, name) != 0});
    }
}

} // namespace

std::vector<DeviceInfo> list_devices()
{
    const Quiet quiet;
    std::vector<DeviceInfo> devices;
    for (int card = -1; snd_card_next(&card) == 0 && card >= 0;)
        add_card(card, devices);
    add_hints(devices);
    return devices;
}

} // namespace ssm::alsa
