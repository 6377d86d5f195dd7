// SPDX-License-Identifier: MIT
#pragma once

#include "base/published.h"
#include "transport/pool.h"
#include "transport/ring.h"

#include <optional>

namespace ssm {

/// Wakes the other side of a ring. Any thread; data path.
class Doorbell {
public:
    virtual void ring() noexcept = 0;

protected:
    ~Doorbell() = default;
};

/// What happens when a consumer falls behind.
enum class QueueRule {
    block,  ///< The producer waits.
    newest, ///< It misses buffers, and gets the latest when it is ready.
    oldest, ///< It keeps what it has, and misses what comes meanwhile.
};

struct LaneTerms {
    std::uint32_t track = 0;
    QueueRule rule = QueueRule::block;
    /// Unless it blocks: the buffers that the consumer may have at once.
    std::uint32_t depth = 0;
};

/// The way from a producer to one of its consumers.
struct Lane {
    Lane(std::uint32_t slots, const LaneTerms& lane_terms)
        : lines(ring_bytes(slots) / sizeof(Line)), producer(ring(), slots), sent(slots),
          terms(lane_terms)
    {
    }

    [[nodiscard]] std::span<std::byte> ring() noexcept
    {
        return std::as_writable_bytes(std::span(lines));
    }
    [[nodiscard]] const ssm_ring& cursors() const noexcept
    {
        return *reinterpret_cast<const ssm_ring*>(lines.data());
    }
    [[nodiscard]] std::uint32_t in_use() const noexcept;

    /// Both sides are in this process, so the ring needs no page of its own.
    struct alignas(64) Line {
        std::array<std::byte, 64> bytes;
    };
    std::vector<Line> lines;
    RingProducer producer;
    /// Which buffer each slot named. The ring itself is the consumer's to scribble on.
    std::vector<std::uint32_t> sent;
    LaneTerms terms;
    Doorbell* consumer = nullptr;
    /// The newest slot, while the consumer has its fill.
    std::optional<ssm_slot> pending;
    bool missed_some = false;
    /// It joined in the middle, and is sent nothing that depends on what it has missed.
    bool awaits_key = false;
    /// The marker that it was sent last, until the outlet is reset.
    std::optional<ssm_slot> end;
    Published<std::uint32_t> peak;
    Published<std::uint64_t> dropped;
};

/// A producer's pool and its rings. A full buffer goes to the lanes uncopied, whole or as records,
/// and is empty again when the last has been released. Used by one thread at a time. Whatever
/// looks at a ring throws io if it is corrupt.
class Outlet {
public:
    using OnEmpty = std::function<void(std::span<std::byte>)>;

    /// A buffer is split into `records` at most; 0 is for buffers that are not split.
    explicit Outlet(std::unique_ptr<Pool> pool, std::uint32_t records = 0);

    [[nodiscard]] Pool& pool() const noexcept { return *pool_; }
    Lane& add_lane(const LaneTerms& terms = {});
    /// Sends a new lane what the others of its track have yet to release, and their end marker.
    void catch_up(Lane& lane);
    /// Its consumer must be done with all buffers.
    void remove_lane(const Lane& lane);
    /// Whether any lane has been sent its marker.
    [[nodiscard]] bool has_ended() const noexcept;
    [[nodiscard]] bool has_lane(std::uint32_t track) const noexcept;
    /// Has `lane` wake another consumer.
    void redirect(const Lane& lane, Doorbell& consumer) noexcept;

    /// Sets what is told of each buffer that becomes empty.
    void on_empty(OnEmpty callback) { on_empty_ = std::move(callback); }

    [[nodiscard]] std::size_t empties() const noexcept { return empty_.size(); }
    /// The buffer to fill next; there must be one.
    [[nodiscard]] std::uint32_t next() const noexcept { return empty_.back(); }

    /// Sends the next() buffer, or with SSM_NO_BUFFER a marker, of which one may be out at a time.
    void publish(const ssm_slot& slot);

    /// Takes the next() buffer, to send records of it until let_go().
    void claim() noexcept
    {
        readers_[next()] = 1;
        empty_.pop_back();
    }
    void publish_record(std::uint32_t track, const ssm_slot& slot);
    void let_go(std::uint32_t index);
    /// Sends one track its marker, and nothing more until reset().
    void end_track(std::uint32_t track, const ssm_slot& marker) noexcept;

    /// Takes back what consumers have released.
    void collect();
    /// The same, once they have released everything, and opens all lanes again.
    void reset();
    /// Wakes the consumers that wait for what was published.
    void notify() noexcept;
    void wake_all() noexcept;
    /// Asks to be woken when `count` buffers may be empty. False if they already are.
    [[nodiscard]] bool wait_for(std::size_t count);

    /// Shows `visit` the tables that each buffer passes through.
    template <typename Visit>
    void for_each_table(Visit visit) const
    {
        visit(lanes_);
        visit(readers_);
        visit(empty_);
        visit(pool_->buffers());
    }

private:
    void offer(Lane& lane, const ssm_slot& slot);
    void offer_or_drop(Lane& lane, const ssm_slot& slot);
    void send_marker(Lane& lane, const ssm_slot& marker) noexcept;
    static void push(Lane& lane, const ssm_slot& slot) noexcept;
    static void push_pending(Lane& lane) noexcept;
    bool wait_for_any();
    /// Of the lanes of `track` that miss nothing: the one that is furthest behind, or null.
    [[nodiscard]] const Lane* slowest(std::uint32_t track) const noexcept;

    std::unique_ptr<Pool> pool_;
    std::uint32_t records_;
    /// Whether every lane gets every buffer.
    bool in_step_;
    std::vector<std::unique_ptr<Lane>> lanes_;
    std::vector<std::uint32_t> readers_;
    /// A stack, so that a lightly loaded stream keeps reusing the same warm buffers.
    std::vector<std::uint32_t> empty_;
    OnEmpty on_empty_;
};

} // namespace ssm
