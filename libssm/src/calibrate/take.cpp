// SPDX-License-Identifier: MIT
#include "calibrate/take.h"

#include "base/fail.h"

#include <cstring>
#include <mutex>

namespace ssm::sweeps {
namespace {

constexpr auto handler_name = "calibration";

/// What a SweepSource plays.
struct Part {
    Format format;
    std::vector<Starts> channels;
};

/// What a Recorder fills.
struct Tape {
    std::int64_t frames;
    std::vector<std::vector<float>> channels{};
};

template <typename Object>
Object object_of(const HandlerArgs& args)
{
    const auto* const object = std::any_cast<Object>(&args.object);
    if (object == nullptr)
        fail(ErrorCode::invalid_argument, "it is only for calibrate()");
    return *object;
}

class SweepSource final : public Source {
public:
    explicit SweepSource(const HandlerArgs& args) : part_(object_of<Part>(args)) {}

    [[nodiscard]] Format format() const override { return part_.format; }

    FillResult fill(WritableBuffer& buffer) override
    {
        const std::size_t size = frame_size(part_.format);
        const auto frames = static_cast<std::int64_t>(buffer.memory.size() / size);
        const std::int64_t first = time_to_frames(buffer.time, rate);
        buffer.size = frames * size;
        fill_silence(SampleFormat::f32, buffer.memory);
        for (std::size_t channel = 0; channel < part_.channels.size(); ++channel) {
            for (const std::int64_t start : part_.channels[channel]) {
                const std::int64_t end = std::min(first + frames, start + std::ssize(sweep_));
                for (std::int64_t frame = std::max(first, start); frame < end; ++frame) {
                    std::memcpy(&buffer.memory[(frame - first) * size + channel * sizeof(float)],
                                &sweep_[frame - start], sizeof(float));
                }
            }
        }
        return FillResult::more;
    }

private:
    Part part_;
    const std::vector<float>& sweep_ = samples();
};

class Recorder final : public Target {
public:
    explicit Recorder(const HandlerArgs& args) : tape_(object_of<std::shared_ptr<Tape>>(args)) {}

    Format accept(const Format& offered) override
    {
        Format wanted = pcm_format(SampleFormat::f32, rate, offered.channels);
        wanted.layout = offered.layout;
        return wanted;
    }

    void configure(const Protocol& agreed) override
    {
        tape_->channels.resize(agreed.format.channels);
    }

    void prepare() override
    {
        for (std::vector<float>& channel : tape_->channels)
            channel.resize(tape_->frames);
    }

    ConsumeResult consume(const Buffer& buffer) override
    {
        std::span<const std::byte> rest = buffer.data;
        for (std::int64_t frame = time_to_frames(buffer.time, rate); !rest.empty(); ++frame) {
            for (std::vector<float>& channel : tape_->channels) {
                if (frame >= 0 && frame < tape_->frames)
                    std::memcpy(&channel[frame], rest.data(), sizeof(float));
                rest = rest.subspan(sizeof(float));
            }
        }
        return ConsumeResult::done;
    }

private:
    std::shared_ptr<Tape> tape_;
};

void add_handler_to(Manager& manager)
{
    try {
        manager.add_handler(
            {.name = handler_name,
             .summary = "The sweeps and the recording of calibrate()",
             .protocols = {{.format = {.type = MediaType::audio}, .seekable = false}},
             .source = make<SweepSource>,
             .target = make<Recorder>});
    } catch (const Error& error) {
        if (error.code() != ErrorCode::exists)
            throw;
    }
}

Endpoint own_endpoint(std::any object, Options keys = {})
{
    Endpoint endpoint(std::string(handler_name) + ':', std::move(keys));
    endpoint.object = std::move(object);
    return endpoint;
}

Endpoint uncalibrated(Endpoint card)
{
    card.options.set("calibration", "false");
    return card;
}

/// With the channels that the card has when it is given stereo, so that none are mixed on the way.
Format format_for(Manager& manager, const Endpoint& target)
{
    Format format = pcm_format(SampleFormat::f32, rate, 2);
    Stream trial = manager.create_stream(own_endpoint(Part{format, {}}), uncalibrated(target));
    const Format card = trial.links().back().agreed.format;
    trial.close();
    format.channels = card.channels;
    format.layout = card.layout;
    return format;
}

void check_channel_count(std::size_t count, std::string_view whose)
{
    if (count > max_measured_channels) {
        fail(ErrorCode::invalid_argument,
             "the {} have {} channels, but the limit is {}; use channels=, or take a few at a time",
             whose, count, max_measured_channels);
    }
}

/// The streams of one take. They close with it.
class Session {
public:
    explicit Session(Manager& manager) : manager_(manager)
    {
        add_handler_to(manager);
        options_.loss_is_fatal = true;
        options_.on_event = [warnings = warnings_](const Event& event) {
            const std::lock_guard lock(warnings->mutex);
            if (event.type == EventType::warning)
                warnings->lines.push_back(event.message);
        };
    }

    void open_targets(const std::vector<Endpoint>& targets)
    {
        std::vector<Format> formats;
        std::size_t channels = 0;
        for (const Endpoint& target : targets)
            channels += formats.emplace_back(format_for(manager_, target)).channels;
        check_channel_count(channels, "targets");

        const Schedule schedule(channels);
        frames_ = schedule.frames;
        options_.end = frames_to_time(frames_, rate);
        auto next = schedule.channels.begin();
        for (std::size_t i = 0; i < targets.size(); ++i) {
            const Part part{formats[i], {next, next + formats[i].channels}};
            next += formats[i].channels;
            const Stream& stream = streams_.emplace_back(
                manager_.create_stream(own_endpoint(part), uncalibrated(targets[i]), options_));
            take_.targets.push_back({stream.name(), part.channels,
                                     stream.statistics().target_calibration.value_or(Duration{})});
        }
    }

    void open_microphones(const std::vector<Endpoint>& microphones)
    {
        std::size_t channels = 0;
        for (const Endpoint& microphone : microphones) {
            // A stream has its name from its target.
            Endpoint source = uncalibrated(microphone.location);
            for (const auto& [key, value] : microphone.options.entries()) {
                if (key != "name" && key != "calibration")
                    source.options.set(key, value);
            }
            source.object = microphone.object;
            const std::string name = microphone.options.text("name").value_or(microphone.location);
            const auto& tape = tapes_.emplace_back(std::make_shared<Tape>(Tape{frames_}));
            streams_.push_back(
                manager_.create_stream(source, own_endpoint(tape, {{"name", name}}), options_));
            take_.microphones.push_back({name});
            channels += streams_.back().links().back().agreed.format.channels;
        }
        check_channel_count(channels, "microphones");
    }

    Take run(const CalibrationOptions& options)
    {
        // A loudspeaker leads, as it will when they play.
        const Stream master = manager_.determine_master(
            {streams_.begin(), streams_.begin() + std::ssize(take_.targets)});
        std::vector<Slave> slaves;
        for (const Stream& stream : streams_) {
            if (stream != master)
                slaves.push_back({stream});
        }
        Group group = manager_.enable_sync(master, slaves);
        group.start();
        const double seconds = to_seconds(frames_to_time(frames_, rate));
        while (!group.wait_for(std::chrono::milliseconds(100))) {
            if (options.on_progress)
                options.on_progress(std::clamp(to_seconds(group.time()) / seconds, 0.0, 1.0));
        }

        for (const Stream& stream : streams_) {
            if (const Statistics figures = stream.statistics();
                figures.underruns + figures.overruns + figures.resyncs != 0)
                take_.dropouts.push_back(stream.name());
        }
        take_.speed += master.statistics().drift_ppm.value_or(0) * 1e-6;
        group.disable_sync();
        std::ranges::for_each(streams_, &Stream::close);
        for (std::size_t i = 0; i < tapes_.size(); ++i)
            take_.microphones[i].channels = std::move(tapes_[i]->channels);
        const std::lock_guard lock(warnings_->mutex);
        take_.warnings = warnings_->lines;
        return std::move(take_);
    }

private:
    struct Warnings {
        std::mutex mutex;
        std::vector<std::string> lines;
    };

    Manager& manager_;
    std::shared_ptr<Warnings> warnings_ = std::make_shared<Warnings>();
    StreamOptions options_;
    std::int64_t frames_ = 0;
    std::vector<std::shared_ptr<Tape>> tapes_;
    /// The targets', then the microphones'.
    std::vector<Stream> streams_;
    Take take_;
};

} // namespace

Take record_take(Manager& manager, const std::vector<Endpoint>& microphones,
                 const std::vector<Endpoint>& targets, const CalibrationOptions& options)
{
    Session session(manager);
    session.open_targets(targets);
    session.open_microphones(microphones);
    return session.run(options);
}

} // namespace ssm::sweeps
