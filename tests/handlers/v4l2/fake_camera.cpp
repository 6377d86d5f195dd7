// SPDX-License-Identifier: MIT
#include "fake_camera.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cstdarg>

namespace ssm::test {
namespace {
FakeCamera* the_camera = nullptr;
} // namespace

FakeCamera::FakeCamera(Manager& manager, std::vector<Setting> settings)
    : rate(settings[0].rates[0]), manager_(manager), settings_(std::move(settings)),
      clock_(manager.create_clock())
{
    mkfifo((folder_ / "video").c_str(), 0600);
    fifo_ = open((folder_ / "video").c_str(), O_RDWR | O_NONBLOCK | O_CLOEXEC);
    clock_.start();
    the_camera = this;
}

FakeCamera::~FakeCamera()
{
    the_camera = nullptr;
    allocate(0);
    close(fifo_);
}

bool FakeCamera::owns(int fd) const
{
    struct stat own {};
    struct stat other {};
    return fstat(fifo_, &own) == 0 && fstat(fd, &other) == 0 && own.st_dev == other.st_dev &&
           own.st_ino == other.st_ino;
}

std::size_t FakeCamera::nearest(v4l2_pix_format& format) const
{
    const auto likeness = [&](const Setting& each) {
        return 2 * (each.fourcc == format.pixelformat) +
               (each.width == format.width && each.height == format.height);
    };
    const auto best = std::max_element(settings_.begin(), settings_.end(),
                                       [&](auto& a, auto& b) { return likeness(a) < likeness(b); });
    const bool packed = best->fourcc == V4L2_PIX_FMT_YUYV;
    format = {};
    format.pixelformat = best->fourcc;
    format.colorspace = colorspace;
    format.width = best->width;
    format.height = best->height;
    format.bytesperline = best->width * (packed ? 2 : 1) + row_padding;
    format.sizeimage = format.bytesperline * best->height * (packed ? 2 : 3) / 2;
    return best - settings_.begin();
}

int FakeCamera::describe(std::uint32_t request, void* argument)
{
    if (request == VIDIOC_QUERYCAP) {
        static_cast<v4l2_capability*>(argument)->capabilities =
            V4L2_CAP_VIDEO_CAPTURE | V4L2_CAP_STREAMING;
        return 0;
    }
    std::uint32_t count = 0;
    for (const Setting& each : settings_) {
        if (auto* entry = static_cast<v4l2_fmtdesc*>(argument);
            request == VIDIOC_ENUM_FMT && entry->index == count++) {
            entry->pixelformat = each.fourcc;
            return 0;
        }
        if (auto* entry = static_cast<v4l2_frmsizeenum*>(argument);
            request == VIDIOC_ENUM_FRAMESIZES && entry->pixel_format == each.fourcc &&
            entry->index == count++) {
            entry->type = V4L2_FRMSIZE_TYPE_DISCRETE;
            entry->discrete = {each.width, each.height};
            return 0;
        }
        if (auto* entry = static_cast<v4l2_frmivalenum*>(argument);
            request == VIDIOC_ENUM_FRAMEINTERVALS && entry->pixel_format == each.fourcc &&
            entry->width == each.width && entry->index < each.rates.size()) {
            entry->type = V4L2_FRMIVAL_TYPE_DISCRETE;
            entry->discrete = {1, each.rates[entry->index]};
            return 0;
        }
    }
    return EINVAL;
}

int FakeCamera::answer(std::uint32_t request, void* argument)
{
    if (fault != 0)
        return fault;
    const auto pixels = [&]() -> auto&
    {
        return static_cast<v4l2_format*>(argument)->fmt.pix;
    };
    const auto interval = [&]() -> auto&
    {
        return static_cast<v4l2_streamparm*>(argument)->parm.capture.timeperframe;
    };
    switch (request) {
    case VIDIOC_G_FMT:
        pixels().pixelformat = settings_[setting].fourcc;
        pixels().width = settings_[setting].width;
        pixels().height = settings_[setting].height;
        [[fallthrough]];
    case VIDIOC_TRY_FMT:
        nearest(pixels());
        return 0;
    case VIDIOC_S_FMT:
        touched = true;
        setting = nearest(pixels());
        format_ = pixels();
        return buffers_.empty() ? 0 : EBUSY;
    case VIDIOC_S_PARM:
        rate = interval().denominator / interval().numerator;
        return 0;
    case VIDIOC_G_PARM:
        interval() = {1, rate};
        return 0;
    case VIDIOC_REQBUFS: {
        auto& asked = *static_cast<v4l2_requestbuffers*>(argument);
        if (asked.memory != V4L2_MEMORY_MMAP)
            return EINVAL;
        allocate(asked.count = std::min(asked.count, most_buffers));
        return 0;
    }
    case VIDIOC_QUERYBUF:
        static_cast<v4l2_buffer*>(argument)->length = format_.sizeimage;
        return 0;
    case VIDIOC_EXPBUF: {
        auto& exported = *static_cast<v4l2_exportbuffer*>(argument);
        exported.fd = dup(buffers_.at(exported.index).fd);
        return 0;
    }
    case VIDIOC_QBUF: {
        const std::uint32_t index = static_cast<v4l2_buffer*>(argument)->index;
        if (std::count(queued_.begin(), queued_.end(), index) != 0)
            return EINVAL;
        queued_.push_back(index);
        return 0;
    }
    case VIDIOC_DQBUF:
        return dequeue(*static_cast<v4l2_buffer*>(argument));
    case VIDIOC_STREAMON:
        streaming = true;
        sequence_ = 0;
        shoot_at(clock_.running_time() + frames_to_time(1, rate));
        return 0;
    case VIDIOC_STREAMOFF:
        streaming = false;
        queued_.clear();
        for (v4l2_buffer dropped{}; dequeue(dropped) == 0;) {
        }
        return 0;
    default:
        return describe(request, argument);
    }
}

void FakeCamera::allocate(std::uint32_t count)
{
    for (const Memory& memory : std::exchange(buffers_, {})) {
        munmap(memory.bytes.data(), memory.bytes.size());
        close(memory.fd);
    }
    for (const std::size_t size = format_.sizeimage; buffers_.size() < count;) {
        const int fd = memfd_create("frame", MFD_CLOEXEC);
        std::ignore = ftruncate(fd, static_cast<off_t>(size));
        void* const start = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
        buffers_.push_back({fd, {static_cast<unsigned char*>(start), size}});
    }
}

void FakeCamera::shoot_at(Duration time)
{
    next_shot_ = clock_.at_running_time(time, [this, time](const Event&) {
        if (!streaming)
            return;
        shoot();
        shoot_at(time + frames_to_time(1, rate));
    });
}

void FakeCamera::shoot()
{
    v4l2_buffer buffer{};
    buffer.sequence = sequence_++;
    if (queued_.empty() || blind)
        return;
    buffer.index = queued_.front();
    queued_.pop_front();
    const auto memory = buffers_[buffer.index].bytes;
    std::fill(memory.begin(), memory.end(), buffer.sequence);
    buffer.bytesused = memory.size();
    buffer.flags = V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC | V4L2_BUF_FLAG_TSTAMP_SRC_EOF;
    const std::int64_t now = manager_.now().time_since_epoch() / std::chrono::microseconds(1);
    buffer.timestamp = {now / 1'000'000, now % 1'000'000};
    if (on_shot)
        on_shot({buffer, memory});
    done_.push_back(buffer);
    std::ignore = write(fifo_, "!", 1);
}

int FakeCamera::dequeue(v4l2_buffer& buffer)
{
    if (char token = 0; read(fifo_, &token, 1) != 1)
        return EAGAIN;
    buffer = done_.front();
    done_.pop_front();
    return 0;
}

} // namespace ssm::test

// The plugin finds this before the C library's.
extern "C" SSM_API int ioctl(int fd, unsigned long request, ...) noexcept
{
    va_list rest;
    va_start(rest, request);
    void* const argument = va_arg(rest, void*);
    va_end(rest);
    ssm::test::FakeCamera* const camera = ssm::test::the_camera;
    if (camera == nullptr || !camera->owns(fd))
        return static_cast<int>(syscall(SYS_ioctl, fd, request, argument));
    errno = camera->answer(request, argument);
    return errno == 0 ? 0 : -1;
}
