// SPDX-License-Identifier: MIT
#include "transport/inlet.h"

#include "transport/marks.h"

namespace ssm {
namespace {

constexpr std::uint32_t markers = SSM_SLOT_END | SSM_SLOT_FLUSH;

bool is_sound(const ssm_slot& slot, const Pool& pool) noexcept
{
    if ((slot.flags & ~SSM_SLOT_FLAGS) != 0 || !plausible_time(slot.time) ||
        !plausible_time(slot.duration) || slot.duration < 0 || !plausible_time(slot.decode_lead))
        return false;
    if ((slot.flags & markers) != 0)
        return slot.buffer == SSM_NO_BUFFER;
    return slot.buffer < pool.count() &&
           std::uint64_t{slot.offset} + slot.size <= pool.memory(slot.buffer).size();
}

} // namespace

Inlet::Inlet(const Pool& pool, std::span<std::byte> ring, std::uint32_t slots, Doorbell& producer,
             Pullable* upstream)
    : pool_(pool), ring_(ring, slots), producer_(producer), upstream_(upstream), kept_(slots),
      notified_(ring_.count())
{
}

void Inlet::edit_with(std::shared_ptr<Editor> editor)
{
    editor_ = std::move(editor);
    if (editor_)
        editor_->attach(edits_);
}

bool Inlet::fetch()
{
    while (ring_.empty()) {
        if (upstream_ == nullptr || !upstream_->pull())
            return false;
    }
    const ssm_slot slot = ring_.take();
    if (!is_sound(slot, pool_)) {
        fail(ErrorCode::io,
             "the peer corrupted the ring: a slot names {} bytes at {} of buffer {}, with flags "
             "{:#x}",
             slot.size, slot.offset, slot.buffer, slot.flags);
    }
    front_.marker = slot.flags & markers;
    front_.buffer = {.data = front_.marker != 0
                                 ? std::span<std::byte>()
                                 : pool_.memory(slot.buffer).subspan(slot.offset, slot.size),
                     .time = Duration(slot.time),
                     .duration = Duration(slot.duration),
                     .marks = marks_of(slot),
                     .index = slot.buffer};
    has_front_ = true;
    if (edits_.load(std::memory_order_relaxed) && front_.marker == 0)
        editor_->edit(front_.buffer, kept_count_ == 0 ? 0 : 1 + ring_.taken() % kept_.size());
    return true;
}

void Inlet::keep() noexcept
{
    is_kept(ring_.taken() - 1) = 1;
    ++kept_count_;
    has_front_ = false;
}

void Inlet::release_kept() noexcept
{
    if (kept_count_ == 0)
        return;
    is_kept(ring_.count()) = 0;
    --kept_count_;
    release_unkept();
}

bool Inlet::has_or_waits(std::uint32_t count)
{
    for (;;) {
        const std::uint32_t queued = ring_.queued();
        const bool marked = queued != 0 ? (ring_.peek(queued - 1).flags & markers) != 0
                                        : has_front_ && front_.marker != 0;
        if (marked || queued + (has_front_ ? 1 : 0) >= count)
            return true;
        const bool pulled = upstream_ != nullptr && upstream_->pull();
        if (!pulled && ring_.wait_for(ring_.taken() + queued + 1))
            return false;
    }
}

void Inlet::notify() noexcept
{
    if (std::exchange(notified_, ring_.count()) != ring_.count() && ring_.peer_needs_waking())
        producer_.ring();
}

void Inlet::clear()
{
    if (edits_)
        editor_->restart();
    std::fill(kept_.begin(), kept_.end(), 0);
    kept_count_ = 0;
    for (std::uint32_t left = ring_.queued(); left > 0; --left)
        ring_.take();
    pop();
}

} // namespace ssm
