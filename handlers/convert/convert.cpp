// SPDX-License-Identifier: MIT
// The convert handler: a filter that changes sample format, channels and rate.
#include "channel_map.h"
#include "common/sample_bits.h"
#include "resampler.h"

#include <ssm/plugin.h>

#include <fmt/format.h>

#include <algorithm>

namespace ssm::convert {
namespace {

constexpr std::size_t block = Resampler::block;

/// Format::precision of samples that were only copied.
std::uint32_t copied_precision(SampleFormat from, std::uint32_t precision, SampleFormat to)
{
    if (precision == 0 && !is_real(from))
        precision = exact_bits(from);
    return precision < exact_bits(to) ? precision : 0;
}

void check_limits(const Format& format)
{
    if (format.rate == 0 || format.rate > max_sample_rate || format.channels == 0 ||
        format.channels > max_channels) {
        throw Error(ErrorCode::unsupported,
                    fmt::format("cannot convert {}: it takes 1 to {} Hz and 1 to {} channels",
                                to_string(format), max_sample_rate, max_channels));
    }
}

class Converter final : public Filter {
public:
    explicit Converter(const HandlerArgs& args)
        : context_(args.context), rate_(args.options.integer("rate", 1, max_sample_rate)),
          channels_(args.options.integer("channels", 1, max_channels))
    {
        if (!args.address.empty()) {
            throw Error(ErrorCode::invalid_argument,
                        "it takes no address; use format=, rate=, channels= or map=");
        }
        if (const auto name = args.options.text("format"))
            samples_ = parse_sample_format(*name);
        if (const auto map = args.options.text("map")) {
            picks_ = parse_picks(*map);
            if (channels_ && *channels_ != picks_.size()) {
                throw Error(ErrorCode::invalid_argument,
                            fmt::format("map= gives {} channels, but channels={}; leave one out",
                                        picks_.size(), *channels_));
            }
            channels_ = picks_.size();
        }
    }

    Format connect(const Format& input, const Format& wanted) override
    {
        const auto from = sample_format(input);
        if (!from)
            throw Error(ErrorCode::unsupported, "it converts PCM audio, not " + to_string(input));
        const auto to = samples_ ? samples_ : wanted_samples(wanted);
        Format output = pcm_format(
            to.value_or(*from), rate_.value_or(wanted.rate != 0 ? wanted.rate : input.rate),
            channels_.value_or(wanted.channels != 0 ? wanted.channels : input.channels));
        check_limits(input);
        check_limits(output);

        ChannelMap map = picks_.empty() ? ChannelMap(input.channels, output.channels)
                                        : ChannelMap(input.channels, picks_);
        // The resampler gets whichever side has fewer channels.
        resampler_ = input.rate == output.rate
                         ? nullptr
                         : std::make_unique<Resampler>(input.rate, output.rate,
                                                       std::min(input.channels, output.channels));
        map_ = std::move(map);
        map_first_ = output.channels <= input.channels;
        copies_ = !resampler_ && !map_.mixes();
        from_ = *from;
        to_ = to.value_or(copies_ ? from_ : SampleFormat::f32);
        output.encoding = to_string(to_);
        output.precision = copies_ ? copied_precision(from_, input.precision, to_) : 0;

        input_frame_ = frame_size(input);
        output_frame_ = frame_size(output);
        work_.resize(block * std::max(input.channels, output.channels));
        mapped_.resize(block * output.channels);
        if (picks_.empty() && !map_.mixes() && output.channels < input.channels) {
            context_.warn(fmt::format("only the first {} of {} channels are kept; choose others "
                                      "with `--via convert map=`",
                                      output.channels, input.channels));
        }
        return output;
    }

    std::size_t process(const Buffer& input, WritableBuffer& output) override
    {
        std::span<const std::byte> rest = input.data;
        while (room(output) != 0) {
            if (resampler_ && emit_resampled(resampler_->read(work_.data(), room(output)), output))
                continue;
            const std::size_t frames =
                std::min(rest.size() / input_frame_, resampler_ ? block : room(output));
            if (frames == 0)
                break;
            take(rest.first(frames * input_frame_), output);
            rest = rest.subspan(frames * input_frame_);
        }
        return input.data.size() - rest.size();
    }

    void drain(WritableBuffer& output) override
    {
        while (resampler_ && room(output) != 0 &&
               emit_resampled(resampler_->read_tail(work_.data(), room(output)), output)) {
        }
    }

    void discard() override
    {
        if (resampler_)
            resampler_->restart();
    }

    [[nodiscard]] Duration latency() const override
    {
        return resampler_ ? resampler_->latency() : Duration{};
    }

private:
    static std::optional<SampleFormat> wanted_samples(const Format& wanted)
    {
        const auto samples = sample_format({.type = MediaType::audio, .encoding = wanted.encoding});
        if ((wanted.type != MediaType::any && wanted.type != MediaType::audio) ||
            (!samples && !wanted.encoding.empty()))
            throw Error(ErrorCode::unsupported, "it gives PCM audio, not " + to_string(wanted));
        return samples;
    }

    /// Frames that one step may add to `output`.
    [[nodiscard]] std::size_t room(const WritableBuffer& output) const noexcept
    {
        return std::min(block, (output.memory.size() - output.size) / output_frame_);
    }

    /// Passes up to a block of frames to `output`, or to the resampler.
    void take(std::span<const std::byte> input, WritableBuffer& output)
    {
        const std::size_t frames = input.size() / input_frame_;
        if (copies_) {
            const std::byte* samples = input.data();
            if (!map_.is_identity()) {
                auto* scratch = reinterpret_cast<std::byte*>(mapped_.data());
                map_.copy(from_, input, scratch);
                samples = scratch;
            }
            emit(from_, samples, frames, output);
            return;
        }
        convert_samples(from_, input, SampleFormat::f64, std::as_writable_bytes(std::span(work_)));
        const double* samples = map_first_ ? map_work(frames) : work_.data();
        if (resampler_)
            resampler_->write(samples, frames);
        else
            emit(SampleFormat::f64, samples, frames, output);
    }

    /// Passes on the frames that the resampler left in `work_`, and says whether there were any.
    bool emit_resampled(std::size_t frames, WritableBuffer& output) noexcept
    {
        emit(SampleFormat::f64, map_first_ ? work_.data() : map_work(frames), frames, output);
        return frames != 0;
    }

    const double* map_work(std::size_t frames) noexcept
    {
        if (map_.is_identity())
            return work_.data();
        map_.mix(work_.data(), frames, mapped_.data());
        return mapped_.data();
    }

    void emit(SampleFormat format, const void* samples, std::size_t frames,
              WritableBuffer& output) const noexcept
    {
        const std::span bytes(static_cast<const std::byte*>(samples),
                              frames * map_.outputs() * sample_size(format));
        convert_samples(format, bytes, to_, output.memory.subspan(output.size));
        output.size += frames * output_frame_;
    }

    Context& context_;
    std::optional<SampleFormat> samples_;
    std::optional<std::uint32_t> rate_;
    std::optional<std::uint32_t> channels_;
    std::vector<std::uint32_t> picks_;

    SampleFormat from_{};
    SampleFormat to_{};
    std::size_t input_frame_ = 0;
    std::size_t output_frame_ = 0;
    ChannelMap map_;
    std::unique_ptr<Resampler> resampler_;
    bool map_first_ = false;
    bool copies_ = false; ///< No arithmetic is done, beyond the change of sample format.
    std::vector<double> work_;
    std::vector<double> mapped_;
};

HandlerInfo describe()
{
    return {
        .name = "convert",
        .summary = "Changes the sample format, channels and rate of audio",
        .options = {{"format", "give u8, s16, s24, s24_32, s32, f32 or f64 samples"},
                    {"rate", "give this rate, in Hz"},
                    {"channels", "give this many channels"},
                    {"map", "the input channel for each output, counted from 1, or 0 for silence, "
                            "such as 2,1"}},
        .protocols = {{.format = {.type = MediaType::audio},
                       .buffer_size = 32 * std::size_t{1024},
                       .min_buffers = 2,
                       .max_buffers = 8}},
        .filter = make<Converter>,
    };
}

} // namespace
} // namespace ssm::convert

SSM_PLUGIN(ssm::convert::describe);
