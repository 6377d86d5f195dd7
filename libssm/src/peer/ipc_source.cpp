// SPDX-License-Identifier: MIT
#include "peer/handlers.h"
#include "peer/ipc_receiver.h"
#include "protocol/negotiate.h"
#include "stream/stage.h"

#include <ssm/clock_estimator.h>

namespace ssm::ipc {
namespace {

class IpcSource final : public Source {
public:
    explicit IpcSource(const HandlerArgs& args)
        : stage_(static_cast<Stage&>(args.context)),
          receiver_(Receiver::call(Words(args)), stage_.services().regions)
    {
    }

    [[nodiscard]] Format format() const override { return sent().format; }

    void adjust(Protocol& offer) override
    {
        // Enough to spread the cost of a turn; what is lent cannot be revoked when a sender seeks.
        constexpr Duration ahead = std::chrono::milliseconds(250);
        constexpr std::int64_t most = 32;
        offer.owner = BufferOwner::source;
        offer.seekable = false;
        offer.block_size = sent().block_size;
        offer.buffer_size = sent().buffer_size;
        offer.bytes_per_unit = sent().bytes_per_unit;
        offer.time_per_unit = sent().time_per_unit;
        offer.prerolls = !live();
        offer.keeps_time = offer.can_lead = live();
        const auto wanted = live() ? receiver_.terms().depth
                                   : std::min(most, ahead / std::max(buffer_time(), Duration(1)));
        offer.max_buffers = std::max(offer.max_buffers, static_cast<std::uint32_t>(wanted));
    }

    void configure(const Protocol& agreed) override
    {
        if (!live() && agreed.target_start > receiver_.terms().depth) {
            fail(ErrorCode::negotiation,
                 "its target needs {0} buffers, but the sender lends {1}; say buffers={0} there",
                 agreed.target_start, receiver_.terms().depth);
        }
        largest_piece_ = is_linear(sent()) ? agreed.buffer_size : sent().buffer_size;
        held_ = agreed.held_buffers;
    }

    [[nodiscard]] Duration latency() const override
    {
        constexpr Duration scheduling = std::chrono::milliseconds(20);
        return std::min<Duration>(buffer_time(), std::chrono::seconds(1)) + scheduling;
    }

    void start(const Reading& /*plan*/) override
    {
        // What came while it stood still is no longer live.
        is_stale_ = std::exchange(has_run_, true);
        shift_.reset();
    }

    void pause() override { rest(); }

    void discard() override
    {
        if (live())
            rest();
        left_to_flush_.reset();
    }

    bool flush() override
    {
        left_to_flush_ = live() && wants_ ? receiver_.queued() : 0;
        return *left_to_flush_ != 0 || !item_.memory.empty();
    }

    void prepare() override { left_to_flush_.reset(); }

    FillResult fill(WritableBuffer& buffer) override
    {
        try {
            return receive(buffer);
        } catch (...) {
            receiver_.hang_up();
            throw;
        }
    }

    void reclaim(std::span<std::byte> memory) noexcept override { receiver_.give_back(memory); }

    void close() override { receiver_.tell({Kind::goodbye}); }

private:
    using Item = Receiver::Item;

    [[nodiscard]] const Protocol& sent() const noexcept { return receiver_.terms().protocol; }
    [[nodiscard]] bool live() const noexcept { return !sent().prerolls; }
    [[nodiscard]] Duration time_of(std::size_t bytes) const noexcept
    {
        return is_linear(sent()) ? bytes_to_time(sent(), static_cast<std::int64_t>(bytes))
                                 : Duration{};
    }
    [[nodiscard]] Duration buffer_time() const noexcept { return time_of(sent().buffer_size); }

    void rest() noexcept
    {
        if (std::exchange(wants_, false))
            receiver_.tell({Kind::rest});
    }

    FillResult receive(WritableBuffer& buffer)
    {
        if (!is_stale_ && !std::exchange(wants_, true))
            receiver_.tell({Kind::want, held_});
        if (item_.memory.empty()) {
            if (left_to_flush_ && (*left_to_flush_)-- == 0)
                return FillResult::end;
            item_ = receiver_.next();
            if (item_.kind != Item::data)
                return obey(buffer.time);
            if (!is_stale_)
                retime(buffer.time);
        }
        if (is_stale_)
            receiver_.give_back(std::exchange(item_.memory, {}));
        else
            lend_piece(buffer);
        return FillResult::more;
    }

    FillResult obey(Duration position)
    {
        switch (item_.kind) {
        case Item::terms:
            return FillResult::reformat;
        case Item::end:
            return FillResult::end;
        case Item::restart:
            shift_ = live() ? std::nullopt : std::optional(position - item_.time);
            return FillResult::more;
        case Item::nothing:
            if (left_to_flush_)
                return FillResult::end;
            return !std::exchange(is_stale_, false) && receiver_.wait(stage_.task())
                       ? FillResult::wait
                       : FillResult::more;
        default:
            return FillResult::more;
        }
    }

    /// Turns the sender's time into this stream's, whose last buffer ended at `position`.
    void retime(Duration position)
    {
        // How long after its time a live buffer can first be sent.
        const Duration age = time_of(item_.memory.size()) - item_.marks.decode_lead;
        const TimePoint now = live() ? stage_.now() : TimePoint{};
        const bool afresh = !shift_;
        if (afresh) {
            const Duration first = live() ? stage_.timeline().at(now) - age : position;
            shift_ = std::max(first, position) - item_.time;
        }
        item_.time += *shift_;
        if (!plausible_time(item_.time.count()))
            fail_garbage("a slot's time is impossible");
        // The two sides round differently, which must not look like a break.
        if (is_linear(sent()) && std::chrono::abs(item_.time - position) <= Duration(2))
            item_.time = position;
        if (!live())
            return;
        if (afresh)
            clock_.restart(now, item_.time + age);
        clock_.observe(now, item_.time + age);
        stage_.report_position(clock_.reading());
    }

    /// A target may take smaller buffers than the sender's.
    void lend_piece(WritableBuffer& buffer) noexcept
    {
        buffer.size = std::min(item_.memory.size(), largest_piece_);
        buffer.memory = item_.memory.first(buffer.size);
        if (std::exchange(item_.kind, Item::nothing) == Item::data) {
            buffer.time = item_.time;
            buffer.duration = item_.duration;
            buffer.marks = item_.marks;
        }
        item_.memory = item_.memory.subspan(buffer.size);
    }

    Stage& stage_;
    Receiver receiver_;
    std::size_t largest_piece_ = 0;
    std::uint32_t held_ = 0;

    /// Its memory is what has yet to be lent.
    Item item_;
    std::optional<Duration> shift_;
    ClockEstimator clock_;
    bool wants_ = false;
    bool has_run_ = false;
    bool is_stale_ = false;
    std::optional<std::uint32_t> left_to_flush_;
};

} // namespace

std::unique_ptr<Source> make_source(const HandlerArgs& args)
{
    return std::make_unique<IpcSource>(args);
}

} // namespace ssm::ipc
