// SPDX-License-Identifier: MIT
#include "caption.h"
#include "codec.h"
#include "common/ffmpeg_packet.h"
#include "decoder.h"

#include <ssm/text.h>

namespace ssm::ffmpeg {
namespace {

class TextDecoder final : public Decoder {
public:
    TextDecoder(const Format& input, Damage& damage)
        : codec_(input, damage), damage_(damage), setup_(language_only(input.setup))
    {
    }

    [[nodiscard]] Format format() const override
    {
        return {.type = MediaType::text, .encoding = "utf8", .setup = setup_};
    }

    void adjust(Protocol& offer) override
    {
        offer.buffer_size = 16384;
        offer.max_buffers = 8;
    }

    void take(const Buffer& packet) override
    {
        const PacketPtr padded = make_packet();
        fill_packet(*padded, packet);

        AVSubtitle subtitle{};
        int found = 0;
        if (avcodec_decode_subtitle2(&codec_.context(), &subtitle, &found, padded.get()) < 0)
            return damage_.note();
        const std::unique_ptr<AVSubtitle, decltype(&avsubtitle_free)> owner(&subtitle,
                                                                            avsubtitle_free);
        for (const AVSubtitleRect* part : std::span(subtitle.rects, subtitle.num_rects)) {
            if (part->ass != nullptr)
                append(plain_caption(part->ass, codec_.context().codec_id == AV_CODEC_ID_ASS));
        }
        time_ = packet.time;
        duration_ = packet.duration;
    }

    bool give(WritableBuffer& output) override
    {
        output.size = std::min(caption_.size(), output.memory.size());
        // One that is too long is cut between two characters.
        while (output.size != 0 && (caption_[output.size] & 0xc0) == 0x80)
            --output.size;
        std::memcpy(output.memory.data(), caption_.data(), output.size);
        output.time = time_;
        output.duration = duration_;
        caption_.clear();
        return output.size != 0;
    }

    void reset() override
    {
        codec_.reset();
        caption_.clear();
    }

private:
    void append(const std::string& words)
    {
        if (!caption_.empty() && !words.empty())
            caption_ += '\n';
        // Containers ask for UTF-8, but not all who fill them comply.
        for (const char* encoding : {"UTF-8", "WINDOWS-1252", "ISO-8859-1"}) {
            if (const auto valid = recode(words, encoding)) {
                caption_ += *valid;
                return;
            }
        }
    }

    Codec codec_;
    Damage& damage_;
    std::vector<std::byte> setup_;
    std::string caption_;
    Duration time_{};
    Duration duration_{};
};

} // namespace

std::unique_ptr<Decoder> make_text_decoder(const Format& input, Damage& damage)
{
    return std::make_unique<TextDecoder>(input, damage);
}

} // namespace ssm::ffmpeg
