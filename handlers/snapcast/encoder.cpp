// SPDX-License-Identifier: MIT
#include "codec.h"

#include <ssm/error.h>

#include <FLAC/stream_encoder.h>
#include <opus.h>

#include <array>
#include <cstring>
#include <utility>

namespace ssm::snapcast {
namespace {

class PcmEncoder final : public Encoder {
public:
    PcmEncoder(const Format& format, Sink sink)
        : Encoder(std::move(sink)), frame_size_(frame_size(format))
    {
        put_text(setup_, "RIFF");
        put_number(setup_, 4, 36);
        put_text(setup_, "WAVEfmt ");
        put_number(setup_, 4, 16);
        put_number(setup_, 2, 1);
        put_number(setup_, 2, format.channels);
        put_number(setup_, 4, format.rate);
        put_number(setup_, 4, format.rate * frame_size_);
        put_number(setup_, 2, frame_size_);
        put_number(setup_, 2, wire_bits(*sample_format(format)));
        put_text(setup_, "data");
        put_number(setup_, 4, 0);
    }

    void write(View pcm) override
    {
        sink_(pcm, static_cast<std::int64_t>(pcm.size() / frame_size_));
    }

private:
    std::size_t frame_size_;
};

/// libFLAC gives each block once it has a sample of the next.
class FlacEncoder final : public Encoder {
public:
    FlacEncoder(const Format& format, std::uint32_t chunk_frames, Sink sink)
        : Encoder(std::move(sink)), format_(format), samples_(*sample_format(format)),
          chunk_frames_(chunk_frames), wide_(std::size_t{chunk_frames} * format.channels),
          flac_(FLAC__stream_encoder_new())
    {
        begin();
    }
    // Deleting the encoder finishes it, and nobody is left to take that block.
    ~FlacEncoder() override { sink_ = nullptr; }

    void write(View pcm) override
    {
        const std::size_t count = convert_samples(samples_, pcm, SampleFormat::s32,
                                                  std::as_writable_bytes(std::span(wide_)));
        const std::uint32_t spare_bits = 32 - wire_bits(samples_);
        for (std::int32_t& sample : std::span(wide_).first(count))
            sample >>= spare_bits;
        if (FLAC__stream_encoder_process_interleaved(flac_.get(), wide_.data(),
                                                     count / format_.channels) == 0)
            throw Error(ErrorCode::io, "the FLAC encoder has failed");
    }

    void finish() override
    {
        FLAC__stream_encoder_finish(flac_.get());
        begin();
    }

private:
    void begin()
    {
        FLAC__StreamEncoder* const flac = flac_.get();
        if (flac == nullptr)
            throw std::bad_alloc();
        setup_.clear();
        FLAC__stream_encoder_set_compression_level(flac, 2);
        FLAC__stream_encoder_set_streamable_subset(flac, 0);
        FLAC__stream_encoder_set_blocksize(flac, chunk_frames_);
        FLAC__stream_encoder_set_channels(flac, format_.channels);
        FLAC__stream_encoder_set_sample_rate(flac, format_.rate);
        FLAC__stream_encoder_set_bits_per_sample(flac, wire_bits(samples_));
        if (FLAC__stream_encoder_init_stream(flac, take, nullptr, nullptr, nullptr, this) != 0)
            throw Error(ErrorCode::unsupported, "FLAC cannot hold " + to_string(format_));
    }

    static FLAC__StreamEncoderWriteStatus take(const FLAC__StreamEncoder* /*flac*/,
                                               const FLAC__byte* bytes, std::size_t size,
                                               std::uint32_t frames, std::uint32_t /*block*/,
                                               void* object) noexcept
    try {
        auto& self = *static_cast<FlacEncoder*>(object);
        const View packet = std::as_bytes(std::span(bytes, size));
        if (frames == 0)
            self.setup_.insert(self.setup_.end(), packet.begin(), packet.end());
        else if (self.sink_)
            self.sink_(packet, frames);
        return FLAC__STREAM_ENCODER_WRITE_STATUS_OK;
    } catch (...) {
        return FLAC__STREAM_ENCODER_WRITE_STATUS_FATAL_ERROR;
    }

    Format format_;
    SampleFormat samples_;
    std::uint32_t chunk_frames_;
    std::vector<std::int32_t> wide_;
    Owned<FLAC__StreamEncoder, FLAC__stream_encoder_delete> flac_;
};

class OpusPacketEncoder final : public Encoder {
public:
    OpusPacketEncoder(const Format& format, std::uint32_t chunk_frames, Sink sink)
        : Encoder(std::move(sink)), channels_(static_cast<int>(format.channels)),
          frames_(static_cast<int>(chunk_frames)), pcm_(frames_ * channels_),
          opus_(opus_encoder_create(static_cast<int>(format.rate), channels_,
                                    OPUS_APPLICATION_AUDIO, nullptr))
    {
        if (!opus_)
            throw Error(ErrorCode::unsupported, "Opus cannot hold " + to_string(format));
        constexpr int channel_bit_rate = 96'000;
        opus_encoder_ctl(opus_.get(), OPUS_SET_BITRATE(channel_bit_rate * channels_));
        opus_encoder_ctl(opus_.get(), OPUS_GET_LOOKAHEAD(&delay_));
        put_number(setup_, 4, opus_mark);
        put_number(setup_, 4, format.rate);
        put_number(setup_, 2, 16);
        put_number(setup_, 2, format.channels);
    }

    [[nodiscard]] std::int64_t delay() const noexcept override { return delay_; }

    void write(View pcm) override
    {
        const std::span room = std::as_writable_bytes(std::span(pcm_));
        std::fill(std::copy(pcm.begin(), pcm.end(), room.begin()), room.end(), std::byte{});
        const auto padding = (room.size() - pcm.size()) / sizeof(opus_int16) / channels_;
        holds_sound_ = std::cmp_less(padding, delay_);
        const int size = opus_encode(opus_.get(), pcm_.data(), frames_, packet_.data(),
                                     static_cast<int>(packet_.size()));
        if (size < 0)
            throw Error(ErrorCode::io, "the Opus encoder has failed");
        sink_(std::as_bytes(std::span(packet_).first(size)), frames_);
    }

    void finish() override
    {
        if (holds_sound_)
            write({});
        opus_encoder_ctl(opus_.get(), OPUS_RESET_STATE);
    }

private:
    int channels_;
    int frames_;
    opus_int32 delay_ = 0;
    bool holds_sound_ = false;
    std::vector<opus_int16> pcm_;
    std::array<unsigned char, 1500> packet_{};
    Owned<OpusEncoder, opus_encoder_destroy> opus_;
};

} // namespace

std::unique_ptr<Encoder> Encoder::open(std::string_view codec, const Format& format,
                                       std::uint32_t chunk_frames, Sink sink)
{
    if (codec == "flac")
        return std::make_unique<FlacEncoder>(format, chunk_frames, std::move(sink));
    if (codec == "opus")
        return std::make_unique<OpusPacketEncoder>(format, chunk_frames, std::move(sink));
    return std::make_unique<PcmEncoder>(format, std::move(sink));
}

} // namespace ssm::snapcast
