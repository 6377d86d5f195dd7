// SPDX-License-Identifier: MIT
// Where a container keeps its samples. libsndfile does not say, and it trusts stated lengths that
// recorders and pipes leave wrong.
#pragma once

#include "tags.h"

#include <ssm/format.h>

namespace ssm::file {

/// The number in a header that states the length of the samples.
struct LengthField {
    std::int64_t offset = 0;
    std::size_t width = 0; ///< 0 if there is none.
    bool big_endian = false;
    std::int64_t bias = 0; ///< Bytes that it counts besides the samples.

    /// What it would hold for `length` bytes of samples, or for as many as it can count.
    [[nodiscard]] std::string encode(std::int64_t length) const;
};

struct Layout {
    enum class Kind { other, chunked, flac, ogg, mpeg };

    Kind kind = Kind::other;
    std::int64_t start = 0; ///< Of the container, after any ID3 tags.
    std::int64_t data = 0;  ///< Of the samples, for `chunked`.

    // For `chunked`: WAV, RF64, W64, AIFF, CAF and AU.
    LengthField field{};
    /// Of the body of a WAV or RF64 file's `fmt ` chunk.
    std::optional<std::int64_t> wave_format{};
    /// Bytes of samples to play; empty for all that a pipe gives.
    std::optional<std::int64_t> length{};

    /// A WAV file's channel mask, or the body of a CAF or AIFF file's channel layout chunk.
    std::uint32_t channel_mask = 0;
    std::string channel_chunk{};

    Tags tags{};
    std::string warning{};
};

/// Of the file that begins at `offset`.
Layout find_layout(Bytes& input, std::int64_t offset);
/// Passes over the tags and chunks at `offset`, to a file that is joined on; empty if none is.
/// Throws unsupported if a pipe goes on with something else.
std::optional<std::int64_t> find_next_file(Bytes& input, std::int64_t offset);
/// Empty unless it is a regular WAV or RF64 file whose samples are stored as streams carry them.
std::optional<Format> plain_wave_format(Bytes& input, const Layout& layout);

} // namespace ssm::file
