// SPDX-License-Identifier: MIT
#include "pipeline/readout.h"

namespace ssm {
namespace {

std::optional<Duration> card_calibration(const Stage& end) noexcept
{
    return end.is_device() ? CardHandle::of(end).card().calibration() : std::nullopt;
}

} // namespace

Readout::Facts Readout::facts() const
{
    const std::lock_guard lock(mutex_);
    return facts_;
}

Duration Readout::time(TimePoint now) noexcept
{
    const std::lock_guard lock(mutex_);
    return shown_ = end_ != nullptr ? std::max(shown_, end_->time(now)) : shown_;
}

void Readout::set_time(Duration time) noexcept
{
    const std::lock_guard lock(mutex_);
    shown_ = time;
}

Statistics Readout::statistics() const
{
    std::unique_lock lock(mutex_);
    Statistics statistics = count();
    const auto master = master_.lock();
    lock.unlock();
    if (statistics.skew && master)
        statistics.skew->uncertainty += master->uncertainty();
    return statistics;
}

Statistics Readout::count() const
{
    Statistics statistics = earlier_;
    if (graph_ == nullptr)
        return statistics;
    const SourceNode& source = graph_->source();
    end_->add_to(statistics);
    const bool end_follows = statistics.skew.has_value();
    source.add_to(statistics);
    for (const Stage* stage : stages_)
        stage->add_counters_to(statistics);
    statistics.device_lost = end_->is_lost() || source.is_lost();
    if (statistics.device_lost) {
        statistics.skew.reset();
        statistics.drift_ppm.reset();
    } else if (statistics.skew) {
        statistics.skew->uncertainty = end_follows ? end_->uncertainty() : source.uncertainty();
    }
    statistics.source_calibration = card_calibration(source.stage());
    statistics.target_calibration = card_calibration(end_->stage());
    statistics.live_delay = graph_->live_delay();
    for (const auto& [pool, lane] : lanes_) {
        statistics.dropped += lane->dropped.get();
        statistics.pools.push_back({pool->count(), pool->buffer_size(),
                                    std::min(lane->in_use(), pool->count()),
                                    std::min(lane->peak.get(), pool->count())});
    }
    return statistics;
}

Duration Readout::uncertainty() const noexcept
{
    const std::lock_guard lock(mutex_);
    if (graph_ == nullptr)
        return {};
    return facts_.live ? graph_->source().uncertainty() : end_->uncertainty();
}

void Readout::connect(const Graph& graph, const Graph::Path& path, Facts facts)
{
    const std::lock_guard lock(mutex_);
    if (end_ != nullptr)
        end_->add_to(earlier_);
    earlier_.pools.clear();
    earlier_.counters.clear();
    earlier_.drift_ppm.reset();
    earlier_.skew.reset();

    facts_ = std::move(facts);
    graph_ = &graph;
    end_ = path.end.get();
    lanes_ = path.lanes;
    stages_ = {&graph.source().stage()};
    for (const Node* node : path.nodes())
        stages_.push_back(&node->stage());
}

void Readout::disconnect()
{
    const std::lock_guard lock(mutex_);
    earlier_ = count();
    graph_ = nullptr;
    end_ = nullptr;
}

void Readout::clear_counts() noexcept
{
    const std::lock_guard lock(mutex_);
    earlier_ = {.pools = std::move(earlier_.pools)};
}

void Readout::set_master(std::weak_ptr<const Readout> master) noexcept
{
    const std::lock_guard lock(mutex_);
    master_ = std::move(master);
}

} // namespace ssm
