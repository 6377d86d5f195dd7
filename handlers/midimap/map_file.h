// SPDX-License-Identifier: MIT
// The file that midimap reads; docs/midi.md has its format.
#pragma once

#include "common/midi.h"

#include <ssm/text.h>

#include <array>
#include <bitset>
#include <optional>
#include <string>
#include <vector>

namespace ssm::midi {

inline constexpr std::size_t max_map_size = std::size_t{256} * 1024;
inline constexpr std::size_t max_routes = 256;
inline constexpr std::string_view main_output = "main";

/// What becomes of some channels. All numbers are counted from 0, as messages have them.
struct Route {
    /// A route that changes nothing.
    Route();

    std::bitset<channel_count> from;
    std::string output{main_output}; ///< In lower case.
    std::optional<std::uint8_t> to;
    bool mute = false;
    double volume = 1;
    double velocity = 1;
    std::array<std::uint8_t, key_count> programs{};
    /// Empty for a key that is dropped.
    std::array<std::optional<std::uint8_t>, key_count> keys{};
};

/// The file's routes, and one to the main output for the channels that those leave out. Throws
/// invalid_argument, naming the line and the key.
std::vector<Route> parse_map(std::string_view text);

} // namespace ssm::midi
