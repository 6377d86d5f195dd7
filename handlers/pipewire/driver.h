// SPDX-License-Identifier: MIT
#pragma once

#include "audio_stream.h"
#include "sound_queue.h"

namespace ssm::pipewire {

/// Starts the cycles of a sink's graph, and queues what they give.
///
/// A cycle is due when the timeline reaches the end of the queue. So programs play at the pace of
/// that timeline, and nothing is resampled to it. While none plays, silence is queued instead.
class Driver {
public:
    /// A cycle that is not over `patience` after the next is due is cut short. `reader` is woken
    /// when the queue has grown. This, the destructor and drive() need the connection's lock.
    Driver(Connection& connection, Context& reader, const Format& format, Duration patience);
    Driver(const Driver&) = delete;
    Driver& operator=(const Driver&) = delete;
    ~Driver();

    /// The stream whose graph runs, or null.
    void drive(AudioStream* stream);
    /// On the data loop, at the end of each cycle.
    void process(AudioStream& stream) noexcept;

    // The reader's:

    [[nodiscard]] SoundQueue& queue() noexcept { return queue_; }
    /// When the queue's frames are due. Nothing moves until the first call.
    void follow(const Reading& timeline) noexcept;

private:
    void tick() noexcept;
    void begin_cycle(spa_io_clock& clock, TimePoint now) noexcept;
    void keep_silent_until(TimePoint instant) noexcept;
    [[nodiscard]] std::int64_t frame_at(TimePoint instant) noexcept;
    [[nodiscard]] TimePoint next_due() noexcept;

    Connection& connection_;
    Context& reader_;
    std::uint32_t rate_;
    std::size_t frame_size_;
    Duration patience_;
    SoundQueue queue_;
    Latest<Reading> timeline_;
    bool has_begun_ = false;

    // The data loop's:
    std::optional<Timer> timer_;
    AudioStream* stream_ = nullptr;
    bool in_cycle_ = false;
    bool has_cycled_ = false;
    TimePoint cycle_began_{};
    Duration cycle_length_{};
};

} // namespace ssm::pipewire
