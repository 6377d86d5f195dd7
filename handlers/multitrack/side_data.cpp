// SPDX-License-Identifier: MIT
#include "side_data.h"

#include <ssm/text.h>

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

/// What tells a track from the others of its type, beside its title.
constexpr int kept_marks = AV_DISPOSITION_DEFAULT | AV_DISPOSITION_DUB | AV_DISPOSITION_ORIGINAL |
                           AV_DISPOSITION_COMMENT | AV_DISPOSITION_FORCED |
                           AV_DISPOSITION_HEARING_IMPAIRED | AV_DISPOSITION_VISUAL_IMPAIRED |
                           AV_DISPOSITION_CAPTIONS | AV_DISPOSITION_DESCRIPTIONS;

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

Matrix matrix_for(int quarter_turns, bool mirrored) noexcept
{
    Matrix matrix{};
    av_display_rotation_set(matrix.data(), 90.0 * quarter_turns);
    av_display_matrix_flip(matrix.data(), mirrored ? 1 : 0, 0);
    return matrix;
}

/// Of the eight ways to lay a picture on its sides, the one that is most like `matrix`.
std::pair<int, bool> nearest_orientation(const Matrix& matrix) noexcept
{
    const auto likeness = [&](std::pair<int, bool> orientation) {
        const Matrix other = matrix_for(orientation.first, orientation.second);
        double sum = 0;
        for (const int index : {0, 1, 3, 4})
            sum += static_cast<double>(matrix[index]) * other[index];
        return sum;
    };
    std::pair best{0, false};
    for (int way = 1; way < 8; ++way) {
        const std::pair orientation{way % 4, way >= 4};
        best = likeness(orientation) > likeness(best) ? orientation : best;
    }
    return best;
}

/// As side data of the type for strings: keys and values, each ended by a null.
std::string title_and_marks(const AVFormatContext& file, const AVStream& stream)
{
    constexpr std::size_t longest_title = 1024;
    std::string strings;
    const AVDictionaryEntry* const title = av_dict_get(stream.metadata, "title", nullptr, 0);
    if (title != nullptr && file.nb_streams > 1 && std::strlen(title->value) <= longest_title)
        strings += fmt::format("title{1}{0}{1}", title->value, '\0');

    const AVMediaType type = stream.codecpar->codec_type;
    const auto is_alike = [&](const AVStream* other) {
        return other->codecpar->codec_type == type;
    };
    // Sound or a picture that has no rival is played anyway.
    const bool is_chosen =
        type == AVMEDIA_TYPE_SUBTITLE ||
        std::count_if(file.streams, file.streams + file.nb_streams, is_alike) > 1;
    const int marks = stream.disposition & kept_marks;
    if (marks != 0 && (is_chosen || marks != AV_DISPOSITION_DEFAULT))
        strings += fmt::format("disposition{1}{0}{1}", marks, '\0');
    return strings;
}

void set_title_and_marks(std::span<const std::byte> strings, AVStream& stream)
{
    Settings found;
    av_packet_unpack_dictionary(reinterpret_cast<const std::uint8_t*>(strings.data()),
                                strings.size(), found.get());
    if (const AVDictionaryEntry* const title = av_dict_get(*found.get(), "title", nullptr, 0))
        av_dict_set(&stream.metadata, "title", title->value, 0);
    if (const AVDictionaryEntry* const marks = av_dict_get(*found.get(), "disposition", nullptr, 0))
        stream.disposition = static_cast<int>(std::strtol(marks->value, nullptr, 10) & kept_marks);
}

void add_tags(const AVDictionary* from, std::map<std::string, std::string>& tags)
{
    constexpr std::size_t longest = 64 << 10;
    constexpr const char* of_the_file =
        "encoder,major_brand,minor_version,compatible_brands,handler_name,vendor_id,duration,"
        "itunsmpb,timecode,waveformatextensible_channel_mask,software";
    for (const AVDictionaryEntry* entry = nullptr;
         (entry = av_dict_get(from, "", entry, AV_DICT_IGNORE_SUFFIX)) != nullptr;) {
        const std::string key = lower_case(entry->key);
        if (av_match_name(key.c_str(), of_the_file) != 0 || key.starts_with("id3v2_priv") ||
            std::strlen(entry->value) > longest || !recode(key, "UTF-8"))
            continue;
        // AVI does not say what its text is in.
        for (const char* encoding : {"UTF-8", "WINDOWS-1252", "ISO-8859-1"}) {
            if (const auto value = recode(entry->value, encoding)) {
                tags.emplace(key, *value);
                break;
            }
        }
    }
}

} // namespace

void read_side_data(const AVFormatContext& file, const AVStream& stream, Format& format)
{
    FormatDetails details = unpack_setup(format.setup);
    for (const AVPacketSideData& entry : side_data_of(stream)) {
        if (entry.type == AV_PKT_DATA_DISPLAYMATRIX && entry.size >= sizeof(Matrix)) {
            Matrix matrix{};
            std::memcpy(matrix.data(), entry.data, sizeof matrix);
            std::tie(details.quarter_turns, details.mirrored) = nearest_orientation(matrix);
            // A shift only brings a turned picture back to the origin.
            matrix[6] = matrix[7] = 0;
            if (matrix == matrix_for(details.quarter_turns, details.mirrored))
                continue;
        }
        if (is_kept(entry.type))
            details.side_data.push_back({entry.type, copy_of(entry.data, entry.size)});
    }
    const std::string strings = title_and_marks(file, stream);
    details.side_data.push_back(
        {AV_PKT_DATA_STRINGS_METADATA,
         copy_of(reinterpret_cast<const std::uint8_t*>(strings.data()), strings.size())});
    format.setup = pack_setup(details);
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
    const FormatDetails details = unpack_setup(format.setup);
    const Matrix plain = matrix_for(details.quarter_turns, details.mirrored);
    std::span<const std::byte> matrix = std::as_bytes(std::span(plain));
    for (const auto& [type, bytes] : details.side_data) {
        if (type == AV_PKT_DATA_STRINGS_METADATA)
            set_title_and_marks(bytes, stream);
        else if (type == AV_PKT_DATA_DISPLAYMATRIX && bytes.size() == sizeof plain)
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
    const FormatDetails details = unpack_setup(format.setup);
    return details.quarter_turns != 0 || details.mirrored ||
           std::ranges::any_of(details.side_data, [](const SideData& entry) {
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
