// SPDX-License-Identifier: MIT
// Choosing and setting a camera's pixel format, size and rate.
#pragma once

#include "device.h"
#include "layout.h"

namespace ssm::v4l2 {

struct Mode {
    Geometry geometry;
    std::uint32_t buffer_size = 0;
    /// 0 if the driver does not say.
    Ratio rate{};
    /// For Format::setup: what the driver says of its colours.
    std::vector<std::byte> setup{};

    [[nodiscard]] Duration period() const noexcept
    {
        return rate.numerator != 0 ? frames_to_time(rate.denominator, rate.numerator)
                                   : frames_to_time(1, 30);
    }
};

/// The mode that has all that `options` ask for, and is otherwise nearest to the present one.
/// Changes nothing. Throws unsupported, with what the camera offers.
Mode choose_mode(const Device& device, const Options& options);

/// Throws busy, or io if the driver goes back on what it offered.
void set_mode(const Device& device, const Mode& mode);

} // namespace ssm::v4l2
