// SPDX-License-Identifier: MIT
#pragma once

#include "transport/outlet.h"

#include <ssm/handler.h>

namespace ssm {

/// What comes out of a ring: a buffer, or the marker that follows the last one.
struct Arrival {
    Buffer buffer;
    std::uint32_t marker = 0; ///< SSM_SLOT_END, SSM_SLOT_FLUSH or 0.
};

/// A producer that a consumer may run on its own thread.
class Pullable {
public:
    /// Publishes something, or returns false.
    virtual bool pull() noexcept = 0;

protected:
    ~Pullable() = default;
};

/// A consumer's end of a lane. It checks all that it reads. Used by one thread at a time.
class Inlet {
public:
    /// Changes buffers before the consumer sees them.
    class Editor {
    public:
        /// It is passed over, at no cost, until it sets `is_needed` from any thread.
        virtual void attach(std::atomic<bool>& is_needed) = 0;
        /// The next buffer does not follow from the last.
        virtual void restart() noexcept = 0;
        /// It may point `buffer` at a copy. No other that is still in use has the same `slot`.
        virtual void edit(Buffer& buffer, std::size_t slot) = 0;

    protected:
        ~Editor() = default;
    };

    Inlet(const Pool& pool, std::span<std::byte> ring, std::uint32_t slots, Doorbell& producer,
          Pullable* upstream = nullptr);

    /// `editor` may be null.
    void edit_with(std::shared_ptr<Editor> editor);

    /// `flag` is the producer's, which outlives this.
    void learn_idleness_from(const std::atomic<bool>& flag) noexcept { idle_ = &flag; }
    /// Whether the source has paused, and what it sends next will not follow from the last. Ask
    /// before front(): what came before the pause is there by then.
    [[nodiscard]] bool is_idle() const noexcept { return idle_ != nullptr && *idle_; }

    /// The oldest arrival that is not yet popped, or null. The caller may trim its buffer.
    /// Throws io for a corrupt ring.
    Arrival* front() { return has_front_ || fetch() ? &front_ : nullptr; }

    /// Has the arrival after front() brought into the cache.
    void prefetch() const noexcept { __builtin_prefetch(&ring_.next_slot()); }

    /// Is done with front().
    void pop() noexcept
    {
        has_front_ = false;
        release_unkept();
    }
    /// Moves past front(), whose bytes stay valid until release_kept().
    void keep() noexcept;
    /// Releases the oldest kept buffer, if there is one.
    void release_kept() noexcept;
    [[nodiscard]] std::uint32_t kept() const noexcept { return kept_count_; }

    /// Whether `count` buffers are there, or all that will come. If not, asks to be woken.
    [[nodiscard]] bool has_or_waits(std::uint32_t count);
    /// Asks to be woken by the next arrival. False if it has come.
    [[nodiscard]] bool wait() noexcept { return ring_.wait_for(ring_.taken() + 1); }
    /// Wakes the producer if it waits for what was released.
    void notify() noexcept;

    /// Releases everything: kept, front and queued.
    void clear();

private:
    bool fetch();
    void release_unkept() noexcept
    {
        const std::uint32_t passed = ring_.taken() - (has_front_ ? 1 : 0);
        while (ring_.count() != passed && (kept_count_ == 0 || !is_kept(ring_.count())))
            ring_.release();
    }
    std::uint8_t& is_kept(std::uint32_t count) noexcept
    {
        return kept_[count & (kept_.size() - 1)];
    }

    const Pool& pool_;
    RingConsumer ring_;
    Doorbell& producer_;
    Pullable* upstream_;
    const std::atomic<bool>* idle_ = nullptr;
    Arrival front_;
    bool has_front_ = false;
    std::atomic<bool> edits_{false};
    std::vector<std::uint8_t> kept_;
    std::uint32_t kept_count_ = 0;
    std::uint32_t notified_;
    std::shared_ptr<Editor> editor_;
};

} // namespace ssm
