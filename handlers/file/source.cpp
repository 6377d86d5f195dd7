// SPDX-License-Identifier: MIT
#include "chain.h"
#include "common/pcm_options.h"
#include "common/shared_input.h"
#include "containers.h"
#include "ends.h"
#include "framing.h"
#include "pcm_reader.h"
#include "probe.h"

#include <fmt/format.h>

namespace ssm::file {
namespace {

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
                                               "G@"};
    const std::string head = input.text(0, 8);
    return head.ends_with("ftyp") ||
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
    FileSource(const HandlerArgs& args, const std::shared_ptr<Input>& input)
        : context_(args.context), input_(input),
          chain_(input_, open(args, input), [this](const std::string& text) { warn_once(text); })
    {
    }

    [[nodiscard]] Format format() const override { return chain_.format(); }
    [[nodiscard]] std::optional<Duration> duration() const override { return chain_.duration(); }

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
        // The next file of a chain may have another descriptor.
        if (const auto watched = std::exchange(watched_, std::nullopt);
            watched && watched != input_.fd())
            context_.unwatch(*watched);
        const auto [size, next] = chain_.read(buffer.memory);
        buffer.size = size;
        if (next == FillResult::wait && (watched_ = chain_.pipe()))
            context_.watch(watched_.value_or(-1), Readiness::readable);
        return next;
    }

    Duration seek(Duration time) override
    {
        if (input_.is_pipe())
            throw Error(ErrorCode::unsupported, "a pipe cannot seek");
        return chain_.seek(time);
    }

private:
    std::unique_ptr<Reader> open(const HandlerArgs& args, const std::shared_ptr<Input>& input)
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
            if (auto* const place = refused_pipe(args);
                place != nullptr && input_.is_pipe() && may_be_media(input_))
                *place = input;
            const Layout layout = first_layout(input_);
            // The other kinds have signatures so weak that raw samples often match one.
            const bool certain =
                layout.kind != Layout::Kind::other && layout.kind != Layout::Kind::mpeg;
            if (certain || !is_named_raw(args.address)) {
                auto reader = make_reader(input_, layout);
                if (auto* const place = refused_pipe(args))
                    place->reset();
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
    std::optional<int> watched_;
    Bytes input_;
    Chain chain_;
};

} // namespace

std::unique_ptr<Source> make_source(const HandlerArgs& args)
{
    return std::make_unique<FileSource>(args, open_input(args));
}

} // namespace ssm::file
