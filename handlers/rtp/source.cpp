// SPDX-License-Identifier: MIT
#include "ends.h"
#include "reception.h"
#include "sdp_file.h"
#include "shared_clock.h"

#include <fmt/core.h>

#include <random>

namespace ssm::rtp {
namespace {

using namespace std::chrono_literals;

/// How long a target may stall with nothing lost.
constexpr Duration stall_reserve = 4s;
/// A flood gets no more of the data loop than this many batches each millisecond.
constexpr int batches_per_round = 8;
/// Until the first sound, the position is held this far before it. Cards then stay free to be put
/// exactly in their place.
constexpr Duration waiting_distance = 100ms;

Session session_of(const HandlerArgs& args)
{
    std::error_code ignored;
    const auto named = args.options.text("sdp");
    const bool is_file =
        !named &&
        (std::filesystem::exists(args.address, ignored) ||
         strcasecmp(std::filesystem::path(args.address).extension().c_str(), ".sdp") == 0);
    Session session = is_file ? read_sdp_file(args.address) : Session{};
    try {
        if (named)
            session = read_sdp_file(*named);
    } catch (const Error& error) {
        throw Error(error.code(), fmt::format("sdp={}: {}", *named, error.what()));
    }
    if (!is_file && (!named || !args.address.empty()))
        session.set_address(args.address);
    session.amend(args.options);
    if (const auto sender = args.options.text("sender"))
        session.senders = {Address::resolve(*sender, 0, session.rtp.family()).host()};
    return session;
}

/// Sockets are read on a timer, not for each packet: that saves most wake-ups.
class Receiver final : public Source {
public:
    explicit Receiver(const HandlerArgs& args)
        : context_(args.context), session_(session_of(args)),
          latency_(args.options.time("latency", 2ms, max_latency).value_or(400ms)),
          timeout_(args.options.time("timeout", 2 * report_interval, 24h)),
          stays_(args.options.flag("stay").value_or(false)),
          period_(std::clamp<Duration>(latency_ / 32, 250us, 10ms)), clock_(args),
          rtp_(Socket::listening(session_.rtp, args.options.text("interface").value_or(""),
                                 session_.senders)),
          rtcp_(Socket::listening(session_.rtcp, args.options.text("interface").value_or(""),
                                  session_.senders)),
          tally_([this](std::string_view name) -> Counter& { return context_.counter(name); },
                 [this](std::string text) { context_.warn(std::move(text)); }),
          datagrams_(Socket::batch), fresh_until_(context_.now() + 5s)
    {
    }

    [[nodiscard]] Format format() const override { return session_.format(); }
    [[nodiscard]] Duration latency() const override { return latency_; }

    void adjust(Protocol& offer) override
    {
        offer.can_lead = offer.keeps_time = true;
        offer.can_follow = offer.prerolls = offer.seekable = false;
        offer.live_delay = latency_;
        // Each round passes on what has come, so the reserve is made of many small buffers.
        if (offer.buffer_size == 0) {
            const std::size_t size = session_.encoding.frames(2 * period_) * offer.block_size;
            offer.buffer_size = std::max(size, max_datagram / offer.block_size * offer.block_size);
            offer.size_rule = SizeRule::at_most;
            offer.max_buffers = std::clamp<std::int64_t>((latency_ + stall_reserve) / period_,
                                                         offer.max_buffers, max_pool_buffers);
        }
    }

    void prepare() override { discard(); }

    void start(const Reading& plan) override
    {
        if (flushing_ || concluded_)
            return;
        stale_ = context_.now() > std::exchange(fresh_until_, TimePoint::min());
        reception_.emplace(session_, latency_, tally_, stays_);
        start_time_ = plan.time;
        next_frame_.reset();
        shift_.reset();
        next_round_ = next_mapping_ = has_sounded_ ? plan.instant : context_.now();
    }

    void pause() override
    {
        if (!flushing_ && !concluded_)
            reception_.reset();
    }

    void discard() override
    {
        reception_.reset();
        flushing_ = concluded_ = false;
    }

    bool flush() override
    {
        flushing_ = reception_.has_value();
        return flushing_;
    }

    void service() override
    {
        if (!reception_ || concluded_)
            return;
        const TimePoint now = context_.now();
        if (now >= next_round_ || flushing_) {
            clock_.supervise(now);
            const bool drained = listen(now);
            if (flushing_ || (drained && reception_->sender_has_left()))
                conclude();
            else if (drained && timeout_ && reception_->quiet() >= *timeout_)
                give_up();
            // At a fixed period, rounds would meet packets at one phase and misjudge their arrival.
            std::uniform_int_distribution<Duration::rep> scatter(0, period_.count());
            next_round_ = now + (drained ? period_ / 2 + Duration(scatter(random_))
                                         : std::min<Duration>(period_, 1ms));
            report_position(now);
        }
        context_.wake_at(next_round_);
    }

    FillResult fill(WritableBuffer& buffer) override
    {
        if (!reception_)
            return FillResult::wait;
        const JitterBuffer::Run run = reception_->read(buffer.memory);
        if (run.size == 0)
            return concluded_ ? FillResult::end : FillResult::wait;

        const Encoding& encoding = session_.encoding;
        if (!shift_)
            place(run.frame);
        if (run.lost_packets != 0)
            context_.report_xrun(encoding.time(run.lost_frames));
        if (run.frame != next_frame_)
            buffer.time = encoding.time(run.frame) + *shift_;
        buffer.size = run.size;
        buffer.marks.gap = run.lost_packets != 0;
        next_frame_ = run.frame + static_cast<std::int64_t>(run.size / encoding.frame_size());
        return FillResult::more;
    }

    [[nodiscard]] Options parameters() const override
    {
        ClockQuality quality = clock_.quality();
        quality.synchronized = quality.synchronized && doubt_;
        quality.error =
            doubt_ ? quality.error + *doubt_ : std::max(quality.error, ClockQuality::unknown_error);
        Options values = quality.parameters();
        values.set("timing", doubt_ ? "clock" : "arrival");
        if (!session_.reference_clock.empty())
            values.set("refclk", session_.reference_clock);
        return values;
    }

    void verify(const Options& values) const override { refuse_changes(parameters(), values); }

private:
    /// One round. False if it has left datagrams unread.
    bool listen(TimePoint now)
    {
        if (std::exchange(stale_, false))
            drop_backlog();
        reception_->advance(now);
        // The quickest packets are judged, and the others wait for up to two rounds.
        if (const auto room = context_.headroom())
            reception_->set_headroom(std::max(*room - 3 * period_, latency_ / 8));
        // Reports first: one comes just before the packets that it is for.
        const auto reports = rtcp_.receive(datagrams_);
        const Duration shared_now =
            reports.empty() ? Duration{} : now.time_since_epoch() + clock_.offset();
        for (const Datagram& datagram : reports)
            reception_->take_rtcp(datagram.bytes, datagram.from.host(), shared_now);

        bool drained = false;
        for (int i = 0; i < batches_per_round && !drained; ++i) {
            if (reception_->backlog() + 2 * Socket::batch > JitterBuffer::capacity)
                break;
            const auto packets = rtp_.receive(datagrams_);
            for (const Datagram& datagram : packets)
                reception_->take_rtp(datagram.bytes, datagram.from.host());
            drained = packets.size() < Socket::batch;
            if (!drained) {
                const std::uint32_t overflows = rtp_.overflows();
                tally_.overflowed += overflows - std::exchange(overflows_seen_, overflows);
            }
        }
        if (session_.has_direct_clock() && now >= next_mapping_ && reception_->position())
            map_directly(now);
        doubt_ = reception_->doubt();
        return drained && reports.size() < Socket::batch;
    }

    /// What has waited in the socket through a pause is no longer live.
    void drop_backlog()
    {
        constexpr int most_batches = 1024;
        for (int i = 0; i < most_batches && !rtp_.receive(datagrams_).empty(); ++i) {
        }
        overflows_seen_ = rtp_.overflows();
    }

    /// AES67 devices need no reports: their timestamps count from the epoch of their clock.
    void map_directly(TimePoint now)
    {
        const Duration offset =
            clock_.offset() +
            (is_ptp(session_.reference_clock) ? clock_.leap_seconds() : ntp_epoch_lead);
        const double rate = session_.encoding.rate * session_.pull;
        const long double frames =
            std::chrono::duration<long double>(now.time_since_epoch() + offset).count() * rate;
        const std::int64_t frame = std::llround(frames);
        reception_->take_mapping(
            static_cast<std::uint32_t>(session_.epoch_timestamp.value_or(0) + frame),
            now + from_seconds(static_cast<double>(frame - frames) / rate));
        next_mapping_ = now + report_interval;
    }

    void conclude()
    {
        concluded_ = true;
        reception_->conclude();
    }

    void give_up()
    {
        conclude();
        if (!reception_->position() && !has_sounded_)
            throw Error(ErrorCode::timeout, "no sender came within " + to_string(*timeout_));
    }

    /// The first sound opens the stream. After a pause, it comes wherever the stream has got to.
    void place(std::int64_t first_frame)
    {
        const Encoding& encoding = session_.encoding;
        Duration time = start_time_;
        if (std::exchange(has_sounded_, true)) {
            const TimePoint instant = reception_->position()->when(encoding.time(first_frame));
            const std::int64_t frames = encoding.frames(context_.timeline().at(instant) - time);
            time += encoding.time(std::max<std::int64_t>(frames, 0));
        }
        shift_ = time - encoding.time(first_frame);
        report_position(context_.now());
    }

    void report_position(TimePoint now)
    {
        if (shift_) {
            const Reading line = *reception_->position();
            context_.report_position({line.at(now) + *shift_, now, line.rate});
        } else if (!has_sounded_) {
            context_.report_position({start_time_ - waiting_distance, now, 1});
        }
    }

    Context& context_;
    Session session_;
    Duration latency_;
    std::optional<Duration> timeout_;
    bool stays_;
    Duration period_;
    SharedClock clock_;
    Socket rtp_;
    Socket rtcp_;
    Tally tally_;
    std::vector<Datagram> datagrams_;
    std::minstd_rand random_;
    /// What comes between opening and a prompt first start is kept.
    TimePoint fresh_until_;
    std::uint32_t overflows_seen_ = 0;
    bool has_sounded_ = false;
    std::optional<Duration> doubt_ = Duration{};

    // While it runs:
    std::optional<Reception> reception_;
    Duration start_time_{};
    /// Stream time minus the reception's.
    std::optional<Duration> shift_;
    std::optional<std::int64_t> next_frame_;
    TimePoint next_round_{};
    TimePoint next_mapping_{};
    bool stale_ = false;
    bool flushing_ = false;
    bool concluded_ = false;
};

} // namespace

std::unique_ptr<Source> make_receiver(const HandlerArgs& args)
{
    return std::make_unique<Receiver>(args);
}

} // namespace ssm::rtp
