// SPDX-License-Identifier: MIT
#include "common/ffmpeg_picture.h"
#include "decoder.h"

namespace ssm::ffmpeg {
namespace {

class Copier final : public Decoder {
public:
    explicit Copier(Format format) : format_(std::move(format)) {}

    [[nodiscard]] Format format() const override { return format_; }

    void adjust(Protocol& offer) override
    {
        constexpr std::size_t blocks = 16384;
        offer.buffer_size = format_.type == MediaType::video
                                ? Shape::of(format_).size()
                                : blocks * std::max<std::size_t>(frame_size(format_), 1);
    }

    void take(const Buffer& packet) override { rest_ = packet.data; }

    // The manager has set the times of `output`.
    bool give(WritableBuffer& output) override
    {
        output.size = std::min(rest_.size(), output.memory.size());
        std::copy_n(rest_.begin(), output.size, output.memory.begin());
        rest_ = rest_.subspan(output.size);
        return output.size != 0;
    }

    void reset() override { rest_ = {}; }

private:
    Format format_;
    std::span<const std::byte> rest_;
};

} // namespace

std::unique_ptr<Decoder> make_copier(const Format& input)
{
    if (input.type != MediaType::video && input.type != MediaType::audio &&
        input.type != MediaType::text)
        throw Error(ErrorCode::unsupported,
                    to_string(input) + " is not compressed, and needs no decoding");
    return std::make_unique<Copier>(input);
}

} // namespace ssm::ffmpeg
