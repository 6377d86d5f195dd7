// SPDX-License-Identifier: MIT
#include "drive.h"
#include "image.h"
#include "sheet.h"

#include <fmt/format.h>

#include <utility>

namespace ssm::cdda {
namespace {

constexpr std::uint32_t buffers_per_second = 5;
/// Paranoia delivers nothing while it reads 16 s of sound twice over.
constexpr std::uint32_t drive_reserve = 30 * buffers_per_second;

bool wants_drive(const HandlerArgs& args)
{
    std::error_code ignored;
    return args.address.empty() || std::filesystem::is_block_file(args.address, ignored) ||
           args.options.text("paranoia");
}

class CddaSource final : public Source {
public:
    explicit CddaSource(const HandlerArgs& args)
        : context_(args.context), from_drive_(wants_drive(args))
    {
        const auto number = args.options.integer("track", 0, max_track);
        if (!from_drive_ && args.options.text("speed"))
            throw Error(ErrorCode::invalid_argument, "speed= is for drives");
        disc_ = from_drive_ ? open_drive(args) : open_image(args.address, context_);
        choose_tracks(number);
        first_ = next_ = tracks_.front().start;
        end_ = tracks_.back().end;
        if (std::any_of(tracks_.begin(), tracks_.end(), [](auto& track) { return track.emphasis; }))
            context_.warn("it was recorded with pre-emphasis, which is not undone");
    }

    [[nodiscard]] Format format() const override { return disc_.format; }
    [[nodiscard]] std::optional<Duration> duration() const override { return time_of(end_); }

    void adjust(Protocol& offer) override
    {
        if (offer.buffer_size == 0)
            offer.buffer_size =
                std::max(disc_.format.rate / buffers_per_second, 1U) * offer.block_size;
        if (from_drive_)
            offer.max_buffers = std::max(offer.max_buffers, drive_reserve);
    }

    FillResult fill(WritableBuffer& buffer) override
    {
        if (next_ == end_)
            return FillResult::end;
        const auto& extents = disc_.contents.extents;
        const Extent& extent = *std::partition_point(
            extents.begin(), extents.end(), [&](const Extent& each) { return each.end <= next_; });
        const std::size_t frame = frame_size(disc_.format);
        const auto room = buffer.memory.first(
            std::min<std::size_t>(buffer.memory.size() / frame, extent.end - next_) * frame);
        buffer.size = read(extent, room);

        const std::int64_t after = next_ + static_cast<std::int64_t>(buffer.size / frame);
        for (const DiscTrack& track : tracks_) {
            if (track.start >= next_ && track.start < after)
                context_.post_cue_point(time_of(track.start), track.number, track.title);
        }
        next_ = after;
        if (buffer.size < room.size()) {
            context_.warn(
                fmt::format("the image is cut short or damaged; it ends at {:.3f}s of {:.3f}s",
                            to_seconds(time_of(next_)), to_seconds(time_of(end_))));
            return FillResult::end;
        }
        return next_ == end_ ? FillResult::end : FillResult::more;
    }

    Duration seek(Duration time) override
    {
        next_ = std::clamp(first_ + time_to_frames(time, disc_.format.rate), first_, end_);
        return time_of(next_);
    }

private:
    void choose_tracks(std::optional<std::int64_t> number)
    {
        const auto& all = disc_.contents.tracks;
        std::copy_if(all.begin(), all.end(), std::back_inserter(tracks_),
                     [](const DiscTrack& track) { return track.audio; });
        if (tracks_.empty())
            throw Error(ErrorCode::unsupported,
                        "it has no audio tracks; for CD-XA sound, name the image itself");
        if (!number)
            return;
        const auto chosen = std::find_if(all.begin(), all.end(), [&](const DiscTrack& track) {
            return track.number == *number;
        });
        if (chosen == all.end() || !chosen->audio) {
            throw Error(ErrorCode::invalid_argument,
                        fmt::format("track {} {}; the audio tracks go from {} to {}", *number,
                                    chosen == all.end() ? "does not exist" : "is data",
                                    tracks_.front().number, tracks_.back().number));
        }
        tracks_ = {*chosen};
        auto& tags = disc_.format.tags;
        tags["track"] = std::to_string(chosen->number);
        if (!chosen->title.empty())
            tags["title"] = chosen->title;
        if (!chosen->performer.empty())
            tags["artist"] = chosen->performer;
    }

    std::size_t read(const Extent& extent, std::span<std::byte> samples)
    {
        std::size_t size = 0;
        if (extent.medium) {
            size = disc_.media[*extent.medium]->read(extent.offset + next_ - extent.start, samples);
            if (size == samples.size() || !another_file_follows(extent))
                return size;
            if (std::exchange(last_damaged_, extent.medium) != extent.medium) {
                const std::int64_t heard = size / frame_size(disc_.format);
                context_.warn(fmt::format("a file is cut short or damaged at {:.3f}s; what it "
                                          "lacks is played as silence",
                                          to_seconds(time_of(next_ + heard))));
            }
        }
        std::fill(samples.begin() + size, samples.end(), std::byte{});
        return samples.size();
    }

    [[nodiscard]] bool another_file_follows(const Extent& extent) const
    {
        const auto& extents = disc_.contents.extents;
        return std::any_of(extents.begin(), extents.end(), [&](const Extent& other) {
            return other.medium > extent.medium && other.start < end_;
        });
    }

    [[nodiscard]] Duration time_of(std::int64_t frame) const
    {
        return frames_to_time(frame - first_, disc_.format.rate);
    }

    Context& context_;
    bool from_drive_;
    Disc disc_;
    std::vector<DiscTrack> tracks_; ///< Those that are played.
    std::int64_t first_ = 0;
    std::int64_t next_ = 0;
    std::int64_t end_ = 0;
    std::optional<std::size_t> last_damaged_; ///< The medium that was last warned of.
};

HandlerInfo describe()
{
    return {.name = "cdda",
            .summary = "Audio CDs: a CUE sheet, or a drive such as cdda:/dev/sr0",
            .options = {{"track", "the one track to play (the whole disc)"},
                        {"paranoia", "a drive's error correction: off, overlap or full (overlap)"},
                        {"speed", "a drive's speed, in multiples of real time"}},
            .protocols = {{.format = {.type = MediaType::audio},
                           .max_buffers = 12,
                           .physical_seek = true,
                           .blocking = true}},
            .source = make<CddaSource>,
            .devices = list_drives};
}

} // namespace
} // namespace ssm::cdda

SSM_PLUGIN(ssm::cdda::describe);
