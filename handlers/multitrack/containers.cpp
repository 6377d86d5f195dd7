// SPDX-License-Identifier: MIT
#include "containers.h"

#include "io.h"

extern "C" {
#include <libavutil/avstring.h>
}

namespace ssm::ffmpeg {
namespace {

constexpr const char* not_in_mp4 = "vorbis,truehd,dvd_subtitle";
constexpr const char* not_in_mov = "vp8,vp9,av1,flac,opus,vorbis,truehd";
constexpr const char* in_mpeg_ts = "h264,hevc,mpeg1video,mpeg2video,aac,aac_latm,mp2,mp3,ac3,eac3,"
                                   "opus,dts,dvb_subtitle";
constexpr const char* in_mpeg_ps = "mpeg1video,mpeg2video,mp2,mp3,ac3";

constexpr Container writable[] = {
    {"mkv", "matroska", "h264 mpeg4", "flac", "subrip", nullptr, "mov_text,aac_latm"},
    {"mka", "matroska", "", "flac", "", nullptr, "aac_latm"},
    {"webm", "webm", "vp9 vp8", "opus vorbis", "webvtt", "vp8,vp9,av1,opus,vorbis,webvtt"},
    {"mp4", "mp4", "h264 mpeg4", "aac", "mov_text", nullptr, not_in_mp4},
    {"m4a", "mp4", "", "aac", "", nullptr, not_in_mp4},
    {"mov", "mov", "h264 mpeg4", "aac", "mov_text", nullptr, not_in_mov},
    {"avi", "avi", "mpeg4", "pcm_s16le", "", nullptr, "vorbis,flac,opus,aac_latm"},
    {"ts", "mpegts", "h264 mpeg2video", "aac", "", in_mpeg_ts},
    {"mpg", "vob", "mpeg2video", "mp2", "", in_mpeg_ps},
    {"mpeg", "vob", "mpeg2video", "mp2", "", in_mpeg_ps},
    {"nut", "nut", "ffv1", "flac", ""},
    {"mp3", "mp3", "", "mp3", "", "mp3"},
    {"ogg", "ogg", "", "vorbis", "", "vorbis,opus,flac"},
    {"oga", "ogg", "", "vorbis", "", "vorbis,opus,flac"},
    {"opus", "opus", "", "opus", "", "opus"},
    {"flac", "flac", "", "flac", "", "flac"},
    {"srt", "srt", "", "", "subrip", "subrip"},
    {"vtt", "webvtt", "", "", "webvtt", "webvtt"},
};

std::string_view usual_codecs(const Container& container, MediaType type) noexcept
{
    return type == MediaType::video   ? container.video
           : type == MediaType::audio ? container.audio
           : type == MediaType::text  ? container.text
                                      : "";
}

} // namespace

bool Container::has_tracks_of(MediaType type) const noexcept
{
    return !usual_codecs(*this, type).empty();
}

bool Container::holds(const std::string& codec) const
{
    const AVCodecID id = codec_id(codec);
    if (id == AV_CODEC_ID_NONE || av_match_name(codec.c_str(), except) != 0)
        return false;
    if (only != nullptr)
        return av_match_name(codec.c_str(), only) != 0;
    return avformat_query_codec(av_guess_format(muxer, nullptr, nullptr), id,
                                FF_COMPLIANCE_NORMAL) == 1;
}

std::string Container::usual_codec(const Format& raw) const
{
    constexpr std::uint32_t most_flac_channels = 8;
    const std::string_view all = usual_codecs(*this, raw.type);
    if (all == "flac" && raw.channels > most_flac_channels && holds("pcm_s32le"))
        return "pcm_s32le";
    for (std::string_view rest = all; !rest.empty();) {
        std::string codec(rest.substr(0, rest.find(' ')));
        if (find_encoder(codec) != nullptr)
            return codec;
        rest.remove_prefix(std::min(codec.size() + 1, rest.size()));
    }
    throw Error(ErrorCode::unsupported,
                fmt::format("FFmpeg has no encoder for any of: {}; choose one with codec=", all));
}

const Container* find_container(const std::string& name)
{
    for (const Container& container : writable) {
        if (av_strcasecmp(name.c_str(), container.name.data()) == 0)
            return &container;
    }
    return nullptr;
}

std::string container_names()
{
    std::string names;
    for (const Container& container : writable)
        names.append(names.empty() ? "" : ", ").append(container.name);
    return names;
}

} // namespace ssm::ffmpeg
