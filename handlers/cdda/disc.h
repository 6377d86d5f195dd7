// SPDX-License-Identifier: MIT
// A disc's sound, be it in a drive or in files. Places and lengths are in frames of PCM.
#pragma once

#include <ssm/format.h>

#include <memory>

namespace ssm::cdda {

inline constexpr std::int64_t sectors_per_second = 75;
inline constexpr std::int64_t bytes_per_sector = 2352;
inline constexpr std::int64_t bytes_per_frame = 4;
inline constexpr std::int64_t frames_per_sector = bytes_per_sector / bytes_per_frame;

inline Format red_book_format()
{
    return pcm_format(SampleFormat::s16, frames_per_sector * sectors_per_second, 2);
}

/// A drive, or one file of an image.
class Medium {
public:
    virtual ~Medium() = default;

    /// Fills `samples` from `frame` on, and returns the bytes read: fewer if it is cut short.
    virtual std::size_t read(std::int64_t frame, std::span<std::byte> samples) = 0;
};

/// A stretch of the sound that lies in one place.
struct Extent {
    std::optional<std::size_t> medium; ///< Empty for silence.
    std::int64_t offset = 0;           ///< In the medium.
    std::int64_t start = 0;            ///< In the disc's sound.
    std::int64_t end = 0;
};

/// From its INDEX 01 to the next track's. Track 0 is any sound before the first.
struct DiscTrack {
    int number = 0;
    bool audio = true; ///< A data track takes up none of the sound.
    bool emphasis = false;
    std::string title{};
    std::int64_t start = 0;
    std::int64_t end = 0;
    std::string performer{};
};

/// The audio tracks, end to end.
struct Contents {
    std::vector<DiscTrack> tracks;
    std::vector<Extent> extents;

    [[nodiscard]] std::int64_t frames() const { return extents.empty() ? 0 : extents.back().end; }

    void begin_track(DiscTrack track)
    {
        track.start = track.end = frames();
        tracks.push_back(std::move(track));
    }

    /// Adds to the last track, unless that is data.
    void append(std::optional<std::size_t> medium, std::int64_t offset, std::int64_t length)
    {
        if (length <= 0 || (!tracks.empty() && !tracks.back().audio))
            return;
        if (tracks.empty())
            begin_track({});
        extents.push_back({medium, offset, frames(), frames() + length});
        tracks.back().end = frames();
    }
};

struct Disc {
    Format format;
    Contents contents{};
    std::vector<std::unique_ptr<Medium>> media{};
};

} // namespace ssm::cdda
