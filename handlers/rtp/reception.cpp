// SPDX-License-Identifier: MIT
#include "reception.h"

#include <ssm/error.h>
#include <ssm/timestamp.h>

#include <fmt/core.h>

namespace ssm::rtp {
namespace {

using namespace std::chrono_literals;

/// A sender that has been quiet for this long can be replaced.
constexpr Duration takeover = 500ms;
constexpr std::size_t max_candidates = 8;
/// Sequence numbers this close belong together, in whatever order.
constexpr std::int64_t neighbourhood = 64;
/// Fewer packets in another format are taken for noise.
constexpr int telling_misfits = 10;

Duration patience_for(Duration latency) noexcept
{
    return latency / 4;
}

/// Whether clocks that are so far apart may differ only in counting them.
bool is_leap_seconds(Duration difference) noexcept
{
    return std::chrono::abs(difference) > 25s && std::chrono::abs(difference) < 40s;
}

std::int64_t sequence_difference(const RtpHeader& a, const RtpHeader& b) noexcept
{
    return wrapped_difference<16>(a.sequence, b.sequence);
}

} // namespace

Tally::Tally(const std::function<Counter&(std::string_view)>& counter,
             std::function<void(std::string)> warning)
    : received(counter("received_packets")), lost(counter("lost_packets")),
      late(counter("late_packets")), duplicate(counter("duplicate_packets")),
      malformed(counter("malformed_packets")), foreign(counter("foreign_packets")),
      overflowed(counter("overflowed_packets")), restarts(counter("sender_restarts")),
      clock_steps(counter("clock_steps")), warn(std::move(warning))
{
}

Reception::Reception(const Session& session, Duration latency, Tally& tally, bool stays)
    : session_(session), encoding_(session.encoding), latency_(latency), tally_(tally),
      stays_(stays), buffer_(encoding_, patience_for(latency))
{
    candidates_.reserve(max_candidates);
}

void Reception::set_headroom(Duration headroom) noexcept
{
    headroom_ = headroom;
    if (sender_)
        sender_->clock.set_headroom(headroom);
}

void Reception::advance(TimePoint now) noexcept
{
    // A stall of this machine says nothing about the sender.
    quiet_ += std::clamp<Duration>(now - std::exchange(now_, now), {}, 50ms);
}

bool Reception::listens_to(const Host& host) const noexcept
{
    const auto is_among = [&](const std::vector<Host>& hosts) {
        return std::find(hosts.begin(), hosts.end(), host) != hosts.end();
    };
    return (session_.senders.empty() || is_among(session_.senders)) && !is_among(session_.excluded);
}

bool Reception::takes_type(std::uint8_t type) const noexcept
{
    if (session_.payload_type)
        return type == *session_.payload_type;
    return type >= first_dynamic_type || Encoding::of_static_type(type) == encoding_;
}

bool Reception::is_vacant() const noexcept
{
    return !sender_ || (bye_ ? stays_ : quiet_ >= takeover);
}

void Reception::take_rtp(std::span<const std::byte> datagram, const Host& from)
{
    const auto packet = parse_rtp(datagram);
    if (!packet || packet->payload.empty() || datagram.size() > max_datagram) {
        ++tally_.malformed;
        return;
    }
    const Identity identity{from, packet->header.ssrc};
    const bool known = sender_ && sender_->identity == identity;
    const std::uint8_t type = packet->header.payload_type;
    if (known ? type != sender_->first.payload_type : !listens_to(from) || !is_vacant()) {
        ++tally_.foreign;
    } else if (!takes_type(type) || packet->payload.size() % encoding_.frame_size() != 0) {
        ++(takes_type(type) ? tally_.malformed : tally_.foreign);
        note_misfit();
    } else if (known && admit(*packet)) {
        drop_candidates();
    } else {
        audition(identity, *packet);
    }
}

// Unwrapped around where the sender is now, so that no pause is too long.
std::int64_t Reception::frame_of(std::uint32_t timestamp) const noexcept
{
    const std::int64_t expected = encoding_.frames(sender_->clock.line().at(now_));
    return sender_->origin.frame + expected +
           wrapped_difference<32>(timestamp, sender_->first.timestamp + expected);
}

bool Reception::fits(JitterBuffer::Place place) const noexcept
{
    const Sender& sender = *sender_;
    const std::int64_t packets = place.sequence - sender.newest.sequence;
    const std::int64_t frames = place.frame - sender.newest.frame;
    if (packets > 0) {
        const std::int64_t due = encoding_.frames(position()->at(now_));
        return frames >= packets &&
               place.frame <= std::max(due, sender.end_frame) + encoding_.frames(1s);
    }
    // Old numbers, and nothing but those, are from a sender that has begun again.
    return frames <= packets && -frames <= encoding_.frames(2 * max_latency) &&
           (-packets <= neighbourhood || now_ - sender.progressed < takeover);
}

bool Reception::admit(const RtpPacket& packet)
{
    Sender& sender = *sender_;
    const std::int64_t newest = sender.newest.sequence;
    const JitterBuffer::Place place{
        newest + wrapped_difference<16>(packet.header.sequence,
                                        sender.first.sequence + newest - sender.origin.sequence),
        frame_of(packet.header.timestamp)};
    if (!fits(place))
        return false;

    quiet_ = {};
    switch (buffer_.add(place, packet.payload, now_)) {
    case JitterBuffer::Verdict::stored:
        ++tally_.received;
        break;
    case JitterBuffer::Verdict::duplicate:
        ++tally_.duplicate;
        return true;
    case JitterBuffer::Verdict::late:
        ++tally_.late;
        return true;
    case JitterBuffer::Verdict::no_room:
        ++tally_.overflowed;
        break;
    }
    if (place.sequence >= newest) {
        sender.newest = place;
        sender.end_frame =
            place.frame + static_cast<std::int64_t>(packet.payload.size() / encoding_.frame_size());
        sender.progressed = now_;
        tell(sender.clock.on_packet(encoding_.time(place.frame - sender.origin.frame), now_));
    }
    return true;
}

// It takes two packets in a row to begin a stream. Their timestamps show the size of a frame.
void Reception::audition(const Identity& identity, const RtpPacket& packet)
{
    if (candidates_.size() == max_candidates) {
        // A flood must not crowd out a sender that has reported.
        const auto unknown =
            std::find_if(candidates_.begin(), candidates_.end(), [&](const Candidate& other) {
                return !report_ || report_->identity != other.identity;
            });
        candidates_.erase(unknown != candidates_.end() ? unknown : candidates_.begin());
        ++tally_.foreign;
    }
    Candidate& newcomer = candidates_.emplace_back();
    newcomer.identity = identity;
    newcomer.header = packet.header;
    newcomer.size = packet.payload.size();
    std::copy(packet.payload.begin(), packet.payload.end(), newcomer.payload.begin());

    RtpHeader first = packet.header;
    bool proven = false;
    for (const Candidate& other : candidates_) {
        const std::int64_t distance = sequence_difference(other.header, packet.header);
        if (other.identity != identity || std::abs(distance) > neighbourhood)
            continue;
        if (sequence_difference(other.header, first) < 0)
            first = other.header;
        if (std::abs(distance) != 1)
            continue;
        const auto frames = (distance < 0 ? other : newcomer).size / encoding_.frame_size();
        if (distance * wrapped_difference<32>(other.header.timestamp, packet.header.timestamp) ==
            static_cast<std::int64_t>(frames))
            proven = true;
        else
            note_misfit();
    }
    if (proven)
        adopt(identity, first);
}

void Reception::adopt(Identity identity, RtpHeader first)
{
    SenderClock clock(latency_, now_);
    clock.set_headroom(headroom_);
    if (report_ && report_->identity == identity) {
        const auto frames = wrapped_difference<32>(report_->timestamp, first.timestamp);
        clock.on_report(encoding_.time(frames), report_->instant, now_);
    }
    JitterBuffer::Place origin;
    if (sender_) {
        const std::int64_t due = encoding_.frames(position()->at(clock.line().when({})));
        origin = {sender_->newest.sequence + 1, std::max(due, sender_->end_frame)};
        ++tally_.restarts;
        if (!stays_)
            tally_.warn("the sender has started anew, or another has taken its place");
    }
    // Reports are read first, so a short stream's BYE may have come before its packets.
    if (stays_ && bye_ && bye_->identity != identity)
        bye_.reset();
    sender_ = {identity, first, origin, clock};

    std::erase_if(candidates_, [&](const Candidate& candidate) {
        return candidate.identity == identity &&
               admit({candidate.header, std::span(candidate.payload).first(candidate.size)});
    });
    drop_candidates();
}

void Reception::drop_candidates() noexcept
{
    tally_.foreign += candidates_.size();
    candidates_.clear();
}

void Reception::note_misfit()
{
    if (misfits_ < telling_misfits && ++misfits_ == telling_misfits && is_vacant())
        tally_.warn(misfit_text());
}

std::string Reception::misfit_text() const
{
    return fmt::format("what comes is not {}; give the sender's format=, rate= and channels=, or "
                       "its SDP file",
                       encoding_.name());
}

void Reception::take_rtcp(std::span<const std::byte> datagram, const Host& from,
                          Duration shared_now)
{
    const auto packet = parse_rtcp(datagram);
    if (!packet) {
        ++tally_.malformed;
        return;
    }
    const Identity identity{from, packet->ssrc};
    const bool known = sender_ && sender_->identity == identity;
    if (!known && (!listens_to(from) || !is_vacant())) {
        // Other receivers of a group report too, and mean no harm.
        tally_.foreign += packet->report || packet->bye ? 1 : 0;
        return;
    }
    if (known)
        quiet_ = {};
    const bool has_said_bye = bye_ && (!stays_ || bye_->identity == identity);
    if (packet->bye && !has_said_bye && (known || (report_ && report_->identity == identity)))
        bye_ = {identity, now_};
    // A device that has a direct clock may put PTP time into its reports, not NTP's.
    if (!packet->report || packet->report->ntp_time == 0 || packet->bye ||
        session_.has_direct_clock())
        return;
    report_ = {identity, packet->report->timestamp,
               now_ + ntp_difference(packet->report->ntp_time, shared_now)};
    if (known)
        take_mapping(report_->timestamp, report_->instant);
}

void Reception::take_mapping(std::uint32_t timestamp, TimePoint instant)
{
    if (!sender_)
        return;
    const Duration time = encoding_.time(frame_of(timestamp) - sender_->origin.frame);
    tell(sender_->clock.on_report(time, instant, now_));
}

void Reception::tell(SenderClock::News news)
{
    const double seconds = to_seconds(news.amount);
    switch (news.kind) {
    case SenderClock::News::none:
        return;
    case SenderClock::News::stepped:
        tally_.warn(fmt::format("the shared clock has stepped; moving by {:+.3f} s", seconds));
        break;
    case SenderClock::News::unshared:
        tally_.warn(fmt::format("by the shared clock, packets come {:.3f} s {} they are sent; "
                                "playing them as they come, out of sync with other receivers{}",
                                std::abs(seconds), seconds > 0 ? "before" : "after",
                                is_leap_seconds(news.amount) && session_.has_direct_clock() &&
                                        is_ptp(session_.reference_clock)
                                    ? "; see timescale="
                                    : ""));
        break;
    case SenderClock::News::jumped:
        tally_.warn(fmt::format("the sender does not keep time; moving by {:+.3f} s", seconds));
        break;
    }
    ++tally_.clock_steps;
}

bool Reception::sender_has_left() const noexcept
{
    return !stays_ && bye_ && now_ - bye_->instant >= patience_for(latency_);
}

void Reception::conclude()
{
    concluded_ = true;
    if (!sender_ && misfits_ >= (bye_ ? 1 : telling_misfits))
        throw Error(ErrorCode::unsupported, misfit_text());
    // A stream of one packet has only its report to vouch for it.
    if (!sender_ && misfits_ == 0 && report_ && !candidates_.empty() &&
        candidates_.back().identity == report_->identity)
        adopt(report_->identity, candidates_.back().header);
    drop_candidates();
}

JitterBuffer::Run Reception::read(std::span<std::byte> memory) noexcept
{
    const auto run = buffer_.read(memory, concluded_ ? TimePoint::max() : now_);
    tally_.lost += run.lost_packets;
    return run;
}

std::optional<Reading> Reception::position() const noexcept
{
    if (!sender_)
        return {};
    Reading line = sender_->clock.line();
    line.time += encoding_.time(sender_->origin.frame);
    return line;
}

std::optional<Duration> Reception::doubt() const noexcept
{
    if (sender_ && !sender_->clock.follows_reports())
        return {};
    return sender_ ? sender_->clock.doubt() : Duration{};
}

} // namespace ssm::rtp
