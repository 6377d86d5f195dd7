// SPDX-License-Identifier: MIT
#pragma once

#include "sync/skew_meter.h"
#include "transport/control_block.h"
#include "transport/transport.h"

#include <ssm/handler.h>

#include <mutex>

namespace ssm {

/// One real-time stream end's part in sync: master, slave, or on its own.
///
/// It keeps the end's timeline, which says what should be heard or seen when, and publishes where
/// the end really is. Used by one thread at a time, but for the functions that say otherwise.
class SyncMember {
public:
    /// The group's time is this end's plus `offset`.
    void lead(SyncMaster& group, Duration granularity, Duration offset = {}) noexcept;
    void follow(std::unique_ptr<SyncSlave> slave, const SlaveTerms& terms);
    void leave() noexcept;
    /// After leave(), if it plays on: what it has measured no longer holds.
    void forget_skew() noexcept;
    /// Until leave(), a driver writes this end's control block, and sends or answers its pulses.
    void delegate() noexcept { delegated_ = true; }
    [[nodiscard]] bool is_delegated() const noexcept { return delegated_; }

    /// Any thread.
    [[nodiscard]] bool leads() const noexcept { return leads_.load(std::memory_order_relaxed); }
    [[nodiscard]] bool follows() const noexcept { return slave_ != nullptr; }
    [[nodiscard]] bool follows(const SyncMember& master) const noexcept
    {
        return follows() && master.leads() && slave_->group() == master.group_;
    }
    [[nodiscard]] bool master_runs() const noexcept
    {
        return follows() && read_reading(slave_->master().reading).value_or(Reading{}).running();
    }
    [[nodiscard]] Duration lead_offset() const noexcept { return lead_offset_; }
    [[nodiscard]] const SlaveTerms& terms() const noexcept { return terms_; }
    [[nodiscard]] Duration granularity() const noexcept { return granularity_; }
    [[nodiscard]] SyncMaster* group() const noexcept { return group_; }
    [[nodiscard]] SyncSlave* slave() const noexcept { return slave_.get(); }
    [[nodiscard]] int wake_fd() const noexcept { return slave_ ? slave_->wake_fd() : -1; }

    /// Begins to run by `plan`, which a slave uses only while its master does not run.
    void start(const Reading& plan) noexcept;
    void stop(Duration time) noexcept;

    /// For a slave, its master's latest; otherwise what it last published.
    const Reading& timeline() noexcept;

    /// Says where this end is. A master also pulses, each time it passes a multiple of the
    /// granularity.
    void publish(const Reading& position) noexcept;
    /// The stream time at which a master next has to publish.
    [[nodiscard]] Duration next_pulse() const noexcept;

    /// Counts a slave's distance from its master, given that it is at `time` at `instant`.
    void measure(Duration time, TimePoint instant) noexcept;

    struct Answer {
        Pulse pulse;
        bool overrun;
    };
    /// Answers the pulse that has come since the last call, if any.
    std::optional<Answer> answer_pulse() noexcept;

    /// Any thread.
    [[nodiscard]] std::optional<Reading> position() const noexcept { return read_reading(own_); }
    /// The same, but waits for a writer that is in the middle of a change. Not on a data path.
    [[nodiscard]] std::optional<Reading> settled_position() const noexcept;
    /// Any thread.
    void add_to(Statistics& statistics) const noexcept;

private:
    void tell_group(const Reading& position) noexcept;

    bool delegated_ = false;
    SyncMaster* group_ = nullptr;
    std::atomic<bool> leads_{false};
    Duration granularity_{};
    Duration lead_offset_{};
    std::int64_t pulsed_interval_ = 0;

    std::unique_ptr<SyncSlave> slave_;
    SlaveTerms terms_;
    bool master_runs_ = false;
    std::uint32_t answered_ = 0;
    std::uint32_t overruns_seen_ = 0;
    std::uint64_t earlier_pulses_ = 0;
    std::uint64_t earlier_overruns_ = 0;
    std::unique_ptr<SkewMeter> skew_;
    /// Keeps add_to() from a change of role. The data path never takes it.
    mutable std::mutex role_mutex_;

    Reading timeline_;
    TimePoint started_{};
    ssm_reading own_{};
};

} // namespace ssm
