// SPDX-License-Identifier: MIT
#include "probe.h"

#include "channels.h"
#include "decoding_thread.h"
#include "pcm_reader.h"
#include "run_reader.h"

namespace ssm::file {
namespace {

/// Empty if the samples need decoding or swapping.
std::optional<SampleFormat> as_stored(const SF_INFO& raw)
{
    if ((raw.format & SF_FORMAT_ENDMASK) == SF_ENDIAN_BIG)
        return {};
    switch (raw.format & SF_FORMAT_SUBMASK) {
    case SF_FORMAT_PCM_U8:
        return SampleFormat::u8;
    case SF_FORMAT_PCM_16:
        return SampleFormat::s16;
    case SF_FORMAT_PCM_24:
        return SampleFormat::s24;
    case SF_FORMAT_PCM_32:
        return SampleFormat::s32;
    case SF_FORMAT_FLOAT:
        return SampleFormat::f32;
    case SF_FORMAT_DOUBLE:
        return SampleFormat::f64;
    default:
        return {};
    }
}

std::unique_ptr<Reader> without_blocking(Bytes& input, std::unique_ptr<Reader> decoder)
{
    input.end_header();
    if (input.is_pipe())
        return std::make_unique<DecodingThread>(input, std::move(decoder));
    return decoder;
}

std::unique_ptr<Reader> linear_reader(Bytes& input, const Layout& layout, const SF_INFO& raw)
{
    if (const auto samples = as_stored(raw)) {
        input.end_header();
        return std::make_unique<PcmReader>(
            input, pcm_format(*samples, raw.samplerate, raw.channels), layout.data, layout.length);
    }
    const Decoder::Window samples{.start = layout.data, .size = layout.length};
    return without_blocking(input, std::make_unique<Decoder>(input, samples, raw));
}

Decoder::Window whole_container(Bytes& input, const Layout& layout)
{
    Decoder::Window window{.start = layout.start,
                           .is_recognised = layout.kind != Layout::Kind::other};
    if (const auto size = input.size())
        window.size = std::max<std::int64_t>(*size - layout.start, 0);
    if (layout.kind == Layout::Kind::chunked) {
        // libsndfile looks for chunks behind the samples, so of a pipe it sees only the header.
        if (input.is_pipe())
            window.size = layout.data - layout.start;
        else if (const auto next = find_next_file(input, layout.data + layout.length.value_or(0)))
            window.size = *next - layout.start;
        window.patch = layout.field.encode(input.is_pipe() ? 0 : layout.length.value_or(0));
        window.patch_offset = layout.field.offset;
    }
    return window;
}

/// For all that has no Framing.
std::unique_ptr<Reader> container_reader(Bytes& input, const Layout& layout)
{
    if (const auto format = plain_wave_format(input, layout)) {
        input.end_header();
        return std::make_unique<PcmReader>(input, *format, layout.data, layout.length);
    }
    auto decoder = std::make_unique<Decoder>(input, whole_container(input, layout));
    if (layout.kind == Layout::Kind::chunked) {
        if (const auto raw = decoder->as_raw())
            return linear_reader(input, layout, *raw);
        if (input.is_pipe())
            throw Error(ErrorCode::unsupported, "its codec cannot be read from a pipe; use a file");
    }
    const bool has_samples =
        layout.kind == Layout::Kind::chunked ? layout.length != 0 : decoder->frames() != 0;
    if (!decoder->peek() && has_samples)
        throw Error(ErrorCode::unsupported, "libsndfile opens it but decodes none of its samples");
    return decoder;
}

} // namespace

std::unique_ptr<Reader> make_reader(Bytes& input, const Layout& layout)
{
    using enum Layout::Kind;
    if (input.is_pipe() && layout.kind == other)
        throw Error(ErrorCode::unsupported, "the pipe carries no known audio header; for raw PCM, "
                                            "give format=, rate= and channels=");
    std::unique_ptr<Reader> reader;
    if (layout.kind == chunked || layout.kind == other) {
        reader = container_reader(input, layout);
    } else {
        const auto make = layout.kind == flac  ? flac_framing
                          : layout.kind == ogg ? ogg_framing
                                               : mpeg_framing;
        reader = without_blocking(
            input, std::make_unique<RunReader>(make(input, layout), input.is_pipe()));
    }
    const std::uint32_t channels = reader->format().channels;
    Tags tags = layout.tags;
    tags.erase("itunsmpb");
    reader->describe(layout.channel_chunk.empty()
                         ? layout_of_mask(layout.channel_mask, channels)
                         : core_audio_layout(layout.channel_chunk, channels),
                     std::move(tags),
                     layout.length ? std::optional(layout.data + *layout.length) : std::nullopt);
    return reader;
}

} // namespace ssm::file
