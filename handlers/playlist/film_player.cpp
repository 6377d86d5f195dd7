// SPDX-License-Identifier: MIT
#include "film_player.h"

#include "contents.h"

namespace ssm::playlist {
namespace {

using namespace std::chrono_literals;

/// Sound goes out in pieces no longer than this, so that a number of buffers spans a known time.
constexpr Duration longest_piece = 40ms;
constexpr double pieces_per_second = 50;
/// Sound whose time is off by no more than this follows on what came before.
constexpr Duration sound_jitter = 2ms;
constexpr std::size_t longest_caption = 16384;

Duration frame_period(const Format& format) noexcept
{
    const Ratio rate = format.frame_rate;
    return rate.numerator != 0 ? frames_to_time(rate.denominator, rate.numerator) : 40ms;
}

/// Each entry has its stretch of the stream's time, and all its tracks are laid into that. So no
/// error can add up from one entry or lap to the next.
class FilmPlayer final : public Source {
public:
    FilmPlayer(const HandlerArgs& args, Script script, const Format& sound, std::int64_t laps)
        : context_(args.context), ahead_(args.options.time("ahead", 100ms, 60s)),
          skipper_(context_), reader_([this](std::string text) { context_.warn(std::move(text)); }),
          catalogue_(script, sound, reader_, skipper_, context_), unit_(catalogue_.unit()),
          entries_(std::move(script.entries)), program_(std::move(script.steps), "line", laps),
          cursor_(program_), contents_(program_, entries_, unit_)
    {
    }

    [[nodiscard]] std::vector<Track> tracks() const override { return catalogue_.tracks(); }
    [[nodiscard]] std::optional<Duration> duration() const override
    {
        return program_.duration(unit_);
    }

    void select(const std::vector<std::uint32_t>& chosen) override
    {
        if (std::ranges::equal(chosen, outputs_, {}, {}, &Output::track))
            return;
        outputs_.clear();
        for (const std::uint32_t track : chosen) {
            Output& output =
                outputs_.emplace_back(Output{track, catalogue_.tracks()[track].format});
            if (output.is(MediaType::video)) {
                output.blank = reader_.make_black(output.format);
            } else if (output.is(MediaType::audio)) {
                output.blank.resize(frame_size(output.format) *
                                    std::max<std::int64_t>(frames(longest_piece), 1));
                fill_silence(parse_sample_format(output.format.encoding), output.blank);
            }
        }
        seek({});
    }

    void adjust(Protocol& offer) override
    {
        offer.physical_seek = offer.seekable;
        offer.owner = BufferOwner::source;
        offer.interleaved = true;
        offer.records_per_buffer = 1;
        offer.buffer_size = longest_caption;

        // Pictures wait for their time while a card reads ahead, and while the next file is opened.
        double buffers = 0;
        double bytes = 1;
        for (const Output& output : outputs_) {
            const double rate = output.is(MediaType::video)
                                    ? std::min(1 / to_seconds(frame_period(output.format)), 240.0)
                                : output.is(MediaType::audio) ? pieces_per_second
                                                              : 2;
            buffers += rate;
            bytes += rate * static_cast<double>(output.blank.size());
            offer.buffer_size = std::max(offer.buffer_size, output.blank.size());
        }
        constexpr double affordable_bytes = 192 << 20;
        const double seconds =
            ahead_ ? to_seconds(*ahead_) : std::clamp(affordable_bytes / bytes, 0.5, 2.0);
        offer.max_buffers =
            static_cast<std::uint32_t>(std::clamp<double>(buffers * seconds, 8, max_pool_buffers));
        offer.source_start = offer.max_buffers / 8;
    }

    FillResult fill(WritableBuffer& buffer) override
    {
        while (buffer.record_count == 0) {
            const Step& step = cursor_.current();
            if (step.operation == Operation::exit)
                return FillResult::end;
            if (step.length == 0) {
                raise_event(step);
                cursor_.advance();
            } else if (!play(step, buffer)) {
                into_ = 0;
                is_open_ = false;
                cursor_.advance();
            }
        }
        return FillResult::more;
    }

    void reclaim(std::span<std::byte> memory) noexcept override
    {
        for (Loan& loan : loans_)
            loan.is_out = loan.is_out && loan.bytes.data() != memory.data();
    }

    Duration seek(Duration time) override
    {
        const std::int64_t position = frames(time);
        into_ = cursor_.seek(position);
        start_ = position - into_;
        // From the edge of the data, for the cues that point into it.
        if (into_ != 0)
            cursor_.seek(start_);
        is_open_ = false;
        contents_.forget();
        return time_of(position);
    }

    std::string handle_message(std::string_view text) override
    {
        auto answer = contents_.answer(text);
        return answer ? std::move(*answer) : Source::handle_message(text);
    }

private:
    struct Output {
        std::uint32_t track = 0;
        Format format{};
        /// A black frame, or a piece of silence.
        std::vector<std::byte> blank{};
        /// The stream time up to which it has been given.
        Duration reached{};
        /// Which of the reader's tracks feeds it in this entry, and whether that has begun.
        std::optional<std::size_t> wish{};
        bool has_begun = false;
        bool is_over = false;
        /// Bytes that are used of the sound that the reader offers.
        std::size_t taken = 0;

        [[nodiscard]] Duration jitter() const noexcept { return has_begun ? sound_jitter : 0ns; }
        [[nodiscard]] bool is(MediaType type) const noexcept { return format.type == type; }
    };
    struct Loan {
        std::uint32_t track = 0;
        std::vector<std::byte> bytes{};
        bool is_out = false;
    };

    [[nodiscard]] std::int64_t frames(Duration time) const { return time_to_frames(time, unit_); }
    [[nodiscard]] Duration time_of(std::int64_t count) const
    {
        return frames_to_time(count, unit_);
    }

    void raise_event(const Step& step)
    {
        if (step.operation == Operation::cue && step.time >= time_of(into_))
            context_.post_cue_point(time_of(start_) + step.time, step.value, step.text);
        else if (step.operation == Operation::message && into_ == 0)
            context_.post_message(step.value, step.text);
    }

    /// Makes some progress with the entry of `step`. False when that is over.
    bool play(const Step& step, WritableBuffer& buffer)
    {
        bool more = false;
        const bool is_whole = skipper_.play(entries_[step.value], [&] {
            if (!std::exchange(is_open_, true))
                open(step);
            more = give(buffer);
        });
        if (more)
            return true;
        // What follows a failed entry comes as soon as all tracks have reached the same time.
        if (!is_whole) {
            reader_.close();
            end_ = time_of(start_ + into_);
            for (Output& output : outputs_) {
                output.wish.reset();
                if (!output.is(MediaType::text))
                    end_ = std::max(end_, time_of(frames(output.reached)));
            }
            if (give(buffer))
                return true;
        }
        start_ = frames(end_);
        return false;
    }

    void open(const Step& step)
    {
        contents_.note(cursor_.position(), start_);
        end_ = time_of(start_ + step.length);
        reader_.close();
        for (Output& output : outputs_) {
            output.wish.reset();
            output.has_begun = output.is_over = false;
            output.taken = 0;
            output.reached = time_of(start_ + into_);
        }
        const FilmCatalogue::Film* const film = catalogue_.film_of(step);
        if (film == nullptr)
            return;
        reader_.open(film->media.unchanged(), [&](const std::vector<Track>& /*tracks*/) {
            std::vector<TrackReader::Wish> wishes;
            for (Output& output : outputs_) {
                if (const auto own = film->tracks[output.track]) {
                    output.wish = wishes.size();
                    wishes.push_back({*own, output.format});
                }
            }
            return wishes;
        });
        const Duration cut = entries_[step.value].start;
        shift_ = time_of(start_) - film->start - cut;
        if (cut + time_of(into_) > 0ns)
            reader_.seek(film->start + cut + time_of(into_));
    }

    /// Gives at most one record. False once all tracks have reached the entry's end.
    bool give(WritableBuffer& buffer)
    {
        const std::optional<TrackReader::Piece> piece = reader_.front();
        const Duration due = piece ? std::min(piece->buffer.time + shift_, end_) : end_;
        Output* const fed =
            piece ? &*std::ranges::find(outputs_, std::optional(piece->wish), &Output::wish)
                  : nullptr;
        for (Output& output : outputs_) {
            output.is_over = output.is_over || !piece || !output.wish ||
                             reader_.has_ended(*output.wish) || (&output == fed && due == end_);
        }
        Output* behind = nullptr;
        for (Output& output : outputs_) {
            if (lacks(output, due, &output == fed) &&
                (behind == nullptr || output.reached < behind->reached))
                behind = &output;
        }
        if (behind != nullptr) {
            give_blank(*behind, due, buffer);
            return true;
        }
        const auto goes_on = [](const Output& each) {
            return !each.is_over && !each.is(MediaType::text);
        };
        if (!piece || (due == end_ && std::ranges::none_of(outputs_, goes_on)))
            return false;

        if (!fed->is(MediaType::audio))
            give_frame(*fed, piece->buffer, buffer);
        else if (!give_sound(*fed, piece->buffer, buffer))
            return true;
        reader_.pop(*piece);
        return true;
    }

    /// Whether the file has nothing for `output` until `due`, so that a blank has to stand in.
    /// A film's own pictures need none: each is held until the next.
    [[nodiscard]] bool lacks(const Output& output, Duration due, bool is_fed) const
    {
        if (output.is(MediaType::video))
            return !output.wish && due - output.reached > frame_period(output.format) / 2;
        return output.is(MediaType::audio) && frames(output.reached) < frames(due) &&
               (output.is_over || (is_fed && due - output.reached > output.jitter()));
    }

    void give_blank(Output& output, Duration until, WritableBuffer& buffer)
    {
        if (output.is(MediaType::video)) {
            const Duration period = std::min(frame_period(output.format), end_ - output.reached);
            return lend(output, output.blank, output.reached, period, buffer);
        }
        give_samples(output, output.blank, until, buffer);
    }

    /// Gives the front of `samples`, but none past `until`. Returns the bytes given.
    std::size_t give_samples(Output& output, std::span<const std::byte> samples, Duration until,
                             WritableBuffer& buffer)
    {
        const std::size_t frame = frame_size(output.format);
        const std::int64_t first = frames(output.reached);
        const auto count = std::min<std::int64_t>(
            std::min(samples.size(), output.blank.size()) / frame, frames(until) - first);
        if (count <= 0)
            return 0;
        lend(output, samples.first(count * frame), output.reached,
             time_of(first + count) - output.reached, buffer);
        return count * frame;
    }

    /// True if that was the last of `sound` that is needed.
    bool give_sound(Output& output, const Buffer& sound, WritableBuffer& buffer)
    {
        const Duration early = output.reached - (sound.time + shift_);
        std::size_t& taken = output.taken;
        if (taken == 0 && early > output.jitter())
            taken = std::min(frames(early) * frame_size(output.format), sound.data.size());
        const std::size_t given = give_samples(output, sound.data.subspan(taken), end_, buffer);
        output.has_begun = output.has_begun || given != 0;
        taken = given != 0 && taken + given < sound.data.size() ? taken + given : 0;
        return taken == 0;
    }

    void give_frame(Output& output, const Buffer& frame, WritableBuffer& buffer)
    {
        const Duration time = std::max(frame.time + shift_, time_of(start_));
        const Duration end = std::min(frame.time + shift_ + frame.duration, end_);
        if (end > time)
            lend(output, frame.data, time, end - time, buffer);
    }

    void lend(Output& output, std::span<const std::byte> data, Duration time, Duration duration,
              WritableBuffer& buffer)
    {
        auto loan = std::ranges::find_if(
            loans_, [&](const Loan& each) { return !each.is_out && each.track == output.track; });
        if (loan == loans_.end())
            loan = loans_.insert(loans_.end(), {output.track});
        loan->bytes.assign(data.begin(), data.end());
        loan->is_out = true;
        buffer.memory = loan->bytes;
        buffer.records.front() = {
            .track = output.track, .size = data.size(), .time = time, .duration = duration};
        buffer.record_count = 1;
        output.reached = time + duration;
    }

    Context& context_;
    std::optional<Duration> ahead_;
    Skipper skipper_;
    TrackReader reader_;
    FilmCatalogue catalogue_;
    std::uint32_t unit_;
    std::vector<Entry> entries_;
    Program program_;
    Cursor cursor_;
    Contents contents_;
    std::vector<Output> outputs_;
    std::vector<Loan> loans_;

    /// Where the present entry begins in the stream, and how much of it a seek has left out.
    std::int64_t start_ = 0;
    std::int64_t into_ = 0;
    bool is_open_ = false;
    Duration end_{};
    /// From the file's times to the stream's.
    Duration shift_{};
};

} // namespace

std::unique_ptr<Source> make_film_player(const HandlerArgs& args, Script script,
                                         const Format& sound, std::int64_t laps)
{
    return std::make_unique<FilmPlayer>(args, std::move(script), sound, laps);
}

} // namespace ssm::playlist
