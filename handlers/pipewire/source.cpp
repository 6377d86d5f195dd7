// SPDX-License-Identifier: MIT
// The source: a sink of PipeWire's, on which programs play.
#include "driver.h"
#include "ends.h"
#include "survey.h"

#include "common/speaker_layout.h"

#include <fmt/core.h>

namespace ssm::pipewire {
namespace {

using namespace std::chrono_literals;

constexpr Duration reconnection_period = 250ms;
/// Above that of any sound card, and below that of PipeWire's stand-in for graphs without one.
constexpr auto driver_priority = "10000";

Format choose_format(const HandlerArgs& args, const std::string& name)
{
    const auto rate = args.options.integer("rate", lowest_rate, highest_rate);
    const auto channels = args.options.integer("channels", 1, most_channels).value_or(2);
    require_real_time(args.context);
    const Survey survey = take_survey();
    if (survey.has_sink(name))
        throw Error(ErrorCode::busy, "PipeWire has a sink of that name already; choose another");
    Format format = pcm_format(SampleFormat::f32, rate.value_or(survey.rate), channels);
    if (channels > 2)
        format.layout = speakers::usual(channels);
    return format;
}

class VirtualSink final : public Source, AudioStream::Listener {
public:
    explicit VirtualSink(const HandlerArgs& args)
        : context_(args.context), name_(args.address.empty() ? "ssm" : args.address),
          description_(args.options.text("description").value_or(name_)),
          latency_(args.options.time("latency", 2ms, 2s).value_or(20ms)),
          reconnections_(context_.counter("reconnections")), format_(choose_format(args, name_))
    {
    }

    ~VirtualSink() override
    {
        const std::lock_guard lock(connection_);
        remove_stream();
        retry_.reset();
        driver_.reset();
    }

    [[nodiscard]] Format format() const override { return format_; }
    [[nodiscard]] Duration latency() const override { return latency_; }

    void adjust(Protocol& offer) override
    {
        offer.can_follow = offer.keeps_time = true;
        offer.can_lead = offer.prerolls = offer.seekable = false;
        // Each cycle is passed on at once, so the reserve is made of many small buffers.
        if (offer.buffer_size == 0) {
            offer.buffer_size = 1024 * frame_size(format_);
            offer.size_rule = SizeRule::at_most;
            offer.max_buffers = 256;
        }
    }

    void configure(const Protocol& agreed) override
    {
        const std::lock_guard lock(connection_);
        delay_ = agreed.live_delay;
        if (stream_)
            stream_->set_latency(delay_);
    }

    // The sink stays through a stop, so that programs are not moved to another.
    void prepare() override
    {
        discard();
        const std::lock_guard lock(connection_);
        if (!driver_) {
            retry_.emplace(connection_.main_loop(), [this] { reconnect(); });
            driver_.emplace(connection_, context_, format_, latency_);
        }
        if (!stream_ && !is_lost_)
            add_stream();
    }

    void start(const Reading& plan) override
    {
        if (flush_until_)
            return;
        SoundQueue& queue = driver_->queue();
        queue.skip_all();
        shift_ = frames_to_time(queue.position(), format_.rate) - plan.time;
        follow(plan);
    }

    void pause() override { shift_.reset(); }

    void discard() override
    {
        shift_.reset();
        flush_until_.reset();
    }

    bool flush() override
    {
        if (shift_)
            flush_until_ = driver_->queue().end();
        return shift_.has_value();
    }

    void service() override
    {
        if (!shift_)
            return;
        follow(context_.timeline());
        if (const std::int64_t lost = driver_->queue().take_lost(); lost != 0)
            context_.report_xrun(frames_to_time(lost, format_.rate));
    }

    FillResult fill(WritableBuffer& buffer) override
    {
        SoundQueue& queue = driver_->queue();
        buffer.size = queue.read(buffer.memory);
        if (flush_until_ && (buffer.size == 0 || queue.position() >= *flush_until_))
            return FillResult::end;
        return buffer.size == buffer.memory.size() || flush_until_ ? FillResult::more
                                                                   : FillResult::wait;
    }

private:
    void follow(const Reading& timeline) noexcept
    {
        if (timeline.running())
            driver_->follow({timeline.time + *shift_, timeline.instant, timeline.rate});
    }

    void add_stream()
    {
        connection_.connect();
        AudioStream::Listener& listener = *this;
        stream_.emplace(
            connection_, listener, PW_DIRECTION_INPUT, format_,
            AudioStream::Properties{{PW_KEY_MEDIA_CLASS, "Audio/Sink"},
                                    {PW_KEY_NODE_NAME, name_},
                                    {PW_KEY_MEDIA_NAME, name_},
                                    {PW_KEY_NODE_DESCRIPTION, description_},
                                    {PW_KEY_NODE_VIRTUAL, "true"},
                                    {PW_KEY_NODE_RATE, fmt::format("1/{}", format_.rate)},
                                    {PW_KEY_PRIORITY_DRIVER, driver_priority}});
        stream_->set_latency(delay_);
    }

    void remove_stream()
    {
        is_removing_ = true;
        if (driver_)
            driver_->drive(nullptr);
        stream_.reset();
        is_removing_ = false;
    }

    void process(AudioStream& stream) noexcept override { driver_->process(stream); }

    void state_changed(AudioStream& stream, pw_stream_state state, const char* error) override
    {
        if (is_removing_)
            return;
        driver_->drive(state == PW_STREAM_STATE_STREAMING ? &stream : nullptr);
        if (state == PW_STREAM_STATE_ERROR || state == PW_STREAM_STATE_UNCONNECTED) {
            if (!std::exchange(is_lost_, true)) {
                context_.warn(fmt::format("the output has gone ({}); it is silent until it can be "
                                          "made again",
                                          error != nullptr ? error : "PipeWire has dropped it"));
            }
            retry_->set(context_.now() + reconnection_period);
        } else if (state != PW_STREAM_STATE_CONNECTING && std::exchange(is_lost_, false)) {
            ++reconnections_;
            context_.warn("the output is back");
        }
    }

    void reconnect() noexcept
    {
        try {
            remove_stream();
            add_stream();
        } catch (const std::exception&) {
            retry_->set(context_.now() + reconnection_period);
        }
    }

    Context& context_;
    std::string name_;
    std::string description_;
    Duration latency_;
    Counter& reconnections_;
    Format format_;

    /// While it runs: the time in the queue, less the stream's.
    std::optional<Duration> shift_;
    std::optional<std::int64_t> flush_until_;

    // Under the connection's lock, apart from the reader's side of the driver:
    Connection connection_{Connection::Priority::real_time};
    std::optional<Driver> driver_;
    std::optional<Timer> retry_;
    std::optional<AudioStream> stream_;
    Duration delay_{};
    bool is_lost_ = false;
    bool is_removing_ = false;
};

} // namespace

std::unique_ptr<Source> make_source(const HandlerArgs& args)
{
    return std::make_unique<VirtualSink>(args);
}

} // namespace ssm::pipewire
