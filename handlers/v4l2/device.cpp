// SPDX-License-Identifier: MIT
#include "device.h"

#include <fmt/format.h>

#include <fcntl.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <cstring>

namespace ssm::v4l2 {
namespace {

bool is_number(std::string_view text)
{
    return !text.empty() && text.find_first_not_of("0123456789") == std::string_view::npos;
}

std::vector<std::string> video_nodes()
{
    std::vector<std::string> paths;
    std::error_code error;
    for (std::filesystem::directory_iterator entry("/dev", error), end; entry != end;
         entry.increment(error)) {
        const std::string name = entry->path().filename();
        if (name.starts_with("video") && is_number(name.substr(5)))
            paths.push_back(entry->path());
    }
    std::sort(paths.begin(), paths.end(), [](const std::string& a, const std::string& b) {
        return a.size() != b.size() ? a.size() < b.size() : a < b;
    });
    return paths;
}

std::string path_of(const std::string& address)
{
    if (!address.empty())
        return is_number(address) ? "/dev/video" + address : address;
    if (const auto cameras = Device::list(); !cameras.empty())
        return cameras.front().location.substr(std::strlen("v4l2:"));
    // Opening it will say what is wrong.
    if (const auto nodes = video_nodes(); !nodes.empty())
        return nodes.front();
    throw Error(ErrorCode::not_found, "there is no camera");
}

template <std::size_t Size>
std::string_view field_text(const __u8 (&field)[Size])
{
    const auto* const text = reinterpret_cast<const char*>(field);
    return {text, strnlen(text, Size)};
}

} // namespace

Device::Device(const std::string& address)
{
    const std::string path = path_of(address);
    const int fd = open(path.c_str(), O_RDWR | O_NONBLOCK | O_CLOEXEC | O_NOCTTY);
    if (fd < 0 && errno == ENOENT)
        throw Error(ErrorCode::not_found, "there is no such camera; `ssmctl devices` lists them");
    if (fd < 0 && errno == EACCES) {
        throw Error(ErrorCode::permission,
                    fmt::format("no permission to open {}; join the group 'video'", path));
    }
    fd_ = UniqueFd(checked(fd, "cannot open it"));

    v4l2_capability about{};
    if (!attempt(VIDIOC_QUERYCAP, &about))
        throw Error(ErrorCode::unsupported, path + " is not a video device");
    const std::uint32_t can =
        (about.capabilities & V4L2_CAP_DEVICE_CAPS) != 0 ? about.device_caps : about.capabilities;
    if ((can & (V4L2_CAP_VIDEO_CAPTURE | V4L2_CAP_VIDEO_CAPTURE_MPLANE)) == 0 ||
        (can & V4L2_CAP_STREAMING) == 0) {
        throw Error(ErrorCode::unsupported,
                    path + " does not capture video; `ssmctl devices` lists those that do");
    }
    type_ = (can & V4L2_CAP_VIDEO_CAPTURE) != 0 ? V4L2_BUF_TYPE_VIDEO_CAPTURE
                                                : V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE;
    description_ = fmt::format("{} ({})", field_text(about.card), field_text(about.bus_info));
}

std::vector<DeviceInfo> Device::list()
{
    std::vector<DeviceInfo> cameras;
    for (const std::string& path : video_nodes()) {
        try {
            cameras.push_back({"v4l2:" + path, Device(path).description_, true, false});
        } catch (const Error&) {
            // A webcam has a second node for metadata, and codecs have nodes too.
        }
    }
    return cameras;
}

bool Device::attempt(unsigned long request, void* argument) const noexcept
{
    return TEMP_FAILURE_RETRY(ioctl(fd(), request, argument)) == 0;
}

void Device::require(unsigned long request, void* argument, std::string_view action) const
{
    if (!attempt(request, argument))
        fail(action);
}

void Device::fail(std::string_view action)
{
    switch (const int cause = errno) {
    case EBUSY:
        throw Error(ErrorCode::busy, "another program or stream is using the camera");
    case ENODEV:
        throw Error(ErrorCode::io, "the camera was unplugged");
    case ENOSPC:
        throw Error(ErrorCode::io,
                    "its bus has too little bandwidth; try format=mjpeg, or a smaller size");
    default:
        throw Error::from_errno(cause, action);
    }
}

} // namespace ssm::v4l2
