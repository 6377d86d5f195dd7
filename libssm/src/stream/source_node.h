// SPDX-License-Identifier: MIT
#pragma once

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
    void add_listener(Node& end, Duration lead) { listeners_.emplace_back(&end.sync(), lead); }

    // While held:

    void disconnect(const Lane& lane);
    void remove_listener(Node& end)
    {
        std::erase_if(listeners_, [&](const auto& each) { return each.first == &end.sync(); });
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

protected:
    virtual FillResult fill(WritableBuffer& buffer) { return source().fill(buffer); }
    /// Whether a flush has to wait for more calls of fill().
    [[nodiscard]] virtual bool holds_data() const noexcept { return has_more_; }
    /// It has sent its last.
    virtual void on_last() {}

    void step() override;
    void abandon() override;
    /// Unless it is live: up to where its listeners need data.
    Reading timeline() noexcept override;
    std::optional<Reading> heard() noexcept override;
    void report_xrun(Duration lost) noexcept override;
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
    [[nodiscard]] bool live() const noexcept { return !offer().prerolls; }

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
    std::vector<std::pair<const SyncMember*, Duration>> listeners_;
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
