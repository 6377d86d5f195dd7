// SPDX-License-Identifier: MIT
#pragma once

#include "common/playlist_cursor.h"
#include "common/sound_reader.h"

#include <deque>

namespace ssm::playlist {

/// How many frames at the rate `to` begin before the end of `frames` at the rate `from`.
inline std::int64_t frames_at(std::int64_t to, std::int64_t frames, std::int64_t from)
{
    return frames / from * to + (frames % from * to + from - 1) / from;
}

/// Changes the rate of entries that follow one another as one signal, so that no join clicks.
/// A resampler needs what comes after a frame, so it runs ahead of the list with its own cursor.
class Resampling {
public:
    /// The bytes that were read, and whether they end the step.
    using Result = std::pair<std::size_t, bool>;

    /// Where the sound comes from.
    class Entries {
    public:
        /// The rate of a step's own frames.
        [[nodiscard]] virtual std::uint32_t rate_of(const Step& step) const = 0;
        /// Reads those, as input_format(), from `from` on.
        virtual Result read_own(const Step& step, std::int64_t from, std::span<std::byte> room) = 0;

    protected:
        ~Entries() = default;
    };

    /// What it takes at `rate`, in order to give `output`.
    static Format input_format(const Format& output, std::uint32_t rate);

    /// Begins at frame `from`, counted as `output` does, of the data at which `cursor` stands.
    Resampling(Context& context, Entries& entries, const Cursor& cursor, std::int64_t from,
               const Format& output);

    /// Gives more of the present step; after its end, of the next.
    Result read(std::span<std::byte> room);
    /// Whether the last step that it gives has ended.
    [[nodiscard]] bool is_over() const noexcept { return fed_all_ && ends_.empty() && !failure_; }

private:
    class Feed;

    FillResult feed(WritableBuffer& buffer);
    bool find_next_step();

    Entries& entries_;
    Cursor cursor_;
    Format output_;
    Format input_;

    std::int64_t from_;    ///< Own frames of the cursor's step that are behind it.
    std::int64_t fed_ = 0; ///< Own frames of all steps.
    bool fed_all_ = false;
    /// Of a later entry. It waits until that one's turn.
    std::exception_ptr failure_;

    std::deque<std::int64_t> ends_; ///< Of the steps that are fed, in frames given.
    std::int64_t given_ = 0;
    std::vector<std::byte> block_;
    std::span<const std::byte> pending_;
    SoundReader reader_;
};

} // namespace ssm::playlist
