// SPDX-License-Identifier: MIT
#include "chase.h"
#include "common/shared_input.h"
#include "ends.h"
#include "lyrics.h"

#include <fmt/core.h>

namespace ssm::midi {
namespace {

constexpr std::uint32_t lyrics_track = 1;

std::shared_ptr<file::Input> open_song(const HandlerArgs& args)
{
    if (args.address.empty())
        throw Error(ErrorCode::invalid_argument, "it needs the name of a file");
    auto input = file::open_input(args);
    // The manager tries a pipe on one handler after another.
    if (auto* const place = file::refused_pipe(args);
        place != nullptr && input->text(0, 4) != "MThd" && input->text(8, 4) != "RMID") {
        *place = input;
        throw Error(ErrorCode::unsupported, "it is not a MIDI file");
    }
    return input;
}

std::vector<std::uint8_t> read_all(file::Input& input)
{
    constexpr std::size_t step = 65536;
    std::vector<std::uint8_t> bytes;
    while (bytes.size() <= max_file_size) {
        const std::size_t size = bytes.size();
        bytes.resize(size + step);
        const std::size_t count =
            input.read_some(static_cast<std::int64_t>(size),
                            std::as_writable_bytes(std::span(bytes).subspan(size)));
        bytes.resize(size + count);
        if (count == 0)
            return bytes;
        input.end_header();
    }
    throw Error(ErrorCode::unsupported,
                fmt::format("it is larger than the limit of {} MiB", max_file_size >> 20));
}

template <typename Timed>
std::size_t first_from(const std::vector<Timed>& items, Duration time)
{
    const auto is_before = [time](const Timed& item) { return item.time < time; };
    return std::partition_point(items.begin(), items.end(), is_before) - items.begin();
}

class FileSource final : public Source {
public:
    explicit FileSource(const HandlerArgs& args)
        : context_(args.context), charset_(args.options.text("charset")), file_(open_song(args)),
          song_(read_song(read_all(*file_), args.options.integer("sequence", 1, 65535))),
          captions_(
              make_captions(song_, charset_,
                            args.options.choice("lyrics", {"lines", "syllables"}) != "syllables"))
    {
        for (const std::string& warning : song_.warnings)
            context_.warn(warning);
    }

    [[nodiscard]] std::optional<Duration> duration() const override { return song_.length; }

    [[nodiscard]] std::vector<Track> tracks() const override
    {
        std::vector<Track> tracks{{{.type = MediaType::midi}}};
        if (!captions_.empty())
            tracks.push_back({{.type = MediaType::text, .encoding = "utf8"}, "lyrics"});
        return tracks;
    }

    void adjust(Protocol& offer) override
    {
        offer.physical_seek = offer.interleaved = true;
        // Thousands of records, so that targets with offsets can be far apart.
        offer.records_per_buffer = 128;
        offer.max_buffers = std::max(offer.max_buffers, 32U);
        offer.buffer_size = std::max<std::size_t>(offer.buffer_size, 4096);
        for (const Song::Entry& message : song_.messages)
            offer.buffer_size = std::max<std::size_t>(offer.buffer_size, message.size);
        for (const Caption& caption : captions_)
            offer.buffer_size = std::max(offer.buffer_size, caption.text.size());
    }

    Duration seek(Duration time) override
    {
        position_ = time;
        chase_ = chase(song_, time, furthest_);
        unchased_ = chase_;
        message_ = first_from(song_.messages, time);
        marker_ = first_from(song_.markers, time);
        caption_ = first_from(captions_, time);
        if (caption_ != 0 && captions_[caption_ - 1].time + captions_[caption_ - 1].duration > time)
            --caption_;
        return time;
    }

    FillResult fill(WritableBuffer& buffer) override
    {
        Packer packer(buffer);
        while (pack_caption_or_message(packer)) {
        }
        furthest_ = std::max(furthest_, message_);
        if (!post_markers() || has_messages() || caption_ < captions_.size() || !packer.has_room(0))
            return FillResult::more;
        packer.add(song_.length, {}).last = true;
        return FillResult::end;
    }

private:
    [[nodiscard]] bool has_messages() const noexcept
    {
        return !unchased_.empty() || message_ < song_.messages.size();
    }

    /// Of the next message, or else of the end.
    [[nodiscard]] Duration next_time() const noexcept
    {
        if (!unchased_.empty())
            return position_;
        return has_messages() ? song_.messages[message_].time : std::max(song_.length, position_);
    }

    bool pack_caption_or_message(Packer& packer)
    {
        if (caption_ == captions_.size() || captions_[caption_].time > next_time())
            return has_messages() && pack_message(packer);
        const Caption& caption = captions_[caption_];
        if (!packer.has_room(caption.text.size()))
            return false;
        packer.add(caption.time, std::as_bytes(std::span(caption.text)), lyrics_track).duration =
            caption.duration;
        ++caption_;
        return true;
    }

    bool pack_message(Packer& packer)
    {
        const bool chasing = !unchased_.empty();
        const Data message =
            chasing ? first_message(unchased_) : song_.data(song_.messages[message_]);
        if (!packer.has_room(message.size()))
            return false;
        Record& record = packer.add(next_time(), std::as_bytes(message));
        if (chasing)
            unchased_ = unchased_.subspan(message.size());
        else
            ++message_;
        record.duration = next_time() - record.time;
        return true;
    }

    /// False if some that are due had to wait, so as not to flood the queue of events.
    bool post_markers()
    {
        constexpr int most = 64;
        for (int count = 0; count < most; ++count, ++marker_) {
            if (marker_ == song_.markers.size() || song_.markers[marker_].time > next_time())
                return true;
            const Song::Entry& marker = song_.markers[marker_];
            context_.post_cue_point(marker.time, static_cast<std::int64_t>(marker_) + 1,
                                    charset_.decode(song_.data(marker)));
        }
        return false;
    }

    Context& context_;
    Charset charset_;
    /// It stays open, which is how a target knows not to write over it.
    std::shared_ptr<file::Input> file_;
    Song song_;
    std::vector<Caption> captions_;

    Duration position_{}; ///< Of the last seek.
    std::vector<std::uint8_t> chase_;
    Data unchased_;
    std::size_t message_ = 0;
    std::size_t caption_ = 0;
    std::size_t marker_ = 0;
    std::size_t furthest_ = 0; ///< The most that `message_` has been.
};

} // namespace

std::unique_ptr<Source> make_file_source(const HandlerArgs& args)
{
    return std::make_unique<FileSource>(args);
}

} // namespace ssm::midi
