// SPDX-License-Identifier: MIT
#include "channel_map.h"

#include "common/speaker_layout.h"
#include "fold.h"

#include <ssm/error.h>

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <cstring>

namespace ssm::convert {
namespace {

using speakers::has;
using speakers::has_positions;

std::size_t index_of(const ChannelLayout& layout, ChannelPosition position) noexcept
{
    return std::find(layout.begin(), layout.end(), position) - layout.begin();
}

std::string_view trim(std::string_view text)
{
    text.remove_prefix(std::min(text.find_first_not_of(' '), text.size()));
    return text.substr(0, text.find_last_not_of(' ') + 1);
}

} // namespace

std::vector<std::uint32_t> parse_picks(std::string_view text)
{
    std::vector<std::uint32_t> picks;
    for (std::size_t start = 0; start <= text.size();) {
        const std::size_t comma = std::min(text.find(',', start), text.size());
        const std::string_view word = trim(text.substr(start, comma - start));
        std::uint32_t pick = 0;
        const auto [end, error] = std::from_chars(word.data(), word.data() + word.size(), pick);
        if (error != std::errc{} || end != word.data() + word.size()) {
            throw Error(ErrorCode::invalid_argument,
                        fmt::format("map={}: expected an input channel for each output, counted "
                                    "from 1, or 0 for silence, such as map=2,1",
                                    text));
        }
        if (picks.size() == max_channels) {
            throw Error(ErrorCode::invalid_argument,
                        fmt::format("map= names more than {} channels", max_channels));
        }
        picks.push_back(pick);
        start = comma + 1;
    }
    return picks;
}

ChannelMap::ChannelMap(const Format& input, const Format& output)
    : inputs_(input.channels), outputs_(output.channels)
{
    // Only mono and stereo, and what is folded down to them, have positions without saying so.
    const bool folds_down = outputs() <= 2 && outputs() < inputs_;
    const ChannelLayout from = inputs_ <= 2 || folds_down ? speakers::assumed(input) : input.layout;
    ChannelLayout to = folds_down ? speakers::assumed(output) : output.layout;
    if (outputs() == 1)
        to = speakers::usual(1);

    if (inputs_ == 1) {
        place_mono(from[0], to);
    } else if (has_positions(from) && has_positions(to) && from != to) {
        place_by_position(from, to);
    } else {
        for (std::uint32_t channel = 0; channel < inputs_; ++channel)
            place_in_order(channel);
    }
}

ChannelMap::ChannelMap(std::uint32_t inputs, const std::vector<std::uint32_t>& picks)
    : inputs_(inputs)
{
    for (const std::uint32_t pick : picks) {
        if (pick > inputs) {
            throw Error(ErrorCode::invalid_argument,
                        fmt::format("map= names channel {}, but the input has {}", pick, inputs));
        }
        outputs_.emplace_back();
        if (pick != 0)
            outputs_.back().push_back({pick - 1, 1});
    }
}

void ChannelMap::place_mono(ChannelPosition position, const ChannelLayout& to)
{
    using enum ChannelPosition;
    const Term whole{0, 1};
    if (position != front_center && position != front_left && has(to, position)) {
        outputs_[index_of(to, position)] = {whole};
    } else if (has(to, front_left) && has(to, front_right)) {
        outputs_[index_of(to, front_left)] = outputs_[index_of(to, front_right)] = {whole};
    } else if (has(to, front_center)) {
        outputs_[index_of(to, front_center)] = {whole};
    } else {
        std::fill_n(outputs_.begin(), std::min(outputs(), 2U), std::vector{whole});
    }
}

void ChannelMap::place_by_position(const ChannelLayout& from, const ChannelLayout& to)
{
    std::vector<std::uint32_t> homeless;
    for (std::uint32_t input = 0; input < inputs_; ++input) {
        const std::vector<Share> shares = shares_of(from[input], from, to);
        for (const auto& [position, gain] : shares)
            outputs_[index_of(to, position)].push_back({input, gain});
        const bool is_bass = from[input] == ChannelPosition::low_frequency ||
                             from[input] == ChannelPosition::low_frequency_2;
        if (shares.empty() && !is_bass)
            homeless.push_back(input);
    }
    leave_headroom();
    for (const std::uint32_t input : homeless)
        place_in_order(input);
}

/// In the output of its own number if that is free, or else in the first that is.
void ChannelMap::place_in_order(std::uint32_t input)
{
    const auto is_free = [](const std::vector<Term>& terms) { return terms.empty(); };
    const auto place = input < outputs() && is_free(outputs_[input])
                           ? outputs_.begin() + input
                           : std::find_if(outputs_.begin(), outputs_.end(), is_free);
    if (place != outputs_.end())
        place->push_back({input, 1});
    else
        ++dropped_;
}

/// Gains that add up to 1 cannot clip. All outputs are turned down alike, to keep the balance.
void ChannelMap::leave_headroom()
{
    double loudest = 1;
    for (const auto& terms : outputs_) {
        double total = 0;
        for (const Term& term : terms)
            total += term.gain;
        loudest = std::max(loudest, total);
    }
    for (auto& terms : outputs_) {
        for (Term& term : terms)
            term.gain /= loudest;
    }
}

bool ChannelMap::is_identity() const noexcept
{
    for (std::uint32_t channel = 0; channel < outputs(); ++channel) {
        if (mixes(channel) || outputs_[channel].empty() || outputs_[channel][0].input != channel)
            return false;
    }
    return outputs() == inputs_;
}

bool ChannelMap::mixes(std::uint32_t output) const noexcept
{
    const auto& terms = outputs_[output];
    return terms.size() > 1 || (terms.size() == 1 && terms[0].gain != 1);
}

bool ChannelMap::mixes() const noexcept
{
    for (std::uint32_t channel = 0; channel < outputs(); ++channel) {
        if (mixes(channel))
            return true;
    }
    return false;
}

void ChannelMap::copy(SampleFormat samples, std::span<const std::byte> input,
                      std::byte* output) const noexcept
{
    const std::size_t size = sample_size(samples);
    const std::size_t frames = input.size() / (size * inputs_);
    fill_silence(samples, {output, frames * size * outputs()});
    for (const std::byte* frame = input.data(); frame != input.data() + frames * size * inputs_;
         frame += size * inputs_) {
        for (const auto& terms : outputs_) {
            if (!terms.empty())
                std::memcpy(output, frame + terms[0].input * size, size);
            output += size;
        }
    }
}

void ChannelMap::mix(const double* input, std::size_t frames, double* output) const noexcept
{
    for (; frames != 0; --frames, input += inputs_) {
        for (const auto& terms : outputs_) {
            double sum = 0;
            for (const Term& term : terms)
                sum += term.gain * input[term.input];
            *output++ = sum;
        }
    }
}

} // namespace ssm::convert
