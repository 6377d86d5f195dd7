// SPDX-License-Identifier: MIT
#include "avahi.h"
#include "codec.h"
#include "ends.h"
#include "server.h"

#include <fmt/core.h>

namespace ssm::snapcast {
namespace {

using namespace std::chrono_literals;

constexpr Duration chunk_length = 20ms;
/// A client that is this much more than the latency behind is dropped.
constexpr Duration client_slack = 2s;
/// How much is kept of what has been heard, since a pause may leave the stream a little before it.
constexpr Duration kept_past = 200ms;

std::vector<Address> addresses_for(const std::string& text)
{
    const Location location = Location::parse(text);
    if (location.host.empty()) {
        throw Error(
            ErrorCode::invalid_argument,
            "name the address to listen on, as in snapcast:192.168.1.10; 0.0.0.0 means all");
    }
    return Address::resolve(location);
}

/// The fields that the keys and the codec fix.
Format wire_format(const Options& options, const std::string& codec)
{
    Format format{.type = MediaType::audio};
    if (const auto samples = options.choice("format", {"s16", "s24", "s32"}))
        format.encoding = *samples == "s24" ? "s24_32" : *samples;
    format.rate = options.integer("rate", min_rate, max_rate).value_or(0);
    format.channels = options.integer("channels", 1, most_channels).value_or(2);
    if (codec == "flac" && format.encoding == "s32")
        throw Error(ErrorCode::invalid_argument, "format=s32 needs codec=pcm");
    if (codec != "opus")
        return format;
    Format opus = pcm_format(SampleFormat::s16, 48000, std::min(format.channels, 2U));
    if (format.channels != opus.channels || (format.rate != 0 && format.rate != opus.rate) ||
        (!format.encoding.empty() && format.encoding != opus.encoding)) {
        throw Error(ErrorCode::invalid_argument,
                    "codec=opus takes only format=s16, rate=48000 and up to channels=2");
    }
    return opus;
}

/// Encodes each chunk once, `latency=` before it is heard. It keeps the samples until then, because
/// a pause takes them back from the clients, and they have to be sent again.
class ServerTarget final : public Target {
public:
    explicit ServerTarget(const HandlerArgs& args)
        : context_(args.context),
          codec_(args.options.choice("codec", {"flac", "pcm", "opus"}).value_or("flac")),
          wanted_(wire_format(args.options, codec_)),
          latency_(std::chrono::round<std::chrono::milliseconds>(
              args.options.time("latency", 100ms, 10s).value_or(1s))),
          announces_(args.options.flag("announce").value_or(true)),
          server_(context_, addresses_for(args.address), latency_,
                  (latency_ + client_slack) / chunk_length)
    {
    }

    Format accept(const Format& offered) override
    {
        Format format = wanted_;
        if (format.rate == 0)
            format.rate = offered.rate != 0 ? std::clamp(offered.rate, min_rate, max_rate) : 48000;
        const auto samples = sample_format(offered).value_or(SampleFormat::s16);
        const bool is_coarse =
            sample_size(samples) <= 2 || (offered.precision != 0 && offered.precision <= 16);
        if (format.encoding.empty())
            format.encoding = is_coarse ? "s16" : "s24_32";
        if (offered.channels == format.channels)
            format.layout = offered.layout;
        return format;
    }

    void adjust(Protocol& offer) override
    {
        offer.can_lead = offer.can_follow = offer.keeps_time = true;
        // What strangers send must not be read on the thread that feeds the cards.
        offer.blocking = true;
    }

    void configure(const Protocol& agreed) override
    {
        format_ = agreed.format;
        frame_size_ = frame_size(format_);
        chunk_frames_ = frames(chunk_length);
        capacity_ = frames(kept_past + latency() + 2 * chunk_length);
        ring_.assign(capacity_ * frame_size_, {});
        chunk_.resize(chunk_frames_ * frame_size_);
        origin_.reset();
        begin_stream();
    }

    [[nodiscard]] Duration latency() const override { return latency_ + 2 * chunk_length; }
    [[nodiscard]] Options parameters() const override { return server_.parameters(); }
    void verify(const Options& values) const override { server_.verify(values); }
    void set(const Options& values) override { server_.set(values); }

    void prepare() override
    {
        server_.listen();
        if (announces_ && !announcement_)
            announcement_.emplace(server_.addresses());
        discard();
    }

    void start(const Reading& plan) override
    {
        start_time_ = plan.time;
        fed_.reset();
        // Clients can follow a card's crystal, but no more.
        const bool mutes = std::abs(plan.rate - 1) > 0.005;
        if (!std::exchange(muted_, mutes) && mutes)
            context_.warn("Snapcast carries sound only at rate 1; nothing is sent until then");
    }

    void pause() override
    {
        timeline_ = {};
        if (is_encoding_ || server_.has_sound_out())
            begin_stream();
    }

    void discard() override
    {
        pause();
        origin_.reset();
        is_complete_ = is_late_ = false;
    }

    void service() override
    {
        timeline_ = context_.timeline();
        encode_due();
        server_.serve();
    }

    ConsumeResult consume(const Buffer& buffer) override
    {
        if (!origin_) {
            origin_ = buffer.time;
            begin_ = end_ = 0;
            fed_.reset();
        }
        const std::int64_t first = frames(buffer.time - *origin_);
        const std::int64_t last =
            first + static_cast<std::int64_t>(buffer.data.size() / frame_size_);
        note_lateness(buffer);
        // A gap in the times is sent as silence, unless its time has passed.
        const std::int64_t past = forget_past();
        if (end_ < past)
            begin_ = end_ = std::max(end_, std::min(first, past));
        while (end_ < std::min(last, begin_ + capacity_)) {
            const std::span room =
                stretch(end_, std::min(end_ < first ? first : last, begin_ + capacity_));
            if (end_ < first)
                std::fill(room.begin(), room.end(), std::byte{});
            else
                std::copy_n(&buffer.data[(end_ - first) * frame_size_], room.size(), room.begin());
            end_ += static_cast<std::int64_t>(room.size() / frame_size_);
            last_data_ = context_.now();
        }
        if (encode_due())
            context_.wake();
        return end_ < last ? ConsumeResult::wait : ConsumeResult::done;
    }

    void flush() override { finish(); }

    void finish() override
    {
        is_complete_ = true;
        context_.wake();
    }

private:
    [[nodiscard]] std::int64_t frames(Duration time) const noexcept
    {
        return time_to_frames(time, format_.rate);
    }
    [[nodiscard]] TimePoint due(std::int64_t frame) const noexcept
    {
        return timeline_.when(*origin_ + frames_to_time(frame, format_.rate));
    }
    /// The ring's memory from frame `first` up to `last`, or to where it wraps.
    std::span<std::byte> stretch(std::int64_t first, std::int64_t last) noexcept
    {
        const std::int64_t index = first % capacity_;
        return std::span(ring_).subspan(index * frame_size_,
                                        std::min(last - first, capacity_ - index) * frame_size_);
    }

    void begin_stream()
    {
        encoder_ =
            Encoder::open(codec_, format_, chunk_frames_, [this](View packet, std::int64_t count) {
                server_.add_chunk(due(sent_), packet);
                sent_ += count;
            });
        is_encoding_ = false;
        server_.begin_stream({codec_, encoder_->setup()});
    }

    /// Returns the frame before which nothing is needed any more.
    std::int64_t forget_past() noexcept
    {
        if (!timeline_.running())
            return begin_;
        const std::int64_t past = frames(timeline_.at(context_.now()) - kept_past - *origin_);
        begin_ = std::clamp(past, begin_, end_);
        return past;
    }

    void note_lateness(const Buffer& buffer) noexcept
    {
        const bool is_late = timeline_.running() && fed_ && !muted_ &&
                             timeline_.when(buffer.time + buffer.duration) < context_.now();
        if (!std::exchange(is_late_, is_late) && is_late)
            context_.report_xrun();
    }

    /// Whether there is something new to send.
    bool encode_due()
    {
        if (!origin_ || !timeline_.running())
            return false;
        const TimePoint now = context_.now();
        if (muted_) {
            context_.wake_at(now + chunk_length);
            return false;
        }
        const std::int64_t before = sent_;
        skip_past(now);
        while (end_ - *fed_ >= chunk_frames_ && now >= due(*fed_) - latency_)
            feed(chunk_frames_);

        // What is left over waits for more, but not until it is too late for the clients.
        const bool is_short = end_ - *fed_ < chunk_frames_;
        TimePoint next = due(*fed_) - latency_;
        if (is_short && !is_complete_)
            next = std::max(next + latency_ / 2, last_data_ + 2 * chunk_length);
        if (now < next)
            context_.wake_at(next);
        else if (is_short)
            finish_encoding();
        // Room for more comes with the time alone.
        if (!is_complete_ && end_ == begin_ + capacity_)
            context_.wake_at(now + chunk_length);
        return sent_ != before;
    }

    void skip_past(TimePoint now)
    {
        const std::int64_t heard = std::min(frames(timeline_.at(now) - *origin_), end_);
        if (!fed_)
            fed_ = std::clamp(frames(start_time_ - *origin_), begin_, end_);
        if (*fed_ >= std::max(heard, begin_))
            return;
        // It has been held up for longer than the latency.
        if (is_encoding_) {
            encoder_->finish();
            is_encoding_ = false;
            if (!std::exchange(is_late_, true))
                context_.report_xrun();
        }
        fed_ = std::max(heard, begin_);
    }

    void feed(std::int64_t count)
    {
        if (!std::exchange(is_encoding_, true))
            sent_ = *fed_ - encoder_->delay();
        auto out = chunk_.begin();
        for (const std::int64_t last = *fed_ + count; *fed_ < last;) {
            const std::span part = stretch(*fed_, last);
            out = std::copy(part.begin(), part.end(), out);
            *fed_ += static_cast<std::int64_t>(part.size() / frame_size_);
        }
        encoder_->write({chunk_.begin(), out});
    }

    void finish_encoding()
    {
        if (end_ > *fed_)
            feed(end_ - *fed_);
        if (std::exchange(is_encoding_, false))
            encoder_->finish();
    }

    Context& context_;
    std::string codec_;
    Format wanted_;
    Duration latency_;
    bool announces_;
    Server server_;
    std::optional<Announcement> announcement_;

    Format format_;
    std::size_t frame_size_ = 0;
    std::int64_t chunk_frames_ = 0;
    std::unique_ptr<Encoder> encoder_;
    Octets chunk_;

    /// Frames count from this stream time. The ring holds those from `begin_` up to `end_`.
    std::optional<Duration> origin_;
    Octets ring_;
    std::int64_t capacity_ = 0;
    std::int64_t begin_ = 0;
    std::int64_t end_ = 0;
    TimePoint last_data_{};
    bool is_complete_ = false;
    bool is_late_ = false;

    Reading timeline_;
    Duration start_time_{};
    bool muted_ = false;
    /// The next frame for the encoder, and the one at which its next packet begins.
    std::optional<std::int64_t> fed_;
    std::int64_t sent_ = 0;
    bool is_encoding_ = false;
};

} // namespace

std::unique_ptr<Target> make_target(const HandlerArgs& args)
{
    return std::make_unique<ServerTarget>(args);
}

} // namespace ssm::snapcast
