// SPDX-License-Identifier: MIT
#pragma once

#include "reader.h"

namespace ssm::playlist {

/// The files that a playlist names: found, measured, and read in one format.
class Catalogue {
public:
    /// Opens every file of `script`, and gives its data their lengths. Open fields of `wanted` are
    /// the first file's. Throws what is wrong with a file, naming its line.
    Catalogue(Script& script, const std::filesystem::path& folder, Format wanted, Context& context);

    [[nodiscard]] const Format& format() const noexcept { return format_; }

    /// Reads the data of `step` from frame `from` on. Returns the bytes, and whether they end it.
    std::pair<std::size_t, bool> read(const Step& step, std::int64_t from,
                                      std::span<std::byte> room);

private:
    struct File {
        Entry entry;
        std::int64_t frames = 0;
        /// Size and time of change, when it was measured.
        std::pair<std::uintmax_t, std::filesystem::file_time_type> stamp{};
    };
    struct Stretch {
        const File* file = nullptr; ///< Null for silence.
        std::int64_t first = 0;
        /// Whether it ends before its file does.
        bool cut = true;
    };

    const File& find(const Entry& entry, Context& context);
    void measure(Step& step, const Entry& entry);
    std::size_t read_file(const File& file, std::int64_t frame, std::span<std::byte> room);

    Format wanted_;
    Format format_;
    Reader reader_;
    std::map<std::string, File> files_;
    std::vector<Stretch> stretches_;
    /// Where the reader stands.
    const File* open_ = nullptr;
    std::int64_t next_frame_ = 0;
};

} // namespace ssm::playlist
