// SPDX-License-Identifier: MIT
#pragma once

#include "encoder.h"

namespace ssm::ffmpeg {

/// One of libavcodec's encoders, good for one run.
class Codec {
public:
    explicit Codec(const Recipe& recipe);

    /// To be filled in before open().
    [[nodiscard]] AVCodecContext& context() const noexcept { return *context_; }
    /// Throws unsupported.
    void open(Settings& settings);
    [[nodiscard]] Format format() const;

    /// Null ends the input.
    void send(const AVFrame* frame);
    /// False if it has no packet. `origin` is the time of tick 0.
    bool receive(WritableBuffer& output, Duration origin);

private:
    Format input_;
    std::int64_t bit_rate_;
    CodecPtr context_;
    PacketPtr packet_ = make_packet();
};

/// What a codec says that it takes; empty if anything will do.
template <typename Item>
std::span<const Item> listed(const Item* items, auto is_last)
{
    std::size_t count = 0;
    while (items != nullptr && !is_last(items[count]))
        ++count;
    return {items, count};
}

} // namespace ssm::ffmpeg
