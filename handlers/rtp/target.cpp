// SPDX-License-Identifier: MIT
#include "ends.h"
#include "sdp.h"
#include "sdp_file.h"
#include "shared_clock.h"

#include <fmt/core.h>

#include <random>

namespace ssm::rtp {
namespace {

using namespace std::chrono_literals;

/// How long past its time a packet that is not full waits for the rest.
constexpr Duration short_packet_grace = 20ms;
/// BYE is repeated, as it may be lost. It keeps its distance, because some receivers stop at once.
constexpr int bye_count = 3;
constexpr Duration bye_interval = 40ms;
/// A source that has stalled goes on this far ahead of its packets.
constexpr Duration stall_cushion = 100ms;
/// AF41, which AES67 gives to media.
constexpr int media_dscp = 34;

Session session_for(const HandlerArgs& args)
{
    Session session{.payload_type = first_dynamic_type,
                    .reference_clock = args.options.text("refclk").value_or("private")};
    session.set_address(args.address);
    session.amend(args.options);
    if (session.rtp.is_wildcard())
        throw Error(ErrorCode::invalid_argument,
                    "a sender names its receiver or a multicast group");
    if (!is_reference_clock(session.reference_clock)) {
        throw Error(ErrorCode::invalid_argument,
                    "refclk=: expected one word, such as ptp=IEEE1588-2008:traceable");
    }
    return session;
}

std::int64_t frames_per_packet(const Options& options, const Encoding& encoding)
{
    const auto most = static_cast<std::int64_t>(max_sent_payload / encoding.frame_size());
    const auto asked = options.time("ptime", 125us, 1s);
    if (asked && encoding.frames(*asked) > most) {
        throw Error(ErrorCode::invalid_argument,
                    fmt::format("ptime={}: a packet holds only {} of {}", to_string(*asked),
                                to_string(std::chrono::floor<std::chrono::microseconds>(
                                    encoding.time(most))),
                                encoding.name()));
    }
    return std::min(encoding.frames(asked.value_or(4ms)), most);
}

/// Sends each packet when its first frame is due, less `latency=`. Its RTP clock runs on through
/// pauses and seeks, as RFC 3550 has it, so receivers meet those as gaps in the timestamps.
class Transmitter final : public Target {
public:
    explicit Transmitter(const HandlerArgs& args)
        : context_(args.context), session_(session_for(args)), encoding_(session_.encoding),
          terms_{args.options.text("interface").value_or(""),
                 static_cast<int>(args.options.integer("ttl", 0, 255).value_or(1)),
                 static_cast<int>(args.options.integer("dscp", 0, 63).value_or(media_dscp))},
          advance_(args.options.time("latency", {}, max_latency).value_or(0s)),
          packet_frames_(frames_per_packet(args.options, encoding_)), clock_(args),
          socket_(Socket::sending(session_.rtp, terms_)), sent_(context_.counter("sent_packets")),
          unsent_(context_.counter("unsent_packets")), steps_(context_.counter("clock_steps")),
          host_(Socket::origin_for(session_.rtp, terms_)), sdp_path_(args.options.text("sdp")),
          overwrite_(args.overwrite)
    {
        cname_ = "ssm@" + host_.host_text();
    }

    /// With no description to name their order, the channels stay in the stream's.
    Format accept(const Format& offered) override
    {
        Format format = encoding_.format();
        if (sdp_path_ && offered.channels == format.channels)
            format.layout = member_ ? session_.layout : nameable_layout(offered.layout);
        return format;
    }

    void configure(const Protocol& agreed) override
    {
        if (!sdp_path_ || member_)
            return;
        session_.layout = nameable_layout(agreed.format.layout);
        description_.emplace(
            *sdp_path_, format_sdp(session_, host_, terms_.ttl, encoding_.time(packet_frames_)),
            overwrite_);
    }

    void adjust(Protocol& offer) override
    {
        offer.can_lead = offer.can_follow = offer.keeps_time = true;
    }
    [[nodiscard]] Duration latency() const override
    {
        return advance_ + encoding_.time(packet_frames_);
    }
    [[nodiscard]] Options parameters() const override { return clock_.quality().parameters(); }
    void verify(const Options& values) const override { refuse_changes(parameters(), values); }

    void prepare() override
    {
        if (description_)
            description_->save();
        description_.reset();
        discard();
        if (!member_ || member_->byes != 0) {
            std::random_device random;
            member_ = {random(), random(), static_cast<std::uint16_t>(random())};
        }
        next_bye_.reset();
    }

    void start(const Reading& plan) override
    {
        anchored_ = has_slipped_ = false;
        overdue_wakes_ = 0;
        const bool mutes = std::abs(plan.rate - 1) > 0.02;
        if (!std::exchange(muted_, mutes) && mutes)
            context_.warn("RTP carries sound only at rate 1; nothing is sent until then");
    }

    void pause() override
    {
        send_if_due(context_.now());
        timeline_ = {};
    }

    void discard() override
    {
        timeline_ = {};
        origin_.reset();
        staged_ = 0;
        ending_ = Ending::none;
    }

    void close() override
    {
        while (member_ && member_->line && member_->byes < bye_count)
            say_bye();
    }

    void service() override
    {
        timeline_ = context_.timeline();
        const TimePoint now = context_.now();
        clock_.supervise(now);
        if (has_slipped_)
            context_.report_position({timeline_.at(now), now, timeline_.rate});
        dispatch();
        if (origin_ && staged_ == 0 && timeline_.running() && now > due())
            ++overdue_wakes_;
        // Reports go on in a pause, for the sake of receivers that join or might give up.
        if (member_->line && member_->byes == 0) {
            if (now >= next_report_)
                report(false);
            context_.wake_at(next_report_);
        }
    }

    ConsumeResult consume(const Buffer& buffer) override
    {
        if (!origin_ || encoding_.frames(buffer.time - *origin_) > taken_) {
            if (!dispatch(true))
                return ConsumeResult::wait;
            origin_ = buffer.time;
            taken_ = 0;
            anchored_ = false;
        }
        // After one wake-up alone it is this machine that has stalled, and a burst makes up for it.
        if (std::exchange(overdue_wakes_, 0) > 1)
            slip_if_late();
        // Its front has been taken already if it had to wait.
        const std::size_t frame_size = encoding_.frame_size();
        const std::size_t used = (taken_ - encoding_.frames(buffer.time - *origin_)) * frame_size;
        for (auto rest = buffer.data.subspan(std::min(used, buffer.data.size())); !rest.empty();) {
            if (staged_ == packet_frames_ && !dispatch())
                return ConsumeResult::wait;
            const auto frames =
                std::min<std::int64_t>(rest.size() / frame_size, packet_frames_ - staged_);
            reorder_samples(rest.first(frames * frame_size), encoding_.width(),
                            &packet_[rtp_header_size + staged_ * frame_size]);
            rest = rest.subspan(frames * frame_size);
            staged_ += frames;
            taken_ += frames;
        }
        // The rest of a short packet may be in the very next buffer, however late it is.
        short_until_ = context_.now() + short_packet_grace;
        dispatch();
        return ConsumeResult::done;
    }

    void flush() override { end(Ending::flush); }
    void finish() override { end(Ending::finish); }

    bool draining() override
    {
        if (!dispatch())
            return true;
        if (ending_ != Ending::finish)
            return false;
        const TimePoint now = context_.now();
        if (next_bye_ && now >= *next_bye_)
            say_bye();
        if (!next_bye_ || now >= *next_bye_)
            next_bye_ = now + bye_interval;
        context_.wake_at(*next_bye_);
        return member_->byes < bye_count;
    }

private:
    enum class Ending { none, flush, finish };

    /// Its part in the session, from the first packet to BYE.
    struct Member {
        std::uint32_t ssrc;
        std::uint32_t first_timestamp;
        std::uint16_t sequence;
        /// The RTP clock, from `first_timestamp` on.
        std::optional<Reading> line{};
        std::int64_t next_frame = 0;
        std::uint32_t packets = 0;
        std::uint32_t octets = 0;
        int byes = 0;
    };

    void end(Ending how)
    {
        ending_ = how;
        dispatch();
    }

    [[nodiscard]] TimePoint due() const
    {
        return timeline_.when(*origin_ + encoding_.time(taken_ - staged_) - advance_);
    }

    /// What a stalled source gives would be too late for the receivers, so the stream's time steps
    /// back. That has no effect if another member leads.
    void slip_if_late()
    {
        const TimePoint now = context_.now();
        const Duration bearable =
            advance_ > 0s ? std::max(advance_ / 2, stall_cushion) : 2 * stall_cushion;
        if (!timeline_.running() || now - due() <= bearable)
            return;
        context_.report_position({timeline_.at(due() - stall_cushion), now, timeline_.rate});
        timeline_ = context_.timeline();
        has_slipped_ = true;
    }

    /// Sends what is staged, or arranges to be woken for it. True if nothing is left.
    bool dispatch(bool complete = false)
    {
        if (staged_ == 0 || !timeline_.running())
            return staged_ == 0;
        complete = complete || staged_ == packet_frames_ || ending_ != Ending::none;
        const TimePoint when =
            complete ? due() : std::max(due() + short_packet_grace, short_until_);
        if (const TimePoint now = context_.now(); now >= when)
            send_if_due(now);
        else
            context_.wake_at(when);
        return staged_ == 0;
    }

    void send_if_due(TimePoint now)
    {
        if (staged_ == 0 || !timeline_.running() || now < due())
            return;
        const TimePoint instant = due();
        const std::int64_t frames = std::exchange(staged_, 0);
        Member& member = *member_;
        // The RTP clock runs on when the stream's time slips, as it does through a pause.
        if (member.line &&
            instant - member.line->when(encoding_.time(member.next_frame)) > stall_cushion)
            anchored_ = false;
        const std::int64_t frame = anchored_ || !member.line
                                       ? member.next_frame
                                       : encoding_.frames(member.line->at(instant));
        // The time of what overlaps earlier packets has been used, and RTP's cannot go back.
        if (muted_ || frame < member.next_frame) {
            ++unsent_;
            return;
        }
        const bool opens = !std::exchange(anchored_, true);
        member.line = {encoding_.time(frame), instant, timeline_.rate};
        if (opens)
            report(false);

        const std::size_t size = frames * encoding_.frame_size();
        write_rtp_header({opens, *session_.payload_type, member.sequence++,
                          static_cast<std::uint32_t>(member.first_timestamp + frame), member.ssrc},
                         packet_);
        member.next_frame = frame + frames;
        ++member.packets;
        member.octets += size;
        // The network may come back, so a failure does not end the stream.
        const int error = socket_.send(session_.rtp, {packet_.data(), rtp_header_size + size});
        ++(error == 0 ? sent_ : unsent_);
        if (error != 0 && std::exchange(failed_until_, now + 10s) <= now)
            context_.warn(Error::from_errno(error, "packets are being lost").what());
    }

    void report(bool bye)
    {
        const Member& member = *member_;
        const TimePoint now = context_.now();
        const Duration offset = clock_.offset();
        notice_step(offset, now);
        // An instant is worked out for a whole frame, because the reverse would have to round.
        const std::int64_t frame = encoding_.frames(member.line->at(now));
        const TimePoint instant = member.line->when(encoding_.time(frame));
        const SenderReport mapping{to_ntp(instant.time_since_epoch() + offset),
                                   static_cast<std::uint32_t>(member.first_timestamp + frame),
                                   member.packets, member.octets};
        RtcpStorage storage;
        socket_.send(session_.rtcp, write_rtcp({member.ssrc, mapping, bye}, cname_, storage));
        next_report_ = now + report_interval;
    }

    void notice_step(Duration offset, TimePoint now)
    {
        const Duration step = offset - last_offset_.value_or(offset);
        last_offset_ = offset;
        if (std::chrono::abs(step) > 5ms + std::max(now - next_report_, Duration{}) / 2000) {
            ++steps_;
            context_.warn(
                fmt::format("the shared clock has stepped by {:+.3f} s", to_seconds(step)));
        }
    }

    void say_bye()
    {
        // Receivers take BYE only from one that they have heard of.
        if (!member_->line) {
            member_->line = {{}, context_.now(), 1};
            report(false);
        }
        ++member_->byes;
        report(true);
    }

    Context& context_;
    Session session_;
    const Encoding& encoding_;
    SendingTerms terms_;
    Duration advance_;
    std::int64_t packet_frames_;
    SharedClock clock_;
    Socket socket_;
    Counter& sent_;
    Counter& unsent_;
    Counter& steps_;
    Address host_;
    std::optional<std::string> sdp_path_;
    bool overwrite_;
    std::string cname_;
    std::optional<SdpFile> description_;

    Reading timeline_;
    bool muted_ = false;
    /// The stream time from which it has taken frames without a break; the last are staged.
    std::optional<Duration> origin_;
    std::int64_t taken_ = 0;
    std::int64_t staged_ = 0;
    std::array<std::byte, rtp_header_size + max_sent_payload> packet_{};
    TimePoint short_until_{};
    /// Whether the staged frames follow straight on from the last packet.
    bool anchored_ = false;
    /// Wake-ups at which data was due and none had come.
    std::uint64_t overdue_wakes_ = 0;
    /// It has reported its position, and so has to go on doing that.
    bool has_slipped_ = false;
    Ending ending_ = Ending::none;

    std::optional<Member> member_;
    TimePoint next_report_{};
    std::optional<TimePoint> next_bye_;
    std::optional<Duration> last_offset_;
    TimePoint failed_until_{};
};

} // namespace

std::unique_ptr<Target> make_transmitter(const HandlerArgs& args)
{
    return std::make_unique<Transmitter>(args);
}

} // namespace ssm::rtp
