// SPDX-License-Identifier: MIT
#include "layout.h"

#include <fmt/format.h>

#include <algorithm>

namespace ssm::file {
namespace {

constexpr std::uint64_t max_32 = 0xffff'ffff;
/// No real length is larger, and sums of a few such numbers cannot overflow.
constexpr std::uint64_t max_length = std::uint64_t{1} << 60;

std::int64_t read_number(Input& input, std::int64_t offset, std::size_t width, bool big_endian)
{
    std::string bytes = input.text(offset, width);
    if (!big_endian)
        std::reverse(bytes.begin(), bytes.end());
    std::uint64_t value = 0;
    for (const unsigned char byte : bytes)
        value = value << 8 | byte;
    return static_cast<std::int64_t>(std::min(value, max_length));
}

std::int64_t skip_id3(Input& input)
{
    std::int64_t offset = 0;
    for (std::string tag; (tag = input.text(offset, 10)).starts_with("ID3") && tag.size() == 10;) {
        std::int64_t size = 0;
        for (const char digit : tag.substr(6))
            size = size << 7 | (digit & 0x7f);
        const bool has_footer = (tag[5] & 0x10) != 0;
        offset += size + (has_footer ? 20 : 10);
    }
    // Some taggers pad beyond the size that they state.
    if (offset > 0 && !input.is_pipe()) {
        const std::size_t padding = input.text(offset, 1 << 16).find_first_not_of('\0');
        offset += padding == std::string::npos ? 0 : padding;
    }
    return offset;
}

/// How a container strings its chunks together.
struct Chunks {
    std::string_view magic;
    std::string_view samples_id;
    std::int64_t first;
    std::int64_t id_size;
    std::size_t length_size;
    bool big_endian;
    std::int64_t alignment;
    std::int64_t counted_header; ///< Bytes of its own header that a chunk's length includes.
    std::int64_t preamble;       ///< Bytes in the chunk before the samples.
};

constexpr Chunks chunk_styles[] = {
    {"RIFF", "data", 12, 4, 4, false, 2, 0, 0}, {"RF64", "data", 12, 4, 4, false, 2, 0, 0},
    {"RIFX", "data", 12, 4, 4, true, 2, 0, 0},  {"riff", "data", 40, 16, 8, false, 8, 24, 0},
    {"FORM", "SSND", 12, 4, 4, true, 2, 0, 8},  {"caff", "data", 8, 4, 8, true, 1, 0, 4},
};

bool find_samples_chunk(Input& input, const Chunks& style, Layout& layout)
{
    constexpr int max_chunks = 4096;
    std::optional<LengthField> ds64;
    std::int64_t offset = layout.start + style.first;
    for (int i = 0; i < max_chunks; ++i) {
        const std::string id = input.text(offset, 4);
        if (id.size() < 4)
            break;
        const std::int64_t length_at = offset + style.id_size;
        const std::int64_t body = length_at + static_cast<std::int64_t>(style.length_size);
        if (id == style.samples_id) {
            const std::int64_t gap = id == "SSND" ? read_number(input, body, 4, true) : 0;
            layout.data = body + style.preamble + gap;
            layout.field = ds64.value_or(LengthField{length_at, style.length_size, style.big_endian,
                                                     style.counted_header + style.preamble + gap});
            return true;
        }
        if (id == "ds64" && style.magic == "RF64")
            ds64 = LengthField{body + 8, 8, false, 0};
        const std::int64_t length = std::max<std::int64_t>(
            read_number(input, length_at, style.length_size, style.big_endian) -
                style.counted_header,
            0);
        constexpr std::int64_t shortest_wave_format = 16;
        if (id == "fmt " && (style.magic == "RIFF" || style.magic == "RF64") &&
            !layout.wave_format && length >= shortest_wave_format)
            layout.wave_format = body;
        offset = body + (length + style.alignment - 1) / style.alignment * style.alignment;
    }
    return false;
}

bool find_samples(Input& input, std::string_view magic, Layout& layout)
{
    if (magic == ".snd" || magic == "dns.") {
        const bool big_endian = magic == ".snd";
        layout.data = layout.start + read_number(input, layout.start + 4, 4, big_endian);
        layout.field = {layout.start + 8, 4, big_endian, 0};
        return true;
    }
    for (const Chunks& style : chunk_styles) {
        if (magic == style.magic)
            return find_samples_chunk(input, style, layout);
    }
    return false;
}

/// What programs write when they cannot know the length: about 2 GiB (SoX, arecord, GStreamer) or
/// the most that fits (FFmpeg).
bool is_placeholder(std::int64_t value, std::size_t width)
{
    if (width == 8)
        return value == max_length;
    return (value >= 0x7eff'0000 && value <= 0x8000'0100) || value >= 0xffff'0000;
}

/// Whether a chunk or a tag begins at `offset`, as opposed to more samples.
bool is_metadata(Input& input, std::int64_t offset, bool big_endian)
{
    const std::string id = input.text(offset, 4);
    if (id.starts_with("ID3") || id.starts_with("TAG") || id == "APET")
        return true;
    const auto printable = [](char c) { return c >= ' ' && c <= '~'; };
    return id.size() == 4 && std::all_of(id.begin(), id.end(), printable) &&
           offset + 8 + read_number(input, offset + 4, 4, big_endian) <=
               input.size().value_or(max_32 / 8);
}

void settle_pipe_length(Input& input, std::int64_t stated, Layout& layout)
{
    // Looking ahead would wait for a live source, so first see if the outer length promises more.
    const std::int64_t outer = read_number(input, layout.start + 4, 4, layout.field.big_endian);
    if (stated > 0 || (outer > layout.data && !is_placeholder(outer, 4) &&
                       is_metadata(input, layout.data, layout.field.big_endian)))
        layout.length = stated;
}

void settle_length(Input& input, Layout& layout)
{
    const LengthField& field = layout.field;
    const std::int64_t value = read_number(input, field.offset, field.width, field.big_endian);
    const std::int64_t stated = std::max<std::int64_t>(value - field.bias, 0);
    const bool unknown = is_placeholder(value, field.width);
    const auto size = input.size();
    if (!size) {
        if (!unknown)
            settle_pipe_length(input, stated, layout);
        return;
    }

    const std::int64_t present = std::max<std::int64_t>(*size - layout.data, 0);
    layout.length = std::min(stated, present);
    if (stated > present && !unknown)
        layout.warning =
            fmt::format("it is truncated: {} of {} bytes of samples are there", present, stated);
    const std::int64_t end = layout.data + stated;
    if (stated >= present || is_metadata(input, end, field.big_endian) ||
        (stated % 2 != 0 && is_metadata(input, end + 1, field.big_endian)))
        return;

    constexpr std::int64_t max_padding = 4096;
    if (unknown) {
        layout.length = present;
    } else if (stated == 0 || (field.width == 4 && present > std::int64_t{max_32})) {
        layout.length = present;
        layout.warning = fmt::format("its header states {} bytes of samples; playing the {} that "
                                     "are there",
                                     stated, present);
    } else if (present - stated > max_padding) {
        layout.warning = fmt::format("{} bytes after the end that its header states are not played",
                                     present - stated);
    }
}

std::int64_t skip_flac_metadata(Input& input, std::int64_t offset)
{
    for (bool last = false; !last;) {
        const std::string type = input.text(offset, 1);
        last = type.empty() || (type[0] & 0x80) != 0;
        offset += 4 + read_number(input, offset + 1, 3, true);
    }
    return offset;
}

/// libsndfile would play only the first of chained streams, and not tell of a missing end.
void check_last_ogg_page(Input& input, std::int64_t size, Layout& layout)
{
    constexpr std::size_t header = 27;
    constexpr std::int64_t max_page = header + 255 + 255 * 255;
    const std::string tail = input.text(std::max(size - max_page, layout.start), max_page);
    const std::size_t at = tail.rfind(std::string_view("OggS\0", 5));
    if (at == std::string::npos)
        return;
    const std::string_view page = std::string_view(tail).substr(at);
    if (page.size() >= header) {
        if (page.substr(14, 4) != input.text(layout.start + 14, 4))
            throw Error(ErrorCode::unsupported,
                        "it holds several Ogg streams, and libsndfile reads only one");
        const auto segments = static_cast<unsigned char>(page[header - 1]);
        std::size_t length = header + segments;
        for (const unsigned char segment : page.substr(header, segments))
            length += segment;
        const bool ends_stream = (page[5] & 4) != 0;
        if (ends_stream && length <= page.size())
            return;
    }
    layout.warning = "it is truncated: its last Ogg page is missing";
}

} // namespace

std::string LengthField::encode(std::int64_t length) const
{
    std::uint64_t value = std::min<std::uint64_t>(length + bias, width == 4 ? max_32 : max_length);
    std::string bytes;
    for (; bytes.size() < width; value >>= 8)
        bytes += static_cast<char>(value);
    if (big_endian)
        std::reverse(bytes.begin(), bytes.end());
    return bytes;
}

std::optional<Format> plain_wave_format(Input& input, const Layout& layout)
{
    if (layout.kind != Layout::Kind::chunked || !layout.wave_format ||
        input.text(layout.start + 8, 4) != "WAVE")
        return {};
    const auto field = [&](std::int64_t offset, std::size_t width) {
        return read_number(input, *layout.wave_format + offset, width, false);
    };
    struct Coding {
        std::int64_t tag;
        SampleFormat samples;
    };
    using enum SampleFormat;
    constexpr Coding codings[] = {{1, u8}, {1, s16}, {1, s24}, {1, s32}, {3, f32}, {3, f64}};
    const std::int64_t channels = field(2, 2);
    const std::int64_t rate = field(4, 4);
    if (channels < 1 || channels > max_channels || rate < 1 || rate > max_sample_rate)
        return {};
    const std::int64_t tag = field(0, 2);
    const std::int64_t block = field(12, 2);
    const std::int64_t bits = field(14, 2);
    for (const Coding& coding : codings) {
        const auto size = static_cast<std::int64_t>(sample_size(coding.samples));
        if (tag == coding.tag && bits == 8 * size && block == channels * size)
            return pcm_format(coding.samples, rate, channels);
    }
    return {};
}

Layout find_layout(Input& input)
{
    Layout layout;
    layout.start = skip_id3(input);
    const std::string magic = input.text(layout.start, 4);
    if (find_samples(input, magic, layout)) {
        layout.kind = Layout::Kind::chunked;
        settle_length(input, layout);
    } else if (magic == "fLaC") {
        layout.kind = Layout::Kind::flac;
        layout.data = skip_flac_metadata(input, layout.start + 4);
    } else if (magic == "OggS") {
        layout.kind = Layout::Kind::ogg;
        if (const auto size = input.size())
            check_last_ogg_page(input, *size, layout);
    } else if (magic.size() == 4 && magic[0] == '\xff' && (magic[1] & 0xe0) == 0xe0) {
        layout.kind = Layout::Kind::mpeg;
    }
    return layout;
}

} // namespace ssm::file
