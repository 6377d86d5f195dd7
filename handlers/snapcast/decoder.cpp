// SPDX-License-Identifier: MIT
#include "codec.h"

#include <ssm/error.h>

#include <FLAC/stream_decoder.h>
#include <fmt/core.h>
#include <opus.h>
#include <vorbis/codec.h>

#include <bit>
#include <cstring>

namespace ssm::snapcast {
namespace {

static_assert(std::endian::native == std::endian::little, "PCM is passed on as the wire has it");

[[noreturn]] void refuse_header(std::string_view codec)
{
    throw Error(ErrorCode::io, fmt::format("its {} header is damaged", codec));
}

Format checked_format(SampleFormat samples, std::int64_t rate, std::int64_t channels)
{
    if (rate < min_rate || rate > max_rate || channels < 1 || channels > most_channels) {
        throw Error(ErrorCode::unsupported,
                    fmt::format("it sends {} channels at {} Hz; the limits are {} channels, and {} "
                                "to {} Hz",
                                channels, rate, most_channels, min_rate, max_rate));
    }
    return pcm_format(samples, rate, channels);
}

SampleFormat samples_of(std::uint32_t bits)
{
    for (const SampleFormat samples :
         {SampleFormat::s16, SampleFormat::s24_32, SampleFormat::s32}) {
        if (bits == wire_bits(samples))
            return samples;
    }
    throw Error(ErrorCode::unsupported,
                fmt::format("it sends samples of {} bits, not of 16, 24 or 32", bits));
}

/// Appends `frames` from one array for each channel. False if a chunk may not hold so many.
template <typename Sample, typename Given>
bool interleave(const Given* const* planes, std::size_t channels, std::size_t frames, Octets& pcm)
{
    std::size_t at = pcm.size();
    const std::size_t size = at + frames * channels * sizeof(Sample);
    if (size > max_decoded_size)
        return false;
    pcm.resize(size);
    for (std::size_t frame = 0; frame < frames; ++frame) {
        for (std::size_t channel = 0; channel < channels; ++channel, at += sizeof(Sample)) {
            const auto sample = static_cast<Sample>(planes[channel][frame]);
            std::memcpy(&pcm[at], &sample, sizeof sample);
        }
    }
    return true;
}

class PcmDecoder final : public Decoder {
public:
    explicit PcmDecoder(View setup)
    {
        Fields riff(setup);
        if (riff.text(4) != "RIFF" || riff.text(8).substr(4) != "WAVE")
            refuse_header("PCM");
        while (riff.text(4) != "fmt ")
            riff.bytes(riff.counted().size() % 2);
        Fields fields(riff.counted());
        constexpr std::uint32_t integers = 1, extensible = 0xfffe;
        if (const std::uint32_t tag = fields.number(2); tag != integers && tag != extensible)
            throw Error(ErrorCode::unsupported, "its PCM is not made of whole numbers");
        const std::uint32_t channels = fields.number(2);
        const std::uint32_t rate = fields.number(4);
        fields.bytes(6);
        SampleFormat samples = samples_of(fields.number(2));
        // Snapserver puts 24 bits in four bytes and MPD in three, under the same sizes of a second
        // and a frame. What tells them apart is that only MPD gives its data a length.
        if (samples == SampleFormat::s24_32 && Fields(setup.last(4)).number(4) != 0)
            samples = SampleFormat::s24;
        format_ = checked_format(samples, rate, channels);
    }

    std::optional<View> decode(View payload) override
    {
        return payload.size() % frame_size(format_) == 0 ? std::optional(payload) : std::nullopt;
    }
};

class FlacDecoder final : public Decoder {
public:
    explicit FlacDecoder(View setup) : flac_(FLAC__stream_decoder_new())
    {
        // All but the first block is left out: libFLAC would allocate whatever they claim to need.
        constexpr std::size_t info_size = 42;
        constexpr std::byte last_block{0x80};
        if (!flac_ || setup.size() < info_size || (setup[4] & ~last_block) != std::byte{})
            refuse_header("FLAC");
        Octets info(setup.begin(), setup.begin() + info_size);
        info[4] = last_block;
        input_ = info;
        if (FLAC__stream_decoder_init_stream(flac_.get(), read, nullptr, nullptr, nullptr, nullptr,
                                             write, describe, complain, this) != 0 ||
            FLAC__stream_decoder_process_until_end_of_metadata(flac_.get()) == 0 || damaged_)
            refuse_header("FLAC");
        format_ =
            checked_format(samples_of(info_.bits_per_sample), info_.sample_rate, info_.channels);
    }

    std::optional<View> decode(View payload) override
    {
        input_ = payload;
        pcm_.clear();
        damaged_ = false;
        FLAC__stream_decoder_flush(flac_.get());
        FLAC__stream_decoder_process_until_end_of_stream(flac_.get());
        return damaged_ || (pcm_.empty() && !payload.empty()) ? std::nullopt
                                                              : std::optional<View>(pcm_);
    }

private:
    static FLAC__StreamDecoderReadStatus read(const FLAC__StreamDecoder* /*flac*/, FLAC__byte* room,
                                              std::size_t* size, void* object)
    {
        auto& self = *static_cast<FlacDecoder*>(object);
        *size = self.damaged_ ? 0 : std::min(*size, self.input_.size());
        if (*size == 0)
            return FLAC__STREAM_DECODER_READ_STATUS_END_OF_STREAM;
        std::memcpy(room, self.input_.data(), *size);
        self.input_ = self.input_.subspan(*size);
        return FLAC__STREAM_DECODER_READ_STATUS_CONTINUE;
    }

    static FLAC__StreamDecoderWriteStatus write(const FLAC__StreamDecoder* /*flac*/,
                                                const FLAC__Frame* frame,
                                                const FLAC__int32* const* planes, void* object)
    {
        auto& self = *static_cast<FlacDecoder*>(object);
        const FLAC__FrameHeader& header = frame->header;
        const auto append = header.bits_per_sample == 16 ? interleave<std::int16_t, FLAC__int32>
                                                         : interleave<std::int32_t, FLAC__int32>;
        self.damaged_ = self.damaged_ || header.channels != self.info_.channels ||
                        header.bits_per_sample != self.info_.bits_per_sample ||
                        !append(planes, header.channels, header.blocksize, self.pcm_);
        return self.damaged_ ? FLAC__STREAM_DECODER_WRITE_STATUS_ABORT
                             : FLAC__STREAM_DECODER_WRITE_STATUS_CONTINUE;
    }

    static void describe(const FLAC__StreamDecoder* /*flac*/, const FLAC__StreamMetadata* block,
                         void* object)
    {
        static_cast<FlacDecoder*>(object)->info_ = block->data.stream_info;
    }

    static void complain(const FLAC__StreamDecoder* /*flac*/,
                         FLAC__StreamDecoderErrorStatus /*status*/, void* object)
    {
        static_cast<FlacDecoder*>(object)->damaged_ = true;
    }

    Owned<FLAC__StreamDecoder, FLAC__stream_decoder_delete> flac_;
    FLAC__StreamMetadata_StreamInfo info_{};
    View input_;
    Octets pcm_;
    bool damaged_ = false;
};

class OpusPacketDecoder final : public Decoder {
public:
    explicit OpusPacketDecoder(View setup)
    {
        Fields fields(setup);
        if (fields.number(4) != opus_mark)
            refuse_header("Opus");
        const std::uint32_t rate = fields.number(4);
        fields.bytes(2);
        format_ = checked_format(SampleFormat::s16, rate, fields.number(2));
        opus_.reset(opus_decoder_create(static_cast<int>(rate), static_cast<int>(format_.channels),
                                        nullptr));
        if (!opus_)
            throw Error(ErrorCode::unsupported, "Opus cannot hold " + to_string(format_));
        constexpr std::chrono::milliseconds longest_packet(120);
        pcm_.resize(time_to_frames(longest_packet, rate) * format_.channels);
    }

    std::optional<View> decode(View payload) override
    {
        // An empty packet would ask the decoder to make sound up.
        if (payload.empty())
            return payload;
        const int frames =
            opus_decode(opus_.get(), reinterpret_cast<const unsigned char*>(payload.data()),
                        static_cast<int>(payload.size()), pcm_.data(),
                        static_cast<int>(pcm_.size() / format_.channels), 0);
        if (frames < 0)
            return {};
        return std::as_bytes(std::span(pcm_).first(frames * format_.channels));
    }

private:
    Owned<OpusDecoder, opus_decoder_destroy> opus_;
    std::vector<opus_int16> pcm_;
};

/// Its header and its chunks are Ogg pages.
class VorbisDecoder final : public Decoder {
public:
    explicit VorbisDecoder(View setup)
    {
        vorbis_info_init(&state_.info);
        vorbis_comment_init(&state_.comment);
        ogg_stream_init(&state_.stream, 0);
        int headers = 0;
        const bool whole = for_each_packet(setup, [&](ogg_packet& packet) {
            return ++headers > 3 ||
                   vorbis_synthesis_headerin(&state_.info, &state_.comment, &packet) == 0;
        });
        if (!whole || headers < 3)
            refuse_header("Vorbis");
        format_ = checked_format(SampleFormat::f32, state_.info.rate, state_.info.channels);
        if (vorbis_synthesis_init(&state_.dsp, &state_.info) != 0)
            refuse_header("Vorbis");
        vorbis_block_init(&state_.dsp, &state_.block);
    }

    std::optional<View> decode(View payload) override
    {
        pcm_.clear();
        const bool whole = for_each_packet(payload, [&](ogg_packet& packet) {
            if (vorbis_synthesis(&state_.block, &packet) != 0)
                return false;
            vorbis_synthesis_blockin(&state_.dsp, &state_.block);
            float** planes = nullptr;
            const int frames = vorbis_synthesis_pcmout(&state_.dsp, &planes);
            const bool fits = interleave<float>(planes, format_.channels, frames, pcm_);
            vorbis_synthesis_read(&state_.dsp, frames);
            return fits;
        });
        return whole ? std::optional<View>(pcm_) : std::nullopt;
    }

private:
    /// Each part may be cleared while it is still zero.
    struct State {
        State() = default;
        State(const State&) = delete;
        State& operator=(const State&) = delete;
        ~State()
        {
            vorbis_block_clear(&block);
            vorbis_dsp_clear(&dsp);
            vorbis_comment_clear(&comment);
            vorbis_info_clear(&info);
            ogg_stream_clear(&stream);
            ogg_sync_clear(&sync);
        }

        ogg_sync_state sync{};
        ogg_stream_state stream{};
        vorbis_info info{};
        vorbis_comment comment{};
        vorbis_dsp_state dsp{};
        vorbis_block block{};
    };

    /// False if `pages` are damaged, or as soon as `take` returns false.
    template <typename Take>
    bool for_each_packet(View pages, Take take)
    {
        if (pages.empty())
            return true;
        const auto size = static_cast<long>(pages.size());
        ogg_sync_reset(&state_.sync);
        char* const room = ogg_sync_buffer(&state_.sync, size);
        if (room == nullptr)
            return false;
        std::memcpy(room, pages.data(), pages.size());
        ogg_sync_wrote(&state_.sync, size);

        ogg_page page{};
        int found = 0;
        while ((found = ogg_sync_pageout(&state_.sync, &page)) > 0) {
            // A packet that never ends would grow without limit.
            if (ogg_page_serialno(&page) != state_.stream.serialno ||
                state_.stream.body_fill > static_cast<long>(max_server_message))
                ogg_stream_reset_serialno(&state_.stream, ogg_page_serialno(&page));
            ogg_stream_pagein(&state_.stream, &page);
            // A negative result is a hole, as there is between the header and the first chunk.
            ogg_packet packet{};
            while (const int result = ogg_stream_packetout(&state_.stream, &packet)) {
                if (result > 0 && !take(packet))
                    return false;
            }
        }
        return found == 0;
    }

    State state_;
    Octets pcm_;
};

} // namespace

std::unique_ptr<Decoder> Decoder::open(const CodecHeader& header)
{
    if (header.codec == "pcm")
        return std::make_unique<PcmDecoder>(header.setup);
    if (header.codec == "flac")
        return std::make_unique<FlacDecoder>(header.setup);
    if (header.codec == "opus")
        return std::make_unique<OpusPacketDecoder>(header.setup);
    if (header.codec == "ogg")
        return std::make_unique<VorbisDecoder>(header.setup);
    throw Error(ErrorCode::unsupported,
                fmt::format("its codec is '{}', not pcm, flac, opus or ogg", header.codec));
}

} // namespace ssm::snapcast
