// SPDX-License-Identifier: MIT
// The source. It is live, and stamps each message with the group's time at which it came.
#include "cable.h"
#include "common/midi_assembler.h"
#include "common/midi_sounding.h"

namespace ssm::midi {
namespace {

class Receiver final : public Source {
public:
    Receiver(const HandlerArgs& args, const PortOpener& open)
        : context_(args.context), cable_(args, open)
    {
        releases_.reserve(Sounding::max_silence);
    }

    [[nodiscard]] Format format() const override { return {.type = MediaType::midi}; }
    [[nodiscard]] Duration latency() const override { return std::chrono::milliseconds(1); }

    void adjust(Protocol& offer) override
    {
        offer.prerolls = offer.seekable = false;
        offer.interleaved = true;
        offer.records_per_buffer = 128;
        offer.buffer_size = max_message;
        offer.max_buffers = std::max(offer.max_buffers, 16U);
    }

    void prepare() override { cable_->connect(); }

    void start(const Reading& plan) override
    {
        drop_input();
        running_ = true;
        time_ = plan.time;
    }

    void pause() override
    {
        running_ = false;
        must_release_ = true;
    }

    void discard() override
    {
        pause();
        flushing_ = false;
    }

    bool flush() override { return flushing_ = true; }

    void service() override
    {
        context_.wake_at(cable_.tend());
        must_release_ = must_release_ || !cable_.connected();
        if (!running_)
            drop_input();
    }

    FillResult fill(WritableBuffer& buffer) override
    {
        Packer packer(buffer);
        while (!message_.empty() || fetch()) {
            if (!packer.has_room(message_.size()))
                return FillResult::more;
            sounding_.hear(message_);
            Record& record = packer.add(time_, std::as_bytes(std::exchange(message_, {})));
            record.marks.gap = std::exchange(gap_, false) || record.marks.gap;
        }
        if (!flushing_)
            return FillResult::wait;
        release_keys();
        if (!releases_.empty())
            return FillResult::more;
        running_ = flushing_ = false;
        return FillResult::end;
    }

private:
    /// Sets `message_` and `time_`, unless nothing has come.
    bool fetch()
    {
        while (message_.empty()) {
            if (released_ < releases_.size()) {
                message_ = first_message(Data(releases_).subspan(released_));
                released_ += message_.size();
                stamp({});
            } else if (std::exchange(must_release_, false)) {
                release_keys();
            } else if (!unread_.empty()) {
                assemble(std::exchange(unread_, unread_.subspan(1))[0]);
            } else if (const auto arrival = cable_->receive()) {
                take(*arrival);
            } else {
                return false;
            }
        }
        return true;
    }

    void take(const Port::Arrival& arrival)
    {
        unread_ = arrival.bytes;
        stamp(arrival.age);
        if (!arrival.lost)
            return;
        context_.report_xrun();
        gap_ = must_release_ = true;
        assembler_.abandon();
    }

    void assemble(std::uint8_t byte)
    {
        // Active sensing is about the cable that it came on.
        message_ = byte != active_sensing ? assembler_.push(byte) : Data();
        if (const std::uint64_t broken = assembler_.take_broken(); broken != 0)
            cable_.count_lost(broken);
    }

    void stamp(Duration age) noexcept
    {
        time_ = std::max(time_, context_.timeline().at(context_.now() - age));
    }

    /// The keys that are down will not be seen to come up, so the stream is told that they have.
    void release_keys()
    {
        releases_.clear();
        released_ = 0;
        sounding_.silence([this](Data message) {
            std::copy(message.begin(), message.end(), std::back_inserter(releases_));
        });
        sounding_ = {};
    }

    void drop_input()
    {
        while (cable_->receive()) {
        }
        unread_ = {};
        message_ = {};
        assembler_.abandon();
    }

    Context& context_;
    Cable cable_;
    bool running_ = false;
    bool flushing_ = false;

    Data unread_;
    Assembler assembler_;
    Data message_; ///< Whole, and waiting for room.
    Duration time_{};
    bool gap_ = false;

    Sounding sounding_;
    bool must_release_ = false;
    std::vector<std::uint8_t> releases_;
    std::size_t released_ = 0;
};

} // namespace

std::unique_ptr<Source> make_receiver(const HandlerArgs& args, const PortOpener& open)
{
    return std::make_unique<Receiver>(args, open);
}

} // namespace ssm::midi
