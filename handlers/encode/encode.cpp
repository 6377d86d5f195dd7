// SPDX-License-Identifier: MIT
// The encode handler: a filter that turns PCM, frames or captions into packets.
#include "encoder.h"

#include <ssm/plugin.h>

#include <charconv>
#include <mutex>

namespace ssm::ffmpeg {
namespace {

using namespace std::chrono_literals;

/// Bits a second, as in `128k` or `2.5M`; 0 if it is not given.
std::int64_t bit_rate_option(const Options& options, std::string_view key)
{
    const auto text = options.text(key);
    if (!text)
        return 0;
    double rate = 0;
    const char* const end = text->data() + text->size();
    const std::string_view unit(std::from_chars(text->data(), end, rate).ptr, end);
    rate *= unit.empty()                 ? 1
            : unit == "k" || unit == "K" ? 1e3
            : unit == "M" || unit == "m" ? 1e6
                                         : 0;
    if (!(rate >= 1e3 && rate <= 1e9))
        throw Error(ErrorCode::invalid_argument,
                    fmt::format("{}={}: expected bits a second from 1k to 1000M, such as 128k", key,
                                *text));
    return std::llround(rate);
}

/// LAME takes one of the standard's steps without saying so.
std::int64_t nearest_mp3_bit_rate(std::int64_t asked, std::uint32_t sample_rate)
{
    constexpr std::array mpeg1{32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320};
    constexpr std::array mpeg2{8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160};
    constexpr std::size_t mpeg25_steps = 8;
    const auto steps = sample_rate >= 32000   ? std::span<const int>(mpeg1)
                       : sample_rate >= 16000 ? std::span<const int>(mpeg2)
                                              : std::span<const int>(mpeg2).first(mpeg25_steps);
    return std::int64_t{1000} * *std::min_element(steps.begin(), steps.end(), [&](int a, int b) {
               return std::abs(a * 1000 - asked) < std::abs(b * 1000 - asked);
           });
}

/// The keys that no track has used yet. One `--via encode` becomes a filter for each track, so the
/// filters that have the same keys share this.
class UnusedKeys {
public:
    static std::shared_ptr<UnusedKeys> share(const Options& options)
    {
        static std::mutex mutex;
        static std::map<std::string, std::weak_ptr<UnusedKeys>> all;

        std::string words;
        for (const auto& [key, value] : options.entries())
            words += fmt::format("{}={} ", key, value);
        const std::lock_guard lock(mutex);
        std::erase_if(all, [](const auto& entry) { return entry.second.expired(); });
        auto shared = all[words].lock();
        if (!shared)
            all[words] = shared = std::make_shared<UnusedKeys>(options);
        return shared;
    }

    explicit UnusedKeys(const Options& options)
    {
        for (const auto& [type, name] : asked_codecs(options))
            keys_.emplace(type, "codec=" + name);
        for (const auto& [type, key] : {std::pair{MediaType::audio, "audio_bitrate"},
                                        {MediaType::video, "video_bitrate"},
                                        {MediaType::video, "keyframes"}}) {
            if (options.text(key))
                keys_.emplace(type, fmt::format("{}=", key));
        }
    }

    void use(MediaType type)
    {
        const std::lock_guard lock(mutex_);
        keys_.erase(type);
    }

    std::multimap<MediaType, std::string> take()
    {
        const std::lock_guard lock(mutex_);
        return std::exchange(keys_, {});
    }

private:
    std::mutex mutex_;
    std::multimap<MediaType, std::string> keys_;
};

class Encode final : public Filter {
public:
    explicit Encode(const HandlerArgs& args)
        : context_(args.context), codecs_(asked_codecs(args.options)),
          video_bit_rate_(bit_rate_option(args.options, "video_bitrate")),
          audio_bit_rate_(bit_rate_option(args.options, "audio_bitrate")),
          key_frame_interval_(args.options.time("keyframes", 0s, 1h).value_or(2s)),
          unused_(UnusedKeys::share(args.options))
    {
        silence_log();
        if (!args.address.empty())
            throw Error(ErrorCode::invalid_argument, "it takes no address; use codec=");
    }

    /// Once connect() has chosen a codec, it asks for the sound that this takes.
    Format accept(const Format& offered) override
    {
        if (recipe_.codec == nullptr || recipe_.codec->type != AVMEDIA_TYPE_AUDIO ||
            frame_size(offered) == 0)
            return Filter::accept(offered);
        Format nearest = nearest_pcm(recipe_, offered);
        // It is asked again after the conversion, when the loss no longer shows.
        if (nearest.channels < offered.channels || nearest.rate < offered.rate)
            loss_ = fmt::format("{} channels at {} Hz become {} at {} Hz in {}", offered.channels,
                                offered.rate, nearest.channels, nearest.rate,
                                avcodec_get_name(recipe_.codec->id));
        return nearest;
    }

    Format connect(const Format& input, const Format& wanted) override
    {
        const bool video = input.type == MediaType::video;
        if (input.compressed ||
            (!video && input.type != MediaType::audio && input.type != MediaType::text))
            throw Error(ErrorCode::unsupported,
                        "it takes raw audio, video or text, not " + to_string(input));
        const std::string name = codec_name(input.type, wanted);
        recipe_ = {find_encoder(name), input, wanted, video ? video_bit_rate_ : audio_bit_rate_,
                   key_frame_interval_};
        if (recipe_.codec == nullptr || media_type(recipe_.codec->type) != input.type)
            throw Error(ErrorCode::unsupported, fmt::format("there is no encoder of {} as {}",
                                                            to_string(input.type), name));
        open();
        unused_->use(input.type);
        return encoder_->format();
    }

    void adjust(Protocol& offer) override
    {
        if (!offer.prerolls && recipe_.input.type == MediaType::video) {
            recipe_.live = true;
            open();
            offer.format = encoder_->format();
        }
        offer.buffer_size = std::min(encoder_->largest_packet(), max_buffer_size);
    }

    void prepare() override
    {
        if (!loss_.empty())
            context_.warn(std::exchange(loss_, {}));
        for (const auto& [type, key] : unused_->take())
            context_.warn(
                fmt::format("{} has no effect: it gets no {} track", key, to_string(type)));
        if (recipe_.bit_rate != 0 && encoder_ && !std::exchange(checked_bit_rate_, true))
            check_bit_rate(encoder_->format());
    }

    [[nodiscard]] Duration latency() const override { return latency_; }

    // A buffer counts as used only when all that it yields has been given.
    std::size_t process(const Buffer& input, WritableBuffer& output) override
    {
        if (!encoder_)
            open();
        if (std::exchange(stage_, Stage::giving) != Stage::giving)
            encoder_->take(input);
        if (encoder_->give(output))
            return 0;
        stage_ = Stage::taking;
        return input.data.size();
    }

    void drain(WritableBuffer& output) override
    {
        if (stage_ == Stage::fresh)
            return;
        if (std::exchange(stage_, Stage::finishing) != Stage::finishing)
            encoder_->finish();
        if (!encoder_->give(output))
            discard();
    }

    /// Few encoders can start afresh, so the next input opens a new one.
    void discard() override
    {
        if (std::exchange(stage_, Stage::fresh) != Stage::fresh)
            encoder_.reset();
    }

private:
    enum class Stage { fresh, taking, giving, finishing };

    [[nodiscard]] std::string codec_name(MediaType type, const Format& wanted) const
    {
        if (const auto asked = codecs_.find(type); asked != codecs_.end())
            return asked->second;
        if (!wanted.encoding.empty())
            return wanted.encoding;
        return type == MediaType::video ? "h264" : type == MediaType::audio ? "aac" : "subrip";
    }

    void check_bit_rate(const Format& output)
    {
        const std::string key = to_string(output.type) + "_bitrate=";
        const AVCodecID id = recipe_.codec->id;
        const std::int64_t used = id == AV_CODEC_ID_MP3
                                      ? nearest_mp3_bit_rate(recipe_.bit_rate, output.rate)
                                      : unpack_setup(output.setup).bit_rate;
        if ((avcodec_descriptor_get(id)->props & AV_CODEC_PROP_LOSSY) == 0)
            context_.warn(fmt::format("{} has no effect on {}, which is lossless; choose another "
                                      "with codec=",
                                      key, output.encoding));
        else if (used != 0 && used != recipe_.bit_rate)
            context_.warn(fmt::format("{} cannot keep to {}{}, and uses {}", output.encoding, key,
                                      recipe_.bit_rate, used));
    }

    void open()
    {
        const MediaType type = recipe_.input.type;
        encoder_ = type == MediaType::video   ? make_video_encoder(recipe_)
                   : type == MediaType::audio ? make_audio_encoder(recipe_)
                                              : make_text_encoder(recipe_);
        latency_ = encoder_->latency();
        stage_ = Stage::fresh;
    }

    Context& context_;
    std::map<MediaType, std::string> codecs_;
    std::int64_t video_bit_rate_;
    std::int64_t audio_bit_rate_;
    Duration key_frame_interval_;
    std::shared_ptr<UnusedKeys> unused_;

    Recipe recipe_;
    std::string loss_;
    std::unique_ptr<Encoder> encoder_;
    bool checked_bit_rate_ = false;
    Duration latency_{};
    Stage stage_ = Stage::fresh;
};

HandlerInfo describe()
{
    return {.name = "encode",
            .summary = "Compresses audio, video and captions",
            .options = {{"codec", "one for each type of track (h264,aac,subrip)"},
                        {"video_bitrate", "bits a second, such as 2M (a constant quality)"},
                        {"audio_bitrate", "bits a second, such as 128k (the codec's own)"},
                        {"keyframes", "the longest time between key frames (2s)"}},
            .protocols = {{.blocking = true}},
            .filter = make<Encode>};
}

} // namespace
} // namespace ssm::ffmpeg

SSM_PLUGIN(ssm::ffmpeg::describe);
