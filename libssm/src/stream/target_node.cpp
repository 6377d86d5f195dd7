// SPDX-License-Identifier: MIT
#include "stream/target_node.h"

#include "protocol/negotiate.h"

namespace ssm {
namespace {

/// What follows depends on earlier packets, and on the programs and controllers of earlier MIDI.
bool can_drop_the_past(const Format& format) noexcept
{
    return !format.compressed && format.type != MediaType::midi;
}

} // namespace

TargetNode::TargetNode(const NodeSetup& setup, Protocol agreed)
    : EndNode(setup, std::move(agreed)), active_(offer().keeps_time && !offer().paced),
      latency_(real_time() ? stage().call([&] { return target().latency(); }) : Duration{})
{
    task().uses(*this);
}

void TargetNode::reset(Duration position)
{
    sought_.reset();
    if (position.count() > 0 && can_drop_the_past(agreed().format))
        sought_ = position;
    consumed_until_ = position;
    taken_ = drops_in_a_row_ = 0;
    dry_ = refused_ = previewed_ = shows_one_ = untimed_ = told_of_end_ = false;
    drain_deadline_.reset();
    EndNode::reset(position);
}

void TargetNode::release(const Reading& plan)
{
    const bool starts = real_time() && mode_ == Mode::filling;
    drain_deadline_.reset();
    EndNode::release(plan);
    if (starts)
        start_handler(position_.get());
}

void TargetNode::pause(TimePoint now)
{
    const bool ran = real_time() && mode_ == Mode::running;
    EndNode::pause(now);
    if (ran)
        stage().call([&] { target().pause(); });
}

void TargetNode::skip_to(Duration position)
{
    if (position <= position_.get() || done())
        return;
    if (can_drop_the_past(agreed().format))
        sought_ = position;
    consumed_until_ = std::max(consumed_until_, position);
    stand_at(position);
    taken_ = 0;
    refused_ = false;
    report(Progress::none);
}

void TargetNode::add_to(Statistics& statistics) const
{
    EndNode::add_to(statistics);
    statistics.dropped += dropped_.get();
}

std::optional<Duration> TargetNode::upcoming()
{
    if (mode_ == Mode::idle)
        return position_.get();
    drop_early_buffers();
    const Arrival* const arrival = inlet_->front();
    if (arrival == nullptr)
        return {};
    return std::max(arrival->buffer.time, position_.get());
}

void TargetNode::step()
{
    inlet_->prefetch();
    target().service();
    if (sought_)
        drop_early_buffers();
    if (mode_ == Mode::filling && offer().paced && agreed().format.compressed)
        pass_early_packets();
    if (progress() == Progress::none && !active_)
        check_ready();

    const bool runs = mode_ == Mode::running && progress() != Progress::none;
    if (runs && real_time()) {
        if (const auto pulse = answer_pulse()) {
            report({EventType::resync, pulse->master_time, pulse->master_time - pulse->slave_time});
            target().resync(*pulse);
        }
        if (active_ || sync_.leads())
            keep_time();
    }
    if (runs || active_) {
        // A source on another thread could keep this going for ever, and the loop has other tasks.
        for (std::uint32_t steps = 0; deliver(); ++steps) {
            if (steps > agreed().max_buffers || task().wanted()) {
                task().ring();
                break;
            }
            if (agreed().blocking)
                inlet_->notify();
        }
    } else if (shows_one_ && inlet_->has_or_waits(1)) {
        Arrival* const arrival = inlet_->front();
        shows_one_ = arrival->marker == 0 && arrival->buffer.time <= position_.get() &&
                     !hand_over(arrival->buffer);
    }

    if (progress() == Progress::none && active_)
        check_ready();
    kept_.set(inlet_->kept());
    inlet_->notify();
    if (position_.get() >= alarm_.load())
        ring_news();
}

void TargetNode::drop_early_buffers()
{
    while (sought_) {
        Arrival* const arrival = inlet_->front();
        if (arrival == nullptr ? inlet_->wait() : arrival->marker != 0 || trim(arrival->buffer))
            return;
        if (arrival != nullptr) {
            inlet_->pop();
            previewed_ = false;
        }
    }
}

// After a seek they lead from the key frame to the position. They are all overdue, and while they
// wait they fill the pool that the other tracks need to preroll.
void TargetNode::pass_early_packets()
{
    while (position_.get().count() > 0 && inlet_->has_or_waits(1)) {
        Arrival* const arrival = inlet_->front();
        Buffer& packet = arrival->buffer;
        if (arrival->marker != 0 || packet.time - packet.marks.decode_lead >= position_.get() ||
            !hand_over(packet))
            return;
    }
}

void TargetNode::check_ready()
{
    const std::uint32_t start = agreed().target_start;
    if (agreed().non_streaming || refused_ || taken_ >= start ||
        inlet_->has_or_waits(start - taken_))
        report(Progress::ready);
}

bool TargetNode::deliver()
{
    Arrival* const arrival = inlet_->front();
    if (arrival == nullptr) {
        if (!inlet_->wait())
            return true;
        if (offer().paced)
            await_data();
        return false;
    }
    if (arrival->marker != 0) {
        conclude(*arrival);
        return false;
    }

    Buffer& buffer = arrival->buffer;
    if (sought_ && !trim(buffer)) {
        inlet_->pop();
        return true;
    }
    if (const Duration limit = limit_.get(); buffer.time >= limit) {
        if (!real_time())
            position_.raise_to(limit);
        else if (offer().paced)
            is_due(limit);
        return false;
    }
    const Verdict verdict = offer().paced ? judge(buffer) : Verdict::present;
    if (verdict != Verdict::drop)
        return verdict == Verdict::present && hand_over(buffer);
    ++drops_in_a_row_;
    dropped_.add(1);
    previewed_ = false;
    inlet_->pop();
    return true;
}

inline bool TargetNode::hand_over(Buffer& buffer)
{
    // A handler that keeps buffers counts its releases, so one buffer cannot come to it as two.
    const Duration limit = limit_.get();
    const bool straddles =
        buffer.time + buffer.duration > limit && is_linear(agreed()) && agreed().held_buffers == 0;
    std::optional<Buffer> front_part;
    if (straddles) {
        const auto before = std::max<std::size_t>(time_to_bytes(agreed(), limit - buffer.time),
                                                  agreed().block_size);
        front_part = buffer;
        front_part->data = buffer.data.first(std::min(before, buffer.data.size()));
        front_part->duration = limit - buffer.time;
    }
    const Buffer& piece = straddles ? *front_part : buffer;
    if (offer().paced && !std::exchange(previewed_, true))
        target().preview(piece);

    const ConsumeResult result = target().consume(piece);
    refused_ = result == ConsumeResult::wait;
    if (refused_)
        return false;
    count(piece);
    taken_ += taken_ < max_pool_buffers ? 1 : 0;
    drops_in_a_row_ = 0;
    dry_ = previewed_ = false;
    consumed_until_ = piece.time + piece.duration;
    if (!real_time())
        position_.raise_to(std::min(consumed_until_, limit));
    if (result == ConsumeResult::keep) {
        inlet_->keep();
    } else if (piece.data.size() < buffer.data.size()) {
        advance(buffer, piece.data.size());
        buffer.time = std::max(buffer.time, limit);
    } else {
        inlet_->pop();
    }
    return true;
}

void TargetNode::advance(Buffer& buffer, std::size_t bytes) const noexcept
{
    const Duration cut = bytes_to_time(agreed(), static_cast<std::int64_t>(bytes));
    buffer.data = buffer.data.subspan(bytes);
    buffer.time += cut;
    buffer.duration -= cut;
}

bool TargetNode::trim(Buffer& buffer) noexcept
{
    if (buffer.time < *sought_) {
        if (buffer.time + buffer.duration <= *sought_)
            return false;
        if (is_linear(agreed())) {
            const std::size_t early = time_to_bytes(agreed(), *sought_ - buffer.time);
            if (early >= buffer.data.size())
                return false;
            advance(buffer, early);
        }
    }
    sought_.reset();
    return true;
}

TargetNode::Verdict TargetNode::judge(const Buffer& buffer)
{
    if (buffer.marks.sync != SyncMark::none)
        untimed_ = buffer.marks.sync == SyncMark::disable;
    if (untimed_)
        return Verdict::present;

    // A frame that began before the start is due at the start, and is not late for it.
    const Reading timeline = sync_.timeline();
    const Duration due =
        std::max(buffer.time, position_.get()) - from_seconds(to_seconds(latency_) * timeline.rate);
    if (!refused_ && drops_in_a_row_ < agreed().max_drops &&
        now() - timeline.when(due) > agreed().max_delay)
        return Verdict::drop;
    if (!std::exchange(previewed_, true))
        target().preview(buffer);
    return is_due(due) ? Verdict::present : Verdict::wait;
}

bool TargetNode::is_due(Duration time)
{
    const TimePoint instant = now();
    const Reading timeline = sync_.timeline();
    const TimePoint due = timeline.when(time);
    if (instant < due) {
        keep_time();
        task().wake_at(due);
        return false;
    }
    if (active_)
        return true;
    // Until the handler has taken this, it is where the stream stands.
    sync_.publish({time, instant, stuck_rate});
    if (!refused_)
        sync_.measure(time, instant);
    return true;
}

void TargetNode::await_data()
{
    // Only linear data is owed without a break; subtitles or notes may just have nothing to say.
    if (!is_linear(agreed()) || agreed().non_streaming || agreed().intermittent || taken_ == 0 ||
        untimed_)
        keep_time();
    else if (is_due(consumed_until_) && !std::exchange(dry_, true))
        report_underrun(consumed_until_);
}

void TargetNode::conclude(const Arrival& marker)
{
    end_.set(std::max(marker.buffer.time, consumed_until_));
    if (end_.get() > limit_.get()) {
        if (!real_time())
            position_.raise_to(limit_.get());
        return;
    }
    const auto tell = [&] {
        if (std::exchange(told_of_end_, true))
            return;
        if (marker.marker == SSM_SLOT_END)
            target().finish();
        else
            target().flush();
    };
    // An active target has to know that no more is coming while it plays what it has.
    if (active_)
        tell();
    if (mode_ != Mode::running || (real_time() && !untimed_ && !is_due(end_.get())))
        return;
    tell();
    if (!has_drained())
        return;
    const std::uint32_t kind = marker.marker;
    inlet_->clear();
    finish(kind, end_.get());
}

bool TargetNode::has_drained()
{
    if (!target().draining())
        return true;
    const TimePoint instant = now();
    if (std::exchange(kept_when_set_, inlet_->kept()) != inlet_->kept() || !drain_deadline_)
        drain_deadline_ = instant + options().timeout;
    if (instant >= *drain_deadline_)
        fail(ErrorCode::timeout, "it did not drain within {}", to_string(options().timeout));
    task().wake_at(*drain_deadline_);
    return false;
}

} // namespace ssm
