// SPDX-License-Identifier: MIT
#include "audio_stream.h"

#include "common/speaker_layout.h"

#include <spa/param/audio/format-utils.h>
#include <spa/param/latency-utils.h>

#include <unistd.h>

#include <array>

namespace ssm::pipewire {
namespace {

/// By the number of the ChannelPosition.
constexpr std::array positions{
    SPA_AUDIO_CHANNEL_UNKNOWN, SPA_AUDIO_CHANNEL_FL,   SPA_AUDIO_CHANNEL_FR,  SPA_AUDIO_CHANNEL_FC,
    SPA_AUDIO_CHANNEL_LFE,     SPA_AUDIO_CHANNEL_RL,   SPA_AUDIO_CHANNEL_RR,  SPA_AUDIO_CHANNEL_FLC,
    SPA_AUDIO_CHANNEL_FRC,     SPA_AUDIO_CHANNEL_RC,   SPA_AUDIO_CHANNEL_SL,  SPA_AUDIO_CHANNEL_SR,
    SPA_AUDIO_CHANNEL_TC,      SPA_AUDIO_CHANNEL_TFL,  SPA_AUDIO_CHANNEL_TFC, SPA_AUDIO_CHANNEL_TFR,
    SPA_AUDIO_CHANNEL_TRL,     SPA_AUDIO_CHANNEL_TRC,  SPA_AUDIO_CHANNEL_TRR, SPA_AUDIO_CHANNEL_FLW,
    SPA_AUDIO_CHANNEL_FRW,     SPA_AUDIO_CHANNEL_LFE2, SPA_AUDIO_CHANNEL_TSL, SPA_AUDIO_CHANNEL_TSR,
    SPA_AUDIO_CHANNEL_BC,      SPA_AUDIO_CHANNEL_BLC,  SPA_AUDIO_CHANNEL_BRC};

spa_audio_info_raw raw_format(const Format& format)
{
    spa_audio_info_raw raw{};
    raw.format = SPA_AUDIO_FORMAT_F32;
    raw.rate = format.rate;
    raw.channels = format.channels;
    const ChannelLayout layout = speakers::assumed(format);
    for (std::uint32_t i = 0; i < format.channels; ++i) {
        const std::size_t known = i < layout.size() ? static_cast<std::size_t>(layout[i]) : 0;
        const bool has_place = known != 0 && known < positions.size();
        raw.position[i] = has_place ? std::uint32_t{positions[known]} : SPA_AUDIO_CHANNEL_AUX0 + i;
    }
    if (format.channels == 1)
        raw.position[0] = SPA_AUDIO_CHANNEL_MONO;
    return raw;
}

pw_stream* make_stream(const Connection& connection, const AudioStream::Properties& properties)
{
    pw_properties* const all = pw_properties_new(PW_KEY_MEDIA_TYPE, "Audio", nullptr);
    if (all == nullptr)
        return nullptr;
    for (const auto& [key, value] : properties)
        pw_properties_set(all, key.c_str(), value.c_str());
    return pw_stream_new(connection.core(), "ssm", all);
}

struct PodBuilder : spa_pod_builder {
    PodBuilder() noexcept : spa_pod_builder{} { spa_pod_builder_init(this, &room, sizeof room); }

    std::array<std::uint64_t, 128> room{};
};

} // namespace

const std::string& own_clock_name()
{
    static const std::string name = "ssm." + std::to_string(getpid());
    return name;
}

const pw_stream_events AudioStream::events = [] {
    pw_stream_events table{};
    table.version = PW_VERSION_STREAM_EVENTS;
    table.state_changed = [](void* self, pw_stream_state, pw_stream_state state, const char* why) {
        AudioStream& stream = *static_cast<AudioStream*>(self);
        stream.listener_.state_changed(stream, state, why);
    };
    // The old area is unmapped when this returns.
    table.io_changed = [](void* self, std::uint32_t id, void* area, std::uint32_t /*size*/) {
        if (id != SPA_IO_Position)
            return;
        AudioStream& stream = *static_cast<AudioStream*>(self);
        auto* const position = static_cast<spa_io_position*>(area);
        stream.connection_.on_data_loop(
            [&] { stream.clock_ = position != nullptr ? &position->clock : nullptr; });
    };
    // The latency of what is linked to it replaces its own in the stream's list of parameters.
    table.param_changed = [](void* self, std::uint32_t id, const spa_pod*) {
        if (id == SPA_PARAM_Latency)
            static_cast<AudioStream*>(self)->publish_latency();
    };
    table.process = [](void* self) {
        AudioStream& stream = *static_cast<AudioStream*>(self);
        stream.listener_.process(stream);
    };
    return table;
}();

AudioStream::AudioStream(Connection& connection, Listener& listener, pw_direction direction,
                         const Format& format, const Properties& properties)
    : connection_(connection), listener_(listener),
      handle_(make_stream(connection, properties), pw_stream_destroy)
{
    if (!handle_)
        throw Error::from_errno(errno, "cannot make a stream");
    pw_stream_add_listener(get(), &hook_, &events, this);

    PodBuilder builder;
    spa_audio_info_raw raw = raw_format(format);
    const spa_pod* offer = spa_format_audio_raw_build(&builder, SPA_PARAM_EnumFormat, &raw);
    const auto flags = static_cast<pw_stream_flags>(
        PW_STREAM_FLAG_MAP_BUFFERS | PW_STREAM_FLAG_RT_PROCESS |
        (direction == PW_DIRECTION_INPUT ? PW_STREAM_FLAG_DRIVER : PW_STREAM_FLAG_AUTOCONNECT));
    if (const int result = pw_stream_connect(get(), direction, PW_ID_ANY, flags, &offer, 1);
        result < 0) {
        handle_.reset();
        throw Error::from_errno(-result, "cannot connect a stream");
    }
}

// The stream has last words for the listener, and so goes before the other members.
AudioStream::~AudioStream()
{
    pw_stream_disconnect(get());
    handle_.reset();
}

void AudioStream::set_latency(Duration latency)
{
    latency_ = latency;
    publish_latency();
}

void AudioStream::publish_latency() noexcept
{
    if (!latency_)
        return;
    spa_latency_info info{};
    info.direction = SPA_DIRECTION_INPUT;
    info.min_ns = info.max_ns = latency_->count();
    PodBuilder builder;
    const spa_pod* parameter = spa_latency_build(&builder, SPA_PARAM_Latency, &info);
    pw_stream_update_params(get(), &parameter, 1);
}

} // namespace ssm::pipewire
