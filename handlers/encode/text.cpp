// SPDX-License-Identifier: MIT
// libavcodec's encoders of captions take only ASS, in which plain text cannot safely be put.
#include "encoder.h"

namespace ssm::ffmpeg {
namespace {

using namespace std::string_view_literals;

constexpr std::size_t longest_caption = 16384;

/// 3GPP TS 26.245's description of timed text: centred at the bottom, white, in one font.
constexpr std::string_view timed_text_style = "\0\0\0\0\1\xff\0\0\0\0"
                                              "\0\0\0\0\0\0\0\0"
                                              "\0\0\0\0\0\1\0\x12\xff\xff\xff\xff"
                                              "\0\0\0\x17"
                                              "ftab\0\1\0\1\x0a"
                                              "Sans-Serif"sv;

class TextEncoder final : public Encoder {
public:
    explicit TextEncoder(const Recipe& recipe)
        : codec_(recipe.codec->id), details_(unpack_setup(recipe.input.setup))
    {
        if (codec_ != AV_CODEC_ID_SUBRIP && codec_ != AV_CODEC_ID_WEBVTT &&
            codec_ != AV_CODEC_ID_MOV_TEXT)
            throw Error(
                ErrorCode::unsupported,
                fmt::format("captions can be encoded as subrip, webvtt or mov_text, not as {}",
                            recipe.codec->name));
    }

    [[nodiscard]] Format format() const override
    {
        const std::string_view own = codec_ == AV_CODEC_ID_MOV_TEXT ? timed_text_style : "";
        FormatDetails details = details_;
        details.codec_bytes =
            copy_of(reinterpret_cast<const std::uint8_t*>(own.data()), own.size());
        return {.type = MediaType::text,
                .encoding = avcodec_get_name(codec_),
                .compressed = true,
                .setup = pack_setup(details)};
    }

    [[nodiscard]] std::size_t largest_packet() const override
    {
        return "&amp;"sv.size() * longest_caption;
    }

    void take(const Buffer& input) override
    {
        if (input.data.size() > longest_caption)
            throw Error(ErrorCode::io, fmt::format("a caption has {} bytes, but the limit is {}",
                                                   input.data.size(), longest_caption));
        for (const std::byte byte : input.data)
            append(static_cast<char>(byte));
        if (packet_.ends_with('\n'))
            packet_.pop_back();
        if (codec_ == AV_CODEC_ID_MOV_TEXT && !packet_.empty())
            packet_.insert(
                0, {static_cast<char>(packet_.size() >> 8), static_cast<char>(packet_.size())});
        time_ = input.time;
        duration_ = input.duration;
    }

    bool give(WritableBuffer& output) override
    {
        output.size =
            std::exchange(packet_, {})
                .copy(reinterpret_cast<char*>(output.memory.data()), output.memory.size());
        output.time = time_;
        output.duration = duration_;
        return output.size != 0;
    }

private:
    void append(char letter)
    {
        // In a file, a blank line would end the caption.
        if (letter == '\r' || (letter == '\n' && (packet_.empty() || packet_.back() == '\n')))
            return;
        if (codec_ == AV_CODEC_ID_WEBVTT && (letter == '&' || letter == '<' || letter == '>'))
            packet_ += letter == '&' ? "&amp;" : letter == '<' ? "&lt;" : "&gt;";
        else
            packet_ += letter;
    }

    AVCodecID codec_;
    FormatDetails details_;
    std::string packet_;
    Duration time_{};
    Duration duration_{};
};

} // namespace

std::unique_ptr<Encoder> make_text_encoder(const Recipe& recipe)
{
    return std::make_unique<TextEncoder>(recipe);
}

} // namespace ssm::ffmpeg
