// SPDX-License-Identifier: MIT
#include "transport/outlet.h"

#include <bit>

namespace ssm {

std::uint32_t Lane::in_use() const noexcept
{
    const ssm_ring& ring = cursors();
    const std::uint32_t released = load(ring.consumer.count);
    return load(ring.producer.count) - released;
}

Outlet::Outlet(std::unique_ptr<Pool> pool, std::uint32_t records)
    : pool_(std::move(pool)), records_(std::max(records, 1U)), in_step_(records == 0),
      readers_(pool_->count())
{
    for (std::uint32_t index = pool_->count(); index-- > 0;)
        empty_.push_back(index);
}

Lane& Outlet::add_lane(const LaneTerms& terms)
{
    in_step_ = in_step_ && terms.rule == QueueRule::block;
    // One slot more than can be out, for the end marker: a ring is never found full.
    const std::uint32_t slots = std::bit_ceil(pool_->count() * records_ + 1);
    return *lanes_.emplace_back(std::make_unique<Lane>(slots, terms));
}

inline void Outlet::push(Lane& lane, const ssm_slot& slot) noexcept
{
    lane.sent[lane.producer.count() & (lane.producer.capacity() - 1)] = slot.buffer;
    lane.producer.publish(slot);
    if (slot.buffer != SSM_NO_BUFFER)
        lane.peak.raise_to(lane.producer.outstanding());
}

void Outlet::push_pending(Lane& lane) noexcept
{
    if (std::exchange(lane.missed_some, false))
        lane.pending->flags |= SSM_SLOT_GAP;
    push(lane, *lane.pending);
    lane.pending.reset();
}

inline void Outlet::offer(Lane& lane, const ssm_slot& slot)
{
    if (lane.awaits_key) [[unlikely]] {
        if ((slot.flags & SSM_SLOT_DELTA) != 0)
            return;
        lane.awaits_key = false;
    }
    ++readers_[slot.buffer];
    if (lane.terms.rule == QueueRule::block)
        push(lane, slot);
    else
        offer_or_drop(lane, slot);
}

void Outlet::offer_or_drop(Lane& lane, const ssm_slot& slot)
{
    const auto drop_pending = [&] {
        lane.missed_some = true;
        lane.dropped.add(1);
        let_go(std::exchange(lane.pending, std::nullopt)->buffer);
    };
    collect();
    if (lane.pending)
        drop_pending();
    lane.pending = slot;
    if (lane.producer.outstanding() < lane.terms.depth)
        push_pending(lane);
    else if (lane.terms.rule == QueueRule::oldest)
        drop_pending();
    else if (!lane.producer.wait_for(lane.producer.released() + 1))
        collect();
}

void Outlet::send_marker(Lane& lane, const ssm_slot& marker) noexcept
{
    if (lane.end)
        return;
    if (lane.pending)
        push_pending(lane);
    push(lane, marker);
}

const Lane* Outlet::slowest(std::uint32_t track) const noexcept
{
    const Lane* found = nullptr;
    for (const auto& lane : lanes_) {
        if (lane->terms.track == track && lane->terms.rule == QueueRule::block &&
            lane->producer.outstanding() > (found != nullptr ? found->producer.outstanding() : 0))
            found = lane.get();
    }
    return found;
}

void Outlet::catch_up(Lane& lane)
{
    lane.awaits_key = true;
    if (const Lane* const model = slowest(lane.terms.track)) {
        const RingProducer& ring = model->producer;
        const std::uint32_t room =
            lane.terms.rule == QueueRule::block ? UINT32_MAX : lane.terms.depth;
        for (std::uint32_t count = ring.released();
             count != ring.count() && lane.producer.outstanding() < room; ++count) {
            if (ring.sent(count).buffer != SSM_NO_BUFFER)
                offer(lane, ring.sent(count));
        }
    }
    for (const auto& other : lanes_) {
        if (other->terms.track == lane.terms.track && other->end) {
            send_marker(lane, *other->end);
            lane.end = other->end;
        }
    }
}

void Outlet::remove_lane(const Lane& lane)
{
    const auto place = std::find_if(lanes_.begin(), lanes_.end(),
                                    [&](const auto& each) { return each.get() == &lane; });
    const std::unique_ptr<Lane> gone = std::move(*place);
    lanes_.erase(place);
    if (gone->pending)
        let_go(gone->pending->buffer);
    const RingProducer& ring = gone->producer;
    for (std::uint32_t count = ring.released(); count != ring.count(); ++count) {
        if (const std::uint32_t index = gone->sent[count & (ring.capacity() - 1)];
            index != SSM_NO_BUFFER)
            let_go(index);
    }
}

bool Outlet::has_ended() const noexcept
{
    return std::any_of(lanes_.begin(), lanes_.end(),
                       [](const auto& lane) { return lane->end.has_value(); });
}

bool Outlet::has_lane(std::uint32_t track) const noexcept
{
    return std::any_of(lanes_.begin(), lanes_.end(),
                       [&](const auto& lane) { return lane->terms.track == track; });
}

void Outlet::redirect(const Lane& lane, Doorbell& consumer) noexcept
{
    for (const auto& each : lanes_) {
        if (each.get() == &lane)
            each->consumer = &consumer;
    }
}

void Outlet::publish(const ssm_slot& slot)
{
    if (slot.buffer == SSM_NO_BUFFER) {
        for (const auto& lane : lanes_)
            send_marker(*lane, slot);
        return;
    }
    claim();
    for (const auto& lane : lanes_)
        offer(*lane, slot);
    let_go(slot.buffer);
}

void Outlet::publish_record(std::uint32_t track, const ssm_slot& slot)
{
    for (const auto& lane : lanes_) {
        if (lane->terms.track == track && !lane->end)
            offer(*lane, slot);
    }
}

void Outlet::end_track(std::uint32_t track, const ssm_slot& marker) noexcept
{
    for (const auto& lane : lanes_) {
        if (lane->terms.track != track)
            continue;
        send_marker(*lane, marker);
        lane->end = marker;
        lane->consumer->ring();
    }
}

void Outlet::let_go(std::uint32_t index)
{
    if (--readers_[index] != 0)
        return;
    empty_.push_back(index);
    if (on_empty_)
        on_empty_(pool_->memory(index));
}

void Outlet::collect()
{
    for (const auto& lane : lanes_) {
        lane->producer.collect([&](std::uint32_t slot) {
            if (const std::uint32_t index = lane->sent[slot]; index != SSM_NO_BUFFER)
                let_go(index);
        });
        if (lane->pending && lane->producer.outstanding() < lane->terms.depth)
            push_pending(*lane);
    }
}

void Outlet::reset()
{
    for (const auto& lane : lanes_) {
        lane->end.reset();
        lane->missed_some = lane->awaits_key = false;
        if (const auto pending = std::exchange(lane->pending, std::nullopt))
            let_go(pending->buffer);
    }
    collect();
}

void Outlet::notify() noexcept
{
    for (const auto& lane : lanes_) {
        if (lane->producer.peer_needs_waking())
            lane->consumer->ring();
    }
}

void Outlet::wake_all() noexcept
{
    for (const auto& lane : lanes_)
        lane->consumer->ring();
}

bool Outlet::wait_for_any()
{
    return std::all_of(lanes_.begin(), lanes_.end(), [](const auto& lane) {
        return lane->producer.wait_for(lane->producer.released() + 1);
    });
}

bool Outlet::wait_for(std::size_t count)
{
    for (;;) {
        collect();
        if (empties() >= count)
            return false;
        if (!in_step_) {
            if (wait_for_any())
                return true;
            continue;
        }
        // Lanes release in order, so the one that is furthest behind decides.
        const auto slowest = std::max_element(lanes_.begin(), lanes_.end(), [](auto& a, auto& b) {
            return a->producer.outstanding() < b->producer.outstanding();
        });
        RingProducer& ring = (*slowest)->producer;
        const auto missing = std::min<std::size_t>(count - empties(), ring.outstanding());
        if (ring.wait_for(ring.released() + static_cast<std::uint32_t>(missing)))
            return true;
    }
}

} // namespace ssm
