// SPDX-License-Identifier: MIT
#include "codec.h"
#include "common/ffmpeg_sound.h"
#include "speakers.h"

extern "C" {
#include <libavutil/audio_fifo.h>
}

namespace ssm::ffmpeg {
namespace {

/// Samples of 24 bits are widened on the way in.
std::pair<SampleFormat, AVSampleFormat> carrier_of(SampleFormat samples)
{
    switch (samples) {
    case SampleFormat::u8:
        return {samples, AV_SAMPLE_FMT_U8};
    case SampleFormat::s16:
        return {samples, AV_SAMPLE_FMT_S16};
    case SampleFormat::f32:
        return {samples, AV_SAMPLE_FMT_FLT};
    case SampleFormat::f64:
        return {samples, AV_SAMPLE_FMT_DBL};
    default:
        return {SampleFormat::s32, AV_SAMPLE_FMT_S32};
    }
}

/// The lowest that loses nothing, or else the highest.
template <typename Item, typename Measure>
Item least_that_holds(std::span<const Item> items, Item needed, Measure measure)
{
    const auto rank = [&](const Item& item) {
        const int spare = measure(item) - measure(needed);
        return std::pair(spare < 0, std::abs(spare));
    };
    const auto best = std::min_element(items.begin(), items.end(),
                                       [&](auto& a, auto& b) { return rank(a) < rank(b); });
    return best != items.end() ? *best : needed;
}

/// Floating point holds more than integers of its size: it does not clip.
int capacity_of(AVSampleFormat samples)
{
    const AVSampleFormat packed = av_get_packed_sample_fmt(samples);
    const bool floating = packed == AV_SAMPLE_FMT_FLT || packed == AV_SAMPLE_FMT_DBL;
    return 2 * av_get_bytes_per_sample(samples) + (floating ? 1 : 0);
}

AVSampleFormat choose_samples(const AVCodec& codec, SampleFormat given)
{
    return least_that_holds(
        listed(codec.sample_fmts, [](auto each) { return each == AV_SAMPLE_FMT_NONE; }),
        carrier_of(given).second, capacity_of);
}

int choose_rate(const Recipe& recipe, const Format& input)
{
    return least_that_holds<int>(
        listed(recipe.codec->supported_samplerates, [](int each) { return each == 0; }),
        recipe.wanted.rate != 0 ? recipe.wanted.rate : input.rate, [](int rate) { return rate; });
}

AVChannelLayout choose_channels(const Recipe& recipe, const Format& input)
{
    const Format& wanted = recipe.wanted;
    const bool as_given =
        wanted.channels == 0 || (wanted.channels == input.channels && wanted.layout.empty());
    return choose_layout(*recipe.codec, as_given ? input : wanted);
}

class AudioEncoder final : public Encoder {
public:
    explicit AudioEncoder(const Recipe& recipe) : codec_(recipe), input_(recipe.input)
    {
        const auto [ours, theirs] = carrier_of(sample_format(input_).value());
        carrier_ = ours;
        raw_->format = theirs;
        raw_->sample_rate = input_.rate;
        raw_->ch_layout = layout_of(input_);

        AVCodecContext& codec = codec_.context();
        codec.sample_fmt = choose_samples(*recipe.codec, carrier_);
        codec.sample_rate = choose_rate(recipe, input_);
        codec.ch_layout = choose_channels(recipe, input_);
        codec.time_base = {1, codec.sample_rate};
        Settings settings;
        // Left to choose for itself, libopus mixes up the channels of 5.0 and 6.1.
        if (const int channels = codec.ch_layout.nb_channels; channels == 5 || channels == 7)
            settings.set("mapping_family", "1");
        codec_.open(settings);

        // A codec with no frames of its own gets packets of 20 ms.
        frame_size_ = codec.frame_size > 0 ? codec.frame_size : codec.sample_rate / 50 + 1;
        resampler_.emplace(codec.sample_fmt, codec.sample_rate, codec.ch_layout);
        queue_.reset(allocated(
            av_audio_fifo_alloc(codec.sample_fmt, codec.ch_layout.nb_channels, 2 * frame_size_)));
    }

    [[nodiscard]] Format format() const override { return codec_.format(); }

    [[nodiscard]] std::size_t largest_packet() const override
    {
        return sizeof(double) * frame_size_ * codec_.context().ch_layout.nb_channels + 32768;
    }

    [[nodiscard]] Duration latency() const override
    {
        const AVCodecContext& codec = codec_.context();
        return frames_to_time(frame_size_ + codec.initial_padding, codec.sample_rate);
    }

    void take(const Buffer& input) override
    {
        origin_ = origin_.value_or(input.time);
        const std::size_t frames = input.data.size() / frame_size(input_);
        carried_.resize(frames * input_.channels * sample_size(carrier_));
        convert_samples(*sample_format(input_), input.data, carrier_, carried_);
        raw_->data[0] = as_octets(carried_.data());
        raw_->nb_samples = static_cast<int>(frames);
        enqueue(resampler_->convert(*raw_));
    }

    void finish() override
    {
        if (const AVFrame* const tail = resampler_->drain())
            enqueue(*tail);
        finishing_ = true;
    }

    bool give(WritableBuffer& output) override
    {
        while (!codec_.receive(output, origin_.value_or(Duration{}))) {
            const int queued = av_audio_fifo_size(queue_.get());
            if (queued >= frame_size_ || (finishing_ && queued != 0))
                send(std::min(queued, frame_size_));
            else if (std::exchange(finishing_, false))
                codec_.send(nullptr);
            else
                return false;
        }
        // Some codecs count the silence that fills up their last packet.
        const Duration end =
            origin_.value_or(Duration{}) + frames_to_time(sent_, codec_.context().sample_rate);
        if (end > output.time)
            output.duration = std::min(output.duration, end - output.time);
        return true;
    }

private:
    void enqueue(const AVFrame& frame)
    {
        if (frame.nb_samples != 0)
            check(av_audio_fifo_write(queue_.get(), reinterpret_cast<void**>(frame.extended_data),
                                      frame.nb_samples),
                  "cannot queue the sound");
    }

    void send(int frames)
    {
        const AVCodecContext& codec = codec_.context();
        const FramePtr frame = make_frame();
        frame->format = codec.sample_fmt;
        frame->sample_rate = codec.sample_rate;
        frame->ch_layout = codec.ch_layout;
        frame->nb_samples = frames;
        frame->pts = std::exchange(sent_, sent_ + frames);
        check(av_frame_get_buffer(frame.get(), 0), "cannot allocate a frame");
        av_audio_fifo_read(queue_.get(), reinterpret_cast<void**>(frame->extended_data), frames);
        codec_.send(frame.get());
    }

    Codec codec_;
    Format input_;
    SampleFormat carrier_{};
    std::vector<std::byte> carried_;
    FramePtr raw_ = make_frame();
    std::optional<Resampler> resampler_;
    Owned<AVAudioFifo, av_audio_fifo_free> queue_;
    int frame_size_ = 0;
    std::optional<Duration> origin_;
    std::int64_t sent_ = 0;
    bool finishing_ = false;
};

} // namespace

Format nearest_pcm(const Recipe& recipe, const Format& offered)
{
    const AVChannelLayout layout = choose_channels(recipe, offered);
    Format format{.type = MediaType::audio,
                  .rate = static_cast<std::uint32_t>(choose_rate(recipe, offered)),
                  .channels = static_cast<std::uint32_t>(layout.nb_channels)};
    if (format.channels > 1 && has_own_layout(offered))
        format.layout = positions_of(layout);
    // `convert` would drop those that are too many, where the encoder mixes them in.
    else if (format.channels > 2)
        format.channels = std::max(format.channels, offered.channels);
    // Rounding is left to `convert`, which knows when to dither.
    const int width = av_get_bytes_per_sample(choose_samples(*recipe.codec, SampleFormat::f64));
    if (width <= 2)
        format.encoding = to_string(width == 1 ? SampleFormat::u8 : SampleFormat::s16);
    return format;
}

std::unique_ptr<Encoder> make_audio_encoder(const Recipe& recipe)
{
    if (frame_size(recipe.input) == 0 || recipe.input.rate == 0)
        throw Error(ErrorCode::unsupported, to_string(recipe.input) + " is not PCM");
    return std::make_unique<AudioEncoder>(recipe);
}

} // namespace ssm::ffmpeg
