// SPDX-License-Identifier: MIT
// The one interface to shared memory and pulses that both providers implement.
#pragma once

#include "base/mapping.h"
#include "base/unique_fd.h"

#include <ssm/time.h>

#include <linux/ssm.h>

#include <memory>
#include <vector>

namespace ssm {

/// Zeroed memory, and the descriptor by which a peer maps it.
struct Region {
    UniqueFd fd;
    Mapping mapping;
};

struct PoolMemory {
    Region region;
    std::uint32_t count = 0;
    std::size_t stride = 0;
};

/// The descriptors by which another process takes a slave's place. They are not owned.
struct SlaveDescriptors {
    int master = -1; ///< Maps the master's block, read-only.
    int block = -1;
    off_t block_offset = 0;
    /// An eventfd that is signalled with each pulse, or -1 for a slave that polls.
    int wake = -1;
};

class SyncMaster;

/// A slave's place in a sync group. It leaves when this is destroyed in the master's process.
class SyncSlave {
public:
    /// Maps `shared`, and keeps duplicates of its descriptors. Throws io if they are of no use.
    explicit SyncSlave(const SlaveDescriptors& shared, const SyncMaster* group = nullptr);
    virtual ~SyncSlave() = default;

    [[nodiscard]] const ssm_sync_master& master() const noexcept
    {
        return master_.mapping.as<ssm_sync_master>();
    }
    [[nodiscard]] ssm_sync_slave& block() noexcept { return block_.mapping.as<ssm_sync_slave>(); }
    /// Null if that is in another process.
    [[nodiscard]] const SyncMaster* group() const noexcept { return group_; }
    [[nodiscard]] int wake_fd() const noexcept { return wake_.get(); }
    [[nodiscard]] SlaveDescriptors descriptors() const noexcept
    {
        return {master_.fd.get(), block_.fd.get(), block_offset_, wake_.get()};
    }

private:
    const SyncMaster* group_;
    Region master_;
    Region block_;
    off_t block_offset_;
    UniqueFd wake_;
};

struct SlaveTerms {
    Duration offset{};
    Duration tolerance{};
    bool wake = false;
};

/// A sync group, as its master holds it.
class SyncMaster {
public:
    virtual ~SyncMaster() = default;

    [[nodiscard]] virtual ssm_sync_master& block() noexcept = 0;
    /// Compares each slave with the master's reading. Data path.
    virtual void pulse() noexcept = 0;
    /// Not while pulse() runs. Throws invalid_argument past SSM_MAX_SLAVES.
    virtual std::unique_ptr<SyncSlave> add_slave(const SlaveTerms& terms) = 0;
    /// The kernel's descriptor of the group, or -1.
    [[nodiscard]] virtual int fd() const noexcept { return -1; }
};

/// Any thread.
class Transport {
public:
    virtual ~Transport() = default;

    /// Whether drivers can be given its pools, rings and groups.
    [[nodiscard]] virtual bool is_kernel() const noexcept { return false; }
    /// The bytes that one buffer of `size` takes in a pool.
    [[nodiscard]] virtual std::size_t stride(std::size_t size) const noexcept = 0;
    /// As many buffers as it can, up to `max`. Throws no_memory below `min`.
    virtual PoolMemory allocate_pool(std::size_t size, std::uint32_t min, std::uint32_t max) = 0;
    /// `slots` is a power of two.
    virtual Region create_ring(std::uint32_t slots) = 0;
    virtual std::unique_ptr<SyncMaster> create_sync_group() = 0;
    /// Exactly `count` mapped dma-bufs, or none if there is no such thing. Throws no_memory.
    virtual std::vector<Region> allocate_dma_buffers(std::size_t /*size*/, std::uint32_t /*count*/)
    {
        return {};
    }
};

std::unique_ptr<Transport> make_embedded_transport();
/// Throws not_found, permission or unsupported, with the cure.
std::unique_ptr<Transport> make_kernel_transport();
[[nodiscard]] bool kernel_device_exists() noexcept;
/// Opens /dev/ssm and checks its version. Throws as make_kernel_transport().
UniqueFd open_kernel_device();

/// Memory that a peer may write, but cannot resize. It needs no provider.
Region create_shared_region(const char* name, std::size_t size);

/// Maps `size` bytes of a peer's descriptor, and keeps a duplicate. Throws io if the peer could
/// take the memory away, which would kill this process with SIGBUS.
Region map_peer_memory(int fd, std::size_t size, int protection, off_t offset = 0);

} // namespace ssm
