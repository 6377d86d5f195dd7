// SPDX-License-Identifier: MIT
#pragma once

#include "resampling.h"
#include "script.h"

namespace ssm::playlist {

/// The files that a playlist names: found, measured, and read in one format.
class Catalogue final : Resampling::Entries {
public:
    /// Opens every file of `script`, and gives its data their lengths. Open fields of `wanted` are
    /// the first file's. Throws what is wrong with a file, naming its line.
    Catalogue(Script& script, const std::filesystem::path& folder, Format wanted, Context& context);

    [[nodiscard]] const Format& format() const noexcept { return format_; }

    /// Reads the data of `step`, at which `cursor` stands, from frame `from` on.
    Resampling::Result read(const Step& step, const Cursor& cursor, std::int64_t from,
                            std::span<std::byte> room);
    /// The next read() does not follow on the last.
    void moved() noexcept { resampling_.reset(); }

private:
    struct File {
        Entry entry;
        /// Its own; so are the frames of its stretches.
        std::uint32_t rate = 0;
        std::int64_t frames = 0;
        /// Size and time of change, when it was measured.
        std::pair<std::uintmax_t, std::filesystem::file_time_type> stamp{};
    };
    struct Stretch {
        const File* file = nullptr; ///< Null for silence.
        std::int64_t first = 0;
        std::int64_t count = 0;
        /// Whether it ends before its file does.
        bool cut = true;
    };

    const File& find(const Entry& entry);
    void adopt_tags(const Format& given);
    void measure(const Step& step, const Entry& entry);
    void set_lengths(std::vector<Step>& steps) const;
    void open(const Entry& entry, const Format& wanted);
    [[nodiscard]] Format format_at(std::uint32_t rate) const;
    [[nodiscard]] std::size_t own_frame_size(std::uint32_t rate) const noexcept;
    [[nodiscard]] std::uint32_t rate_of(const Step& step) const override;
    Resampling::Result read_own(const Step& step, std::int64_t from,
                                std::span<std::byte> room) override;
    std::size_t read_file(const File& file, std::int64_t frame, std::span<std::byte> room);

    Context& context_;
    Format wanted_;
    Format format_;
    SoundReader reader_;
    std::map<std::string, File> files_;
    std::vector<Stretch> stretches_;
    /// Where the reader stands.
    const File* open_ = nullptr;
    std::int64_t next_frame_ = 0;
    std::unique_ptr<Resampling> resampling_;
};

} // namespace ssm::playlist
