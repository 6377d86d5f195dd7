// SPDX-License-Identifier: MIT
// The text of a CUE sheet.
#pragma once

#include "disc.h"

namespace ssm::cdda {

inline constexpr int max_track = 999;
inline constexpr std::int64_t max_minutes = 6000;

struct SheetFile {
    enum class Kind { sound, little_endian, big_endian };

    std::string name;
    Kind kind = Kind::sound;
    int line = 0;
    bool has_audio = false;
};

struct Place {
    std::size_t file = 0;
    std::int64_t sector = 0;
};

struct SheetTrack {
    DiscTrack label;
    int line = 0;
    std::int64_t sector_size = bytes_per_sector;
    Place gap{};   ///< Its INDEX 00, or else `start`.
    Place start{}; ///< Its INDEX 01.
    /// Sectors of silence that no file holds.
    std::int64_t pregap = 0;
    std::int64_t postgap = 0;
    std::string performer{};
};

/// It has a track, every file has an index, and places never go back.
struct Sheet {
    std::vector<SheetFile> files;
    std::vector<SheetTrack> tracks;
    /// The album's.
    std::string title;
    std::string performer;
    std::string warning; ///< About the first line that was not understood.
};

/// Reads UTF-8 with plain newlines. Throws invalid_argument or unsupported, naming the line.
Sheet parse_sheet(std::string_view text);

/// Such as `03:20:74`.
std::string sheet_time(std::int64_t sectors);
/// The sheet's own words in quotes, made fit for one line of a message.
std::string cited(std::string_view words);
/// Changes only ASCII.
std::string upper_case(std::string_view text);

} // namespace ssm::cdda
