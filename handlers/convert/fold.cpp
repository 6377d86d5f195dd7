// SPDX-License-Identifier: MIT
#include "fold.h"

#include "common/speaker_layout.h"

#include <numbers>

namespace ssm::convert {
namespace {

using enum ChannelPosition;
using speakers::has;

constexpr double minus_3_db = 1 / std::numbers::sqrt2;

/// One speaker, or a pair, that can play another's sound.
struct Fold {
    ChannelPosition missing;
    double gain;
    ChannelPosition first;
    ChannelPosition second = unknown;
};

/// The best comes first. If none fits, the last is taken and folded in its turn. The gains of the
/// centre and the surrounds are those of ITU-R BS.775.
constexpr Fold folds[] = {
    {front_left, minus_3_db, front_center},
    {front_right, minus_3_db, front_center},
    {front_center, minus_3_db, front_left, front_right},
    {side_left, 1, back_left},
    {side_left, minus_3_db, back_center},
    {side_left, minus_3_db, front_left},
    {side_right, 1, back_right},
    {side_right, minus_3_db, back_center},
    {side_right, minus_3_db, front_right},
    {back_left, 1, side_left},
    {back_left, minus_3_db, back_center},
    {back_left, minus_3_db, front_left},
    {back_right, 1, side_right},
    {back_right, minus_3_db, back_center},
    {back_right, minus_3_db, front_right},
    {back_center, minus_3_db, back_left, back_right},
    {back_center, minus_3_db, side_left, side_right},
    {back_center, 0.5, front_left, front_right},
    {front_left_of_center, 1, front_left},
    {front_right_of_center, 1, front_right},
    {wide_left, 1, front_left},
    {wide_right, 1, front_right},
    {low_frequency, 1, low_frequency_2},
    {low_frequency_2, 1, low_frequency},
    {top_center, minus_3_db, front_center},
    {top_front_left, minus_3_db, front_left},
    {top_front_center, minus_3_db, front_center},
    {top_front_right, minus_3_db, front_right},
    {top_side_left, minus_3_db, side_left},
    {top_side_right, minus_3_db, side_right},
    {top_back_left, minus_3_db, back_left},
    {top_back_center, minus_3_db, back_center},
    {top_back_right, minus_3_db, back_right},
    {bottom_front_left, minus_3_db, front_left},
    {bottom_front_center, minus_3_db, front_center},
    {bottom_front_right, minus_3_db, front_right},
};

bool is_surround(ChannelPosition position) noexcept
{
    return position == side_left || position == side_right || position == back_left ||
           position == back_right;
}

const Fold* best_fold(ChannelPosition position, const ChannelLayout& to) noexcept
{
    const Fold* last = nullptr;
    for (const Fold& fold : folds) {
        if (fold.missing != position)
            continue;
        if (has(to, fold.first) && (fold.second == unknown || has(to, fold.second)))
            return &fold;
        last = &fold;
    }
    return last;
}

} // namespace

std::vector<Share> shares_of(ChannelPosition position, const ChannelLayout& from,
                             const ChannelLayout& to)
{
    // From the top back to the front centre is the longest way.
    constexpr int most_steps = 3;
    std::vector<Share> placed;
    std::vector<Share> homeless{{position, 1}};
    for (int step = 0; step <= most_steps && position != unknown; ++step) {
        std::vector<Share> next;
        for (const Share& share : homeless) {
            if (has(to, share.position)) {
                placed.push_back(share);
            } else if (const Fold* const fold = best_fold(share.position, to)) {
                // A surround that joins another is turned down; one that takes its place is not.
                const bool joins = is_surround(share.position) && is_surround(fold->first) &&
                                   has(from, fold->first);
                const double gain = share.gain * (joins ? minus_3_db : fold->gain);
                next.push_back({fold->first, gain});
                if (fold->second != unknown)
                    next.push_back({fold->second, gain});
            }
        }
        if (!placed.empty())
            break;
        homeless = std::move(next);
    }
    return placed;
}

ChannelLayout layout_for(const Format& input, std::uint32_t channels)
{
    if (!speakers::has_positions(input.layout) || (channels <= 2 && channels < input.channels) ||
        (input.channels == 1 && channels > 1))
        return {};
    ChannelLayout layout = channels < input.channels ? speakers::usual(channels) : ChannelLayout{};
    if (layout.empty()) {
        layout = input.layout;
        layout.resize(channels, unknown);
    }
    return layout;
}

} // namespace ssm::convert
