// SPDX-License-Identifier: MIT
// Compressed formats as libavcodec's parameters, and back.
#pragma once

#include "ffmpeg.h"
#include "ffmpeg_layout.h"
#include "pixel_aspect.h"

#include <ssm/endpoint.h>
#include <ssm/format.h>
#include <ssm/format_details.h>
#include <ssm/text.h>

extern "C" {
#include <libavcodec/avcodec.h>
}

#include <map>
#include <utility>

namespace ssm::ffmpeg {

using CodecPtr = Owned<AVCodecContext, avcodec_free_context>;
using PacketPtr = Owned<AVPacket, av_packet_free>;
using ParametersPtr = Owned<AVCodecParameters, avcodec_parameters_free>;

inline PacketPtr make_packet()
{
    return PacketPtr(allocated(av_packet_alloc()));
}

inline std::span<std::byte> bytes_of(const AVPacket& packet) noexcept
{
    return std::as_writable_bytes(std::span(packet.data, packet.size));
}

inline MediaType media_type(AVMediaType type) noexcept
{
    return type == AVMEDIA_TYPE_AUDIO      ? MediaType::audio
           : type == AVMEDIA_TYPE_VIDEO    ? MediaType::video
           : type == AVMEDIA_TYPE_SUBTITLE ? MediaType::text
                                           : MediaType::data;
}

inline AVCodecID codec_id(const std::string& name) noexcept
{
    const AVCodecDescriptor* const codec = avcodec_descriptor_get_by_name(name.c_str());
    return codec != nullptr ? codec->id : AV_CODEC_ID_NONE;
}

/// Null if there is none, or if all it gives is pictures of captions.
inline const AVCodec* find_decoder(AVCodecID id) noexcept
{
    const AVCodec* const decoder = avcodec_find_decoder(id);
    const bool drawn = decoder != nullptr && decoder->type == AVMEDIA_TYPE_SUBTITLE &&
                       (avcodec_descriptor_get(id)->props & AV_CODEC_PROP_TEXT_SUB) == 0;
    return drawn ? nullptr : decoder;
}

/// By the name of a codec, such as h264, or else of one encoder of it, such as libx264.
inline const AVCodec* find_encoder(const std::string& name) noexcept
{
    const AVCodec* const usual = avcodec_find_encoder(codec_id(name));
    return usual != nullptr ? usual : avcodec_find_encoder_by_name(name.c_str());
}

/// What `codec=` asks for: names with commas between, one at most for each type of track.
inline std::map<MediaType, std::string> asked_codecs(const Options& options)
{
    std::map<MediaType, std::string> codecs;
    const auto list = options.text("codec");
    for (std::size_t at = 0; list && at <= list->size();) {
        const std::size_t comma = std::min(list->find(',', at), list->size());
        std::string name = lower_case(list->substr(at, comma - at));
        std::erase(name, ' ');
        at = comma + 1;
        const AVCodec* const encoder = find_encoder(name);
        if (encoder == nullptr)
            throw Error(ErrorCode::invalid_argument,
                        fmt::format("codec={}: there is no encoder '{}'; `ffmpeg -encoders` lists "
                                    "those there are",
                                    *list, name));
        if (const MediaType type = media_type(encoder->type); !codecs.emplace(type, name).second)
            throw Error(ErrorCode::invalid_argument,
                        fmt::format("codec={}: it names two for {}", *list, to_string(type)));
    }
    return codecs;
}

inline AVRational frame_rate_of(const Format& format) noexcept
{
    AVRational rate{25, 1};
    if (const Ratio given = format.frame_rate; given.numerator != 0 && given.denominator != 0)
        av_reduce(&rate.num, &rate.den, given.numerator, given.denominator, INT32_MAX);
    return rate;
}

inline AVRational pixel_aspect_of(const Format& format) noexcept
{
    const Ratio aspect = video::pixel_aspect(format);
    return {static_cast<int>(aspect.numerator), static_cast<int>(aspect.denominator)};
}

inline std::vector<std::byte> copy_of(const std::uint8_t* data, std::size_t size)
{
    const auto bytes = std::as_bytes(std::span(data, size));
    return {bytes.begin(), bytes.end()};
}

/// `details` brings what the parameters have no place for.
inline Format to_format(const AVCodecParameters& codec, FormatDetails details = {})
{
    Format format{.type = media_type(codec.codec_type),
                  .encoding = avcodec_get_name(codec.codec_id),
                  .compressed = true};
    const auto within = [](int value, std::uint32_t most) {
        return static_cast<std::uint32_t>(value) <= most ? value : 0;
    };
    if (format.type == MediaType::audio) {
        format.rate = within(codec.sample_rate, max_sample_rate);
        format.channels = within(codec.ch_layout.nb_channels, max_channels);
        if (format.channels != 0)
            format.layout = to_layout(codec.ch_layout);
        format.precision = within(codec.bits_per_raw_sample, 64);
    } else {
        format.width = within(codec.width, UINT16_MAX);
        format.height = within(codec.height, UINT16_MAX);
    }
    const AVRational aspect = codec.sample_aspect_ratio;
    if (aspect.num > 0 && aspect.den > 0 && aspect.num != aspect.den) {
        format.display_width =
            std::clamp<std::int64_t>(av_rescale(format.width, aspect.num, aspect.den), 1, 1 << 20);
        format.display_height = format.height;
    }

    details.bit_rate = codec.bit_rate;
    details.channel_mask =
        codec.ch_layout.order == AV_CHANNEL_ORDER_NATIVE ? codec.ch_layout.u.mask : 0;
    details.codec_tag = codec.codec_tag;
    details.decoded_format = codec.format;
    details.bits_per_coded_sample = codec.bits_per_coded_sample;
    details.profile = codec.profile;
    details.level = codec.level;
    details.field_order = static_cast<FieldOrder>(codec.field_order);
    details.color_range = static_cast<ColorRange>(codec.color_range);
    details.color_primaries = codec.color_primaries;
    details.color_transfer = codec.color_trc;
    details.color_matrix = static_cast<ColorMatrix>(codec.color_space);
    details.chroma_location = static_cast<ChromaLocation>(codec.chroma_location);
    details.reorder_delay = codec.video_delay;
    details.block_align = codec.block_align;
    details.packet_frames = codec.frame_size;
    details.initial_padding = codec.initial_padding;
    details.seek_preroll = codec.seek_preroll;
    details.codec_bytes = copy_of(codec.extradata, codec.extradata_size);
    format.setup = pack_setup(details);
    return format;
}

inline ParametersPtr to_parameters(const Format& format)
{
    ParametersPtr codec(allocated(avcodec_parameters_alloc()));
    const FormatDetails details = unpack_setup(format.setup);
    codec->codec_id = codec_id(format.encoding);
    codec->codec_type = avcodec_get_type(codec->codec_id);
    codec->sample_rate = format.rate;
    if (av_channel_layout_from_mask(&codec->ch_layout, details.channel_mask) < 0 ||
        codec->ch_layout.nb_channels != static_cast<int>(format.channels))
        codec->ch_layout = native_layout(
            format.channels <= 2 ? speakers::assumed(format) : format.layout, format.channels);
    codec->bits_per_raw_sample = format.precision;
    codec->width = format.width;
    codec->height = format.height;
    if (format.type == MediaType::video)
        codec->sample_aspect_ratio = pixel_aspect_of(format);

    codec->bit_rate = details.bit_rate;
    codec->codec_tag = details.codec_tag;
    codec->format = details.decoded_format;
    codec->bits_per_coded_sample = details.bits_per_coded_sample;
    codec->profile = details.profile;
    codec->level = details.level;
    codec->field_order = static_cast<AVFieldOrder>(details.field_order);
    codec->color_range = static_cast<AVColorRange>(details.color_range);
    codec->color_primaries = static_cast<AVColorPrimaries>(details.color_primaries);
    codec->color_trc = static_cast<AVColorTransferCharacteristic>(details.color_transfer);
    codec->color_space = static_cast<AVColorSpace>(details.color_matrix);
    codec->chroma_location = static_cast<AVChromaLocation>(details.chroma_location);
    codec->video_delay = details.reorder_delay;
    codec->block_align = details.block_align;
    codec->frame_size = details.packet_frames;
    codec->initial_padding = details.initial_padding;
    codec->seek_preroll = details.seek_preroll;
    if (const auto& own = details.codec_bytes; !own.empty()) {
        codec->extradata = static_cast<std::uint8_t*>(
            allocated(av_mallocz(own.size() + AV_INPUT_BUFFER_PADDING_SIZE)));
        codec->extradata_size = static_cast<int>(own.size());
        std::memcpy(codec->extradata, own.data(), own.size());
    }
    return codec;
}

/// Settings by name, for a codec or a container. It ignores those that it does not know.
class Settings {
public:
    Settings() = default;
    Settings(const Settings&) = delete;
    Settings& operator=(const Settings&) = delete;
    ~Settings() { av_dict_free(&entries_); }

    void set(const char* key, const char* value)
    {
        check(av_dict_set(&entries_, key, value, 0), key);
    }
    AVDictionary** get() noexcept { return &entries_; }

private:
    AVDictionary* entries_ = nullptr;
};

} // namespace ssm::ffmpeg
