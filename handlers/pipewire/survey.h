// SPDX-License-Identifier: MIT
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace ssm::pipewire {

struct Sink {
    std::string name;
    std::string description;
};

/// What the server has to offer.
struct Survey {
    std::vector<Sink> sinks;
    /// The usual rate of its graph.
    std::uint32_t rate = 48000;

    [[nodiscard]] bool has_sink(std::string_view name) const noexcept;
};

/// Asks over a connection of its own. Throws not_found if there is no server, timeout and io.
Survey take_survey();

} // namespace ssm::pipewire
