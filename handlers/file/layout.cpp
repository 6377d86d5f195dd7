// SPDX-License-Identifier: MIT
#include "layout.h"

#include "framing.h"

#include <fmt/format.h>

#include <algorithm>

namespace ssm::file {
namespace {

/// So few bytes after the samples are not worth a warning.
constexpr std::int64_t max_padding = 4096;
constexpr std::uint64_t max_32 = 0xffff'ffff;
/// No real length is larger, and sums of a few such numbers cannot overflow.
constexpr std::uint64_t max_length = std::uint64_t{1} << 60;

std::int64_t read_number(Bytes& input, std::int64_t offset, std::size_t width, bool big_endian)
{
    std::string bytes = input.text(offset, width);
    if (!big_endian)
        std::reverse(bytes.begin(), bytes.end());
    std::uint64_t value = 0;
    for (const unsigned char byte : bytes)
        value = value << 8 | byte;
    return static_cast<std::int64_t>(std::min(value, max_length));
}

/// The most that is read of a tag or a chunk of tags. A picture may come before the title.
constexpr std::int64_t most_tag_bytes = 16 << 20;
/// How far some taggers write beyond the size that they state.
constexpr std::int64_t most_overhang = 64 << 10;

void read_leading_tags(Bytes& input, Layout& layout)
{
    const std::int64_t first = layout.start;
    while (input.text(layout.start, 3) == "ID3") {
        const std::int64_t size = tag_size(input, layout.start);
        if (size == 0)
            break;
        read_id3(input.text(layout.start, std::min(size, most_tag_bytes)), layout.tags);
        layout.start += size;
    }
    const std::int64_t limit = layout.start + (layout.start > first ? most_overhang : 0);
    while (layout.start < limit && input.view(layout.start, 1).starts_with('\0'))
        ++layout.start;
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

bool begins_container(std::string_view magic)
{
    return magic == ".snd" || magic == "dns." || magic == "fLaC" || magic == "OggS" ||
           std::any_of(std::begin(chunk_styles), std::end(chunk_styles),
                       [&](const Chunks& style) { return magic == style.magic; });
}

bool begins_mpeg(std::string_view magic)
{
    return magic.size() == 4 && magic[0] == '\xff' && (magic[1] & 0xe0) == 0xe0;
}

bool is_chunk_name(std::string_view id)
{
    const auto printable = [](char c) { return c >= ' ' && c <= '~'; };
    return id.size() == 4 && std::all_of(id.begin(), id.end(), printable);
}

void read_chunk(Bytes& input, const Chunks& style, const std::string& id, std::int64_t body,
                std::int64_t length, Layout& layout)
{
    constexpr std::int64_t shortest_wave_format = 16;
    constexpr std::int64_t extensible = 0xfffe;
    constexpr std::string_view with_tags[] = {"LIST", "bext", "id3 ", "ID3 ", "info",
                                              "NAME", "AUTH", "ANNO", "(c) "};
    if (id == "fmt ") {
        if ((style.magic == "RIFF" || style.magic == "RF64") && !layout.wave_format &&
            length >= shortest_wave_format)
            layout.wave_format = body;
        if (length >= 24 && read_number(input, body, 2, style.big_endian) == extensible)
            layout.channel_mask = read_number(input, body + 20, 4, style.big_endian);
    } else if (id == "chan" || id == "CHAN") {
        layout.channel_chunk = input.text(body, std::min(length, most_tag_bytes));
    } else if (std::count(std::begin(with_tags), std::end(with_tags), id) != 0) {
        read_chunk_tags(id, input.text(body, std::min(length, most_tag_bytes)), layout.tags);
    }
}

/// In a file it goes on past the samples, for the tags that may follow them.
bool find_samples_chunk(Bytes& input, const Chunks& style, Layout& layout)
{
    constexpr int max_chunks = 4096;
    std::optional<LengthField> ds64;
    std::int64_t offset = layout.start + style.first;
    bool found = false;
    for (int i = 0; i < max_chunks && offset < std::int64_t{max_length}; ++i) {
        const std::string id = input.text(offset, 4);
        if (id.size() < 4 || (found && !is_chunk_name(id)))
            break;
        const std::int64_t length_at = offset + style.id_size;
        const std::int64_t body = length_at + static_cast<std::int64_t>(style.length_size);
        std::int64_t length = std::max<std::int64_t>(
            read_number(input, length_at, style.length_size, style.big_endian) -
                style.counted_header,
            0);
        if (id == style.samples_id && !std::exchange(found, true)) {
            const std::int64_t gap = id == "SSND" ? read_number(input, body, 4, true) : 0;
            layout.data = body + style.preamble + gap;
            layout.field = ds64.value_or(LengthField{length_at, style.length_size, style.big_endian,
                                                     style.counted_header + style.preamble + gap});
            if (input.is_pipe())
                break;
            length = ds64 ? read_number(input, ds64->offset, 8, false) : length;
        } else if (id == "ds64" && style.magic == "RF64") {
            ds64 = LengthField{body + 8, 8, false, 0};
        } else if (found && begins_container(id)) {
            break;
        } else {
            read_chunk(input, style, id, body, length, layout);
        }
        offset = body + (length + style.alignment - 1) / style.alignment * style.alignment;
    }
    return found;
}

bool find_samples(Bytes& input, std::string_view magic, Layout& layout)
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

/// A WAV file of MPEG frames, whose length libsndfile only guesses.
bool holds_mpeg(Bytes& input, const Layout& layout)
{
    constexpr std::int64_t layers_1_and_2 = 0x50;
    constexpr std::int64_t layer_3 = 0x55;
    if (!layout.wave_format)
        return false;
    const std::int64_t tag = read_number(input, *layout.wave_format, 2, false);
    return (tag == layers_1_and_2 || tag == layer_3) && begins_mpeg(input.text(layout.data, 4));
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
bool is_metadata(Bytes& input, std::int64_t offset, bool big_endian)
{
    const std::string id = input.text(offset, 4);
    if (id.starts_with("ID3") || id.starts_with("TAG") || id == "APET" || begins_container(id))
        return true;
    return is_chunk_name(id) && offset + 8 + read_number(input, offset + 4, 4, big_endian) <=
                                    input.size().value_or(max_32 / 8);
}

void settle_pipe_length(Bytes& input, std::int64_t stated, Layout& layout)
{
    // Looking ahead would wait for a live source, so first see if the outer length promises more.
    const std::int64_t outer = read_number(input, layout.start + 4, 4, layout.field.big_endian);
    if (stated > 0 || (outer > layout.data - layout.start && !is_placeholder(outer, 4) &&
                       is_metadata(input, layout.data, layout.field.big_endian)))
        layout.length = stated;
}

void settle_length(Bytes& input, Layout& layout)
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

} // namespace

std::string LengthField::encode(std::int64_t length) const
{
    const auto value = std::min<std::uint64_t>(length + bias, width == 4 ? max_32 : max_length);
    return big_endian ? to_big_endian(value, width) : to_little_endian(value, width);
}

std::optional<Format> plain_wave_format(Bytes& input, const Layout& layout)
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
    if (channels > max_channels)
        throw Error(
            ErrorCode::unsupported,
            fmt::format("it has {} channels, and the limit is {}; split it with another program",
                        channels, max_channels));
    if (channels < 1 || rate < 1 || rate > max_sample_rate)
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

std::optional<std::int64_t> find_next_file(Bytes& input, std::int64_t offset)
{
    constexpr int most_steps = 4096;
    for (int i = 0; i < most_steps; ++i) {
        input.release(offset);
        const std::string magic = input.text(offset, 4);
        const std::int64_t tag = tag_size(input, offset);
        const bool leads = magic.starts_with("ID3") && magic != "ID3 ";
        const std::string led = leads ? input.text(offset + tag, 4) : magic;
        if (begins_container(led) ||
            (begins_mpeg(led) && (leads || i == 0) && input.text(offset, 64).size() == 64))
            return offset;
        // A length in the wrong byte order is nearly always the greater.
        const std::int64_t length = std::min(read_number(input, offset + 4, 4, false),
                                             read_number(input, offset + 4, 4, true));
        if (tag != 0) {
            offset += tag;
        } else if (magic.starts_with('\0')) {
            ++offset;
        } else if (is_chunk_name(magic) && length <= input.size().value_or(4 << 20)) {
            offset += 8 + length;
        } else {
            break;
        }
    }
    // Of a file, find_layout() has said so.
    if (input.is_pipe() && !input.view(offset + max_padding, 1).empty())
        throw Error(ErrorCode::unsupported, "it is past the end that the header states");
    return {};
}

Layout find_layout(Bytes& input, std::int64_t offset)
{
    Layout layout{.start = offset};
    read_leading_tags(input, layout);
    std::string magic = input.text(layout.start, 4);
    if (layout.start != offset && !begins_container(magic) && !begins_mpeg(magic)) {
        layout.start = find_mpeg_frames(input, layout.start, most_overhang).value_or(layout.start);
        magic = input.text(layout.start, 4);
    }
    if (find_samples(input, magic, layout)) {
        layout.kind = holds_mpeg(input, layout) ? Layout::Kind::mpeg : Layout::Kind::chunked;
        if (layout.kind == Layout::Kind::mpeg)
            layout.start = layout.data;
        else
            settle_length(input, layout);
    } else if (magic == "fLaC") {
        layout.kind = Layout::Kind::flac;
    } else if (magic == "OggS") {
        layout.kind = Layout::Kind::ogg;
    } else if (begins_mpeg(magic)) {
        layout.kind = Layout::Kind::mpeg;
        constexpr std::int64_t id3v1_size = 128;
        if (const auto size = input.size(); size > id3v1_size && offset == 0)
            read_id3(input.text(size.value_or(0) - id3v1_size, id3v1_size), layout.tags);
    }
    return layout;
}

} // namespace ssm::file
