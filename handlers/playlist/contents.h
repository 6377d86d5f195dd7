// SPDX-License-Identifier: MIT
#pragma once

#include "common/playlist_cursor.h"
#include "script.h"

namespace ssm::playlist {

/// Says which entry plays at a time, and where those beside it begin.
class Contents {
public:
    /// The lengths of `program` count `unit` to the second.
    Contents(const Program& program, const std::vector<Entry>& entries, std::uint32_t unit);

    /// The entry at `position` of the program begins at `played` in the stream. The two part when
    /// an entry is skipped, or is not as long as its file states.
    void note(std::int64_t position, std::int64_t played) noexcept;
    /// A seek has brought them together.
    void forget() noexcept { noted_ = 0; }

    /// Answers `entry TIME`, `next TIME` and `previous TIME`; empty for any other message.
    [[nodiscard]] std::optional<std::string> answer(std::string_view message) const;

private:
    struct Title {
        std::size_t number = 0; ///< 0 for silence.
        std::string text{};
    };
    struct Place {
        const Title* title = nullptr; ///< Null past the end.
        std::int64_t start = 0;
        std::int64_t length = 0;
    };
    struct Start {
        std::int64_t position = 0;
        std::int64_t played = 0;
    };

    [[nodiscard]] Place find(std::int64_t position) const;
    [[nodiscard]] Start start_before(std::int64_t played) const;
    [[nodiscard]] std::int64_t next(Place place) const;
    [[nodiscard]] std::int64_t previous(Place place) const;
    [[nodiscard]] std::string time_of(std::int64_t position) const;

    const Program& program_;
    std::uint32_t unit_;
    std::vector<Title> titles_;
    std::size_t count_ = 0;
    /// The latest: the source is some entries ahead of what is heard.
    std::array<Start, 256> starts_{};
    std::size_t noted_ = 0;
};

} // namespace ssm::playlist
