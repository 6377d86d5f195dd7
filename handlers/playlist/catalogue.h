// SPDX-License-Identifier: MIT
#pragma once

#include "media_file.h"
#include "resampling.h"
#include "skipper.h"

namespace ssm::playlist {

/// Warns if `own` loses by being played as `played`, in a field that `wanted` did not ask for.
void warn_if_reduced(Context& context, const std::string& path, const Format& own,
                     const Format& played, const Format& wanted);

/// The files that a playlist names: measured, and read in one format.
class Catalogue final : Resampling::Entries {
public:
    /// Opens every file of `script`, and gives its data their lengths. Open fields of `wanted` are
    /// the first file's. Throws what is wrong with a file, naming its line.
    Catalogue(Script& script, Format wanted, Context& context);

    [[nodiscard]] const Format& format() const noexcept { return format_; }

    /// Reads the data of `step`, at which `cursor` stands, from frame `from` on.
    Resampling::Result read(const Step& step, const Cursor& cursor, std::int64_t from,
                            std::span<std::byte> room);
    /// The next read() does not follow on the last.
    void moved() noexcept { resampling_.reset(); }

private:
    struct File {
        MediaFile media;
        std::optional<std::int64_t> track;
        /// Its own; so are the frames of its stretches.
        std::uint32_t rate = 0;
        std::int64_t frames = 0;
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
    void measure(Stretch& stretch, const Entry& entry) const;
    void set_lengths(std::vector<Step>& steps) const;
    [[nodiscard]] Format format_at(std::uint32_t rate) const;
    [[nodiscard]] std::size_t own_frame_size(std::uint32_t rate) const noexcept;
    [[nodiscard]] std::uint32_t rate_of(const Step& step) const override;
    Resampling::Result read_own(const Step& step, std::int64_t from,
                                std::span<std::byte> room) override;
    std::size_t read_file(const File& file, std::int64_t frame, std::span<std::byte> room);

    Context& context_;
    Skipper skipper_;
    Format wanted_;
    Format format_;
    SoundReader reader_;
    std::map<std::string, File> files_;
    std::vector<Entry> entries_;
    std::vector<Stretch> stretches_;
    /// Where the reader stands.
    const File* open_ = nullptr;
    std::int64_t next_frame_ = 0;
    std::unique_ptr<Resampling> resampling_;
};

} // namespace ssm::playlist
