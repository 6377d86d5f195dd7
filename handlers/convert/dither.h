// SPDX-License-Identifier: MIT
#pragma once

#include <cstdint>
#include <random>

namespace ssm::convert {

/// Triangular noise of one step either way, which makes the error of rounding independent of the
/// signal. It is the same in every run, so a conversion can be repeated bit for bit.
class Dither {
public:
    explicit Dither(std::uint32_t bits) noexcept : step_(2.0 / static_cast<double>(1U << bits)) {}

    /// Digital silence stays silent.
    double add_to(double sample) noexcept
    {
        return sample == 0 ? sample : sample + step_ * (uniform() - uniform());
    }

private:
    double uniform() noexcept { return static_cast<double>(random_()) / std::mt19937::max(); }

    double step_;
    std::mt19937 random_; // NOLINT(cert-msc32-c,cert-msc51-cpp)
};

} // namespace ssm::convert
