// SPDX-License-Identifier: MIT
#pragma once

#include "common/sound_reader.h"
#include "sheet.h"

#include <filesystem>

namespace ssm::cdda {

struct ImageFile {
    std::unique_ptr<Medium> medium;
    Format format;
    std::int64_t frames = 0;
    bool ends_inside_sector = false; ///< Only said of raw sectors.
};

/// The one reader that all sound files of a sheet take turns with.
struct SharedReader {
    explicit SharedReader(Context& owner);

    Context& context;
    /// The first file's, which the others are given.
    std::optional<ChannelLayout> layout;
    /// That a file is truncated, which the disc says itself if it then lacks sound.
    std::string held_warning;
    SoundReader reader;
    /// Where it stands.
    const Medium* medium = nullptr;
    std::int64_t frame = 0;
};

/// Opens raw sectors or a sound file; what it holds counts for more than what the sheet calls it.
ImageFile open_image_file(const std::filesystem::path& path, SheetFile::Kind declared,
                          const std::shared_ptr<SharedReader>& shared);

} // namespace ssm::cdda
