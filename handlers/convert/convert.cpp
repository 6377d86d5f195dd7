// SPDX-License-Identifier: MIT
// The convert handler: a filter that changes sample format, channels and rate.
#include "channel_map.h"
#include "common/sample_bits.h"
#include "dither.h"
#include "fold.h"
#include "resampler.h"

#include <ssm/plugin.h>
#include <ssm/text.h>

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <cmath>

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

/// A broadcast WAV's time of day is a count of frames.
std::map<std::string, std::string> tags_at(std::uint32_t rate, const Format& input)
{
    auto tags = input.tags;
    const auto time = tags.find("time_reference");
    if (time == tags.end() || rate == input.rate)
        return tags;
    const std::string& text = time->second;
    std::uint64_t frames = 0;
    if (std::from_chars(text.data(), text.data() + text.size(), frames).ec == std::errc{})
        time->second = std::to_string(frames / input.rate * rate +
                                      (frames % input.rate * rate + input.rate / 2) / input.rate);
    return tags;
}

/// Empty if it is left to the rule.
std::optional<bool> dither_option(const Options& options)
{
    const std::string word = lower_case(options.text("dither").value_or("auto"));
    if (word == "auto")
        return {};
    if (word == "none" || word == "tpdf" || word == "triangular")
        return word != "none";
    return options.flag("dither");
}

class Converter final : public Filter {
public:
    explicit Converter(const HandlerArgs& args)
        : context_(args.context), rate_(args.options.integer("rate", 1, max_sample_rate)),
          channels_(args.options.integer("channels", 1, max_channels)),
          asked_dither_(dither_option(args.options))
    {
        if (!args.address.empty()) {
            throw Error(ErrorCode::invalid_argument,
                        "it takes no address; use format=, rate=, channels=, map= or dither=");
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

        output.tags = tags_at(output.rate, input);
        output.setup = input.setup;
        // Channels that were picked have no positions, so nothing reorders them again.
        if (picks_.empty())
            output.layout = wanted.layout.size() == output.channels
                                ? wanted.layout
                                : layout_for(input, output.channels);

        ChannelMap map =
            picks_.empty() ? ChannelMap(input, output) : ChannelMap(input.channels, picks_);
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
        plan_rounding(significant_bits(from_, input.precision));

        input_frame_ = frame_size(input);
        output_frame_ = frame_size(output);
        work_.resize(block * std::max(input.channels, output.channels));
        mapped_.resize(block * output.channels);
        if (map_.dropped() != 0) {
            context_.warn(fmt::format("only the first {} of {} channels are kept; choose others "
                                      "with `--via convert map=`",
                                      input.channels - map_.dropped(), input.channels));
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

    /// The manager gives this `dither` to a conversion that it inserts further on.
    [[nodiscard]] Options parameters() const override
    {
        if (!asked_dither_ && copies_)
            return {};
        return {{"dither", asked_dither_.value_or(true) ? "true" : "false"}};
    }

private:
    void plan_rounding(std::uint32_t input_bits)
    {
        const std::uint32_t bits = exact_bits(to_);
        const bool forced = asked_dither_ == true && input_bits > bits;
        const bool may_dither = bits <= 16 && asked_dither_ != false;
        dithered_.clear();
        for (std::uint32_t channel = 0; may_dither && channel < map_.outputs(); ++channel) {
            if (forced || resampler_ || map_.mixes(channel))
                dithered_.push_back(channel);
        }
        dither_ = Dither(std::min(bits, 16U));
        const bool may_clip = resampler_ || (asked_dither_.has_value() && is_real(from_));
        clipped_ = may_clip && !is_real(to_) ? &context_.counter("clipped_samples") : nullptr;
    }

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
        if (copies_ && dithered_.empty() && clipped_ == nullptr) {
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
        double* const samples = map_first_ || !resampler_ ? map_work(frames) : work_.data();
        if (resampler_)
            resampler_->write(samples, frames);
        else
            emit_computed(samples, frames, output);
    }

    /// Passes on the frames that the resampler left in `work_`, and says whether there were any.
    bool emit_resampled(std::size_t frames, WritableBuffer& output)
    {
        emit_computed(map_first_ ? work_.data() : map_work(frames), frames, output);
        return frames != 0;
    }

    double* map_work(std::size_t frames) noexcept
    {
        if (map_.is_identity())
            return work_.data();
        map_.mix(work_.data(), frames, mapped_.data());
        return mapped_.data();
    }

    void emit_computed(double* samples, std::size_t frames, WritableBuffer& output)
    {
        const std::span all(samples, frames * map_.outputs());
        if (clipped_ != nullptr)
            count_clipping(all);
        for (std::size_t frame = 0; frame < all.size(); frame += map_.outputs()) {
            for (const std::uint32_t channel : dithered_)
                all[frame + channel] = dither_.add_to(all[frame + channel]);
        }
        emit(SampleFormat::f64, samples, frames, output);
    }

    void count_clipping(std::span<const double> samples)
    {
        // What passes full scale by less than a step of 16 bits is only rounded.
        constexpr double limit = 1 + 1.0 / 32768;
        const auto count = std::count_if(samples.begin(), samples.end(),
                                         [](double sample) { return std::abs(sample) > limit; });
        if (count != 0 && clipped_->fetch_add(count) == 0)
            context_.warn("the converted sound passes full scale and is clipped; the counter "
                          "clipped_samples says how often, and format=f32 keeps the peaks");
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
    std::optional<bool> asked_dither_;
    std::vector<std::uint32_t> picks_;

    SampleFormat from_{};
    SampleFormat to_{};
    std::size_t input_frame_ = 0;
    std::size_t output_frame_ = 0;
    ChannelMap map_;
    std::unique_ptr<Resampler> resampler_;
    bool map_first_ = false;
    bool copies_ = false; ///< No arithmetic is done, beyond the change of sample format.
    std::vector<std::uint32_t> dithered_; ///< Output channels.
    Dither dither_{16};
    Counter* clipped_ = nullptr; ///< Null if it is not watched for.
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
                            "such as 2,1"},
                    {"dither", "true or false: dither what goes to 16 bits or fewer (auto: if it "
                               "was resampled or mixed)"}},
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
