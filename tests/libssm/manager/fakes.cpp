// SPDX-License-Identifier: MIT
#include "fakes.h"

#include <cmath>
#include <cstring>
#include <numeric>

namespace ssm::test {
namespace {

template <typename Sample>
std::span<Sample> samples_of(std::span<std::byte> bytes)
{
    return {reinterpret_cast<Sample*>(bytes.data()), bytes.size() / sizeof(Sample)};
}

class Count final : public Source {
public:
    Count(CountScript& script, Context& context) : script_(script), context_(context) {}

    [[nodiscard]] Format format() const override
    {
        return pcm_format(SampleFormat::s32, script_.rate, 1);
    }
    [[nodiscard]] std::optional<Duration> duration() const override
    {
        if (!script_.frames)
            return {};
        return frames_to_time(*script_.frames, script_.rate);
    }
    void adjust(Protocol& offer) override
    {
        if (script_.adjust)
            script_.adjust(offer);
    }
    void configure(const Protocol& agreed) override { agreed_ = agreed; }
    Duration seek(Duration time) override
    {
        // Like a codec, it lands on a key frame before the place asked for.
        next_ = time_to_frames(time, script_.rate) / 64 * 64;
        return frames_to_time(next_, script_.rate);
    }
    FillResult fill(WritableBuffer& buffer) override
    {
        if (const auto result =
                script_.before_fill ? script_.before_fill(buffer, context_) : std::nullopt)
            return *result;
        if (agreed_.non_streaming)
            return FillResult::wait;
        const std::int64_t left = script_.frames.value_or(INT32_MAX) - next_;
        const auto frames = std::min<std::size_t>(left, agreed_.buffer_size / 4);
        if (agreed_.owner == BufferOwner::source) {
            buffer.memory =
                std::as_writable_bytes(std::span(script_.lendable).subspan(next_, frames));
            script_.lent += frames != 0 ? 1 : 0;
        } else {
            std::iota(samples_of<std::int32_t>(buffer.memory).begin(),
                      samples_of<std::int32_t>(buffer.memory).begin() + frames, next_ + 1);
        }
        next_ += frames;
        buffer.size = frames * 4;
        return next_ == script_.frames ? FillResult::end : FillResult::more;
    }
    void reclaim(std::span<std::byte> /*memory*/) noexcept override { --script_.lent; }
    void interrupt() noexcept override
    {
        if (script_.interrupt)
            script_.interrupt();
    }
    std::string handle_message(std::string_view text) override
    {
        return "count got " + std::string(text);
    }

private:
    CountScript& script_;
    Context& context_;
    Protocol agreed_;
    std::int64_t next_ = 0;
};

class Saw final : public Source {
public:
    explicit Saw(const HandlerArgs& args)
        : rate_(args.address.empty() ? 8000 : std::stoi(args.address))
    {
        for (std::uint32_t frame = 0; frame < rate_; ++frame)
            second_.push_back(static_cast<float>(double(frame) / rate_));
    }
    [[nodiscard]] Format format() const override { return pcm_format(SampleFormat::f32, rate_, 1); }
    FillResult fill(WritableBuffer& buffer) override
    {
        const auto rest =
            std::as_bytes(std::span(second_).subspan(time_to_frames(buffer.time, rate_) % rate_));
        buffer.size = std::min(rest.size(), buffer.memory.size());
        std::memcpy(buffer.memory.data(), rest.data(), buffer.size);
        return FillResult::more;
    }

private:
    std::uint32_t rate_;
    std::vector<float> second_;
};

class Probe final : public Target {
public:
    Probe(ProbeScript& script, Context& context) : script_(script), context_(context) {}

    void adjust(Protocol& offer) override
    {
        if (script_.adjust)
            script_.adjust(offer);
    }
    std::span<std::byte> supply(std::size_t size) override
    {
        if (supplied_ + size > script_.suppliable.size())
            return {};
        return {&script_.suppliable[std::exchange(supplied_, supplied_ + size)], size};
    }
    ConsumeResult consume(const Buffer& buffer) override
    {
        const auto result =
            script_.consume ? script_.consume(buffer, context_) : ConsumeResult::done;
        if (result == ConsumeResult::wait)
            return result;
        const auto* const first = reinterpret_cast<const std::int32_t*>(buffer.data.data());
        script_.samples.insert(script_.samples.end(), first, first + buffer.data.size() / 4);
        script_.addresses.push_back(buffer.data.data());
        script_.times.emplace_back(buffer.time, context_.now());
        return result;
    }
    void resync(const Pulse& pulse) override { script_.pulses.push_back(pulse); }
    void prepare() override { script_.calls.emplace_back("prepare"); }
    void flush() override { script_.calls.emplace_back("flush"); }
    void finish() override { script_.calls.emplace_back("finish"); }
    void discard() override { script_.calls.emplace_back("discard"); }
    void close() override { script_.calls.emplace_back("close"); }

private:
    ProbeScript& script_;
    Context& context_;
    std::size_t supplied_ = 0;
};

class Tape final : public AudioDevice {
public:
    Tape(TapeScript& script, Context& context) : script_(script), context_(context) {}

    Format accept(const Format& /*wanted*/) override
    {
        return pcm_format(SampleFormat::s32, 8000, 1);
    }
    std::size_t open(const Format& /*format*/) override { return capacity; }
    void prepare() override
    {
        stop_device();
        written_.clear();
    }
    void start_device() override
    {
        started_ = context_.now();
        ++script_.starts;
    }
    void stop_device() override
    {
        const auto heard = std::clamp<std::int64_t>(pointer() - latency, 0, std::ssize(written_));
        script_.heard.insert(script_.heard.end(), written_.begin(), written_.begin() + heard);
        started_.reset();
    }
    DeviceStatus status() override
    {
        const std::int64_t queued = std::ssize(written_) - pointer();
        return {.interrupted = queued < 0,
                .available = static_cast<std::size_t>(capacity - queued),
                .delay = std::exchange(script_.false_delay, {}).value_or(queued + latency),
                .instant = script_.false_instant.value_or(context_.now())};
    }
    std::span<std::byte> acquire(std::size_t frames) override
    {
        written_.resize(written_.size() + frames);
        return std::as_writable_bytes(std::span(written_).last(frames));
    }
    void commit(std::size_t /*frames*/) override {}

private:
    static constexpr std::int64_t capacity = 800;
    static constexpr std::int64_t latency = 160;

    [[nodiscard]] std::int64_t pointer() const
    {
        return started_ && !script_.frozen ? (context_.now() - *started_) / 125us : 0;
    }

    TapeScript& script_;
    Context& context_;
    std::optional<TimePoint> started_;
    std::vector<std::int32_t> written_;
};

template <typename Fake, typename Script>
auto scripted(std::map<std::string, Script>& scripts)
{
    return [&scripts](const HandlerArgs& args) {
        return std::make_unique<Fake>(scripts[args.address], args.context);
    };
}

ManagerOptions on(ManagerOptions options, std::shared_ptr<ManualTimebase> time)
{
    options.provider = provider_under_test();
    options.manual_time = std::move(time);
    return options;
}

} // namespace

std::vector<std::int32_t> TapeScript::sound() const
{
    std::vector<std::int32_t> sound = heard;
    std::erase(sound, 0);
    return sound;
}

std::vector<std::int32_t> run_of(std::int32_t first, std::int32_t last)
{
    std::vector<std::int32_t> run(last - first + 1);
    std::iota(run.begin(), run.end(), first);
    return run;
}

Rig::Rig(Time kind, ManagerOptions options)
    : time(kind == manual ? std::make_shared<ManualTimebase>() : nullptr),
      manager(on(std::move(options), time))
{
    manager.add_handler({.name = "count",
                         .protocols = {{.buffer_size = 320, .physical_seek = true}},
                         .source = scripted<Count>(counts)});
    manager.add_handler({.name = "saw", .source = make<Saw>});
    manager.add_handler({.name = "probe", .target = scripted<Probe>(probes)});
    manager.add_handler({.name = "tape", .playback = scripted<Tape>(tapes)});
}

StreamOptions Rig::watched(StreamOptions options)
{
    options.on_event = [this](const Event& event) { events.push_back(event); };
    return options;
}

std::vector<EventType> Rig::event_types() const
{
    std::vector<EventType> types;
    types.reserve(events.size());
    for (const Event& event : events)
        types.push_back(event.type);
    return types;
}

double heard_on(Stream& stream)
{
    return std::stod(stream.send_message(Role::target, "heard"));
}

double true_skew(Manager& manager, Stream& master, Stream& slave, Duration offset)
{
    const auto near_edge = [](Stream& stream) { return std::abs(heard_on(stream) - 0.5) > 0.47; };
    for (int tries = 0; tries < 30 && (near_edge(master) || near_edge(slave)); ++tries)
        manager.sleep_for(10ms);
    if (near_edge(master) || near_edge(slave))
        return INFINITY;
    const double apart =
        heard_on(slave) + std::chrono::duration<double>(offset).count() - heard_on(master);
    return std::remainder(apart, 1) * 1e6;
}

} // namespace ssm::test
