// SPDX-License-Identifier: MIT
#include "stream/end_node.h"

#include "protocol/negotiate.h"

namespace ssm {

void EndNode::reset(Duration position)
{
    stand_at(position);
    end_.set(Duration::max());
    Node::reset(position);
    if (inlet_)
        inlet_->clear();
    kept_.set(0);
    for (auto& [value, finder] : finders_)
        finder.restart();
}

void EndNode::release(const Reading& plan)
{
    if (real_time() && mode_ == Mode::filling) {
        sync_.start(plan);
        // It was not waited for, as captions are not, and takes its data as that comes.
        if (progress() == Progress::none)
            report(Progress::ready);
    }
    Node::release(plan);
}

void EndNode::pause(TimePoint now)
{
    stand_at(time(now));
    Node::pause(now);
}

Reading EndNode::reading(TimePoint now) const noexcept
{
    // A reading that was missed would pass for a standstill, in which no cue is waited for.
    const auto own = real_time() ? sync_.settled_position() : std::nullopt;
    if (!own || !own->running())
        return {position_.get(), now, 0};
    return {std::min({own->at(now), end_.get(), limit_.get()}), now, own->rate};
}

void EndNode::set_limit(Duration limit) noexcept
{
    limit_.set(limit);
    task().ring();
}

void EndNode::find_pattern(std::int64_t value, std::span<const std::byte> pattern)
{
    finders_.try_emplace(value, pattern);
}

void EndNode::scan(const Buffer& buffer) noexcept
{
    const bool linear = is_linear(agreed_);
    for (auto& entry : finders_) {
        if (!linear || buffer.marks.gap)
            entry.second.restart();
        entry.second.scan(buffer.data, [&](std::int64_t offset) {
            if (linear && offset % static_cast<std::int64_t>(agreed_.block_size) != 0)
                return;
            const Duration into = linear ? bytes_to_time(agreed_, offset) : Duration{};
            report({EventType::data_cue, buffer.time + into, {}, entry.first});
        });
    }
}

void EndNode::add_to(Statistics& statistics) const
{
    statistics.buffers += buffers_.get();
    statistics.bytes += bytes_.get();
    statistics.underruns += underruns_.get();
    sync_.add_to(statistics);
    add_drift_to(statistics);
}

void EndNode::stand_at(Duration position) noexcept
{
    position_.set(position);
    sync_.stop(position);
}

std::optional<Pulse> EndNode::answer_pulse() noexcept
{
    const auto answer = sync_.answer_pulse();
    if (!answer)
        return {};
    const Pulse& pulse = answer->pulse;
    if (answer->overrun)
        report({EventType::sync_overrun, pulse.slave_time, pulse.slave_time - pulse.master_time});
    return pulse;
}

void EndNode::report_underrun(Duration time) noexcept
{
    underruns_.add(1);
    report({EventType::underrun, time, {}});
}

void EndNode::finish(std::uint32_t marker, Duration time) noexcept
{
    end_.set(time);
    position_.set(time);
    // A master's reading runs on, so that slaves with more to play keep its pace.
    if (sync_.follows())
        sync_.stop(time);
    report(marker == SSM_SLOT_END ? Progress::ended : Progress::flushed);
}

} // namespace ssm
