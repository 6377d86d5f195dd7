// SPDX-License-Identifier: MIT
#pragma once

#include "jitter_buffer.h"
#include "sender_clock.h"

#include <ssm/context.h>

#include <functional>

namespace ssm::rtp {

/// Where a Reception tells what it has met.
struct Tally {
    Tally(const std::function<Counter&(std::string_view)>& counter,
          std::function<void(std::string)> warning);

    Counter& received;
    Counter& lost;
    Counter& late;
    Counter& duplicate;
    Counter& malformed;
    Counter& foreign;
    Counter& overflowed;
    Counter& restarts;
    Counter& clock_steps;
    std::function<void(std::string)> warn;
};

/// Turns datagrams into the sound and the position of one sender at a time. Frames count from the
/// first packet, and run on through a restart. Pure: time is an argument.
class Reception {
public:
    /// If it `stays`, a BYE only makes way for the next sender.
    Reception(const Session& session, Duration latency, Tally& tally, bool stays = false);

    /// As SenderClock's. It is the latency until this is called.
    void set_headroom(Duration headroom) noexcept;

    /// Comes before each round of datagrams, which have arrived by `now`.
    void advance(TimePoint now) noexcept;
    void take_rtp(std::span<const std::byte> datagram, const Host& from);
    /// `shared_now` is what the shared clock shows at the `now` of this round.
    void take_rtcp(std::span<const std::byte> datagram, const Host& from, Duration shared_now);
    /// For a sender whose timestamps are a clock's own: it is at `timestamp` at `instant`.
    void take_mapping(std::uint32_t timestamp, TimePoint instant);

    /// No more is coming, so nothing is waited for. Throws unsupported if all that came was in
    /// another format.
    void conclude();
    JitterBuffer::Run read(std::span<std::byte> memory) noexcept;

    /// Empty until there is a sender.
    [[nodiscard]] std::optional<Reading> position() const noexcept;
    /// How far that may be from where the sender's reports put it; empty if they are not followed.
    [[nodiscard]] std::optional<Duration> doubt() const noexcept;
    [[nodiscard]] std::size_t backlog() const noexcept { return buffer_.size(); }
    /// For how long it has listened without a word from its sender.
    [[nodiscard]] Duration quiet() const noexcept { return quiet_; }
    /// Whether the sender has said BYE, and stragglers have had their time.
    [[nodiscard]] bool sender_has_left() const noexcept;

private:
    struct Identity {
        Host host{};
        std::uint32_t ssrc = 0;

        bool operator==(const Identity&) const = default;
    };
    struct Sender {
        Identity identity;
        RtpHeader first;
        /// Where `first` belongs.
        JitterBuffer::Place origin;
        SenderClock clock;
        JitterBuffer::Place newest = origin;
        std::int64_t end_frame = origin.frame;
        TimePoint progressed{};
    };
    /// A packet that fits no stream, but may be the start of one.
    struct Candidate {
        Identity identity;
        RtpHeader header;
        std::size_t size;
        std::array<std::byte, max_datagram> payload;
    };
    struct Bye {
        Identity identity;
        TimePoint instant;
    };
    struct Report {
        Identity identity;
        std::uint32_t timestamp;
        TimePoint instant;
    };

    [[nodiscard]] bool listens_to(const Host& host) const noexcept;
    [[nodiscard]] bool takes_type(std::uint8_t type) const noexcept;
    [[nodiscard]] bool is_vacant() const noexcept;
    [[nodiscard]] std::int64_t frame_of(std::uint32_t timestamp) const noexcept;
    [[nodiscard]] bool fits(JitterBuffer::Place place) const noexcept;
    bool admit(const RtpPacket& packet);
    void audition(const Identity& identity, const RtpPacket& packet);
    void adopt(Identity identity, RtpHeader first);
    void drop_candidates() noexcept;
    void note_misfit();
    [[nodiscard]] std::string misfit_text() const;
    void tell(SenderClock::News news);

    const Session& session_;
    const Encoding& encoding_;
    Duration latency_;
    Duration headroom_ = latency_;
    Tally& tally_;
    bool stays_;
    JitterBuffer buffer_;

    TimePoint now_{};
    Duration quiet_{};
    std::optional<Sender> sender_;
    std::vector<Candidate> candidates_;
    /// The latest, of the sender or of one that may become it.
    std::optional<Report> report_;
    std::optional<Bye> bye_;
    int misfits_ = 0;
    bool concluded_ = false;
};

} // namespace ssm::rtp
