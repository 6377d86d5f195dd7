// SPDX-License-Identifier: MIT
#pragma once

#include "stream/arrival_clock.h"
#include "stream/source_node.h"

namespace ssm {

/// Runs a source that may have no data for any length of time, such as a pipe.
///
/// The stream's time runs on through a pause, so cards stay locked. Data that would be too late for
/// a real-time target is moved on to the first time at which all can play it, and so is all that
/// follows. Linear data is read only a little ahead of them, so that its writer is heard soon.
class IntermittentNode final : public SourceNode {
public:
    /// The most linear data that is read at a time for real-time targets.
    static constexpr Duration quantum = std::chrono::milliseconds(20);

    using SourceNode::SourceNode;

    void reset(Duration position) override;
    void release(const Reading& plan) override;
    /// Any thread.
    [[nodiscard]] Duration lead_time() const override;
    [[nodiscard]] std::optional<TimePoint> first_due() const noexcept override;
    void set_playing(bool playing) noexcept override;

private:
    void step() override;
    FillResult fill(WritableBuffer& buffer) override;
    /// A live source goes on while its stream is paused, and that is not heard later.
    void drop_input();

    [[nodiscard]] bool is_linear_whole() const noexcept;
    /// How long before it is played its data should leave, so that the next may be a little late.
    [[nodiscard]] Duration lag(const Listener& listener) const noexcept;
    /// The earliest time for data that follows a pause.
    [[nodiscard]] Duration resume_time(TimePoint now) const noexcept;
    /// Data for a time before this is too late.
    [[nodiscard]] Duration needed_time(TimePoint now) const noexcept;
    /// Where the data ends that the targets have for all tracks.
    [[nodiscard]] Duration reached() noexcept;

    /// Whether it has read far enough ahead. If so, it arranges to be woken.
    bool is_ahead(TimePoint now);
    void place_data(TimePoint now);
    FillResult await_data(TimePoint now);

    std::atomic<bool> playing_{false};
    Published<TimePoint> first_due_{TimePoint::max()};
    /// Where the last pause ended. A track that has sent nothing since goes on from there or later.
    Duration resumed_at_{};

    // Of a live one.
    ArrivalClock clock_;
    bool has_news_ = false;
    bool has_run_ = false;
    TimePoint resumes_at_ = TimePoint::min();
    /// An end or a new format that it has met while it dropped data.
    std::optional<FillResult> met_;
};

} // namespace ssm
