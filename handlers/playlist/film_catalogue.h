// SPDX-License-Identifier: MIT
#pragma once

#include "media_file.h"
#include "skipper.h"
#include "track_reader.h"

namespace ssm::playlist {

/// The files of a list that has films: the tracks that it gives, and how long each entry lasts.
class FilmCatalogue {
public:
    struct Film {
        MediaFile media;
        /// For each track of the list, the file's own if it has one.
        std::vector<std::optional<std::size_t>> tracks{};
        /// The stretch of the file's time that is played.
        Duration start{};
        Duration end{};
    };

    /// Opens every file of `script`, and gives its data their lengths. Open fields of `sound` are
    /// the first file's.
    FilmCatalogue(Script& script, Format sound, TrackReader& reader, Skipper& skipper,
                  Context& context);

    /// Those of the first film, decoded, and then any that only later files have.
    [[nodiscard]] const std::vector<Track>& tracks() const noexcept { return tracks_; }
    /// How many of a length make a second: the rate of all sound tracks, if there is one.
    [[nodiscard]] std::uint32_t unit() const noexcept;
    /// Null for silence.
    [[nodiscard]] const Film* film_of(const Step& step) const { return films_of_[step.value]; }

private:
    const Film& find(const Entry& entry);
    void adopt_tracks(const Entry& entry, Film& film);
    void measure(const Entry& entry, Film& film);

    Format asked_sound_;
    Format sound_;
    TrackReader& reader_;
    Context& context_;
    std::vector<Track> tracks_;
    std::map<std::string, Film> films_;
    std::vector<const Film*> films_of_;
};

/// Whether a file of `script` has moving pictures.
bool has_film(const Script& script);

} // namespace ssm::playlist
