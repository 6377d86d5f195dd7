// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/endpoint.h>
#include <ssm/error.h>
#include <ssm/format.h>

#include <cmath>
#include <numeric>

namespace ssm::video {

inline double per_second(Ratio rate) noexcept
{
    return static_cast<double>(rate.numerator) / rate.denominator;
}

/// Reads `fps=25`, `fps=29.97` or `fps=30000/1001`, of which the last two are the same. Throws
/// invalid_argument outside 0.1 to 1000.
inline std::optional<Ratio> frame_rate_option(const Options& options)
{
    const auto text = options.text("fps");
    if (!text)
        return {};
    constexpr double least = 0.1;
    constexpr double most = 1000;
    const auto read = [](const std::string& part) { return Options{{"fps", part}}; };
    const auto reduced = [](std::uint32_t frames, std::uint32_t seconds) {
        const std::uint32_t common = std::gcd(frames, seconds);
        return Ratio{frames / common, seconds / common};
    };

    if (const auto slash = text->find('/'); slash != std::string::npos) {
        const Ratio rate =
            reduced(read(text->substr(0, slash)).integer("fps", 1, 1'000'000'000).value_or(1),
                    read(text->substr(slash + 1)).integer("fps", 1, 1'000'000'000).value_or(1));
        if (per_second(rate) < least || per_second(rate) > most)
            throw Error(ErrorCode::invalid_argument,
                        "fps is " + *text + ", but must be 0.1 to 1000");
        return rate;
    }

    const double rate = options.number("fps", least, most).value_or(least);
    const auto whole = static_cast<std::uint32_t>(std::lround(rate * 1.001));
    if (whole % 6 == 0 && std::abs(whole / 1.001 - rate) < 0.004)
        return Ratio{whole * 1000, 1001};
    return reduced(std::lround(rate * 1000), 1000);
}

} // namespace ssm::video
