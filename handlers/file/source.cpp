// SPDX-License-Identifier: MIT
#include "common/pcm_options.h"
#include "containers.h"
#include "ends.h"
#include "pcm_reader.h"
#include "probe.h"

#include <fmt/format.h>

namespace ssm::file {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t buffer_size = 128 << 10;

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

class FileSource final : public Source {
public:
    explicit FileSource(const HandlerArgs& args)
        : context_(args.context),
          input_(args.address, args.options.time("timeout", 1ms, 24h).value_or(10s)),
          reader_(open(args)), format_(reader_->format())
    {
    }

    [[nodiscard]] Format format() const override { return format_; }

    void adjust(Protocol& offer) override
    {
        if (input_.is_pipe())
            offer.seekable = offer.physical_seek = false;
        // Not in the installed protocol, which the target shares: live sources want small buffers.
        if (offer.buffer_size == 0)
            offer.buffer_size = buffer_size;
    }

    FillResult fill(WritableBuffer& buffer) override
    {
        const std::size_t room = buffer.memory.size() - buffer.memory.size() % frame_size(format_);
        const auto [size, next] = reader_->read(buffer.memory.first(room));
        buffer.size = size;
        warn_once(reader_->damage());
        if (const auto pipe = reader_->pipe(); pipe && next == FillResult::wait)
            context_.watch(*pipe, Readiness::readable);
        return next;
    }

    [[nodiscard]] std::optional<Duration> duration() const override
    {
        const auto frames = reader_->frames();
        if (!frames || *frames / format_.rate >= Duration::max() / 1s)
            return {};
        return frames_to_time(*frames, format_.rate);
    }

    Duration seek(Duration time) override
    {
        if (input_.is_pipe())
            throw Error(ErrorCode::unsupported, "a pipe cannot seek");
        const std::int64_t frame = time_to_frames(std::max(time, Duration{}), format_.rate);
        return frames_to_time(reader_->seek(frame), format_.rate);
    }

private:
    std::unique_ptr<Reader> open(const HandlerArgs& args)
    {
        const Format raw = pcm_options(args.options);
        const auto missing = missing_words(raw);
        if (input_.size() == 0)
            throw Error(ErrorCode::io, "it is empty (0 bytes)");
        if (missing.empty()) {
            input_.end_header();
            return std::make_unique<PcmReader>(input_, raw, 0, input_.size());
        }

        if (raw == Format{.type = MediaType::audio}) {
            if (input_.text(0, 1).empty())
                throw Error(ErrorCode::io, "it is empty (0 bytes)");
            const Layout layout = find_layout(input_);
            // The other kinds have signatures so weak that raw samples often match one.
            const bool certain =
                layout.kind != Layout::Kind::other && layout.kind != Layout::Kind::mpeg;
            if (certain || !is_named_raw(args.address)) {
                auto reader = make_reader(input_, layout);
                warn_once(layout.warning);
                return reader;
            }
        }
        throw Error(ErrorCode::invalid_argument,
                    fmt::format("raw PCM needs its format, rate and channels; add {}",
                                fmt::join(missing, " ")));
    }

    void warn_once(const std::string& message)
    {
        if (!message.empty() && !std::exchange(warned_, true))
            context_.warn(message);
    }

    Context& context_;
    bool warned_ = false;
    Input input_;
    std::unique_ptr<Reader> reader_;
    Format format_;
};

} // namespace

std::unique_ptr<Source> make_source(const HandlerArgs& args)
{
    return std::make_unique<FileSource>(args);
}

} // namespace ssm::file
