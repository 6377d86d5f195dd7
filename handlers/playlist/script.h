// SPDX-License-Identifier: MIT
// The text formats. Nothing here touches a file.
#pragma once

#include "common/playlist_program.h"

#include <ssm/text.h>

namespace ssm::playlist {

/// A stretch of a media file, or of silence.
struct Entry {
    std::string path{}; ///< As it was written; empty for silence.
    Duration start{};
    std::optional<Duration> duration{};
    std::optional<std::int64_t> track{};
    /// For its handler, such as what describes raw PCM.
    Options keys{};

    std::string title{};
    /// What messages put in front of it, such as `line 3: `.
    std::string place{};
    /// Only one that the user gave can be; a list never names one.
    bool is_url = false;
    bool may_skip = false;
    bool is_skipped = false;
};

/// The `value` of data is an index into `entries`. A wait or a post has only its name, as `text`.
struct Script {
    std::vector<Step> steps;
    std::vector<Entry> entries;
    /// It has nothing but songs, so their order is free.
    bool is_plain = true;

    void add(std::size_t line, Instruction instruction);
    void add(std::size_t line, Entry entry);
    /// Adds an entry, and before it a cue with its number and title.
    void add_song(std::size_t line, Entry entry);
};

// These throw invalid_argument or unsupported, naming the line.

/// Reads any of the formats. Text without the heading of one is M3U if `named_m3u`.
Script parse(std::string_view text, bool named_m3u);
/// Adds to `script` what a line of M3U says; `title` is carried from one line to the next.
void parse_m3u_line(std::string_view text, std::size_t line, std::string& title, Script& script);

/// Gathers the lines of PLS, whose entries play in the order of their numbers.
class PlsReader {
public:
    void read_line(std::string_view text, std::size_t line);
    void add_to(Script& script) const;

private:
    struct Song {
        std::string path;
        std::string title;
        std::size_t line = 0; ///< 0 while it has only a title.
    };
    std::map<std::uint32_t, Song> songs_;
};

std::string_view trim(std::string_view text);

} // namespace ssm::playlist
