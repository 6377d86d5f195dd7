// SPDX-License-Identifier: MIT
#include "probe.h"

#include "decoder.h"
#include "decoding_thread.h"
#include "pcm_reader.h"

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

std::unique_ptr<Reader> without_blocking(Input& input, std::unique_ptr<Decoder> decoder)
{
    input.end_header();
    if (input.is_pipe())
        return std::make_unique<DecodingThread>(input, std::move(decoder));
    return decoder;
}

std::unique_ptr<Reader> linear_reader(Input& input, const Layout& layout, const SF_INFO& raw)
{
    if (const auto samples = as_stored(raw)) {
        input.end_header();
        return std::make_unique<PcmReader>(
            input, pcm_format(*samples, raw.samplerate, raw.channels), layout.data, layout.length);
    }
    const Decoder::Window samples{.start = layout.data, .size = layout.length};
    return without_blocking(input, std::make_unique<Decoder>(input, samples, raw));
}

Decoder::Window whole_container(const Input& input, const Layout& layout)
{
    Decoder::Window window{.start = layout.start, .kind = layout.kind};
    if (const auto size = input.size())
        window.size = std::max<std::int64_t>(*size - layout.start, 0);
    if (layout.kind == Layout::Kind::chunked) {
        // libsndfile looks for chunks behind the samples, so of a pipe it sees only the header.
        if (input.is_pipe())
            window.size = layout.data - layout.start;
        window.patch = layout.field.encode(input.is_pipe() ? 0 : layout.length.value_or(0));
        window.patch_offset = layout.field.offset;
    }
    return window;
}

bool has_samples(Input& input, const Layout& layout, const Decoder& decoder)
{
    if (layout.kind == Layout::Kind::chunked)
        return layout.length != 0;
    if (layout.kind == Layout::Kind::flac)
        return !input.text(layout.data, 1).empty();
    // An MP3 with no samples is a single frame that says so.
    constexpr std::int64_t largest_mpeg_frame = 2881;
    if (layout.kind == Layout::Kind::mpeg &&
        !input.text(layout.start + largest_mpeg_frame, 1).empty())
        return true;
    return decoder.frames().value_or(input.is_pipe() ? 0 : 1) != 0;
}

} // namespace

std::unique_ptr<Reader> make_reader(Input& input, const Layout& layout)
{
    if (input.is_pipe() && layout.kind == Layout::Kind::other)
        throw Error(ErrorCode::unsupported,
                    "the pipe carries no known audio header; for raw PCM, "
                    "give format=, rate= and channels=; for a film, read multitrack:-");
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
    if (!decoder->peek() && has_samples(input, layout, *decoder))
        throw Error(ErrorCode::unsupported, "libsndfile opens it but decodes none of its samples");
    return without_blocking(input, std::move(decoder));
}

} // namespace ssm::file
