// SPDX-License-Identifier: MIT
#include "sync/member.h"

#include "transport/shared_word.h"

#include <thread>

namespace ssm {

void SyncMember::lead(SyncMaster& group, Duration granularity, Duration offset) noexcept
{
    forget_skew();
    group_ = &group;
    leads_ = true;
    granularity_ = granularity;
    lead_offset_ = offset;
    // An end that takes over while it runs goes on from its own position.
    const Reading own = position().value_or(Reading{});
    pulsed_interval_ = own.time / granularity_;
    tell_group(own.rate == stuck_rate ? timeline_ : own);
}

void SyncMember::tell_group(const Reading& position) noexcept
{
    write_reading(group_->block().reading,
                  {position.time + lead_offset_, position.instant, position.rate});
}

void SyncMember::follow(std::unique_ptr<SyncSlave> slave, const SlaveTerms& terms)
{
    const std::lock_guard lock(role_mutex_);
    if (!skew_)
        skew_ = std::make_unique<SkewMeter>();
    slave_ = std::move(slave);
    terms_ = terms;
    answered_ = overruns_seen_ = 0;
}

void SyncMember::leave() noexcept
{
    const std::lock_guard lock(role_mutex_);
    if (slave_) {
        earlier_pulses_ += load(slave_->block().pulses);
        earlier_overruns_ += load(slave_->block().overruns);
    }
    group_ = nullptr;
    leads_ = false;
    slave_.reset();
    terms_ = {};
    master_runs_ = delegated_ = false;
}

void SyncMember::forget_skew() noexcept
{
    const std::lock_guard lock(role_mutex_);
    skew_.reset();
}

void SyncMember::start(const Reading& plan) noexcept
{
    if (!slave_)
        forget_skew();
    timeline_ = plan;
    started_ = plan.instant;
    if (group_ != nullptr)
        pulsed_interval_ = plan.time.count() > 0 ? (plan.time - Duration(1)) / granularity_ : -1;
    // A slave that joins a running master is not at the plan, and says where it is once it knows.
    write_reading(own_, plan);
    if (group_ != nullptr)
        tell_group(plan);
}

void SyncMember::stop(Duration time) noexcept
{
    publish({.time = time});
}

const Reading& SyncMember::timeline() noexcept
{
    if (!slave_)
        return timeline_;
    if (const auto master = read_reading(slave_->master().reading)) {
        master_runs_ = master->running();
        if (master_runs_)
            timeline_ = {master->time - terms_.offset, master->instant, master->rate};
    }
    return timeline_;
}

void SyncMember::publish(const Reading& position) noexcept
{
    write_reading(own_, position);
    if (slave_ && !delegated_)
        write_reading(slave_->block().reading, position);
    if (slave_)
        return;
    // A stuck end does not hold up the time that it and its slaves have to catch up with.
    if (position.rate == stuck_rate)
        return;
    timeline_ = position;
    if (group_ == nullptr || delegated_)
        return;
    tell_group(position);
    if (position.running() && position.time >= next_pulse()) {
        pulsed_interval_ = position.time / granularity_;
        group_->pulse();
    }
}

Duration SyncMember::next_pulse() const noexcept
{
    return (pulsed_interval_ + 1) * granularity_;
}

void SyncMember::measure(Duration time, TimePoint instant) noexcept
{
    if (master_runs_ && slave_)
        skew_->record(time - timeline_.at(instant), instant - started_);
}

std::optional<SyncMember::Answer> SyncMember::answer_pulse() noexcept
{
    if (!slave_ || delegated_)
        return {};
    ssm_sync_slave& block = slave_->block();
    const std::uint32_t pulses = load(block.pulses);
    if (pulses == answered_)
        return {};
    store(block.answered, answered_ = pulses);
    const std::uint32_t overruns = load(block.overruns);
    const std::int64_t error = load(block.error);
    const Duration master = timeline().time;
    return Answer{{master, master + Duration(plausible_time(error) ? error : 0)},
                  std::exchange(overruns_seen_, overruns) != overruns};
}

std::optional<Reading> SyncMember::settled_position() const noexcept
{
    for (;;) {
        const std::uint32_t sequence = load(own_.sequence);
        const auto own = position();
        if (own || (sequence % 2 == 0 && sequence == load(own_.sequence)))
            return own;
        std::this_thread::sleep_for(std::chrono::microseconds(10));
    }
}

void SyncMember::add_to(Statistics& statistics) const noexcept
{
    const std::lock_guard lock(role_mutex_);
    statistics.pulses += earlier_pulses_ + (slave_ ? load(slave_->block().pulses) : 0);
    statistics.sync_overruns += earlier_overruns_ + (slave_ ? load(slave_->block().overruns) : 0);
    if (skew_)
        statistics.skew = skew_->summary();
}

} // namespace ssm
