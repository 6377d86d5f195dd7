// SPDX-License-Identifier: MIT
// The two sides of a struct ssm_ring. Each trusts only its own copy of the counts.
#pragma once

#include "transport/shared_word.h"

#include <linux/ssm.h>

#include <cstddef>
#include <span>

namespace ssm {

inline constexpr std::size_t ring_bytes(std::uint32_t slots)
{
    return sizeof(ssm_ring) + slots * sizeof(ssm_slot);
}

/// What the two sides have in common: a cursor each, and the way they sleep and wake.
class RingSide {
public:
    [[nodiscard]] std::uint32_t capacity() const noexcept { return mask_ + 1; }
    [[nodiscard]] std::uint32_t count() const noexcept { return count_; }

    /// Whether the peer waits for what this side has done. True at most once for each wait.
    [[nodiscard]] bool peer_needs_waking() noexcept
    {
        // Both sides change `waiting` atomically, which orders this against the peer's last look.
        std::atomic_ref waiting(peer_->waiting);
        return waiting.fetch_add(0) != 0 && reached(count_, load(peer_->wake_at)) &&
               waiting.exchange(0) != 0;
    }

    /// Asks to be woken when the peer's count reaches `count`. False if it already has.
    [[nodiscard]] bool wait_for(std::uint32_t count) noexcept
    {
        store(own_->wake_at, count);
        std::atomic_ref(own_->waiting).exchange(1);
        return !reached(load(peer_->count), count);
    }

protected:
    RingSide(std::span<std::byte> memory, std::uint32_t slots, ssm_cursor ssm_ring::*own,
             ssm_cursor ssm_ring::*peer) noexcept
        : own_(&(reinterpret_cast<ssm_ring*>(memory.data())->*own)),
          peer_(&(reinterpret_cast<ssm_ring*>(memory.data())->*peer)),
          slots_(reinterpret_cast<ssm_slot*>(memory.data() + sizeof(ssm_ring))), mask_(slots - 1),
          count_(load(own_->count))
    {
    }

    static bool reached(std::uint32_t count, std::uint32_t goal) noexcept
    {
        return static_cast<std::int32_t>(count - goal) >= 0;
    }

    [[noreturn]] static void corrupt(const char* what);

    ssm_cursor* own_;
    ssm_cursor* peer_;
    ssm_slot* slots_;
    std::uint32_t mask_;
    std::uint32_t count_;
};

class RingProducer : public RingSide {
public:
    /// `slots` is a power of two.
    RingProducer(std::span<std::byte> memory, std::uint32_t slots) noexcept
        : RingSide(memory, slots, &ssm_ring::producer, &ssm_ring::consumer), released_(count_)
    {
    }

    /// Slots that were out when collect() last looked.
    [[nodiscard]] std::uint32_t outstanding() const noexcept { return count_ - released_; }
    [[nodiscard]] std::uint32_t released() const noexcept { return released_; }
    [[nodiscard]] bool full() const noexcept { return outstanding() == capacity(); }

    /// A slot that is out, by its count.
    [[nodiscard]] const ssm_slot& sent(std::uint32_t count) const noexcept
    {
        return slots_[count & mask_];
    }

    /// The ring must not be full.
    void publish(const ssm_slot& slot) noexcept
    {
        // Field by field: a wide copy of what was just built so would stall.
        ssm_slot& place = slots_[count_ & mask_];
        constexpr auto once = std::memory_order_relaxed;
        store(place.buffer, slot.buffer, once);
        store(place.flags, slot.flags, once);
        store(place.offset, slot.offset, once);
        store(place.size, slot.size, once);
        store(place.time, slot.time, once);
        store(place.duration, slot.duration, once);
        store(place.decode_lead, slot.decode_lead, once);
        store(own_->count, ++count_);
    }

    /// Calls `on_release` with the index of each slot released since the last call.
    /// Throws io if the consumer claims to have released what was never sent.
    template <typename OnRelease>
    void collect(OnRelease on_release)
    {
        const std::uint32_t released = load(peer_->count);
        if (released - released_ > outstanding())
            corrupt("it released buffers that it was never sent");
        while (released_ != released)
            on_release(released_++ & mask_);
    }

private:
    std::uint32_t released_;
};

class RingConsumer : public RingSide {
public:
    RingConsumer(std::span<std::byte> memory, std::uint32_t slots) noexcept
        : RingSide(memory, slots, &ssm_ring::consumer, &ssm_ring::producer), taken_(count_),
          published_(count_)
    {
    }

    [[nodiscard]] std::uint32_t taken() const noexcept { return taken_; }

    [[nodiscard]] const ssm_slot& next_slot() const noexcept { return slots_[taken_ & mask_]; }

    /// Slots published and not yet taken. Throws io if the producer's count is impossible.
    std::uint32_t queued()
    {
        const std::uint32_t published = load(peer_->count);
        if (published - count_ > capacity() || published - count_ < published_ - count_)
            corrupt("its count of buffers is impossible");
        published_ = published;
        return published_ - taken_;
    }

    [[nodiscard]] bool empty() { return published_ == taken_ && queued() == 0; }

    /// A copy of the slot `ahead` places after the next, which must be queued.
    [[nodiscard]] ssm_slot peek(std::uint32_t ahead = 0) const noexcept
    {
        const ssm_slot& slot = slots_[(taken_ + ahead) & mask_];
        constexpr auto once = std::memory_order_relaxed;
        return {load(slot.buffer, once),      load(slot.flags, once),
                load(slot.offset, once),      load(slot.size, once),
                load(slot.time, once),        load(slot.duration, once),
                load(slot.decode_lead, once), {}};
    }

    ssm_slot take() noexcept
    {
        const ssm_slot slot = peek();
        ++taken_;
        return slot;
    }

    /// Releases the oldest slot that was taken.
    void release() noexcept { store(own_->count, ++count_); }

private:
    std::uint32_t taken_;
    std::uint32_t published_;
};

} // namespace ssm
