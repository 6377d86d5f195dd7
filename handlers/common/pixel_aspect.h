// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/format.h>

#include <algorithm>
#include <cmath>

namespace ssm::video {

/// The shape of one pixel. The display size was rounded, so this is the simplest fraction that
/// gives it: 720 shown as 853 is 32:27. Both parts fit an int.
inline Ratio pixel_aspect(const Format& format) noexcept
{
    if (std::min({format.width, format.height, format.display_width, format.display_height}) == 0)
        return {1, 1};
    const double wider = static_cast<double>(format.display_width) / format.width;
    const double taller = static_cast<double>(format.display_height) / format.height;
    // A picture that was turned upright has its height rounded instead.
    const bool turned = format.display_width == format.width;
    const double stretch = std::clamp(turned ? taller : wider / taller, 1e-4, 1e4);
    const double side = std::min(turned ? format.height : format.width, 1U << 16);

    for (std::uint32_t stored = 1;; ++stored) {
        const auto shown = static_cast<std::uint32_t>(std::lround(stretch * stored));
        if (shown != 0 && std::abs(shown - stretch * stored) * side <= 0.5 * stored)
            return turned ? Ratio{stored, shown} : Ratio{shown, stored};
    }
}

} // namespace ssm::video
