// SPDX-License-Identifier: MIT
// The provider that stands on /dev/ssm.
#include "transport/ring.h"
#include "transport/transport.h"

#include <fcntl.h>
#include <linux/ssm_ioctl.h>
#include <sys/eventfd.h>
#include <sys/ioctl.h>

namespace ssm {
namespace {

constexpr const char* device_path = "/dev/ssm";

/// An ioctl that makes an object.
template <typename Request>
UniqueFd create(int fd, unsigned long command, Request request, std::string_view what)
{
    const int made = ioctl(fd, command, &request);
    if (made < 0 && errno == EDQUOT) {
        fail(ErrorCode::no_memory,
             "{}: this user holds all the memory that ssm.ko's parameter max_user_mb allows", what);
    }
    return UniqueFd(checked(made, what));
}

Region mapped(UniqueFd fd, std::size_t size)
{
    Mapping mapping(fd.get(), size);
    return {std::move(fd), std::move(mapping)};
}

class KernelMaster final : public SyncMaster {
public:
    explicit KernelMaster(int device)
        : group_(mapped(create(device, SSM_IOC_CREATE_GROUP, ssm_create_group{}, "a sync group"),
                        sizeof(ssm_sync_master)))
    {
    }

    ssm_sync_master& block() noexcept override { return group_.mapping.as<ssm_sync_master>(); }
    void pulse() noexcept override { ioctl(fd(), SSM_GROUP_IOC_PULSE, 0); }
    [[nodiscard]] int fd() const noexcept override { return group_.fd.get(); }

    std::unique_ptr<SyncSlave> add_slave(const SlaveTerms& terms) override
    {
        const UniqueFd wake = terms.wake ? make_eventfd() : UniqueFd();
        ssm_add_slave request{};
        request.offset = terms.offset.count();
        request.tolerance = terms.tolerance.count();
        request.eventfd = wake.get();
        const UniqueFd slave(ioctl(fd(), SSM_GROUP_IOC_ADD_SLAVE, &request));
        if (!slave && errno == ENOSPC)
            fail(ErrorCode::invalid_argument, "a group has at most {} slaves", SSM_MAX_SLAVES);
        checked(slave.get(), "a slave's control block");
        return std::make_unique<SyncSlave>(
            SlaveDescriptors{slave.get(), slave.get(), SSM_MMAP_SLAVE, wake.get()}, this);
    }

private:
    Region group_;
};

class KernelTransport final : public Transport {
public:
    [[nodiscard]] bool is_kernel() const noexcept override { return true; }

    [[nodiscard]] std::size_t stride(std::size_t size) const noexcept override
    {
        return (size + page_ - 1) / page_ * page_;
    }

    PoolMemory allocate_pool(std::size_t size, std::uint32_t min, std::uint32_t max) override
    {
        UniqueFd pool = create_pool(size, min, max);
        ssm_pool_info shape{};
        checked(ioctl(pool.get(), SSM_POOL_IOC_INFO, &shape), "a pool");
        return {mapped(std::move(pool), std::size_t{shape.count} * shape.stride), shape.count,
                shape.stride};
    }

    Region create_ring(std::uint32_t slots) override
    {
        ssm_create_ring request{};
        request.slots = slots;
        return mapped(create(device_.get(), SSM_IOC_CREATE_RING, request, "a ring"),
                      ring_bytes(slots));
    }

    std::unique_ptr<SyncMaster> create_sync_group() override
    {
        return std::make_unique<KernelMaster>(device_.get());
    }

    std::vector<Region> allocate_dma_buffers(std::size_t size, std::uint32_t count) override
    {
        const UniqueFd pool = create_pool(size, count, count);
        std::vector<Region> buffers;
        for (ssm_export_buffer request{}; request.index < count; ++request.index) {
            buffers.push_back(mapped(create(pool.get(), SSM_POOL_IOC_EXPORT, request, "a dma-buf"),
                                     stride(size)));
        }
        return buffers;
    }

private:
    UniqueFd create_pool(std::size_t size, std::uint32_t min, std::uint32_t max)
    {
        ssm_create_pool request{};
        request.buffer_size = static_cast<std::uint32_t>(std::min<std::size_t>(size, UINT32_MAX));
        request.min_buffers = min;
        request.max_buffers = max;
        return create(device_.get(), SSM_IOC_CREATE_POOL, request, "a pool");
    }

    UniqueFd device_ = open_kernel_device();
    std::size_t page_ = static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
};

} // namespace

bool kernel_device_exists() noexcept
{
    return access(device_path, F_OK) == 0;
}

UniqueFd open_kernel_device()
{
    UniqueFd device(open(device_path, O_RDWR | O_CLOEXEC));
    if (!device && (errno == ENOENT || errno == ENODEV || errno == ENXIO)) {
        fail(ErrorCode::not_found,
             "/dev/ssm: the kernel module is not loaded; install it, and run: sudo modprobe ssm");
    }
    if (!device && (errno == EACCES || errno == EPERM)) {
        fail(ErrorCode::permission, "/dev/ssm: permission denied; install the udev rule "
                                    "70-ssm.rules, and join the group audio");
    }
    checked(device.get(), "/dev/ssm");

    constexpr std::uint32_t needed = SSM_FEATURE_POOLS | SSM_FEATURE_SYNC;
    ssm_info info{};
    if (ioctl(device.get(), SSM_IOC_INFO, &info) < 0 || info.abi_version != SSM_ABI_VERSION ||
        info.layout_version != SSM_LAYOUT_VERSION || (info.features & needed) != needed) {
        fail(ErrorCode::unsupported,
             "/dev/ssm has ABI {}, but this library needs ABI {}; install the matching module",
             info.abi_version, SSM_ABI_VERSION);
    }
    return device;
}

std::unique_ptr<Transport> make_kernel_transport()
{
    return std::make_unique<KernelTransport>();
}

} // namespace ssm
