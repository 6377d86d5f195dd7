// SPDX-License-Identifier: MIT
#pragma once

#include "convert/dither.h"

#include <ssm/format.h>

namespace ssm::snapcast {

/// Scales samples by the server's volume, and moves to a new one without a click.
class Gain {
public:
    /// At 1, the samples stay as they are. The first call begins at `wanted`.
    void apply(const Format& format, std::span<std::byte> samples, double wanted) noexcept;

private:
    std::optional<double> present_;
    convert::Dither dither_{16};
};

} // namespace ssm::snapcast
