// SPDX-License-Identifier: MIT
#include "codec.h"

namespace ssm::ffmpeg {

Codec::Codec(const Recipe& recipe)
    : input_(recipe.input), bit_rate_(recipe.bit_rate),
      context_(allocated(avcodec_alloc_context3(recipe.codec)))
{
    context_->flags |= AV_CODEC_FLAG_GLOBAL_HEADER;
    if (recipe.bit_rate != 0)
        context_->bit_rate = recipe.bit_rate;
}

void Codec::open(Settings& settings)
{
    std::string action =
        fmt::format("{} cannot encode {}", context_->codec->name, to_string(input_));
    if (bit_rate_ != 0)
        action += fmt::format(" at {} bits a second", bit_rate_);
    check(avcodec_open2(context_.get(), nullptr, settings.get()), action, ErrorCode::unsupported);
}

Format Codec::format() const
{
    const ParametersPtr parameters(allocated(avcodec_parameters_alloc()));
    check(avcodec_parameters_from_context(parameters.get(), context_.get()), "cannot describe it");
    Format format = to_format(*parameters, unpack_setup(input_.setup));
    format.tags = input_.tags;
    return format;
}

void Codec::send(const AVFrame* frame)
{
    check(avcodec_send_frame(context_.get(), frame), "cannot encode");
}

bool Codec::receive(WritableBuffer& output, Duration origin)
{
    do {
        const int result = avcodec_receive_packet(context_.get(), packet_.get());
        if (result == AVERROR(EAGAIN) || result == AVERROR_EOF)
            return false;
        check(result, "cannot encode");
    } while (packet_->size == 0);

    const auto bytes = bytes_of(*packet_);
    if (bytes.size() > output.memory.size())
        throw Error(ErrorCode::io, fmt::format("a packet has {} bytes, but the buffers have {}",
                                               bytes.size(), output.memory.size()));
    std::copy(bytes.begin(), bytes.end(), output.memory.begin());
    const AVRational tick = context_->time_base;
    output.size = bytes.size();
    output.time = origin + to_time(packet_->pts, tick);
    output.duration = to_time(packet_->duration, tick);
    output.marks.delta = (packet_->flags & AV_PKT_FLAG_KEY) == 0;
    if (packet_->dts != AV_NOPTS_VALUE)
        output.marks.decode_lead = to_time(packet_->pts, tick) - to_time(packet_->dts, tick);
    return true;
}

} // namespace ssm::ffmpeg
