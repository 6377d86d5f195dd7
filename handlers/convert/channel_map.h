// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/format.h>

#include <span>
#include <string_view>
#include <vector>

namespace ssm::convert {

/// Reads `2,1`: for each output its input, counted from 1, or 0 for silence.
/// Throws invalid_argument.
std::vector<std::uint32_t> parse_picks(std::string_view text);

/// What each output channel is made of.
class ChannelMap {
public:
    ChannelMap() = default;
    /// By position, where both sides have positions, and otherwise in order.
    ChannelMap(const Format& input, const Format& output);
    /// Throws invalid_argument if `picks` names an input that is not there.
    ChannelMap(std::uint32_t inputs, const std::vector<std::uint32_t>& picks);

    [[nodiscard]] std::uint32_t outputs() const noexcept { return outputs_.size(); }
    /// How many inputs found no place. An LFE that is left out of a fold-down is not among them.
    [[nodiscard]] std::uint32_t dropped() const noexcept { return dropped_; }
    [[nodiscard]] bool is_identity() const noexcept;
    /// Whether the output is more than a copy of an input, or silence.
    [[nodiscard]] bool mixes(std::uint32_t output) const noexcept;
    /// Whether any is.
    [[nodiscard]] bool mixes() const noexcept;

    /// For a map that does not mix: copies the frames of `input`, bit for bit.
    void copy(SampleFormat samples, std::span<const std::byte> input,
              std::byte* output) const noexcept;
    void mix(const double* input, std::size_t frames, double* output) const noexcept;

private:
    struct Term {
        std::uint32_t input;
        double gain;
    };

    void place_mono(ChannelPosition position, const ChannelLayout& to);
    void place_by_position(const ChannelLayout& from, const ChannelLayout& to);
    void place_in_order(std::uint32_t input);
    void leave_headroom();

    std::uint32_t inputs_ = 0;
    std::uint32_t dropped_ = 0;
    std::vector<std::vector<Term>> outputs_;
};

} // namespace ssm::convert
