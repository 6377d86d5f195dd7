// SPDX-License-Identifier: MIT
// The target. It is paced: the manager hands it each buffer when the group's clock says so.
#include "cable.h"
#include "common/midi_sounding.h"
#include "time_code.h"

namespace ssm::midi {
namespace {

/// A driver holds 4 KiB for a cable that takes 320 us a byte, and silently drops what does not fit.
constexpr std::size_t piece_size = 1024;
constexpr std::chrono::microseconds byte_time{320};
constexpr Duration max_backlog = byte_time * 2048;

class Sender final : public Target {
public:
    Sender(const HandlerArgs& args, const PortOpener& open)
        : context_(args.context), code_(TimeCode::from(args.options)), cable_(args, open),
          late_notes_(context_.counter("late_notes"))
    {
    }

    Format accept(const Format& offered) override
    {
        return code_ ? offered : Format{.type = MediaType::midi};
    }

    void adjust(Protocol& offer) override
    {
        offer.paced = true;
        offer.non_streaming = offer.format.type == MediaType::any;
    }

    void configure(const Protocol& agreed) override
    {
        plays_ = agreed.format.type == MediaType::midi;
        max_delay_ = agreed.max_delay;
    }

    void prepare() override { cable_->connect(); }

    void start(const Reading& plan) override
    {
        from_ = plan.time;
        quarter_.reset();
        sounding_.resume([this](Data message) { send(message); });
    }

    void pause() override { silence(); }
    void flush() override { silence(); }
    void finish() override { silence(); }

    void discard() override
    {
        silence();
        sounding_ = {};
        done_ = 0;
    }

    void service() override
    {
        cable_.tend();
        // Any other message would end a system-exclusive one that is half sent.
        if (code_ && piece_ == 0)
            send_time_code(*code_);
    }

    ConsumeResult consume(const Buffer& buffer) override
    {
        const Data data = plays_ ? data_of(buffer) : Data();
        // What comes too late still sets the instrument, but its notes would be a clatter.
        const bool is_past = buffer.time < from_;
        const bool is_late = context_.timeline().at(context_.now()) - buffer.time > max_delay_;
        while (done_ < data.size()) {
            const Data message = first_message(data.subspan(done_));
            if (message[0] == start_of_exclusive) {
                if (!send_exclusive(message))
                    return ConsumeResult::wait;
            } else if (starts_note(message) && (is_past || is_late)) {
                late_notes_ += is_past ? 0 : 1;
            } else {
                sounding_.hear(message);
                send(message);
            }
            done_ += message.size();
        }
        done_ = 0;
        return ConsumeResult::done;
    }

private:
    void send(Data bytes)
    {
        const bool taken = cable_->send(bytes);
        if (!taken && !std::exchange(warned_, true))
            context_.warn("messages are being lost, because the receiver does not keep up");
        cable_.count_lost(taken && cable_.connected() ? 0 : 1);
    }

    /// False if the cable has to catch up first.
    bool send_exclusive(Data message)
    {
        const TimePoint now = context_.now();
        const bool held_up_code = code_ && piece_ != 0;
        while (piece_ < message.size()) {
            if (cable_free_at_ - now > max_backlog) {
                context_.wake_at(cable_free_at_ - max_backlog);
                return false;
            }
            const Data piece =
                message.subspan(piece_, std::min(piece_size, message.size() - piece_));
            send(piece);
            piece_ += piece.size();
            cable_free_at_ = std::max(cable_free_at_, now) + byte_time * std::ssize(piece);
        }
        piece_ = 0;
        if (held_up_code)
            context_.wake();
        return true;
    }

    void silence()
    {
        if (std::exchange(piece_, 0) != 0)
            send(std::array<std::uint8_t, 1>{end_of_exclusive});
        sounding_.silence([this](Data message) { send(message); });
    }

    void send_time_code(const TimeCode& code)
    {
        const Reading line = context_.timeline();
        if (!line.running())
            return;
        const TimePoint now = context_.now();
        const Duration time = std::max(line.at(now), from_);

        // After a start, a stall or a jump of the master, the receiver is told where it is.
        std::int64_t quarter = code.next_cycle(time);
        if (quarter_ && std::abs(*quarter_ - quarter) < 2 * TimeCode::quarters_per_cycle)
            quarter = *quarter_;
        else
            send(code.full_message(time));
        for (; line.when(code.time_of(quarter)) <= now; ++quarter)
            send(code.quarter_message(quarter));
        context_.wake_at(line.when(code.time_of(quarter)));
        quarter_ = quarter;
    }

    Context& context_;
    std::optional<TimeCode> code_;
    Cable cable_;
    Counter& late_notes_;
    bool plays_ = false;
    Duration max_delay_{};
    bool warned_ = false;

    Duration from_{}; ///< Where it last started.
    Sounding sounding_;
    std::optional<std::int64_t> quarter_; ///< The next to be sent.
    std::size_t done_ = 0;                ///< Bytes of the buffer on offer, in whole messages.
    std::size_t piece_ = 0;               ///< Bytes of the message after those.
    TimePoint cable_free_at_{};
};

} // namespace

std::unique_ptr<Target> make_sender(const HandlerArgs& args, const PortOpener& open)
{
    return std::make_unique<Sender>(args, open);
}

} // namespace ssm::midi
