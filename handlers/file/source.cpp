// SPDX-License-Identifier: MIT
#include "chain.h"
#include "common/pcm_options.h"
#include "common/shared_input.h"
#include "containers.h"
#include "ends.h"
#include "framing.h"
#include "pcm_reader.h"
#include "probe.h"
#include "writers.h"

#include <fmt/format.h>

namespace ssm::file {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t buffer_size = 128 << 10;
/// The most sound that waits in a pipe that is played.
constexpr Duration pipe_backlog = 100ms;
/// How late a live writer may be, beyond what the targets' buffers allow.
constexpr Duration live_latency = 100ms;

std::vector<std::string_view> missing_words(const Format& raw)
{
    std::vector<std::string_view> words;
    if (raw.encoding.empty())
        words.emplace_back("format=");
    if (raw.rate == 0)
        words.emplace_back("rate=");
    if (raw.channels == 0)
        words.emplace_back("channels=");
    return words;
}

/// Whether a pipe is worth another handler's try, which reads much of it before it gives up.
bool may_be_media(Bytes& input)
{
    using namespace std::string_view_literals;
    constexpr std::string_view signatures[] = {"\x1a\x45\xdf\xa3",
                                               "RIFF",
                                               "RF64",
                                               "riff",
                                               "FORM",
                                               "caff",
                                               ".snd",
                                               "fLaC",
                                               "OggS",
                                               "ID3",
                                               "wvpk",
                                               "MAC ",
                                               "TTA1",
                                               "FLV",
                                               "nut/",
                                               "YUV4",
                                               "#!AM",
                                               "\x30\x26\xb2\x75",
                                               "\x0b\x77",
                                               "\x7f\xfe\x80\x01",
                                               "\xff\xf1",
                                               "\xff\xf9",
                                               "\0\0\1\xba"sv,
                                               "\x06\x0e\x2b\x34",
                                               "DKIF",
                                               "MThd"};
    const std::string head = input.text(0, 8);
    // A transport stream has only the byte that begins each packet. Blu-ray puts four before it.
    const auto has_packets = [&](std::int64_t first, std::int64_t size) {
        return input.text(first, 1) == "G" && input.text(first + size, 1) == "G";
    };
    return head.ends_with("ftyp") || head.ends_with("moov") || has_packets(0, 188) ||
           has_packets(4, 192) ||
           std::any_of(std::begin(signatures), std::end(signatures),
                       [&](std::string_view signature) { return head.starts_with(signature); });
}

/// A broadcast is joined in the middle of a frame. A file that was cut so is left to `multitrack`,
/// which also knows the containers that hold such frames.
Layout first_layout(Bytes& input)
{
    constexpr std::int64_t longest_frame = 2881;
    Layout layout = find_layout(input, 0);
    if (layout.kind != Layout::Kind::other || !input.is_pipe() || may_be_media(input))
        return layout;
    const auto frames = find_mpeg_frames(input, 0, longest_frame);
    return frames ? find_layout(input, *frames) : layout;
}

class FileSource final : public Source {
public:
    explicit FileSource(const HandlerArgs& args)
        : context_(args.context), raw_(pcm_options(args.options)),
          is_named_raw_(is_named_raw(args.address)), timeout_(pipe_timeout(args)),
          is_live_(args.options.flag("live").value_or(false))
    {
        const bool stays = args.options.flag("stay").value_or(false);
        input_ = open_input(args);
        if (is_live_ && !input_->is_pipe())
            throw Error(ErrorCode::invalid_argument, "live=true is for a pipe, and this is a file");
        if (stays)
            writers_.emplace(args.address, timeout_, input_, context_);
        while (writers_ && !is_raw() && input_->text(0, 1).empty())
            next_writer();
        // A file that has a name can be opened again.
        const bool is_once = input_->is_pipe() || args.address == "-";
        open(is_once && !stays && !is_live_ ? refused_pipe(args) : nullptr);
        format_ = chain_->format();
    }

    [[nodiscard]] Format format() const override { return format_; }
    [[nodiscard]] std::optional<Duration> duration() const override
    {
        return writers_ || is_live_ ? std::nullopt : chain_->duration();
    }
    [[nodiscard]] Duration latency() const override { return is_live_ ? live_latency : 0s; }

    void adjust(Protocol& offer) override
    {
        if (input_->is_pipe()) {
            offer.seekable = offer.physical_seek = false;
            offer.intermittent = true;
            offer.prerolls = !is_live_;
        }
        // Not in the installed protocol, which the target shares: live sources want small buffers.
        if (offer.buffer_size == 0)
            offer.buffer_size = buffer_size;
    }

    void service() override
    {
        if (!input_->is_pipe() || (chain_ && chain_->pipe() != input_->fd()))
            return;
        if (writers_)
            writers_->watch_for_hangup();
        // Only real-time targets need data by some time. A conversion is quicker with a large pipe.
        if (!is_live_ && !is_limited_ && context_.timeline().time > 0s) {
            input_->limit_backlog(time_to_frames(pipe_backlog, format_.rate) * frame_size(format_));
            is_limited_ = true;
        }
    }

    FillResult fill(WritableBuffer& buffer) override
    {
        // The next file of a chain may have another descriptor.
        if (const auto watched = std::exchange(watched_, std::nullopt);
            watched && watched != input_->fd())
            context_.unwatch(*watched);
        if (!chain_)
            return meet_writer();

        const auto [size, next] = chain_->read(buffer.memory);
        buffer.size = size;
        has_sounded_ = has_sounded_ || size != 0;
        if (next == FillResult::reformat)
            format_ = chain_->format();
        if (next == FillResult::wait)
            return await(chain_->pipe().value_or(-1));
        if (next != FillResult::end || !writers_)
            return next;
        next_writer();
        return FillResult::more;
    }

    Duration seek(Duration time) override
    {
        if (input_->is_pipe())
            throw Error(ErrorCode::unsupported, "a pipe cannot seek");
        return chain_->seek(time);
    }

private:
    [[nodiscard]] bool is_raw() const { return missing_words(raw_).empty(); }

    /// If it refuses the input, it leaves that in `place` for the next handler.
    void open(std::shared_ptr<void>* place)
    {
        bytes_ = std::make_unique<Bytes>(input_);
        chain_ = std::make_unique<Chain>(
            *bytes_, first_reader(*bytes_, place),
            [this](const std::string& text) { warn_once(text); }, writers_.has_value());
    }

    std::unique_ptr<Reader> first_reader(Bytes& bytes, std::shared_ptr<void>* place)
    {
        if (bytes.size() == 0)
            throw Error(ErrorCode::io, "it is empty (0 bytes)");
        if (is_raw()) {
            bytes.end_header();
            return std::make_unique<PcmReader>(bytes, raw_, 0, bytes.size());
        }

        if (raw_ == Format{.type = MediaType::audio}) {
            if (bytes.text(0, 1).empty())
                throw Error(ErrorCode::io, "it is empty (0 bytes)");
            if (place != nullptr && may_be_media(bytes))
                *place = input_;
            const Layout layout = first_layout(bytes);
            // The other kinds have signatures so weak that raw samples often match one.
            const bool certain =
                layout.kind != Layout::Kind::other && layout.kind != Layout::Kind::mpeg;
            if (certain || !is_named_raw_) {
                auto reader = make_reader(bytes, layout);
                if (place != nullptr)
                    place->reset();
                warn_once(layout.warning);
                return reader;
            }
        }
        throw Error(ErrorCode::invalid_argument,
                    fmt::format("raw PCM needs its format, rate and channels; add {}",
                                fmt::join(missing_words(raw_), " ")));
    }

    void next_writer()
    {
        chain_.reset();
        bytes_.reset();
        if (writers_)
            input_ = writers_->advance();
        deadline_.reset();
        is_refused_ = is_limited_ = false;
    }

    /// One writer's garbage does not keep the next from being played.
    FillResult meet_writer()
    {
        if (is_refused_)
            return skip_writer();
        if (!input_->has_news())
            return await(input_->fd());
        try {
            open(nullptr);
        } catch (const Error& error) {
            if (input_->has_begun())
                context_.warn(fmt::format("a writer is not played: {}", error.what()));
            is_refused_ = true;
            return FillResult::more;
        }
        Format next = chain_->format();
        next.tags = format_.tags;
        if (next == format_)
            return FillResult::more;
        format_ = chain_->format();
        is_limited_ = false;
        return FillResult::reformat;
    }

    FillResult skip_writer()
    {
        const auto count = input_->skip();
        if (!count)
            return await(input_->fd());
        if (*count == 0)
            next_writer();
        return FillResult::more;
    }

    FillResult await(int fd)
    {
        context_.watch(watched_.emplace(fd), Readiness::readable);
        if (!timeout_ || fd != input_->fd() || input_->has_begun())
            return FillResult::wait;
        const TimePoint now = context_.now();
        deadline_ = deadline_.value_or(now + *timeout_);
        context_.wake_at(*deadline_);
        if (now < *deadline_)
            return FillResult::wait;
        if (has_sounded_)
            return FillResult::end;
        throw Error(ErrorCode::timeout,
                    fmt::format("nothing came through the pipe in {}; timeout= allows longer",
                                to_string(*timeout_)));
    }

    void warn_once(const std::string& message)
    {
        if (!message.empty() && !std::exchange(warned_, true))
            context_.warn(message);
    }

    Context& context_;
    Format raw_;
    bool is_named_raw_;
    std::optional<Duration> timeout_;
    bool is_live_;
    std::optional<Writers> writers_;
    Format format_;
    bool warned_ = false;
    bool has_sounded_ = false;
    bool is_limited_ = false;
    std::optional<int> watched_;

    // Of the file, or of the present writer. That has no chain until it has come.
    std::shared_ptr<Input> input_;
    std::unique_ptr<Bytes> bytes_;
    std::unique_ptr<Chain> chain_;
    std::optional<TimePoint> deadline_;
    bool is_refused_ = false;
};

} // namespace

std::unique_ptr<Source> make_source(const HandlerArgs& args)
{
    return std::make_unique<FileSource>(args);
}

} // namespace ssm::file
