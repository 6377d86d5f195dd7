// SPDX-License-Identifier: MIT
#pragma once

#include "stream/node.h"
#include "stream/pattern_finder.h"

namespace ssm {

/// The last node of a stream. It keeps the stream's time.
class EndNode : public Node {
public:
    /// How long before its time data has to leave the source.
    struct Lead {
        Duration usual;
        /// Any later, and some of it is not played.
        Duration least;
    };

    EndNode(const NodeSetup& setup, Protocol agreed) : Node(setup), agreed_(std::move(agreed)) {}

    void take_from(std::unique_ptr<Inlet> inlet) noexcept { inlet_ = std::move(inlet); }
    /// While held for good: gives its inlet up, to a node that takes its place.
    std::unique_ptr<Inlet> give_up_inlet() noexcept { return std::move(inlet_); }
    [[nodiscard]] const Protocol& agreed() const noexcept { return agreed_; }
    [[nodiscard]] bool real_time() const noexcept { return offer().keeps_time || offer().paced; }

    /// Data from before `position` will be dropped.
    void reset(Duration position) override;
    void release(const Reading& plan) override;
    void pause(TimePoint now) override;
    void take_part() override { lag_.set(sync_.terms().offset); }

    /// While held and not running: drops all before `position`, and prerolls again from there.
    virtual void skip_to(Duration position) = 0;
    /// While held: raises a `data_cue` notice with that `value` for each match.
    void find_pattern(std::int64_t value, std::span<const std::byte> pattern);
    void forget_pattern(std::int64_t value) noexcept { finders_.erase(value); }

    // Any thread, for time(), reading(), lag() and lead(); otherwise the controller's:

    /// What is heard or seen at `now`.
    [[nodiscard]] Duration time(TimePoint now) const noexcept
    {
        return std::max(reading(now).time, position_.get());
    }
    /// The same with its rate, and earlier than time() while it waits for its start.
    [[nodiscard]] Reading reading(TimePoint now) const noexcept;
    /// How far it runs behind its master.
    [[nodiscard]] Duration lag() const noexcept { return lag_.get(); }
    /// Given what was planned for its path.
    [[nodiscard]] virtual Lead lead(Duration planned) const noexcept { return {planned, planned}; }
    /// Nothing from `limit` on is played.
    void set_limit(Duration limit) noexcept;
    /// If it does not run in real time, it has news once it is at `time`.
    void set_alarm(Duration time) noexcept
    {
        if (alarm_.exchange(time) != time)
            task().ring();
    }
    /// Buffers that the handler has kept.
    [[nodiscard]] std::uint32_t kept() const noexcept { return kept_.get(); }
    void add_to(Statistics& statistics) const override;

protected:
    /// Stands still at `position`.
    void stand_at(Duration position) noexcept;
    /// Answers a pulse that has come, reporting an overrun.
    std::optional<Pulse> answer_pulse() noexcept;
    void count(const Buffer& buffer) noexcept
    {
        buffers_.add(1);
        bytes_.add(buffer.data.size());
        if (!finders_.empty())
            scan(buffer);
    }
    void report_underrun(Duration time) noexcept;
    void finish(std::uint32_t marker, Duration time) noexcept;
    void abandon() override { stand_at(time(now())); }
    void report_xrun(Duration /*lost*/) noexcept override { report_underrun(time(now())); }

    std::unique_ptr<Inlet> inlet_;
    /// Where it stands, or where it began to run.
    Published<Duration> position_;
    Published<Duration> end_{Duration::max()};
    Published<Duration> limit_{Duration::max()};
    std::atomic<Duration> alarm_{Duration::max()};
    Published<std::uint32_t> kept_;

private:
    void scan(const Buffer& buffer) noexcept;

    Protocol agreed_;
    std::map<std::int64_t, PatternFinder> finders_;
    Published<Duration> lag_;
    Published<std::uint64_t> buffers_;
    Published<std::uint64_t> bytes_;
    Published<std::uint64_t> underruns_;
};

} // namespace ssm
