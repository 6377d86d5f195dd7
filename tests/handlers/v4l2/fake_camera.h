// SPDX-License-Identifier: MIT
#pragma once

#include "support/scratch.h"

#include <ssm/manager.h>

#include <linux/videodev2.h>

#include <deque>

namespace ssm::test {

/// A webcam on a manager's manual time, for what the kernel's vivid cannot do. It is a FIFO whose
/// ioctls are answered here. One exists at a time.
class FakeCamera {
public:
    struct Setting {
        std::uint32_t fourcc;
        std::uint32_t width;
        std::uint32_t height;
        std::vector<std::uint32_t> rates;
    };
    /// A frame as it leaves the camera; at first, all its bytes are its sequence number.
    struct Shot {
        v4l2_buffer& buffer;
        std::span<unsigned char> memory;
    };

    /// It starts in the first setting, at its first rate.
    explicit FakeCamera(Manager& manager,
                        std::vector<Setting> settings = {{V4L2_PIX_FMT_YUYV, 8, 4, {100}}});
    FakeCamera(const FakeCamera&) = delete;
    FakeCamera& operator=(const FakeCamera&) = delete;
    ~FakeCamera();

    [[nodiscard]] std::string location() const { return "v4l2:" + (folder_ / "video").string(); }
    [[nodiscard]] bool owns(int fd) const;
    /// 0 or an errno.
    int answer(std::uint32_t request, void* argument);

    std::function<void(Shot)> on_shot;
    std::uint32_t row_padding = 0;
    std::uint32_t colorspace = V4L2_COLORSPACE_SRGB;
    std::uint32_t most_buffers = VIDEO_MAX_FRAME;
    bool blind = false;
    /// If not 0, the errno of every call.
    int fault = 0;

    bool touched = false;
    bool streaming = false;
    std::size_t setting = 0;
    std::uint32_t rate;

private:
    struct Memory {
        int fd;
        std::span<unsigned char> bytes;
    };

    int describe(std::uint32_t request, void* argument);
    std::size_t nearest(v4l2_pix_format& format) const;
    void allocate(std::uint32_t count);
    void shoot_at(Duration time);
    void shoot();
    int dequeue(v4l2_buffer& buffer);

    Manager& manager_;
    std::vector<Setting> settings_;
    Scratch folder_;
    int fifo_ = -1;
    MediaClock clock_;
    Subscription next_shot_;
    v4l2_pix_format format_{};
    std::vector<Memory> buffers_;
    std::deque<std::uint32_t> queued_;
    std::deque<v4l2_buffer> done_;
    std::uint32_t sequence_ = 0;
};

} // namespace ssm::test
