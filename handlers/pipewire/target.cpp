// SPDX-License-Identifier: MIT
// The target: a stream to a sink of PipeWire's, which looks like a sound card to the manager.
#include "audio_stream.h"
#include "ends.h"
#include "exchange.h"
#include "survey.h"

#include <fmt/core.h>

#include <bit>

namespace ssm::pipewire {
namespace {

using namespace std::chrono_literals;

/// Bluetooth can take seconds to wake.
constexpr Duration link_timeout = 8s;
/// A stream that has stood this long lets its sink sleep.
constexpr Duration idle_timeout = 5s;
constexpr Duration usual_cycle = 22ms;

/// Where a run had got to in the graph's last cycle.
struct Progress {
    std::int64_t taken = 0;
    /// When its frames are heard.
    Reading heard{};
    bool is_dry = false;
};

/// Throws if the sink is not there.
std::uint32_t choose_rate(const HandlerArgs& args)
{
    const auto rate = args.options.integer("rate", lowest_rate, highest_rate);
    require_real_time(args.context);
    const Survey survey = take_survey();
    // The session manager would play on the default one instead.
    if (!args.address.empty() && !survey.has_sink(args.address))
        throw Error(ErrorCode::not_found, "PipeWire has no such sink; see `ssmctl devices`");
    if (survey.sinks.empty())
        throw Error(ErrorCode::not_found, "PipeWire has no sink");
    return rate.value_or(survey.rate);
}

class Playback final : public AudioDevice, AudioStream::Listener {
public:
    explicit Playback(const HandlerArgs& args)
        : context_(args.context), sink_(args.address),
          buffer_time_(args.options.time("latency", 10ms, 10s).value_or(200ms)),
          own_clock_(own_clock_name()), rate_(choose_rate(args))
    {
        const std::lock_guard lock(connection_);
        connection_.connect();
        activity_.emplace(connection_.main_loop(), [this] { update_activity(); });
    }

    ~Playback() override
    {
        const std::lock_guard lock(connection_);
        stream_.reset();
        activity_.reset();
    }

    Format accept(const Format& wanted) override
    {
        const std::uint32_t channels = wanted.channels != 0 ? wanted.channels : 2;
        Format format = pcm_format(SampleFormat::f32, rate_, std::min(channels, most_channels));
        if (format.channels == wanted.channels)
            format.layout = wanted.layout;
        return format;
    }

    // The sink's latency is known only once the stream plays on it, so this starts on silence.
    std::size_t open(const Format& format) override
    {
        stop_device();
        const std::lock_guard lock(connection_);
        stream_.reset();
        frame_size_ = frame_size(format);
        capacity_ = time_to_frames(buffer_time_, rate_);
        ring_.emplace(capacity_ * frame_size_);
        has_failed_ = has_cycled_ = false;
        AudioStream::Listener& listener = *this;
        stream_.emplace(connection_, listener, PW_DIRECTION_OUTPUT, format, properties());
        if (!connection_.wait_until([this] { return has_cycled_ || has_failed_; }, link_timeout)) {
            throw Error(ErrorCode::timeout,
                        fmt::format("the sink did not begin to play in {}; is a session manager "
                                    "running, such as WirePlumber?",
                                    to_string(link_timeout)));
        }
        check();
        activity_->set(context_.now() + idle_timeout);
        return capacity_;
    }

    [[nodiscard]] Duration latency() const override { return sink_latency_; }

    void prepare() override
    {
        check();
        const std::lock_guard lock(run_mutex_);
        is_running_ = false;
        ring_->clear();
        written_ = 0;
        progress_.set(run_ = {});
    }

    void start_device() override
    {
        is_running_ = true;
        activity_->set({});
    }

    void stop_device() override
    {
        if (is_running_.exchange(false))
            activity_->set(context_.now() + idle_timeout);
    }

    void service() override
    {
        if (has_missed_cycle_.exchange(false))
            context_.report_xrun();
    }

    DeviceStatus status() override
    {
        check();
        const Progress& progress = progress_.get();
        DeviceStatus status{.interrupted = progress.is_dry,
                            .available =
                                static_cast<std::size_t>(capacity_ - (written_ - progress.taken)),
                            .delay = written_ + time_to_frames(sink_latency_, rate_),
                            .instant = context_.now()};
        if (progress.heard.running()) {
            // A delay is whole frames, so it is given for the instant at which the last began.
            const auto heard = static_cast<std::int64_t>(
                std::floor(to_seconds(progress.heard.at(status.instant)) * rate_));
            status.instant =
                std::min(status.instant, progress.heard.when(frames_to_time(heard, rate_)));
            // While a cycle is overdue, there is no telling what is heard.
            status.delay = heard <= progress.taken ? written_ - heard : -1;
        }
        return status;
    }

    std::span<std::byte> acquire(std::size_t frames) override
    {
        return ring_->acquire(frames * frame_size_);
    }

    void commit(std::size_t frames) override
    {
        ring_->commit(frames * frame_size_);
        written_ += static_cast<std::int64_t>(frames);
    }

private:
    [[nodiscard]] AudioStream::Properties properties() const
    {
        const auto cycle = std::bit_floor<std::uint64_t>(
            time_to_frames(std::min(usual_cycle, buffer_time_ / 4), rate_));
        AudioStream::Properties all{{PW_KEY_MEDIA_CATEGORY, "Playback"},
                                    {PW_KEY_NODE_LATENCY, fmt::format("{}/{}", cycle, rate_)},
                                    {PW_KEY_NODE_RATE, fmt::format("1/{}", rate_)}};
        if (!sink_.empty()) {
            all[PW_KEY_TARGET_OBJECT] = sink_;
            // A room's sound must not move to another when its sink goes.
            all[PW_KEY_NODE_DONT_RECONNECT] = all["node.dont-fallback"] = "true";
        }
        return all;
    }

    void check()
    {
        if (feeds_itself_) {
            throw Error(ErrorCode::invalid_argument,
                        "that is this program's own output; name another sink");
        }
        if (!has_failed_)
            return;
        const std::lock_guard lock(failure_mutex_);
        throw Error(ErrorCode::io, failure_);
    }

    void update_activity() noexcept
    {
        if (stream_)
            pw_stream_set_active(stream_->get(), is_running_);
    }

    void state_changed(AudioStream& /*stream*/, pw_stream_state state, const char* error) override
    {
        if ((state != PW_STREAM_STATE_ERROR && state != PW_STREAM_STATE_UNCONNECTED) || has_failed_)
            return;
        const std::lock_guard lock(failure_mutex_);
        failure_ = error != nullptr ? fmt::format("PipeWire says: {}", error)
                                    : "the sink has gone, or PipeWire has";
        has_failed_ = true;
    }

    void process(AudioStream& stream) noexcept override
    {
        const spa_io_clock* const clock = stream.clock();
        pw_buffer* const buffer = pw_stream_dequeue_buffer(stream.get());
        if (buffer == nullptr)
            return;
        const spa_data& data = buffer->buffer->datas[0];
        std::span<std::byte> memory;
        pw_time time{};
        pw_stream_get_time_n(stream.get(), &time, sizeof time);
        if (data.data != nullptr && clock != nullptr && time.rate.denom != 0) {
            const std::uint64_t wanted =
                buffer->requested != 0 ? buffer->requested : clock->duration;
            memory = {static_cast<std::byte*>(data.data),
                      std::min<std::size_t>(wanted, data.maxsize / frame_size_) * frame_size_};
            std::ranges::fill(memory.subspan(play(memory, time, *clock)), std::byte{});
        }
        data.chunk->offset = 0;
        data.chunk->size = memory.size();
        data.chunk->stride = static_cast<std::int32_t>(frame_size_);
        buffer->size = memory.size() / frame_size_;
        pw_stream_queue_buffer(stream.get(), buffer);
    }

    /// Returns how much of `memory` it has filled.
    std::size_t play(std::span<std::byte> memory, const pw_time& time,
                     const spa_io_clock& clock) noexcept
    {
        const Duration latency =
            frames_to_time(time.delay * time.rate.num, time.rate.denom) +
            frames_to_time(static_cast<std::int64_t>(time.queued + time.buffered), rate_);
        sink_latency_ = latency;
        feeds_itself_ = own_clock_.compare(0, std::string::npos, clock.name,
                                           strnlen(clock.name, sizeof clock.name)) == 0;
        has_cycled_ = true;

        // Only prepare() competes for it, and then there is nothing to play.
        const std::unique_lock lock(run_mutex_, std::try_to_lock);
        if (!lock || !is_running_ || run_.is_dry || feeds_itself_)
            return 0;
        const std::uint64_t ticks = time.ticks - std::exchange(last_ticks_, time.ticks);
        const std::uint64_t cycle =
            std::max(clock.duration, std::exchange(last_cycle_, clock.duration));
        if (run_.taken != 0 && ticks > cycle * 3 / 2)
            has_missed_cycle_ = true;

        const double speed = std::abs(clock.rate_diff - 1) < 0.01 ? clock.rate_diff : 1;
        const std::size_t size = ring_->read(memory);
        run_.heard = {frames_to_time(run_.taken, rate_) - latency, TimePoint(Duration(time.now)),
                      speed};
        run_.taken += static_cast<std::int64_t>(size / frame_size_);
        run_.is_dry = size < memory.size();
        progress_.set(run_);
        return size;
    }

    Context& context_;
    std::string sink_;
    Duration buffer_time_;
    const std::string& own_clock_;
    std::uint32_t rate_;
    std::size_t frame_size_ = 0;
    std::int64_t capacity_ = 0;
    std::int64_t written_ = 0;

    // Between the manager and PipeWire's loops:
    std::optional<ByteRing> ring_;
    Latest<Progress> progress_;
    std::atomic<Duration> sink_latency_{};
    std::atomic<bool> is_running_{false};
    std::atomic<bool> has_cycled_{false};
    std::atomic<bool> has_missed_cycle_{false};
    std::atomic<bool> feeds_itself_{false};
    std::atomic<bool> has_failed_{false};
    std::mutex failure_mutex_;
    std::string failure_;

    /// Guards these, and the reading of the ring and the writing of `progress_`.
    std::mutex run_mutex_;
    Progress run_;
    std::uint64_t last_ticks_ = 0;
    std::uint64_t last_cycle_ = 0;

    Connection connection_{Connection::Priority::real_time};
    std::optional<Timer> activity_;
    std::optional<AudioStream> stream_;
};

} // namespace

std::unique_ptr<AudioDevice> make_playback(const HandlerArgs& args)
{
    return std::make_unique<Playback>(args);
}

} // namespace ssm::pipewire
