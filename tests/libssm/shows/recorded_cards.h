// SPDX-License-Identifier: MIT
// Cards that record all that they play, and sources of a steady level.
#pragma once

#include "theatre.h"

#include <system_error>

namespace ssm::test {

/// `rec:NAME` is a mono card that only one can have open.
struct RecordedCard {
    SampleFormat samples = SampleFormat::s16;
    std::uint32_t rate = 8000;
    Duration buffer = 200ms;
    /// Between its buffer and the air. It is told of only by latency(), unless `in_delay`.
    Duration latency{};
    bool in_delay = false;
    std::atomic<bool> plugged{true};
    /// Throws what it does while it is unplugged.
    std::function<void()> complain = [] { throw Error(ErrorCode::io, "unplugged"); };

    bool is_open = false;
    int opens = 0;
    int starts = 0;
    int services = 0;
    std::int64_t treble = 0;
    Context* context = nullptr;
    /// Of its latest run: when its first frame was heard, and all that was written.
    TimePoint began{};
    std::optional<TimePoint> stopped{};
    std::vector<double> written{};

    /// In steps of a 16-bit sample.
    [[nodiscard]] std::vector<double> heard(TimePoint now) const
    {
        const auto frames = time_to_frames(stopped.value_or(now) - began, rate);
        return {written.begin(),
                written.begin() + std::clamp<std::int64_t>(frames, 0, std::ssize(written))};
    }
    [[nodiscard]] double level_at(TimePoint instant) const
    {
        return written.at(time_to_frames(instant - began, rate));
    }
    /// When it first played `level` or less after `from`.
    [[nodiscard]] TimePoint falls_to(double level, TimePoint from) const
    {
        const auto at = std::find_if(written.begin() + time_to_frames(from - began, rate),
                                     written.end(), [&](double sample) { return sample <= level; });
        return began + frames_to_time(at - written.begin(), rate);
    }
};

class CardRecorder final : public AudioDevice {
public:
    CardRecorder(RecordedCard& card, Context& context) : card_(card), context_(context)
    {
        require_presence();
        if (std::exchange(card.is_open, true))
            throw Error(ErrorCode::busy, "it is in use");
        ++card.opens;
        card.treble = 0;
        card.context = &context;
    }
    ~CardRecorder() override { card_.is_open = false; }

    Format accept(const Format& /*wanted*/) override
    {
        return pcm_format(card_.samples, card_.rate, 1);
    }
    std::size_t open(const Format& /*format*/) override
    {
        capacity_ = time_to_frames(card_.buffer, card_.rate);
        memory_.resize(capacity_ * sample_size(card_.samples));
        return capacity_;
    }
    void prepare() override
    {
        require_presence();
        stop_device();
        moved_ = 0;
    }
    void start_device() override
    {
        started_ = context_.now();
        card_.began = *started_ + card_.latency;
        card_.stopped.reset();
        ++card_.starts;
    }
    void stop_device() override
    {
        if (std::exchange(started_, {}))
            card_.stopped = context_.now();
    }
    DeviceStatus status() override
    {
        require_presence();
        const TimePoint now = context_.now();
        const Duration frame = frames_to_time(1, card_.rate);
        const std::int64_t queued = moved_ - (started_ ? (now - *started_) / frame : 0);
        return {.interrupted = queued < 0,
                .available = static_cast<std::size_t>(capacity_ - queued),
                .delay = queued + (card_.in_delay ? card_.latency / frame : 0),
                .instant = now};
    }
    std::span<std::byte> acquire(std::size_t frames) override
    {
        return std::span(memory_).first(frames * sample_size(card_.samples));
    }
    void commit(std::size_t frames) override
    {
        card_.written.resize(moved_ + frames);
        const auto added = std::span(card_.written).last(frames);
        convert_samples(card_.samples, memory_, SampleFormat::f64, std::as_writable_bytes(added));
        for (double& sample : added)
            sample *= 32768;
        moved_ += static_cast<std::int64_t>(frames);
    }

    [[nodiscard]] Duration latency() const override { return card_.latency; }
    void service() override { ++card_.services; }
    [[nodiscard]] Options parameters() const override
    {
        return {{"treble", std::to_string(card_.treble)}};
    }
    void verify(const Options& values) const override
    {
        static_cast<void>(values.integer("treble", 0, 9));
    }
    void set(const Options& values) override
    {
        card_.treble = values.integer("treble", 0, 9).value_or(card_.treble);
    }

private:
    void require_presence() const
    {
        if (!card_.plugged)
            card_.complain();
    }

    RecordedCard& card_;
    Context& context_;
    std::int64_t capacity_ = 0;
    std::int64_t moved_ = 0;
    std::optional<TimePoint> started_;
    std::vector<std::byte> memory_;
};

/// `level:N` gives mono samples of N 16-bit steps for ever; `level:ramp` counts in such steps.
class SteadyLevel final : public Source {
public:
    explicit SteadyLevel(const HandlerArgs& args)
        : format_(pcm_format(parse_sample_format(args.options.text("format").value_or("s16")),
                             args.options.integer("rate", 1, 96000).value_or(8000), 1))
    {
        if (args.address != "ramp")
            level_ = std::stod(args.address);
    }
    [[nodiscard]] Format format() const override { return format_; }
    FillResult fill(WritableBuffer& buffer) override
    {
        const std::size_t size = frame_size(format_);
        std::int64_t frame = time_to_frames(buffer.time, format_.rate);
        for (; buffer.size + size <= buffer.memory.size(); buffer.size += size) {
            const double value = level_.value_or(frame++ % 30000 + 1) / 32768;
            convert_samples(SampleFormat::f64, std::as_bytes(std::span(&value, 1)),
                            *sample_format(format_), buffer.memory.subspan(buffer.size));
        }
        return FillResult::more;
    }

private:
    Format format_;
    std::optional<double> level_;
};

/// Before the manager, which closes the cards as it goes.
struct CardRecords {
    std::map<std::string, RecordedCard> cards;
};

class RecordedCards : protected CardRecords, public Theatre {
protected:
    explicit RecordedCards(Time kind = manual) : Theatre(kind)
    {
        manager.add_handler({.name = "level",
                             .options = {{"format", "of its samples"}, {"rate", "in Hz"}},
                             .protocols = {{.buffer_size = 1280}},
                             .source = make<SteadyLevel>});
        manager.add_handler({.name = "rec", .playback = [this](const HandlerArgs& args) {
                                 return std::make_unique<CardRecorder>(cards[args.address],
                                                                       args.context);
                             }});
    }

    /// What has been heard on the card in its latest run, without silence at either end.
    std::vector<double> sound_on(const std::string& name)
    {
        std::vector<double> sound = cards[name].heard(manager.now());
        while (!sound.empty() && sound.back() == 0)
            sound.pop_back();
        sound.erase(sound.begin(),
                    std::find_if(sound.begin(), sound.end(), [](double x) { return x != 0; }));
        return sound;
    }
    double level_on(const std::string& name) { return cards[name].level_at(manager.now()); }
};

inline double largest_step(const std::vector<double>& sound)
{
    double largest = 0;
    for (std::size_t i = 1; i < sound.size(); ++i)
        largest = std::max(largest, std::abs(sound[i] - sound[i - 1]));
    return largest;
}

/// What `level:ramp` gives, on top of `base`.
inline std::vector<double> ramp_of(std::size_t frames, double base = 0)
{
    std::vector<double> ramp(frames);
    for (std::size_t i = 0; i < frames; ++i)
        ramp[i] = base + static_cast<double>(i + 1);
    return ramp;
}

} // namespace ssm::test
