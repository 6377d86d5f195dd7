// SPDX-License-Identifier: MIT
#include "side_data.h"

#include "common/text_file.h"

extern "C" {
#include <libavutil/avstring.h>
#include <libavutil/display.h>
}

namespace ssm::ffmpeg {
namespace {

using Matrix = std::array<std::int32_t, 9>;

/// Each has a fixed layout with no pointers, which a muxer reads without looking at its size.
constexpr AVPacketSideDataType kept_types[] = {
    AV_PKT_DATA_DISPLAYMATRIX,       AV_PKT_DATA_STEREO3D,
    AV_PKT_DATA_SPHERICAL,           AV_PKT_DATA_MASTERING_DISPLAY_METADATA,
    AV_PKT_DATA_CONTENT_LIGHT_LEVEL, AV_PKT_DATA_DOVI_CONF,
    AV_PKT_DATA_ICC_PROFILE};

#if LIBAVFORMAT_VERSION_INT >= AV_VERSION_INT(60, 15, 100)
std::span<const AVPacketSideData> side_data_of(const AVStream& stream) noexcept
{
    return {stream.codecpar->coded_side_data,
            static_cast<std::size_t>(stream.codecpar->nb_coded_side_data)};
}

void* new_side_data(AVStream& stream, AVPacketSideDataType type, std::size_t size)
{
    AVCodecParameters& codec = *stream.codecpar;
    return allocated(av_packet_side_data_new(&codec.coded_side_data, &codec.nb_coded_side_data,
                                             type, size, 0))
        ->data;
}
#else
std::span<const AVPacketSideData> side_data_of(const AVStream& stream) noexcept
{
    return {stream.side_data, static_cast<std::size_t>(stream.nb_side_data)};
}

void* new_side_data(AVStream& stream, AVPacketSideDataType type, std::size_t size)
{
    return allocated(av_stream_new_side_data(&stream, type, size));
}
#endif

bool is_kept(std::uint32_t type) noexcept
{
    return std::find(std::begin(kept_types), std::end(kept_types), type) != std::end(kept_types);
}

Matrix matrix_for(std::int32_t orientation) noexcept
{
    Matrix matrix{};
    av_display_rotation_set(matrix.data(), 90.0 * (orientation & 3));
    av_display_matrix_flip(matrix.data(), (orientation & Setup::mirrored) != 0 ? 1 : 0, 0);
    return matrix;
}

/// Of the eight ways to lay a picture on its sides, the one that is most like `matrix`.
std::int32_t nearest_orientation(const Matrix& matrix) noexcept
{
    const auto likeness = [&](std::int32_t orientation) {
        const Matrix other = matrix_for(orientation);
        double sum = 0;
        for (const int index : {0, 1, 3, 4})
            sum += static_cast<double>(matrix[index]) * other[index];
        return sum;
    };
    std::int32_t best = 0;
    for (std::int32_t orientation = 1; orientation < 2 * Setup::mirrored; ++orientation)
        best = likeness(orientation) > likeness(best) ? orientation : best;
    return best;
}

void add_tags(const AVDictionary* from, std::map<std::string, std::string>& tags)
{
    constexpr std::size_t longest = 64 << 10;
    constexpr const char* of_the_file =
        "encoder,major_brand,minor_version,compatible_brands,handler_name,vendor_id,duration,"
        "itunsmpb,timecode,waveformatextensible_channel_mask,software";
    for (const AVDictionaryEntry* entry = nullptr;
         (entry = av_dict_get(from, "", entry, AV_DICT_IGNORE_SUFFIX)) != nullptr;) {
        const std::string key = text::lower_case(entry->key);
        if (av_match_name(key.c_str(), of_the_file) != 0 || key.starts_with("id3v2_priv") ||
            std::strlen(entry->value) > longest || !text::recode(key, "UTF-8"))
            continue;
        // AVI does not say what its text is in.
        for (const char* encoding : {"UTF-8", "WINDOWS-1252", "ISO-8859-1"}) {
            if (const auto value = text::recode(entry->value, encoding)) {
                tags.emplace(key, *value);
                break;
            }
        }
    }
}

} // namespace

void read_side_data(const AVStream& stream, Format& format)
{
    Setup setup = unpack(format.setup);
    std::vector<std::byte> side;
    for (const AVPacketSideData& entry : side_data_of(stream)) {
        if (entry.type == AV_PKT_DATA_DISPLAYMATRIX && entry.size >= sizeof(Matrix)) {
            Matrix matrix{};
            std::memcpy(matrix.data(), entry.data, sizeof matrix);
            setup.orientation = nearest_orientation(matrix);
            // A shift only brings a turned picture back to the origin.
            matrix[6] = matrix[7] = 0;
            if (matrix == matrix_for(setup.orientation))
                continue;
        }
        if (is_kept(entry.type))
            add_entry(side, {entry.type, std::as_bytes(std::span(entry.data, entry.size))});
    }
    format.setup = pack(setup, codec_bytes(format.setup), side);
}

void write_side_data(const Format& format, AVStream& stream)
{
    const auto add = [&](AVPacketSideDataType type, std::span<const std::byte> bytes) {
        // A setup may come from another process, and be shorter than its type.
        constexpr std::size_t largest_struct = 256;
        const std::size_t size =
            type == AV_PKT_DATA_ICC_PROFILE ? bytes.size() : std::max(bytes.size(), largest_struct);
        void* const place = new_side_data(stream, type, size);
        std::memset(place, 0, size);
        std::memcpy(place, bytes.data(), bytes.size());
    };
    const Matrix plain = matrix_for(unpack(format.setup).orientation);
    std::span<const std::byte> matrix = std::as_bytes(std::span(plain));
    for (const auto& [type, bytes] : entries_of(side_bytes(format.setup))) {
        if (type == AV_PKT_DATA_DISPLAYMATRIX && bytes.size() == sizeof plain)
            matrix = bytes;
        else if (type != AV_PKT_DATA_DISPLAYMATRIX && is_kept(type))
            add(static_cast<AVPacketSideDataType>(type), bytes);
    }
    if (has_display_matrix(format))
        std::memcpy(new_side_data(stream, AV_PKT_DATA_DISPLAYMATRIX, matrix.size()), matrix.data(),
                    matrix.size());
}

bool has_display_matrix(const Format& format)
{
    const auto entries = entries_of(side_bytes(format.setup));
    return unpack(format.setup).orientation != 0 ||
           std::any_of(entries.begin(), entries.end(), [](const SideEntry& entry) {
               return entry.type == AV_PKT_DATA_DISPLAYMATRIX;
           });
}

std::map<std::string, std::string> read_tags(const AVFormatContext& file, const AVStream& stream)
{
    std::map<std::string, std::string> tags;
    add_tags(file.metadata, tags);
    // Ogg has no place for them but its streams.
    if (std::string_view(file.iformat->name) == "ogg")
        add_tags(stream.metadata, tags);
    return tags;
}

} // namespace ssm::ffmpeg
