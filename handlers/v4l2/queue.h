// SPDX-License-Identifier: MIT
#pragma once

#include "mode.h"

namespace ssm::v4l2 {

struct Frame {
    /// Empty if the frame is damaged. Otherwise it is the caller's until Queue::give_back().
    std::span<std::byte> data;
    std::uint32_t sequence;
    /// When the camera began to send it, if the driver stamps on the monotonic clock.
    std::optional<TimePoint> instant;
};

/// The buffers that a camera fills: the provider's dma-bufs if the driver takes them, else its own.
class Queue {
public:
    /// The driver may make more or fewer than `count`. Throws busy or no_memory.
    Queue(const Device& device, Context& context, const Mode& mode, std::uint32_t count);
    Queue(const Queue&) = delete;
    Queue& operator=(const Queue&) = delete;
    ~Queue();

    /// Starts the camera if need be, and returns the oldest frame that is complete.
    std::optional<Frame> take();
    void give_back(std::span<const std::byte> data) noexcept;
    /// Stops the camera, and drops the frames that were not taken.
    void stop() noexcept;

    /// Whether the driver has anything to fill.
    [[nodiscard]] bool can_capture() const noexcept;

private:
    struct Slot {
        enum State { idle, queued, taken };

        std::span<std::byte> memory;
        /// A dma-buf; negative if the driver exports none.
        int fd = -1;
        UniqueFd exported{};
        State state = idle;
    };

    bool import_buffers(std::uint32_t count);
    void map_buffers(std::uint32_t count);
    void release() noexcept;
    bool request(std::uint32_t& count) noexcept;
    bool enqueue(std::uint32_t index) noexcept;
    void sync(const Slot& slot, std::uint64_t edge) const noexcept;
    [[nodiscard]] std::optional<TimePoint> instant_of(const v4l2_buffer& buffer) const noexcept;

    const Device& device_;
    Context& context_;
    Mode mode_;
    std::uint32_t memory_ = V4L2_MEMORY_DMABUF;
    std::vector<Slot> slots_;
    bool streaming_ = false;
};

} // namespace ssm::v4l2
