// SPDX-License-Identifier: MIT
// FLAC, Ogg and MP3 are strings of blocks (frames or pages) that can be found without decoding.
// libsndfile stops at the first that is damaged and at the end of the first of joined files, so it
// is given only runs of sound blocks, in the same way from a file and from a pipe.
#pragma once

#include "layout.h"

namespace ssm::file {

/// Finds the blocks of one stream. Positions are in frames of PCM from its first.
class Framing {
public:
    Framing(const Framing&) = delete;
    Framing& operator=(const Framing&) = delete;
    virtual ~Framing() = default;

    /// Begins a run at the next sound block, and says at what position decoding it begins. Empty
    /// at the end of the stream.
    virtual std::optional<std::int64_t> begin_run() = 0;
    /// The run's next block, which is valid until the next call; empty at its end.
    virtual std::string_view next() = 0;
    /// In a file: makes the next run one that gives the right samples from `position` on.
    virtual void move_before(std::int64_t position);
    /// In a file: finds `frames` and `end`, reading little of one that holds just this stream.
    virtual void measure();

    /// With the layout in the order of decoding.
    Format format;
    /// What a decoder needs before a run.
    std::string header;
    /// Its length, once that is known.
    std::optional<std::int64_t> frames;
    /// Whether a decoder gives padding after that.
    bool padded = false;
    /// Of what follows the stream, once that is known.
    std::optional<std::int64_t> end;
    /// Whether begin_run() has passed over damage, or found the stream's last block missing.
    bool skipped = false;
    bool truncated = false;

protected:
    struct Place {
        std::int64_t offset;
        std::int64_t position;
    };

    explicit Framing(Bytes& input) noexcept : input_(input) {}

    /// The first sound block from `offset` on. Empty if another stream or the end comes first.
    virtual std::optional<Place> place_after(std::int64_t offset) = 0;
    /// Whether a file of any sort begins there, by signatures too long to occur by chance.
    bool begins_file(std::int64_t offset);
    /// Goes to the end of the stream without decoding.
    void walk();

    Bytes& input_;
    std::int64_t body_ = 0;   ///< Of the first block after the header.
    std::int64_t offset_ = 0; ///< Of the next block.

private:
    std::optional<Place> place_near_end();
};

/// Where a row of MPEG audio frames begins, if that is within `reach` bytes of `from`.
std::optional<std::int64_t> find_mpeg_frames(Bytes& input, std::int64_t from, std::int64_t reach);

// These throw unsupported for a stream that libsndfile cannot decode.

std::unique_ptr<Framing> flac_framing(Bytes& input, const Layout& layout);
std::unique_ptr<Framing> ogg_framing(Bytes& input, const Layout& layout);
std::unique_ptr<Framing> mpeg_framing(Bytes& input, const Layout& layout);

} // namespace ssm::file
