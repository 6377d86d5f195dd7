// SPDX-License-Identifier: MIT
#include "channel_map.h"

#include "errors.h"

#include <algorithm>
#include <array>
#include <cstdlib>
#include <memory>
#include <utility>

namespace ssm::alsa {
namespace {

using enum ChannelPosition;

constexpr std::array<std::pair<unsigned, ChannelPosition>, 31> positions{{
    {SND_CHMAP_FL, front_left},
    {SND_CHMAP_FR, front_right},
    {SND_CHMAP_RL, back_left},
    {SND_CHMAP_RR, back_right},
    {SND_CHMAP_FC, front_center},
    {SND_CHMAP_LFE, low_frequency},
    {SND_CHMAP_SL, side_left},
    {SND_CHMAP_SR, side_right},
    {SND_CHMAP_RC, back_center},
    {SND_CHMAP_FLC, front_left_of_center},
    {SND_CHMAP_FRC, front_right_of_center},
    {SND_CHMAP_FLW, wide_left},
    {SND_CHMAP_FRW, wide_right},
    {SND_CHMAP_TC, top_center},
    {SND_CHMAP_TFL, top_front_left},
    {SND_CHMAP_TFR, top_front_right},
    {SND_CHMAP_TFC, top_front_center},
    {SND_CHMAP_TRL, top_back_left},
    {SND_CHMAP_TRR, top_back_right},
    {SND_CHMAP_TRC, top_back_center},
    {SND_CHMAP_TSL, top_side_left},
    {SND_CHMAP_TSR, top_side_right},
    {SND_CHMAP_FLH, top_front_left},
    {SND_CHMAP_FCH, top_front_center},
    {SND_CHMAP_FRH, top_front_right},
    {SND_CHMAP_LLFE, low_frequency},
    {SND_CHMAP_RLFE, low_frequency_2},
    {SND_CHMAP_BC, bottom_front_center},
    {SND_CHMAP_BLC, bottom_front_left},
    {SND_CHMAP_BRC, bottom_front_right},
    {SND_CHMAP_MONO, front_center},
}};

ChannelLayout to_layout(const snd_pcm_chmap_t& map)
{
    ChannelLayout layout(map.channels, unknown);
    bool has_rear_centre_pair = false;
    for (unsigned channel = 0; channel < map.channels; ++channel) {
        const unsigned given = map.pos[channel] & SND_CHMAP_POSITION_MASK;
        const auto known = std::find_if(positions.begin(), positions.end(),
                                        [&](const auto& each) { return each.first == given; });
        layout[channel] = known != positions.end() ? known->second : unknown;
        has_rear_centre_pair = has_rear_centre_pair || given == SND_CHMAP_RLC;
    }
    // HDMI's 7.1 calls the side pair rear, and the back pair rear centre.
    for (unsigned channel = 0; has_rear_centre_pair && channel < map.channels; ++channel) {
        switch (map.pos[channel] & SND_CHMAP_POSITION_MASK) {
        case SND_CHMAP_RL:
            layout[channel] = side_left;
            break;
        case SND_CHMAP_RR:
            layout[channel] = side_right;
            break;
        case SND_CHMAP_RLC:
            layout[channel] = back_left;
            break;
        case SND_CHMAP_RRC:
            layout[channel] = back_right;
            break;
        default:
            break;
        }
    }
    return layout;
}

/// Calls `visit` with each map that `pcm` publishes.
template <typename Visit>
void for_each_map(snd_pcm_t* pcm, Visit visit)
{
    const std::unique_ptr<snd_pcm_chmap_query_t*, decltype(&snd_pcm_free_chmaps)> maps(
        snd_pcm_query_chmaps(pcm), snd_pcm_free_chmaps);
    for (auto* const* each = maps.get(); each != nullptr && *each != nullptr; ++each)
        visit((*each)->map);
}

/// As surround21, surround40, surround50, surround51 and surround71 have it.
ChannelLayout usual_order(unsigned channels)
{
    if (channels == 3)
        return {front_left, front_right, low_frequency};
    ChannelLayout layout{front_left,   front_right,   back_left, back_right,
                         front_center, low_frequency, side_left, side_right};
    layout.resize(channels == 7 ? 6 : 8);
    layout.resize(channels, unknown);
    return layout;
}

/// What snd-usb-audio makes up for an interface that gives no positions.
bool is_only_counted(const ChannelLayout& layout)
{
    for (std::size_t channel = 0; channel < std::min<std::size_t>(layout.size(), 12); ++channel) {
        if (layout[channel] != static_cast<ChannelPosition>(channel + 1))
            return false;
    }
    return true;
}

bool moves_a_position(const ChannelLayout& from, const ChannelLayout& to)
{
    for (std::size_t channel = 0; channel < from.size(); ++channel) {
        const auto found = std::find(to.begin(), to.end(), from[channel]);
        if (from[channel] != unknown && found != to.end() &&
            std::cmp_not_equal(found - to.begin(), channel))
            return true;
    }
    return false;
}

} // namespace

ChannelMaps::ChannelMaps(snd_pcm_t* pcm) : playback_(snd_pcm_stream(pcm) == SND_PCM_STREAM_PLAYBACK)
{
    for_each_map(pcm, [&](const snd_pcm_chmap_t& map) {
        ChannelLayout layout = to_layout(map);
        if (std::count(layout.begin(), layout.end(), unknown) != std::ssize(layout))
            layouts_.push_back(std::move(layout));
    });
}

ChannelLayout ChannelMaps::best(unsigned channels, const ChannelLayout& wanted) const
{
    if (channels <= 2)
        return {};
    const ChannelLayout* best = nullptr;
    for (const ChannelLayout& layout : layouts_) {
        if (layout.size() == channels &&
            (best == nullptr || layout == wanted ||
             count_missing(wanted, layout) < count_missing(wanted, *best)))
            best = &layout;
    }
    // A count says nothing of what is wired to an interface, so sound that fills it keeps its
    // order. Six in that order are a true 5.1.
    if (playback_ && best != nullptr && wanted.size() == channels && channels != 6 &&
        is_only_counted(*best) && count_missing(wanted, *best) != 0)
        return wanted;
    if (playback_)
        return best != nullptr ? *best : usual_order(channels);
    // The fourth microphone of an interface is not a subwoofer's channel.
    return best != nullptr && !is_only_counted(*best) ? *best : ChannelLayout{};
}

std::size_t count_missing(const ChannelLayout& wanted, const ChannelLayout& layout)
{
    const auto has = [](const ChannelLayout& some, ChannelPosition position) {
        return std::find(some.begin(), some.end(), position) != some.end();
    };
    return std::count_if(wanted.begin(), wanted.end(), [&](ChannelPosition position) {
        // One pair of surrounds may be called side or back.
        const ChannelPosition other = position == side_left    ? back_left
                                      : position == side_right ? back_right
                                      : position == back_left  ? side_left
                                      : position == back_right ? side_right
                                                               : position;
        return position != unknown && !has(layout, position) &&
               (has(wanted, other) || !has(layout, other));
    });
}

void set_channel_map(snd_pcm_t* pcm, const ChannelLayout& layout)
{
    const std::unique_ptr<snd_pcm_chmap_t, decltype(&std::free)> present(snd_pcm_get_chmap(pcm),
                                                                         std::free);
    if (present && to_layout(*present) == layout)
        return;
    bool done = false;
    int choices = 0;
    int result = 0;
    for_each_map(pcm, [&](const snd_pcm_chmap_t& map) {
        choices += map.channels == layout.size() ? 1 : 0;
        if (to_layout(map) == layout && !std::exchange(done, true))
            result = snd_pcm_set_chmap(pcm, &map);
    });
    // A card may have no way to set its map, or to say which is in use. That matters only if it has
    // one of these loudspeakers on another channel.
    if (choices > 1 && present && moves_a_position(to_layout(*present), layout))
        check(result, "set the channels to " + to_string(layout));
}

} // namespace ssm::alsa
