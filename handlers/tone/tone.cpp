// SPDX-License-Identifier: MIT
#include <ssm/plugin.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <complex>
#include <numbers>

namespace {

using namespace std::chrono_literals;

class Tone final : public ssm::Source {
public:
    explicit Tone(const ssm::HandlerArgs& args)
        : samples_(ssm::parse_sample_format(args.options.text("format").value_or("s16"))),
          rate_(args.options.integer("rate", 1, ssm::max_sample_rate).value_or(48000)),
          channels_(args.options.integer("channels", 1, ssm::max_channels).value_or(2)),
          level_(args.options.number("level", 0, 1).value_or(0.25)),
          duration_(args.options.time("duration", {}, ssm::max_time))
    {
        ssm::Options words = args.options;
        if (!args.address.empty()) {
            if (words.text("frequency"))
                throw ssm::Error(ssm::ErrorCode::invalid_argument,
                                 "its address is a frequency already; leave frequency= out");
            words.set("frequency", args.address);
        }
        frequency_ =
            words.number("frequency", 0, rate_ / 2.0).value_or(std::min(440.0, rate_ / 4.0));
    }

    [[nodiscard]] ssm::Format format() const override
    {
        return ssm::pcm_format(samples_, rate_, channels_);
    }

    void adjust(ssm::Protocol& offer) override
    {
        if (offer.buffer_size == 0)
            offer.buffer_size = std::max(1U, rate_ / 100) * offer.block_size;
    }

    [[nodiscard]] std::optional<ssm::Duration> duration() const override { return duration_; }

    // The signal is a function of the buffer's time, so a seek needs nothing from this class.
    ssm::FillResult fill(ssm::WritableBuffer& buffer) override
    {
        const std::size_t frame_size = ssm::sample_size(samples_) * channels_;
        const std::int64_t first = ssm::time_to_frames(buffer.time, rate_);
        const std::int64_t left =
            duration_ ? ssm::time_to_frames(*duration_, rate_) - first : INT64_MAX;
        const auto frames = std::clamp<std::int64_t>(
            left, 0, static_cast<std::int64_t>(buffer.memory.size() / frame_size));
        buffer.size = frames * frame_size;
        if (level_ == 0)
            ssm::fill_silence(samples_, buffer.memory.first(buffer.size));
        else
            synthesise(first, buffer.memory.first(buffer.size));
        return left > frames ? ssm::FillResult::more : ssm::FillResult::end;
    }

private:
    void synthesise(std::int64_t first, std::span<std::byte> output) const
    {
        // Whole seconds are taken apart, so that the phase stays exact for years.
        const std::int64_t seconds = first / rate_;
        const double cycles = (frequency_ - std::floor(frequency_)) * double(seconds) +
                              frequency_ * double(first % rate_) / rate_;
        constexpr double turn = 2 * std::numbers::pi;
        std::complex<double> phasor = std::polar(level_, turn * (cycles - std::floor(cycles)));
        const std::complex<double> step = std::polar(1.0, turn * frequency_ / rate_);

        std::array<double, std::size_t{4} * ssm::max_channels> block; // NOLINT: filled before use
        const std::size_t size = ssm::sample_size(samples_);
        while (!output.empty()) {
            const std::size_t count =
                std::min(output.size() / size, block.size() - block.size() % channels_);
            for (std::size_t at = 0; at < count; at += channels_, phasor *= step)
                std::fill_n(&block[at], channels_, phasor.imag());
            ssm::convert_samples(ssm::SampleFormat::f64, std::as_bytes(std::span(block)), samples_,
                                 output.first(count * size));
            output = output.subspan(count * size);
        }
    }

    ssm::SampleFormat samples_;
    std::uint32_t rate_;
    std::uint32_t channels_;
    double level_;
    std::optional<ssm::Duration> duration_;
    double frequency_ = 0;
};

ssm::HandlerInfo describe()
{
    return {.name = "tone",
            .summary = "A sine wave: tone:440",
            .options = {{"frequency", "in Hz, also given as the address (440)"},
                        {"level", "peak, from 0 for silence to 1 (0.25)"},
                        {"duration", "how long it lasts (for ever)"},
                        {"rate", "frames per second (48000)"},
                        {"channels", "all carry the same wave (2)"},
                        {"format", "sample format (s16)"}},
            .protocols = {{.format = {.type = ssm::MediaType::audio},
                           .max_buffers = 8,
                           .source_start = 4}},
            .source = ssm::make<Tone>};
}

} // namespace

SSM_PLUGIN(describe);
