// SPDX-License-Identifier: MIT
// Containers round their times, so sound is timed by counting it, and they only correct the count.
#include "codec.h"
#include "common/ffmpeg_sound.h"
#include "decoder.h"

namespace ssm::ffmpeg {
namespace {

using namespace std::chrono_literals;

/// How far a sound packet's time may be off and mean nothing.
constexpr Duration time_jitter = 40ms;
/// The same, for rounding alone.
constexpr Duration time_rounding = 1ms;
/// A longer hole is not filled with silence, but left for the target to wait through.
constexpr Duration longest_filled_hole = 10s;

std::pair<AVSampleFormat, SampleFormat> interleaved_form(AVSampleFormat decoded)
{
    switch (av_get_packed_sample_fmt(decoded)) {
    case AV_SAMPLE_FMT_U8:
        return {AV_SAMPLE_FMT_U8, SampleFormat::u8};
    case AV_SAMPLE_FMT_S16:
        return {AV_SAMPLE_FMT_S16, SampleFormat::s16};
    case AV_SAMPLE_FMT_S32:
        return {AV_SAMPLE_FMT_S32, SampleFormat::s32};
    case AV_SAMPLE_FMT_S64:
    case AV_SAMPLE_FMT_DBL:
        return {AV_SAMPLE_FMT_DBL, SampleFormat::f64};
    default:
        return {AV_SAMPLE_FMT_FLT, SampleFormat::f32};
    }
}

class AudioDecoder final : public Decoder {
public:
    AudioDecoder(const Format& input, Damage& damage)
        : codec_(input, damage), damage_(damage),
          priming_(unpack_setup(input.setup).initial_padding)
    {
        const AVCodecContext& codec = codec_.context();
        const auto [theirs, ours] = interleaved_form(codec.sample_fmt);
        samples_ = ours;
        format_ = pcm_format(ours, input.rate != 0 ? input.rate : codec.sample_rate,
                             input.channels != 0 ? input.channels : codec.ch_layout.nb_channels);
        if (format_.rate == 0 || format_.channels == 0)
            throw Error(ErrorCode::unsupported,
                        fmt::format("the rate or channels of {} are not known", to_string(input)));
        const bool whole_numbers = ours == SampleFormat::s16 || ours == SampleFormat::s32;
        if (whole_numbers && std::cmp_less(codec.bits_per_raw_sample, 8 * sample_size(ours)))
            format_.precision = std::max(codec.bits_per_raw_sample, 0);
        format_.setup = language_only(input.setup);
        format_.tags = input.tags;
        frame_size_ = frame_size(format_);
        format_.layout = input.layout;
        const AVChannelLayout layout = to_parameters(with_setup(input))->ch_layout;
        if (format_.layout.empty())
            format_.layout = to_layout(layout);
        resampler_.emplace(theirs, format_.rate, layout);
    }

    [[nodiscard]] Format format() const override { return format_; }

    void adjust(Protocol& offer) override
    {
        offer.buffer_size = 2048 * frame_size_;
        offer.max_buffers = 16;
    }

    void take(const Buffer& packet) override
    {
        lost_some_ = lost_some_ || packet.marks.gap;
        codec_.send(packet, std::exchange(last_time_, packet.time) != packet.time);
        padding_ = 0;
    }

    void finish() override
    {
        pending_ = {};
        padding_ = 0;
        codec_.finish();
    }

    bool give(WritableBuffer& output) override
    {
        while (silence_ == 0 && pending_.empty()) {
            const AVFrame* const frame = codec_.receive();
            if (frame == nullptr)
                return false;
            place(*frame);
        }
        const std::size_t room = output.memory.size() - output.memory.size() % frame_size_;
        output.size = std::min(room, silence_ != 0 ? silence_ : pending_.size() - padding_);
        if (output.size == 0)
            return false;
        if (silence_ != 0) {
            fill_silence(samples_, output.memory.first(output.size));
            silence_ -= output.size;
        } else {
            std::copy_n(pending_.begin(), output.size, output.memory.begin());
            pending_ = pending_.subspan(output.size);
        }
        output.time = frames_to_time(*next_, format_.rate);
        *next_ += static_cast<std::int64_t>(output.size / frame_size_);
        return true;
    }

    void reset() override
    {
        codec_.reset();
        resampler_->reset();
        pending_ = {};
        silence_ = padding_ = 0;
        next_.reset();
        last_time_.reset();
    }

private:
    [[nodiscard]] Format with_setup(const Format& input) const
    {
        Format format = format_;
        format.setup = input.setup;
        return format;
    }

    [[nodiscard]] std::int64_t frames(Duration time) const noexcept
    {
        return time_to_frames(time, format_.rate);
    }

    void place(const AVFrame& decoded)
    {
        const AVFrame& frame = resampler_->convert(decoded);
        if (frame.nb_samples == 0)
            return;
        pending_ = std::as_bytes(std::span(frame.data[0], frame.nb_samples * frame_size_));
        if (decoded.pts != AV_NOPTS_VALUE)
            follow(frames(Duration(decoded.pts)));
        next_ = next_.value_or(0);

        // What lies before time 0 only primes the decoder.
        const std::int64_t early = std::clamp<std::int64_t>(-*next_, 0, frame.nb_samples);
        pending_ = pending_.subspan(early * frame_size_);
        *next_ += early;

        // What lies past the packet's end is padding, if the packet turns out to be the last.
        const Duration duration = duration_of(decoded);
        const std::int64_t stated = frames(duration);
        const bool may_be_rounded = duration % time_rounding == 0ns;
        if (stated != 0 &&
            frame.nb_samples - stated >= (may_be_rounded ? frames(time_rounding) : 1))
            padding_ = std::min(pending_.size(), (frame.nb_samples - stated) * frame_size_);
    }

    void follow(std::int64_t stated)
    {
        const bool lost_some = std::exchange(lost_some_, false) ||
                               std::exchange(damage_seen_, damage_.count()) != damage_.count();
        if (!next_) {
            next_ = stated;
            for (const std::int64_t likely : {std::int64_t{0}, -priming_}) {
                if (std::abs(stated - likely) < frames(time_rounding))
                    next_ = likely;
            }
            return;
        }
        const std::int64_t hole = stated - *next_;
        if (std::abs(hole) <= frames(lost_some && hole > 0 ? 2 * time_rounding : time_jitter))
            return;
        if (hole > 0 && hole <= frames(longest_filled_hole) && *next_ >= 0)
            silence_ = hole * frame_size_;
        else
            next_ = stated;
    }

    Codec codec_;
    Damage& damage_;
    std::int64_t priming_;
    Format format_;
    SampleFormat samples_{};
    std::size_t frame_size_ = 0;
    std::optional<Resampler> resampler_;

    std::optional<Duration> last_time_;
    bool lost_some_ = false;
    std::uint64_t damage_seen_ = 0;

    /// The number of the next frame to be given: bytes of silence, and then those pending.
    std::optional<std::int64_t> next_;
    std::size_t silence_ = 0;
    std::span<const std::byte> pending_;
    std::size_t padding_ = 0; ///< The last bytes of those pending, which wait for another packet.
};

} // namespace

std::unique_ptr<Decoder> make_audio_decoder(const Format& input, Damage& damage)
{
    return std::make_unique<AudioDecoder>(input, damage);
}

} // namespace ssm::ffmpeg
