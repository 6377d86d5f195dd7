// SPDX-License-Identifier: MIT
// The kinds of file that can be written, and what each can hold.
#pragma once

#include <ssm/format.h>

#include <span>
#include <string>
#include <string_view>

namespace ssm::file {

struct Container {
    std::string_view name;
    /// libsndfile's major format, with the codec if it is lossy.
    int format;
    /// From the least precise to the most.
    std::span<const SampleFormat> samples;
    /// Whether it is valid without going back to complete its header.
    bool streams = false;
    std::uint32_t most_channels = max_channels;
    std::uint32_t highest_rate = max_sample_rate;
    /// Ascending; empty if any will do.
    std::span<const std::uint32_t> rates{};

    [[nodiscard]] bool is_lossy() const noexcept;
    /// What it can hold that loses least of the PCM `format`. Open fields stay open.
    [[nodiscard]] Format nearest(Format format) const;
    /// The positions, in their order, at which it stores that many channels with `layout`.
    [[nodiscard]] ChannelLayout stored_layout(const ChannelLayout& layout,
                                              std::uint32_t channels) const;
};

/// By name or extension, in any case; null if there is none.
const Container* find_container(std::string_view name);
std::string container_names();

/// Without the dot.
std::string extension_of(const std::string& path);
bool is_named_raw(const std::string& path);

/// The smallest sample format that holds every significant bit of the PCM `format`.
SampleFormat significant_samples(const Format& format);

} // namespace ssm::file
