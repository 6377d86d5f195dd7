// SPDX-License-Identifier: MIT
#include "queue.h"

#include <fcntl.h>
#include <linux/dma-buf.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

namespace ssm::v4l2 {
namespace {

/// A v4l2_buffer that reads the same under the single-planar and the multi-planar API.
struct Ticket {
    Ticket(const Device& device, std::uint32_t memory, std::uint32_t index = 0) noexcept
        : planar(device.multiplanar())
    {
        buffer.type = device.buffer_type();
        buffer.memory = memory;
        buffer.index = index;
        if (planar) {
            buffer.m.planes = &plane;
            buffer.length = 1;
        }
    }
    Ticket(const Ticket&) = delete;
    Ticket& operator=(const Ticket&) = delete;

    __u32& length() noexcept { return planar ? plane.length : buffer.length; }
    __s32& fd() noexcept { return planar ? plane.m.fd : buffer.m.fd; }
    __u32& map_offset() noexcept { return planar ? plane.m.mem_offset : buffer.m.offset; }
    __u32& used() noexcept { return planar ? plane.bytesused : buffer.bytesused; }

    bool planar;
    v4l2_plane plane{};
    v4l2_buffer buffer{};
};

} // namespace

Queue::Queue(const Device& device, Context& context, const Mode& mode, std::uint32_t count)
    : device_(device), context_(context), mode_(mode)
{
    try {
        if (!import_buffers(count)) {
            release();
            map_buffers(count);
        }
    } catch (...) {
        release();
        throw;
    }
    const bool imported = memory_ == V4L2_MEMORY_DMABUF;
    context.counter("imported_buffers") = imported ? slots_.size() : 0;
    context.counter("exported_buffers") = std::count_if(
        slots_.begin(), slots_.end(), [](const Slot& slot) { return bool(slot.exported); });
}

Queue::~Queue()
{
    release();
}

bool Queue::request(std::uint32_t& count) noexcept
{
    v4l2_requestbuffers request{};
    request.count = count;
    request.type = device_.buffer_type();
    request.memory = memory_;
    const bool granted = device_.attempt(VIDIOC_REQBUFS, &request);
    count = request.count;
    return granted;
}

bool Queue::import_buffers(std::uint32_t count)
{
    if (!request(count) || count == 0)
        return false;
    for (const DmaBuffer& buffer : context_.allocate_dma_buffers(mode_.buffer_size, count))
        slots_.push_back({buffer.memory, buffer.fd});
    // A device that needs contiguous memory finds out only as it is given a buffer.
    for (std::uint32_t index = 0; index < slots_.size(); ++index) {
        if (!enqueue(index))
            return false;
    }
    return !slots_.empty();
}

void Queue::map_buffers(std::uint32_t count)
{
    memory_ = V4L2_MEMORY_MMAP;
    if (!request(count))
        Device::fail("cannot get its buffers");
    if (count < 2)
        throw Error(ErrorCode::no_memory, "the driver has no memory for two frames");
    slots_.reserve(count);
    for (std::uint32_t index = 0; index < count; ++index) {
        Ticket ticket(device_, memory_, index);
        device_.require(VIDIOC_QUERYBUF, &ticket.buffer, "cannot find a buffer");
        v4l2_exportbuffer exported{};
        exported.type = device_.buffer_type();
        exported.index = index;
        exported.flags = O_RDWR | O_CLOEXEC;
        UniqueFd fd(device_.attempt(VIDIOC_EXPBUF, &exported) ? exported.fd : -1);

        const std::size_t size =
            fd ? checked(lseek(fd.get(), 0, SEEK_END), "cannot measure a buffer") : ticket.length();
        void* const start = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED,
                                 fd ? fd.get() : device_.fd(), fd ? 0 : ticket.map_offset());
        if (start == MAP_FAILED)
            Device::fail("cannot map a buffer");
        slots_.push_back({{static_cast<std::byte*>(start), size}, fd.get(), std::move(fd)});
        if (const Slot& slot = slots_.back(); slot.exported)
            context_.share(slot.fd, slot.memory);
    }
}

void Queue::release() noexcept
{
    stop();
    context_.unshare();
    for (const Slot& slot : slots_) {
        if (memory_ == V4L2_MEMORY_MMAP)
            munmap(slot.memory.data(), slot.memory.size());
    }
    slots_.clear();
    std::uint32_t none = 0;
    request(none);
}

bool Queue::enqueue(std::uint32_t index) noexcept
{
    Slot& slot = slots_[index];
    Ticket ticket(device_, memory_, index);
    if (memory_ == V4L2_MEMORY_DMABUF) {
        ticket.fd() = slot.fd;
        ticket.length() = slot.memory.size();
    }
    if (!device_.attempt(VIDIOC_QBUF, &ticket.buffer))
        return false;
    slot.state = Slot::queued;
    return true;
}

// The driver keeps the caches right for its own buffers, but leaves imported ones to their
// exporter.
void Queue::sync(const Slot& slot, std::uint64_t edge) const noexcept
{
    dma_buf_sync access{edge | (mode_.geometry.padded() ? DMA_BUF_SYNC_RW : DMA_BUF_SYNC_READ)};
    if (memory_ == V4L2_MEMORY_DMABUF)
        TEMP_FAILURE_RETRY(ioctl(slot.fd, DMA_BUF_IOCTL_SYNC, &access));
}

std::optional<Frame> Queue::take()
{
    for (std::uint32_t index = 0; index < slots_.size(); ++index) {
        if (slots_[index].state == Slot::idle && !enqueue(index))
            Device::fail("cannot queue a buffer");
    }
    if (std::uint32_t type = device_.buffer_type(); !streaming_) {
        device_.require(VIDIOC_STREAMON, &type, "cannot start the camera");
        streaming_ = true;
    }

    Ticket ticket(device_, memory_);
    if (!device_.attempt(VIDIOC_DQBUF, &ticket.buffer)) {
        if (errno != EAGAIN)
            Device::fail("cannot read a frame");
        return {};
    }
    Slot& slot = slots_.at(ticket.buffer.index);
    slot.state = Slot::taken;
    sync(slot, DMA_BUF_SYNC_START);

    auto data = slot.memory.first(std::min<std::size_t>(ticket.used(), slot.memory.size()));
    data = data.subspan(std::min<std::size_t>(ticket.plane.data_offset, data.size()));
    const bool damaged = (ticket.buffer.flags & V4L2_BUF_FLAG_ERROR) != 0;
    const std::size_t size = damaged ? 0 : mode_.geometry.pack(data);
    data = data.first(size <= mode_.buffer_size ? size : 0);
    if (data.empty())
        give_back(slot.memory);
    return Frame{data, ticket.buffer.sequence, instant_of(ticket.buffer)};
}

std::optional<TimePoint> Queue::instant_of(const v4l2_buffer& buffer) const noexcept
{
    const TimePoint stamp(std::chrono::seconds(buffer.timestamp.tv_sec) +
                          std::chrono::microseconds(buffer.timestamp.tv_usec));
    if ((buffer.flags & V4L2_BUF_FLAG_TIMESTAMP_MASK) != V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC ||
        stamp == TimePoint())
        return {};
    const bool at_end =
        (buffer.flags & V4L2_BUF_FLAG_TSTAMP_SRC_MASK) == V4L2_BUF_FLAG_TSTAMP_SRC_EOF;
    return at_end ? stamp - mode_.period() : stamp;
}

void Queue::give_back(std::span<const std::byte> data) noexcept
{
    for (std::uint32_t index = 0; index < slots_.size(); ++index) {
        Slot& slot = slots_[index];
        if (slot.state != Slot::taken || data.data() < slot.memory.data() ||
            data.data() >= slot.memory.data() + slot.memory.size())
            continue;
        sync(slot, DMA_BUF_SYNC_END);
        slot.state = Slot::idle;
        // If this fails, so will the next take(), which can say why.
        if (streaming_)
            enqueue(index);
    }
}

void Queue::stop() noexcept
{
    std::uint32_t type = device_.buffer_type();
    if (std::exchange(streaming_, false) || can_capture())
        device_.attempt(VIDIOC_STREAMOFF, &type);
    for (Slot& slot : slots_) {
        if (slot.state == Slot::queued)
            slot.state = Slot::idle;
    }
}

bool Queue::can_capture() const noexcept
{
    return std::any_of(slots_.begin(), slots_.end(),
                       [](const Slot& slot) { return slot.state == Slot::queued; });
}

} // namespace ssm::v4l2
