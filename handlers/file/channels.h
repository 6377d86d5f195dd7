// SPDX-License-Identifier: MIT
// How containers say which loudspeaker a channel is for.
#pragma once

#include <ssm/format.h>

namespace ssm::file {

/// Of a WAV file's channel mask. Channels beyond its bits have no position.
ChannelLayout layout_of_mask(std::uint32_t mask, std::uint32_t channels);
/// Leaves out the positions that a mask has no bit for.
std::uint32_t mask_of(const ChannelLayout& layout);
/// Of the body of a CAF or AIFF channel layout chunk; empty if it is not understood.
ChannelLayout core_audio_layout(std::string_view chunk, std::uint32_t channels);

/// What FLAC takes that many channels for, unless it is told otherwise.
ChannelLayout flac_layout(std::uint32_t channels);
/// The same for Vorbis and Opus, which cannot be told otherwise.
ChannelLayout vorbis_layout(std::uint32_t channels);

/// In the order of a mask's bits, with other positions last.
ChannelLayout in_wav_order(ChannelLayout layout);
/// Empty for mono, for left and right, and for channels of which none has a position.
ChannelLayout unless_plain(ChannelLayout layout);
/// Whether they name the same loudspeakers. A single surround pair may be called side or back.
bool same_speakers(const ChannelLayout& a, const ChannelLayout& b);

/// Moves the samples of each frame from one order of the same loudspeakers to another.
class ChannelOrder {
public:
    ChannelOrder() = default;
    /// It changes nothing if either is empty.
    ChannelOrder(const ChannelLayout& from, const ChannelLayout& to, std::size_t sample_size);

    [[nodiscard]] bool changes() const noexcept { return !sources_.empty(); }
    void apply(std::span<std::byte> frames) noexcept;

private:
    std::vector<std::size_t> sources_; ///< For each byte of a frame, the one that it comes from.
    std::vector<std::byte> frame_;
};

} // namespace ssm::file
