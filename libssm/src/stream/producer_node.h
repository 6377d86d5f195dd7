// SPDX-License-Identifier: MIT
#pragma once

#include "protocol/negotiate.h"
#include "stream/node.h"

namespace ssm {

/// Keeps one track's time. Linear data is stamped by counting from an origin, so that rounding
/// never adds up.
class Stamper {
public:
    explicit Stamper(Protocol protocol) noexcept : protocol_(std::move(protocol)) {}

    [[nodiscard]] const Protocol& protocol() const noexcept { return protocol_; }
    /// Where the last data ended.
    [[nodiscard]] Duration next() const noexcept { return next_; }
    void restart(Duration time) noexcept
    {
        origin_ = next_ = time;
        bytes_ = 0;
    }

    /// Checks a record that a handler has made, cuts it off at `end`, sets the duration of linear
    /// data, and moves past it. False if the end has been reached.
    bool stamp(Record& record, Duration end);

private:
    Protocol protocol_;
    Duration origin_{};
    std::int64_t bytes_ = 0;
    Duration next_{};
};

struct ProducerSetup {
    Protocol agreed;
    std::unique_ptr<Pool> pool;
    /// One for each track, if the buffers are split.
    std::vector<Protocol> tracks{};
    Duration end = Duration::max();
};

/// A node that fills buffers: a source or a filter. In pull mode it produces only when a consumer
/// on the same loop asks.
class ProducerNode : public Node, public Pullable {
public:
    ProducerNode(const NodeSetup& setup, ProducerSetup producer);

    [[nodiscard]] Outlet& outlet() noexcept { return outlet_; }
    [[nodiscard]] const Protocol& agreed() const noexcept { return agreed_; }
    /// A consumer's end of a new lane, on which `consumer` is woken. If data is flowing, the lane
    /// begins with the oldest buffer that is still out.
    virtual std::pair<std::unique_ptr<Inlet>, const Lane*> connect(Node& consumer,
                                                                   const LaneTerms& terms);
    /// Has it measure how long after `source` picked data up it passes that on.
    void measure_latency(Node& source) noexcept { latency_from_ = &source.sync(); }

    /// The consumers must have been reset first.
    void reset(Duration position) override;
    bool pull() noexcept final;

    /// While held: where the last buffer ended.
    [[nodiscard]] Duration next_time() const noexcept;

    // Any thread:

    /// Whether it has had no empty buffer for a second or more. There is news when it begins.
    [[nodiscard]] bool is_stalled() const noexcept { return stalled_.get(); }
    /// A track's average latency, with room for its scatter; empty before the first buffer.
    [[nodiscard]] std::optional<Duration> latency(std::uint32_t track) const noexcept;

protected:
    /// Takes one step. False if it cannot, having arranged to be woken when it can.
    virtual bool produce() = 0;
    /// After a series of steps.
    virtual void notify() noexcept { outlet_.notify(); }
    void step() override;

    /// Whether there is an empty buffer. After running out, it waits for the start number.
    [[nodiscard]] bool has_room() { return (outlet_.empties() != 0 && !starved_) || make_room(); }
    [[nodiscard]] WritableBuffer blank() const noexcept
    {
        const std::uint32_t index = outlet_.next();
        return {
            .memory = outlet_.pool().memory(index), .time = stampers_[0].next(), .index = index};
    }
    /// Checks and stamps a whole buffer that a handler has filled, and sends what is left of it
    /// before the end. False if the end has been reached.
    bool send(WritableBuffer& buffer);
    /// Sends a stamped record of the claimed buffer.
    void send(std::uint32_t index, const Record& record);
    /// Sends the marker that follows the last buffer, and goes idle.
    void send_marker(std::uint32_t marker) noexcept;
    void end_track(std::uint32_t track) noexcept;
    /// Tells the consumers that the source has paused, or has gone on: see Inlet::is_idle().
    void set_idle(bool idle) noexcept;
    [[nodiscard]] bool is_idle() const noexcept { return idle_; }

    [[nodiscard]] Stamper& stamper(std::uint32_t track = 0) noexcept { return stampers_[track]; }
    [[nodiscard]] std::size_t tracks() const noexcept { return stampers_.size(); }
    [[nodiscard]] Duration end() const noexcept { return end_; }

private:
    struct Latency {
        Duration mean{};
        Duration scatter{};
        Published<Duration> bound{Duration::min()};
    };

    bool make_room();
    void watch_for_stall() noexcept;
    void note_sent(const Record& record) noexcept;

    Protocol agreed_;
    Outlet outlet_;
    bool pulled_;
    bool starved_ = false;
    std::atomic<bool> idle_{false};
    Duration end_;
    std::vector<Stamper> stampers_;

    bool sent_lately_ = true;
    std::optional<TimePoint> stall_check_;
    Published<bool> stalled_;

    const SyncMember* latency_from_ = nullptr;
    std::vector<Latency> latencies_;
};

} // namespace ssm
