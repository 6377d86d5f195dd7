// SPDX-License-Identifier: MIT
#include "group/leader.h"

namespace ssm {
namespace {

/// Writes a clock's position into a master's control block, and pulses.
class ClockLeader final : public ExternalLeader {
public:
    ClockLeader(std::shared_ptr<ManagedClock> clock, Transport& transport)
        : clock_(std::move(clock)), group_(transport.create_sync_group())
    {
        observer_.owner = clock_->owner.lock().get();
        clock_->add(observer_);
    }

    ~ClockLeader() override
    {
        clock_->remove(observer_);
        if (sink_)
            clock_->remove(*sink_);
    }

    std::unique_ptr<SyncSlave> add_slave(const SlaveTerms& terms) override
    {
        return group_->add_slave(terms);
    }

    void set_lead_time(Duration lead) override
    {
        if (sink_)
            clock_->remove(*sink_);
        clock_->add(sink_.emplace(Alarm::Kind::start, lead));
    }

    std::optional<LeaderStatus> poll(TimePoint now) override
    {
        clock_->advance(now);
        const Reading& line = clock_->line();
        const Reading reading{clock_->position_at(line.time), now, line.rate};
        // A device's rate may lie a little outside what was asked of it.
        const bool playable =
            clock_->state() == ClockState::running && clock_->direction() == Direction::forward &&
            line.rate >= 0.99 * min_playback_rate && line.rate <= 1.01 * max_playback_rate;
        const bool moves = clock_->state() == ClockState::running && line.running();
        next_ = moves ? now + Protocol{}.granularity : TimePoint::max();
        write_reading(group_->block().reading, playable ? reading : Reading{reading.time});
        if (playable)
            group_->pulse();

        LeaderStatus status{.state = playable                                 ? State::running
                                     : clock_->state() == ClockState::stopped ? State::stopped
                                                                              : State::paused,
                            .from = clock_->position(),
                            .reading = reading};
        // Steering takes care of what is only drift.
        constexpr double drift = 0.01;
        if (std::abs(status.reading.rate - 1) < drift)
            status.reading.rate = 1;
        const bool jumped = std::exchange(observer_.jumped, false);
        const bool same =
            status.state == last_.state &&
            (playable ? !jumped && std::abs(status.reading.rate / last_.reading.rate - 1) < drift
                      : status.state == State::stopped || status.from == last_.from);
        if (same)
            return {};
        return last_ = status;
    }

    [[nodiscard]] std::shared_ptr<Guarded> tie() const override { return clock_->owner.lock(); }
    [[nodiscard]] TimePoint deadline() const noexcept override { return next_; }

private:
    struct Watch final : Alarm {
        using Alarm::Alarm;
        bool raise(const Event& event) override
        {
            if (event.type != EventType::clock_positioned && event.type != EventType::clock_state)
                return true;
            jumped = true;
            if (owner != nullptr)
                owner->ring();
            return true;
        }
        bool jumped = false;
        Doorbell* owner = nullptr;
    };

    std::shared_ptr<ManagedClock> clock_;
    std::unique_ptr<SyncMaster> group_;
    Watch observer_{Alarm::Kind::observer, {}};
    std::optional<Watch> sink_;
    LeaderStatus last_;
    TimePoint next_ = TimePoint::max();
};

} // namespace

std::unique_ptr<ExternalLeader> make_clock_leader(std::shared_ptr<ManagedClock> clock,
                                                  Transport& transport)
{
    return std::make_unique<ClockLeader>(std::move(clock), transport);
}

} // namespace ssm
