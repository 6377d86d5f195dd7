// SPDX-License-Identifier: MIT
// The text of a calibration file.
#pragma once

#include <ssm/calibration.h>

namespace ssm {

/// Chains of measurements can add up to more than one of them finds.
inline constexpr Duration max_stored_latency = std::chrono::seconds(10);

/// The comments are whole lines, and are kept because people edit the file.
struct LatencyDocument {
    struct Entry : StoredLatency {
        std::string comments{};
    };

    std::string first_comments;
    std::vector<Entry> entries;
    std::string last_comments;
};

/// Throws invalid_argument, which begins with `file` and the line.
LatencyDocument parse_latencies(std::string_view text, const std::string& file);

std::string to_toml(const LatencyDocument& document);

/// To the nanosecond, such as `11.8958ms`.
std::string in_milliseconds(Duration time);

} // namespace ssm
