// SPDX-License-Identifier: MIT
#include "catalog.h"
#include "common/regular_file.h"

#include <ssm/plugin.h>

#include <fmt/format.h>

namespace ssm::cdxa {
namespace {

constexpr std::uint32_t sectors_per_buffer = 17;

/// Reads only the sectors of tracks that have a target, in the order of their times. So tracks that
/// lie one after the other on the disc do not starve each other.
class CdxaSource final : public Source {
public:
    explicit CdxaSource(const HandlerArgs& args) : context_(args.context), file_(args.address)
    {
        const Selection selection{args.options.integer("file", 0, 255),
                                  args.options.integer("channel", 0, 254)};
        catalog_ =
            scan([&](std::int64_t at, auto bytes) { static_cast<void>(file_.read(at, bytes)); },
                 file_.size(), selection);
        for (const std::string& warning : catalog_.warnings)
            context_.warn(warning);
    }

    [[nodiscard]] std::vector<Track> tracks() const override
    {
        std::vector<Track> tracks;
        tracks.reserve(catalog_.streams.size());
        for (const Substream& stream : catalog_.streams)
            tracks.push_back(stream.track);
        return tracks;
    }

    void select(const std::vector<std::uint32_t>& tracks) override
    {
        std::vector<Cursor> cursors;
        for (const std::uint32_t track : tracks) {
            const Substream& stream = catalog_.streams.at(track);
            if (stream.kind == Kind::audio)
                check_coding(stream);
            cursors.push_back({track, &stream});
        }
        cursors_ = std::move(cursors);
    }

    void adjust(Protocol& offer) override
    {
        if (std::any_of(cursors_.begin(), cursors_.end(),
                        [](const Cursor& cursor) { return cursor.stream->kind == Kind::movie; }))
            offer.max_frame_size = max_chunks * chunk_size;
    }

    [[nodiscard]] std::optional<Duration> duration() const override
    {
        Duration longest{};
        for (const Cursor& cursor : cursors_)
            longest = std::max(longest, cursor.stream->time(cursor.stream->entries.size()));
        return longest;
    }

    FillResult fill(WritableBuffer& buffer) override
    {
        const std::size_t room =
            std::min(buffer.records.size(), buffer.memory.size() / sector_size);
        if (room == 0)
            throw Error(ErrorCode::negotiation, "its buffers are smaller than a sector");
        for (; buffer.record_count < room; ++buffer.record_count) {
            Cursor* const cursor = earliest();
            if (cursor == nullptr)
                return FillResult::end;
            const std::size_t offset = buffer.record_count * sector_size;
            Record& record = buffer.records[buffer.record_count];
            record = read_next(*cursor, buffer.memory.subspan(offset, sector_size));
            record.track = cursor->track;
            record.offset += offset;
            cursor->ended = record.last;
        }
        return FillResult::more;
    }

    Duration seek(Duration time) override
    {
        Duration landed = time;
        for (Cursor& cursor : cursors_) {
            cursor.next = cursor.stream->entry_for(time);
            cursor.ended = false;
            if (!cursor.exhausted())
                landed = std::min(landed, cursor.time());
        }
        return landed;
    }

private:
    struct Cursor {
        std::uint32_t track;
        const Substream* stream;
        std::size_t next = 0;
        bool ended = false; ///< Its last record has been sent.

        [[nodiscard]] Duration time() const { return stream->time(next); }
        [[nodiscard]] bool exhausted() const { return next == stream->entries.size(); }
    };

    void check_coding(const Substream& audio) const
    {
        const std::string& name = audio.track.name;
        if ((audio.audio_coding & coding::reserved) != 0) {
            throw Error(ErrorCode::unsupported,
                        fmt::format("{} is not ADPCM (coding {:#04x}); for a Video CD, put "
                                    "multitrack: before its name",
                                    name, audio.audio_coding));
        }
        // libavcodec would take these for 4-bit samples, and make noise of them.
        if ((audio.audio_coding & coding::eight_bits) != 0)
            throw Error(ErrorCode::unsupported,
                        name + " is 8-bit ADPCM (level A); only levels B and C can be decoded");
        if ((audio.audio_coding & coding::emphasis) != 0)
            context_.warn(name + " was recorded with pre-emphasis, which is not undone");
    }

    Cursor* earliest()
    {
        Cursor* best = nullptr;
        for (Cursor& cursor : cursors_) {
            if (!cursor.ended && (best == nullptr || cursor.time() < best->time()))
                best = &cursor;
        }
        return best;
    }

    Record read_next(Cursor& cursor, std::span<std::byte> sector) const
    {
        if (cursor.exhausted())
            return {.last = true};
        const std::uint32_t number = cursor.stream->entries[cursor.next].sector;
        if (file_.read(catalog_.origin + number * sector_size, sector) != sector_size)
            throw Error(ErrorCode::io, "it was cut short while it was being read");
        return cursor.stream->record(cursor.next++);
    }

    Context& context_;
    RegularFile file_;
    Catalog catalog_;
    std::vector<Cursor> cursors_;
};

HandlerInfo describe()
{
    return {.name = "cdxa",
            .summary = "CD-ROM XA: splits raw Mode 2 sectors into audio, video and data",
            .options = {{"file", "only the sectors with this file number"},
                        {"channel", "only the sectors with this channel number"}},
            .protocols = {{.buffer_size = sectors_per_buffer * sector_size,
                           .min_buffers = 8,
                           .max_buffers = 16,
                           .interleaved = true,
                           .records_per_buffer = sectors_per_buffer,
                           .physical_seek = true,
                           .blocking = true}},
            .source = make<CdxaSource>};
}

} // namespace
} // namespace ssm::cdxa

SSM_PLUGIN(ssm::cdxa::describe);
