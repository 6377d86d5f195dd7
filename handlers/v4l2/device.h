// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/descriptor.h>
#include <ssm/plugin.h>

#include <linux/videodev2.h>

namespace ssm::v4l2 {

/// An open capture device. It never blocks for a frame.
class Device {
public:
    /// `address` is a path, a number, or empty for the first camera. Throws not_found, permission,
    /// or unsupported if it is something else.
    explicit Device(const std::string& address);

    /// All that can be opened.
    static std::vector<DeviceInfo> list();

    [[nodiscard]] int fd() const noexcept { return fd_.get(); }
    [[nodiscard]] std::uint32_t buffer_type() const noexcept { return type_; }
    [[nodiscard]] bool multiplanar() const noexcept { return V4L2_TYPE_IS_MULTIPLANAR(type_); }

    /// Whether the ioctl succeeded; if not, errno says why.
    bool attempt(unsigned long request, void* argument) const noexcept;
    /// Throws unless it succeeds.
    void require(unsigned long request, void* argument, std::string_view action) const;
    /// Throws what errno says.
    [[noreturn]] static void fail(std::string_view action);

private:
    UniqueFd fd_;
    std::uint32_t type_ = 0;
    std::string description_;
};

} // namespace ssm::v4l2
