// SPDX-License-Identifier: MIT
#include <ssm/format_details.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <iterator>
#include <type_traits>

namespace ssm {
namespace {

/// Released peers read this layout, so it never changes. The codec's own bytes follow it. With the
/// second signature, the size of the side data, in 32 bits, and the side data come between.
struct StoredDetails {
    static constexpr std::uint64_t plain = 0x31'76'61'6c'2d'6d'73'73;          // "ssm-lav1"
    static constexpr std::uint64_t with_side_data = 0x32'76'61'6c'2d'6d'73'73; // "ssm-lav2"
    static constexpr std::int32_t turns_mask = 3;
    static constexpr std::int32_t mirrored_bit = 4;

    std::uint64_t signature;
    std::int64_t bit_rate;
    std::uint64_t channel_mask;
    std::uint32_t codec_tag;
    std::int32_t decoded_format;
    std::int32_t bits_per_coded_sample;
    std::int32_t profile;
    std::int32_t level;
    FieldOrder field_order;
    ColorRange color_range;
    std::int32_t color_primaries;
    std::int32_t color_transfer;
    ColorMatrix color_matrix;
    ChromaLocation chroma_location;
    std::int32_t reorder_delay;
    std::int32_t orientation;
    std::int32_t block_align;
    std::int32_t packet_frames;
    std::int32_t initial_padding;
    std::int32_t seek_preroll;
    std::array<char, 4> language;
};
static_assert(std::has_unique_object_representations_v<StoredDetails>);

/// Ends a packet that has side data or flags. The side data comes just before it.
struct StoredTrailer {
    static constexpr std::uint64_t version_1 = 0x31'74'6b'70'2d'6d'73'73; // "ssm-pkt1"
    static constexpr std::uint32_t discard = 4;

    std::uint32_t side_size;
    std::uint32_t flags;
    std::uint64_t signature;
};

template <typename From, typename To>
void copy_plain_fields(const From& from, To& to) noexcept
{
    to.bit_rate = from.bit_rate;
    to.channel_mask = from.channel_mask;
    to.codec_tag = from.codec_tag;
    to.decoded_format = from.decoded_format;
    to.bits_per_coded_sample = from.bits_per_coded_sample;
    to.profile = from.profile;
    to.level = from.level;
    to.field_order = from.field_order;
    to.color_range = from.color_range;
    to.color_primaries = from.color_primaries;
    to.color_transfer = from.color_transfer;
    to.color_matrix = from.color_matrix;
    to.chroma_location = from.chroma_location;
    to.reorder_delay = from.reorder_delay;
    to.block_align = from.block_align;
    to.packet_frames = from.packet_frames;
    to.initial_padding = from.initial_padding;
    to.seek_preroll = from.seek_preroll;
}

template <typename Plain>
void append_plain(std::vector<std::byte>& to, const Plain& value)
{
    std::ranges::copy(std::as_bytes(std::span(&value, 1)), std::back_inserter(to));
}

void append_sized(std::vector<std::byte>& to, std::span<const std::byte> bytes)
{
    append_plain(to, static_cast<std::uint32_t>(bytes.size()));
    std::ranges::copy(bytes, std::back_inserter(to));
}

/// Takes 32 bits off the front; 0 if there are fewer.
std::uint32_t take_word(std::span<const std::byte>& bytes) noexcept
{
    std::uint32_t word = 0;
    if (bytes.size() >= sizeof word)
        std::memcpy(&word, bytes.data(), sizeof word);
    bytes = bytes.subspan(std::min(sizeof word, bytes.size()));
    return word;
}

/// Takes a size off the front, and as many bytes as there are of those.
std::span<const std::byte> take_sized(std::span<const std::byte>& bytes) noexcept
{
    const std::size_t size = take_word(bytes);
    const auto taken = bytes.first(std::min(size, bytes.size()));
    bytes = bytes.subspan(taken.size());
    return taken;
}

/// Each entry is its type and size, in 32 bits each, and its bytes.
std::vector<std::byte> pack_side_data(const std::vector<SideData>& entries)
{
    std::vector<std::byte> bytes;
    for (const SideData& entry : entries) {
        if (entry.bytes.empty())
            continue;
        append_plain(bytes, entry.type);
        append_sized(bytes, entry.bytes);
    }
    return bytes;
}

std::vector<SideData> unpack_side_data(std::span<const std::byte> bytes)
{
    std::vector<SideData> entries;
    while (!bytes.empty()) {
        const std::uint32_t type = take_word(bytes);
        if (const auto data = take_sized(bytes); !data.empty())
            entries.push_back({type, {data.begin(), data.end()}});
    }
    return entries;
}

} // namespace

std::vector<std::byte> pack_setup(const FormatDetails& details)
{
    const std::vector<std::byte> side = pack_side_data(details.side_data);
    StoredDetails stored{};
    copy_plain_fields(details, stored);
    stored.signature = side.empty() ? StoredDetails::plain : StoredDetails::with_side_data;
    stored.orientation = (details.quarter_turns & StoredDetails::turns_mask) |
                         (details.mirrored ? StoredDetails::mirrored_bit : 0);
    details.language.copy(stored.language.data(), stored.language.size() - 1);

    std::vector<std::byte> bytes;
    append_plain(bytes, stored);
    if (!side.empty())
        append_sized(bytes, side);
    std::ranges::copy(details.codec_bytes, std::back_inserter(bytes));
    return bytes;
}

FormatDetails unpack_setup(std::span<const std::byte> setup)
{
    FormatDetails details;
    StoredDetails stored{};
    if (setup.size() >= sizeof stored)
        std::memcpy(&stored, setup.data(), sizeof stored);
    if (stored.signature == StoredDetails::plain ||
        stored.signature == StoredDetails::with_side_data) {
        copy_plain_fields(stored, details);
        details.quarter_turns = stored.orientation & StoredDetails::turns_mask;
        details.mirrored = (stored.orientation & StoredDetails::mirrored_bit) != 0;
        stored.language.back() = '\0';
        details.language = stored.language.data();
        setup = setup.subspan(sizeof stored);
    }
    if (stored.signature == StoredDetails::with_side_data)
        details.side_data = unpack_side_data(take_sized(setup));
    details.codec_bytes.assign(setup.begin(), setup.end());
    return details;
}

std::vector<std::byte> packet_trailer(const std::vector<SideData>& side_data, bool discard)
{
    std::vector<std::byte> bytes = pack_side_data(side_data);
    if (discard || !bytes.empty()) {
        append_plain(bytes,
                     StoredTrailer{static_cast<std::uint32_t>(bytes.size()),
                                   discard ? StoredTrailer::discard : 0, StoredTrailer::version_1});
    }
    return bytes;
}

PacketParts split_packet(std::span<const std::byte> packet)
{
    StoredTrailer trailer{};
    if (packet.size() < sizeof trailer)
        return {packet};
    std::memcpy(&trailer, packet.last(sizeof trailer).data(), sizeof trailer);
    const auto rest = packet.first(packet.size() - sizeof trailer);
    if (trailer.signature != StoredTrailer::version_1 || trailer.side_size > rest.size())
        return {packet};
    return {rest.first(rest.size() - trailer.side_size),
            unpack_side_data(rest.last(trailer.side_size)),
            (trailer.flags & StoredTrailer::discard) != 0};
}

} // namespace ssm
