// SPDX-License-Identifier: MIT
#include "peer/handlers.h"
#include "peer/ipc_sender.h"
#include "protocol/negotiate.h"

namespace ssm::ipc {
namespace {

using namespace std::chrono_literals;

/// Whether the source has only so many buffers, or needs them for its other tracks too.
bool are_scarce(const Protocol& agreed) noexcept
{
    return agreed.owner != BufferOwner::manager || agreed.interleaved;
}

/// How many buffers to lend at a time: the more, the fewer wake-ups each has to pay for.
std::uint32_t depth_for(const Protocol& agreed)
{
    if (are_scarce(agreed)) {
        const std::size_t spare = agreed.max_buffers - agreed.source_start;
        return std::clamp<std::size_t>(spare, min_depth, max_depth);
    }
    constexpr std::size_t memory = std::size_t{96} << 20;
    std::size_t most = 128;
    if (is_linear(agreed))
        most = std::clamp<std::size_t>(time_to_bytes(agreed, 2s) / agreed.buffer_size, 32, most);
    return std::clamp<std::size_t>(memory / agreed.buffer_size, min_depth, most);
}

class IpcTarget final : public Target, public Exporter {
public:
    explicit IpcTarget(const HandlerArgs& args)
        : stage_(static_cast<Stage&>(args.context)), words_(args),
          asked_depth_(args.options.integer("buffers", min_depth, max_depth)),
          listener_(listen_on(words_.socket)), unheard_(stage_.counter("unheard_buffers")),
          copied_(stage_.counter("copied_buffers"))
    {
        wakes_.add(listener_.get(), EPOLLIN, has_caller);
    }

    void fit(Protocol& offer, const Protocol& agreed) override
    {
        offer.held_buffers = asked_depth_ ? *asked_depth_ : depth_for(agreed);
    }

    void configure(const Protocol& agreed) override
    {
        terms_ = {agreed, agreed.held_buffers};
        // So that a format past the limits is refused before anything runs.
        encode({}, terms_);
        terms_are_new_ = true;
    }

    void prepare() override
    {
        // A receiver that left with the whole of the last run makes way for another.
        if (sender_ && is_delivered())
            hanging_up_on_error([&] { hear_receiver(); });
        if (sender_)
            sender_->ring().forget_kept();
        if (sender_ && !terms_are_new_)
            hanging_up_on_error([&] { await_return_of_buffers(); });
        origin_ = stage_.timeline().time;
        marker_ = 0;
        marker_is_sent_ = false;
        deadline_.reset();
    }

    void service() override
    {
        hanging_up_on_error([&] {
            if (std::exchange(owes_wake_, false) && sender_)
                sender_->wake_receiver();
            const std::uint32_t news = wakes_.take(stage_);
            if (sender_ && (news & Sender::has_spoken) != 0)
                hear_receiver();
            if ((news & has_caller) != 0)
                admit();
            if (sender_)
                sender_->ring().take_back_and_wait(stage_, batch());
            wakes_.arm(stage_);
        });
    }

    ConsumeResult consume(const Buffer& buffer) override
    {
        const bool heard = sender_ && sender_->wants();
        if (live() && (!heard || (has_dropped_ && buffer.marks.delta))) {
            has_dropped_ = true;
            ++unheard_;
            return ConsumeResult::done;
        }
        if (!sender_)
            watch_the_time();
        if (!heard || !sender_->has_room())
            return ConsumeResult::wait;

        bool in_place = false;
        hanging_up_on_error([&] {
            catch_up(buffer.time);
            Buffer marked = buffer;
            marked.marks.gap = std::exchange(has_dropped_, false) || buffer.marks.gap;
            in_place = sender_->send(marked);
        });
        // The receiver is woken on the next turn, once for all the buffers of this one.
        if (!std::exchange(owes_wake_, true))
            stage_.wake();
        if (in_place)
            return ConsumeResult::keep;
        ++copied_;
        return ConsumeResult::done;
    }

    void flush() override { set_marker(SSM_SLOT_FLUSH); }
    void finish() override { set_marker(SSM_SLOT_END); }

    bool draining() override
    {
        // Even an empty stream has an end to tell of.
        if (!sender_ || !sender_->wants())
            return !live() && marker_ == SSM_SLOT_END && !marker_is_sent_;
        if (!marker_is_sent_ && has_slot_to_spare()) {
            sender_->send_marker(marker_);
            marker_is_sent_ = true;
        }
        return !is_delivered();
    }

    void discard() override
    {
        if (!sender_)
            return;
        if (!is_delivered())
            sender_->ring().revoke();
        sender_->wake_receiver();
    }

    void close() override
    {
        if (sender_ && !sender_->ring().full() && (marker_ != SSM_SLOT_END || !marker_is_sent_))
            sender_->send_marker(SSM_SLOT_END);
    }

private:
    static constexpr std::uint32_t has_caller = 2;

    [[nodiscard]] bool live() const noexcept { return !terms_.protocol.prerolls; }
    /// Whether the receiver's stream has all that there is.
    [[nodiscard]] bool is_delivered() const noexcept
    {
        return marker_is_sent_ && sender_->has_reached_marker();
    }
    /// One more is always left for close().
    [[nodiscard]] bool has_slot_to_spare() noexcept
    {
        return sender_->ring().outstanding() + 1 < ring_slots;
    }

    /// How many releases are worth a wake-up.
    [[nodiscard]] std::uint32_t batch() noexcept
    {
        if (marker_ != 0 || (live() && are_scarce(terms_.protocol)))
            return 1;
        // A live source comes back by itself, with each buffer.
        const std::uint32_t out = live() ? terms_.depth : sender_->ring().lent();
        return std::max((out - std::min(out, sender_->held())) / 2, 1U);
    }

    template <typename Action>
    void hanging_up_on_error(Action action)
    {
        try {
            action();
        } catch (...) {
            sender_.reset();
            throw;
        }
    }

    void admit()
    {
        UniqueFd caller = accept_from(listener_.get(), words_.user);
        if (caller && sender_) {
            say(caller.get(), {Kind::busy});
        } else if (caller) {
            sender_.emplace(std::move(caller), terms_, stage_, wakes_);
            terms_are_new_ = false;
            deadline_.reset();
        }
    }

    void hear_receiver()
    {
        const Sender::Presence presence = sender_->listen();
        if (presence == Sender::Presence::there)
            return;
        // One that only asked for the format has taken nothing away.
        if (sender_->has_wanted() && !is_delivered()) {
            if (presence == Sender::Presence::vanished)
                fail(ErrorCode::io, "the receiver died or failed before the end of the stream");
            if (!live())
                fail(ErrorCode::io, "the receiver left before the end of the stream");
        }
        for (std::uint32_t lent = sender_->ring().lent(); lent > 0; --lent)
            stage_.release();
        sender_.reset();
    }

    void watch_the_time()
    {
        if (!deadline_)
            deadline_ = stage_.now() + words_.timeout;
        if (stage_.now() >= *deadline_) {
            fail(ErrorCode::timeout, "no process receives from this name (waited for timeout={})",
                 to_string(words_.timeout));
        }
        stage_.wake_at(*deadline_);
    }

    /// Says what has changed since the last buffer.
    void catch_up(Duration next)
    {
        if (std::exchange(terms_are_new_, false))
            sender_->change(terms_);
        if (const auto origin = std::exchange(origin_, std::nullopt))
            sender_->restart(std::min(*origin, next));
    }

    void set_marker(std::uint32_t marker) noexcept
    {
        marker_ = marker;
        marker_is_sent_ = false;
        stage_.wake();
    }

    // The source is about to fill buffers that the receiver may still be reading.
    void await_return_of_buffers()
    {
        constexpr auto patience = 2s;
        const TimePoint deadline = system_timebase().now() + patience;
        for (;;) {
            sender_->ring().take_back_and_wait(stage_, 1);
            if (sender_->ring().lent() <= sender_->held())
                return;
            if (system_timebase().now() >= deadline)
                return stage_.warn("the receiver holds on to buffers, and may find them changed");
            if ((wakes_.take(10ms) & Sender::has_spoken) != 0)
                hear_receiver();
            if (!sender_)
                return;
        }
    }

    Stage& stage_;
    Words words_;
    std::optional<std::uint32_t> asked_depth_;
    UniqueFd listener_;
    Counter& unheard_;
    Counter& copied_;
    WakeSet wakes_;
    std::optional<Sender> sender_;

    Terms terms_;
    bool terms_are_new_ = false;
    /// Where the stream stood when it was prepared, until the receiver has been told.
    std::optional<Duration> origin_;
    std::optional<TimePoint> deadline_;
    bool owes_wake_ = false;
    bool has_dropped_ = false;
    /// The end or flush that all data has come to, or 0.
    std::uint32_t marker_ = 0;
    bool marker_is_sent_ = false;
};

} // namespace

std::unique_ptr<Target> make_target(const HandlerArgs& args)
{
    return std::make_unique<IpcTarget>(args);
}

} // namespace ssm::ipc
