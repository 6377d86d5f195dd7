// SPDX-License-Identifier: MIT
#pragma once

#include "stream/end_node.h"

namespace ssm {

/// Feeds a Target: as fast as it takes buffers, or, if it is paced, each at its time.
class TargetNode final : public EndNode {
public:
    TargetNode(const NodeSetup& setup, Protocol agreed);

    void reset(Duration position) override;
    [[nodiscard]] Duration lead_time() const override { return latency_; }
    void release(const Reading& plan) override;
    void pause(TimePoint now) override;
    void skip_to(Duration position) override;
    void add_to(Statistics& statistics) const override;

    /// While held: the time of the buffer that it is to get next, if that has come.
    [[nodiscard]] std::optional<Duration> upcoming();
    /// While held and not running: it gets the buffer for its position all the same.
    void show_one() noexcept { shows_one_ = true; }

private:
    [[nodiscard]] Target& target() const noexcept { return stage().handler<Target>(); }

    void step() override;
    void drop_early_buffers();
    void pass_early_packets();
    void check_ready();
    /// Hands over one arrival. False if it has to wait.
    bool deliver();
    bool hand_over(Buffer& buffer);
    /// Drops what lies before the position that was sought. False if nothing is left.
    bool trim(Buffer& buffer) noexcept;
    void advance(Buffer& buffer, std::size_t bytes) const noexcept;

    enum class Verdict { present, wait, drop };
    Verdict judge(const Buffer& buffer);
    bool is_due(Duration time);
    void await_data();
    void conclude(const Arrival& marker);
    bool has_drained();

    /// It keeps its own time, and is fed ahead.
    bool active_;
    Duration latency_;

    std::optional<Duration> sought_;
    Duration consumed_until_{};
    std::uint32_t taken_ = 0;
    bool dry_ = false;
    bool refused_ = false;
    bool previewed_ = false;
    bool shows_one_ = false;
    bool untimed_ = false;
    std::uint32_t drops_in_a_row_ = 0;
    Published<std::uint64_t> dropped_;

    bool told_of_end_ = false;
    std::optional<TimePoint> drain_deadline_;
    std::uint32_t kept_when_set_ = 0;
};

} // namespace ssm
