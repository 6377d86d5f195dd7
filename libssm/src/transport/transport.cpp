// SPDX-License-Identifier: MIT
// What is the same for both providers.
#include "transport/transport.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/vfs.h>

namespace ssm {
namespace {

bool cannot_shrink(int fd, off_t size)
{
    struct statfs system {};
    struct stat file {};
    if (fstatfs(fd, &system) < 0)
        return false;
    // The kernel's own objects refuse a mapping that is too long, and never change their size.
    if (system.f_type == ANON_INODE_FS_MAGIC || system.f_type == DMA_BUF_MAGIC)
        return true;
    const int seals = fcntl(fd, F_GET_SEALS);
    return seals >= 0 && (seals & F_SEAL_SHRINK) != 0 && fstat(fd, &file) == 0 &&
           file.st_size >= size;
}

} // namespace

Region map_peer_memory(int fd, std::size_t size, int protection, off_t offset)
{
    if (offset < 0 || offset > INT32_MAX || !cannot_shrink(fd, offset + static_cast<off_t>(size)))
        fail(ErrorCode::io, "the peer's memory is too small, or is not sealed");
    return {duplicate(fd), Mapping(fd, size, protection, offset)};
}

SyncSlave::SyncSlave(const SlaveDescriptors& shared, const SyncMaster* group)
    : group_(group), master_(map_peer_memory(shared.master, sizeof(ssm_sync_master), PROT_READ)),
      block_(map_peer_memory(shared.block, sizeof(ssm_sync_slave), PROT_READ | PROT_WRITE,
                             shared.block_offset)),
      block_offset_(shared.block_offset),
      wake_(shared.wake < 0 ? UniqueFd() : duplicate(shared.wake))
{
}

} // namespace ssm
