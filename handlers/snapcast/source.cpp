// SPDX-License-Identifier: MIT
#include "client.h"
#include "ends.h"
#include "gain.h"

#include <fmt/core.h>

#include <sys/utsname.h>

namespace ssm::snapcast {
namespace {

using namespace std::chrono_literals;

/// The targets play this far behind the source's position. The server's own delay is not known in
/// time to be used for that, and may change, so the position is put where this one meets it.
constexpr Duration position_lead = 200ms;
/// Sound is handed over this much before the targets need it. It cannot be taken back or made
/// softer after that, so the rest of the server's buffer is kept here.
constexpr Duration handover_margin = 160ms;
/// Until the first sound, the position is held this far before any target needs it. Cards then
/// stay free to be put exactly in their place.
constexpr Duration waiting_distance = 100ms;
/// A card that has just been started has to learn its clock before it can join in.
constexpr Duration card_start = 400ms;
constexpr Duration buffer_length = 25ms;
/// How long a target may stall before chunks wait for it.
constexpr Duration stall_reserve = 4s;

std::string id_of(const Options& options)
{
    utsname system{};
    uname(&system);
    std::string id = options.text("id").value_or(system.nodename);
    if (id.empty() || plain_text(id) != id) {
        throw Error(ErrorCode::invalid_argument,
                    fmt::format("id=: expected 1 to {} bytes of printable text", max_name_size));
    }
    return id;
}

class ClientSource final : public Source {
public:
    explicit ClientSource(const HandlerArgs& args)
        : context_(args.context), timeout_(args.options.time("timeout", 100ms, 24h)),
          client_(context_, Location::parse(args.address), id_of(args.options), reception_),
          received_(context_.counter("received_chunks")),
          damaged_(context_.counter("damaged_chunks")),
          mistimed_(context_.counter("mistimed_chunks"))
    {
        playout_.set_format(pcm_format(SampleFormat::s16, 48000, 2));
        if (runs_on_system_time(context_))
            client_.probe(std::min<Duration>(timeout_.value_or(1s), 1s));
        format_ = playout_.format();
    }

    [[nodiscard]] Format format() const override { return format_; }
    [[nodiscard]] Duration latency() const override { return position_lead; }

    void adjust(Protocol& offer) override
    {
        offer.can_lead = offer.keeps_time = true;
        offer.can_follow = offer.prerolls = offer.seekable = false;
        offer.live_delay = position_lead;
        if (offer.buffer_size == 0) {
            offer.buffer_size = time_to_frames(buffer_length, format_.rate) * offer.block_size;
            offer.size_rule = SizeRule::at_most;
            offer.max_buffers = stall_reserve / buffer_length;
        }
    }

    void start(const Reading& plan) override
    {
        if (ending_)
            return;
        start_time_ = plan.time;
        next_frame_ = 0;
        playout_.start(has_sounded_ ? std::optional(plan.instant + position_lead) : std::nullopt);
        started_ = last_served_ = context_.now();
        running_ = true;
    }

    void pause() override { running_ = false; }

    void discard() override
    {
        running_ = ending_ = false;
        client_.hang_up();
        playout_.clear();
    }

    void service() override
    {
        if (!ending_)
            client_.service();
        received_ = reception_.chunks();
        damaged_ = reception_.damaged_chunks();
        mistimed_ = playout_.mistimed();

        const TimePoint now = context_.now();
        if (!running_)
            return playout_.pass(now);
        check_timeout(now);
        playout_.steer(now);
        report_position(now);
        context_.wake_at(now + 50ms);
    }

    FillResult fill(WritableBuffer& buffer) override
    {
        if (playout_.format() != format_) {
            format_ = playout_.format();
            running_ = false;
            // There is nothing to play out, so the targets need not wait to get there.
            if (!playout_.heard())
                context_.report_position({start_time_ + position_lead, context_.now(), 1});
            return FillResult::reformat;
        }
        if (!running_)
            return FillResult::wait;
        const TimePoint now = context_.now();
        const Playout::Lead lead = lead_for_targets();
        const Playout::Piece piece = playout_.read(buffer.memory, now, lead);
        if (piece.size == 0) {
            const auto due = playout_.next_due();
            if (due)
                context_.wake_at(*due - lead.wanted);
            return ending_ && !due ? FillResult::end : FillResult::wait;
        }

        if (!std::exchange(has_sounded_, true))
            report_position(now);
        if (piece.lost != 0)
            context_.report_xrun(frames_to_time(piece.lost, format_.rate));
        if (piece.frame != next_frame_)
            buffer.time = start_time_ + frames_to_time(piece.frame, format_.rate);
        buffer.size = piece.size;
        buffer.marks.gap = piece.lost != 0;
        next_frame_ = piece.frame + static_cast<std::int64_t>(piece.size / frame_size(format_));
        const Level& level = reception_.settings().level;
        gain_.apply(format_, buffer.memory.first(piece.size), level.muted ? 0 : level.gain());
        return FillResult::more;
    }

    [[nodiscard]] Options parameters() const override
    {
        const ServerClock& clock = reception_.clock();
        const Settings& settings = reception_.settings();
        Options values{{"connected", client_.is_connected() ? "true" : "false"},
                       {"server", client_.server()},
                       {"codec", reception_.codec()},
                       {"server_latency", to_string(settings.buffer - settings.latency)},
                       {"server_volume", std::to_string(settings.level.percent)},
                       {"server_muted", settings.level.muted ? "true" : "false"},
                       {"clock_synchronized", clock.is_known() ? "true" : "false"}};
        // Once the server has gone, it is the error with which the last sound was played.
        const TimePoint instant = client_.is_connected() ? context_.now() : clock.line().instant;
        if (clock.is_known())
            values.set("clock_error", to_string(clock.error_bound(instant) + playout_.misfit()));
        return values;
    }

    void verify(const Options& values) const override
    {
        const Options present = parameters();
        for (const auto& [key, value] : values.entries()) {
            if (present.text(key) != value)
                throw Error(ErrorCode::invalid_argument, key + " can only be read");
        }
    }

private:
    [[nodiscard]] Playout::Lead lead_for_targets() const noexcept
    {
        const auto headroom = context_.headroom();
        if (!headroom)
            return {position_lead};
        const Duration needed = std::max(position_lead - *headroom, Duration{});
        // A card that waits for its first sound has more silence in hand than it has later.
        return {std::max(needed + handover_margin, position_lead), needed + position_lead / 2,
                started_ + card_start + needed};
    }

    void check_timeout(TimePoint now)
    {
        if (client_.is_connected())
            last_served_ = now;
        if (ending_ || !timeout_ || now - last_served_ < *timeout_)
            return;
        if (reception_.chunks() == 0 && !reception_.clock().is_known()) {
            const std::string& cause = client_.trouble();
            throw Error(ErrorCode::timeout, "no server came within " + to_string(*timeout_) +
                                                (cause.empty() ? "" : ": " + cause));
        }
        ending_ = true;
        client_.hang_up();
    }

    void report_position(TimePoint now)
    {
        if (const auto& heard = playout_.heard())
            context_.report_position(
                {start_time_ + heard->at(now) + position_lead, now, heard->rate});
        else
            context_.report_position({start_time_ - waiting_distance +
                                          std::min(context_.headroom().value_or(0s), Duration{}),
                                      now, 1});
    }

    Context& context_;
    std::optional<Duration> timeout_;
    Reception reception_;
    Playout& playout_ = reception_.playout();
    Client client_;
    Counter& received_;
    Counter& damaged_;
    Counter& mistimed_;
    Format format_;
    Gain gain_;

    bool has_sounded_ = false;
    bool running_ = false;
    bool ending_ = false;
    /// The stream time of the playout's frame 0.
    Duration start_time_{};
    std::int64_t next_frame_ = 0;
    TimePoint started_{};
    TimePoint last_served_{};
};

} // namespace

std::unique_ptr<Source> make_source(const HandlerArgs& args)
{
    return std::make_unique<ClientSource>(args);
}

} // namespace ssm::snapcast
