// SPDX-License-Identifier: MIT
#pragma once

#include "stream/end_node.h"
#include "stream/producer_node.h"

namespace ssm {

/// Where the times of a live source's buffers come from.
enum class Stamping {
    source, ///< The handler.
    clock,  ///< The group's clock, as each arrives.
    rate,   ///< Counting, at the format's rate.
};

class SourceNode : public ProducerNode {
public:
    SourceNode(const NodeSetup& setup, ProducerSetup producer, Stamping stamping);

    std::pair<std::unique_ptr<Inlet>, const Lane*> connect(Node& consumer,
                                                           const LaneTerms& terms) override;
    void reset(Duration position) override;
    void release(const Reading& plan) override;
    void pause(TimePoint now) override;
    void add_to(Statistics& statistics) const override;

    /// While held: a real-time end, which needs its data `lead` ahead of time.
    void add_listener(EndNode& end, Duration lead) { listeners_.push_back({&end, lead}); }

    // While held:

    void disconnect(const Lane& lane);
    void remove_listener(const EndNode& end)
    {
        std::erase_if(listeners_, [&](const Listener& each) { return each.end == &end; });
    }

    /// It sends what it has, then a flush marker.
    virtual void flush();
    /// The handler has moved, so its times are the stream's again.
    void forget_jumps() noexcept;
    /// Goes on shifting the handler's times as the node before it did.
    void inherit_jumps(const SourceNode& old) noexcept;
    /// Whether it stopped because the handler's format changed.
    [[nodiscard]] bool awaits_reformat() const noexcept { return reformats_; }

    /// Any thread: whether any data has left it since the last reset.
    [[nodiscard]] bool has_delivered() const noexcept { return delivered_.get(); }
    /// Any thread. Of a source that is waited for without limit: when its first data should be
    /// played, which is never until that has come. There is news when it does.
    [[nodiscard]] virtual std::optional<TimePoint> first_due() const noexcept { return {}; }
    /// Any thread: whether its ends have been released.
    virtual void set_playing(bool /*playing*/) noexcept {}

protected:
    struct Listener {
        EndNode* end;
        Duration lead;
        /// Stands in for a reading that is missed.
        mutable Reading last{};

        [[nodiscard]] Reading position() const noexcept
        {
            return last = end->sync().position().value_or(last);
        }
    };

    virtual FillResult fill(WritableBuffer& buffer) { return source().fill(buffer); }
    /// Whether a flush has to wait for more calls of fill().
    [[nodiscard]] virtual bool holds_data() const noexcept { return has_more_; }
    /// It has sent its last.
    virtual void on_last() {}

    void step() override;
    void abandon() override;
    /// Unless it is live: up to where its listeners need data.
    Reading timeline() noexcept override;
    std::optional<Demand> demand(TimePoint now) noexcept override;
    void report_xrun(Duration lost) noexcept override;
    [[nodiscard]] std::optional<Duration> headroom() const noexcept override;
    [[nodiscard]] bool live() const noexcept { return !offer().prerolls; }
    [[nodiscard]] const std::vector<Listener>& listeners() const noexcept { return listeners_; }
    /// Whether the track has a target, and more to come.
    [[nodiscard]] bool is_open(std::uint32_t track) const noexcept
    {
        return states_[track].wanted && !states_[track].ended;
    }
    /// From fill(): what the handler has just given, and all that follows, is that much later.
    void shift_times(Duration amount) noexcept;
    /// Whether any of its targets runs in real time.
    [[nodiscard]] bool is_played() const noexcept { return !listeners_.empty(); }
    void begin_flush() noexcept { flushing_ = true; }
    [[nodiscard]] bool flushing() const noexcept { return flushing_; }

private:
    struct TrackState {
        bool wanted = false;
        bool ended = false;
        /// Resets seen, and what has been added to its times since the last.
        std::uint32_t epoch = 0;
        Duration shift{};
    };

    [[nodiscard]] Source& source() const noexcept { return stage().handler<Source>(); }

    bool produce() override;
    bool finish(std::uint32_t marker);
    /// Live MIDI has no data to show that its time passes, so the timeline does.
    [[nodiscard]] bool may_fall_silent() const noexcept;
    void pass_silence(TimePoint now) noexcept;
    bool has_ended_in_silence();
    bool produce_nothing();
    void send_whole(WritableBuffer& buffer);
    void send_records(const WritableBuffer& buffer);
    void send_record(const WritableBuffer& buffer, Record record);
    void check_sequence(WritableBuffer& buffer) noexcept;
    void retime(Record& record) noexcept;
    void rebase(const Record& record) noexcept;

    Stamping stamping_;
    std::vector<Listener> listeners_;
    std::vector<Record> records_;
    std::vector<TrackState> states_;
    std::uint32_t epoch_ = 0;
    Duration shift_{};
    std::optional<std::uint32_t> sequence_;

    bool flushing_ = false;
    bool has_more_ = false;
    bool at_end_ = false;
    bool reformats_ = false;
    Published<bool> delivered_;
    Published<std::uint64_t> missing_;
    Published<std::uint64_t> overruns_;
    Published<Duration> lost_;
};

} // namespace ssm
