// SPDX-License-Identifier: MIT
#include "film_catalogue.h"

#include "catalogue.h"
#include "folder.h"

namespace ssm::playlist {
namespace {

using namespace std::chrono_literals;
using Wishes = std::vector<TrackReader::Wish>;

/// A longer film is measured by its two ends.
constexpr Duration longest_read_whole = 30s;
constexpr Duration end_stretch = 5s;
/// Containers round their times to the millisecond.
constexpr Duration time_rounding = 1500us;
/// The most that a lossy encoder adds at either end of the sound.
constexpr Duration codec_padding = 50ms;

bool is_picture(const Track& track)
{
    return track.playable && track.format.type == MediaType::video;
}

/// Whether its encoder adds sound at the ends, which not every container says how to remove.
bool is_padded(const Format& sound)
{
    static const std::set<std::string> codecs{"aac", "aac_latm", "ac3",  "dts",    "eac3",
                                              "mp2", "mp3",      "opus", "vorbis", "wmav2"};
    return codecs.contains(sound.encoding);
}

bool entry_is_film(const Entry& entry, TrackReader& reader)
{
    // These need not be opened to know.
    static const std::set<std::string> sounds{"aif", "aiff", "flac", "m4a", "mp3", "opus", "wav"};
    if (entry.path.empty() || entry.is_skipped || sounds.contains(extension_of(entry.path)))
        return false;
    bool found = false;
    try {
        reader.open(endpoint_of(entry), [&](const std::vector<Track>& tracks) {
            // `track=` picks the sound of a film, and leaves its picture out.
            found = !entry.track && std::ranges::any_of(tracks, is_picture);
            return Wishes{};
        });
    } catch (const Error&) {
        return false; // It is told of when the file is measured.
    }
    return found;
}

struct Extent {
    Duration start = Duration::max();
    Duration end = Duration::min();

    [[nodiscard]] bool empty() const noexcept { return start > end; }

    void add(const Buffer& buffer) noexcept
    {
        start = std::min(start, std::max(buffer.time, 0ns));
        end = std::max(end, buffer.time + buffer.duration);
    }

    /// Takes the rounding out of a whole number of frames.
    void snap_to(Ratio rate) noexcept
    {
        if (empty() || rate.numerator == 0)
            return;
        const std::int64_t frames =
            std::llround(to_seconds(end - start) * rate.numerator / rate.denominator);
        const Duration exact = start + frames_to_time(frames * rate.denominator, rate.numerator);
        if (std::chrono::abs(exact - end) <= time_rounding)
            end = exact;
    }
};

/// A film lasts as long as the longer of the two, so that nothing is lost. But sound may stand out
/// by `slack` and be cut, and a container's rounding must not open a gap in it.
Extent joint_extent(Extent picture, Extent sound, Duration slack)
{
    if (picture.empty() || sound.empty())
        return picture.empty() ? sound : picture;
    Extent joint = picture;
    if (picture.start - sound.start > slack)
        joint.start = sound.start;
    if (sound.end - picture.end > (slack > 0ns ? slack : -time_rounding))
        joint.end = sound.end;
    return joint;
}

} // namespace

bool has_film(const Script& script)
{
    TrackReader reader([](const std::string&) {});
    std::set<std::string> seen;
    return std::ranges::any_of(script.entries, [&](const Entry& entry) {
        return (entry.track || seen.insert(entry.path).second) && entry_is_film(entry, reader);
    });
}

FilmCatalogue::FilmCatalogue(Script& script, Format sound, TrackReader& reader, Skipper& skipper,
                             Context& context)
    : asked_sound_(sound), sound_(std::move(sound)), reader_(reader), context_(context),
      films_of_(script.entries.size())
{
    // The first film comes first, so that the list numbers its tracks as that does.
    const auto first = std::ranges::find_if(
        script.entries, [&](const Entry& entry) { return entry_is_film(entry, reader); });
    if (first != script.entries.end())
        skipper.check(*first, [&] { find(*first); });
    for (std::size_t index = 0; index < script.entries.size(); ++index) {
        Entry& entry = script.entries[index];
        if (entry.path.empty())
            continue;
        skipper.check(entry, [&] {
            const Film& film = *(films_of_[index] = &find(entry));
            if (entry.start > film.end - film.start) {
                throw Error(ErrorCode::invalid_argument,
                            fmt::format("start={}: {} lasts only {}", to_string(entry.start),
                                        entry.path, to_string(film.end - film.start)));
            }
        });
    }
    reader.close();
    skipper.remove_skipped(script);

    for (Step& step : script.steps) {
        if (step.operation != Operation::data)
            continue;
        const Entry& entry = script.entries[step.value];
        const Film* const film = film_of(step);
        const Duration rest = film != nullptr ? film->end - film->start - entry.start : max_time;
        step.length = time_to_frames(std::min(entry.duration.value_or(rest), rest), unit());
    }
    for (auto& [key, film] : films_)
        film.tracks.resize(tracks_.size());
}

std::uint32_t FilmCatalogue::unit() const noexcept
{
    return sound_.rate != 0 ? sound_.rate : std::nano::den;
}

const FilmCatalogue::Film& FilmCatalogue::find(const Entry& entry)
{
    std::string key = fmt::format("{}\n{}", entry.path, entry.track.value_or(0));
    for (const auto& [name, value] : entry.keys.entries())
        key += fmt::format("\n{}={}", name, value);
    if (const auto known = films_.find(key); known != films_.end())
        return known->second;
    Film film{MediaFile(entry)};
    measure(entry, film);
    adopt_tracks(entry, film);
    return films_.emplace(std::move(key), std::move(film)).first->second;
}

/// A file's second sound track goes to the list's second, and so on.
void FilmCatalogue::adopt_tracks(const Entry& entry, Film& film)
{
    std::vector<Track> own;
    std::vector<std::size_t> chosen;
    reader_.open(endpoint_of(entry), [&](const std::vector<Track>& tracks) {
        own = tracks;
        Wishes wishes;
        for (std::size_t track = 0; track < tracks.size(); ++track) {
            if (entry.track ? std::cmp_not_equal(track + 1, *entry.track) : !tracks[track].playable)
                continue;
            if (tracks[track].format.type == MediaType::audio && sound_.rate == 0)
                sound_.rate = tracks[track].format.rate;
            wishes.push_back({chosen.emplace_back(track),
                              tracks[track].format.type == MediaType::audio ? sound_ : Format{}});
        }
        return wishes;
    });
    film.tracks.resize(tracks_.size());
    for (std::size_t wish = 0; wish < chosen.size(); ++wish) {
        const Format given = reader_.given(wish).format;
        std::size_t track = 0;
        while (track < tracks_.size() &&
               (tracks_[track].format.type != given.type || film.tracks[track]))
            ++track;
        if (track == tracks_.size()) {
            tracks_.push_back({given, own[chosen[wish]].name});
            film.tracks.emplace_back();
        }
        film.tracks[track] = chosen[wish];
        const Format& played = tracks_[track].format;
        if (given.type == MediaType::audio) {
            warn_if_reduced(context_, entry.path, own[chosen[wish]].format, played, asked_sound_);
        } else if (given.width != played.width || given.height != played.height) {
            context_.warn(fmt::format("{} is {}, and is played as {}", entry.path, to_string(given),
                                      to_string(played)));
        }
    }
}

/// Pictures are not decoded for this. Sound is, since only that tells its length to the frame.
void FilmCatalogue::measure(const Entry& entry, Film& film)
{
    std::vector<Format> formats;
    reader_.open(endpoint_of(entry), [&](const std::vector<Track>& tracks) {
        Wishes wishes;
        for (const MediaType type : {MediaType::video, MediaType::audio}) {
            for (std::size_t track = 0; track < tracks.size(); ++track) {
                if (tracks[track].format.type != type || !tracks[track].playable ||
                    (entry.track && std::cmp_not_equal(track + 1, *entry.track)))
                    continue;
                wishes.push_back({track, {.compressed = type == MediaType::video}});
                formats.push_back(tracks[track].format);
                break;
            }
        }
        return wishes;
    });
    if (formats.empty()) {
        throw Error(ErrorCode::unsupported,
                    fmt::format("{}: {} no sound or picture that can be played", entry.path,
                                entry.track ? fmt::format("track {} is", *entry.track) : "it has"));
    }

    const bool has_picture = formats.front().type == MediaType::video;
    const Duration stated = reader_.duration().value_or(0ns);
    Extent picture;
    Extent sound;
    bool has_jumped = false;
    while (const auto piece = reader_.front()) {
        (has_picture && piece->wish == 0 ? picture : sound).add(piece->buffer);
        reader_.pop(*piece);
        if (stated > longest_read_whole && piece->buffer.time > end_stretch &&
            !std::exchange(has_jumped, true))
            reader_.seek(stated - end_stretch);
    }
    picture.snap_to(formats.front().frame_rate);

    const Duration slack = is_padded(formats.back()) ? codec_padding
                           : has_jumped              ? time_rounding
                                                     : 0ns;
    const Extent joint = joint_extent(picture, sound, slack);
    if (joint.empty())
        throw Error(ErrorCode::io, entry.path + ": it gives no sound or picture");
    film.start = joint.start;
    film.end = joint.end;
}

} // namespace ssm::playlist
