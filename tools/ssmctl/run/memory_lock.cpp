// SPDX-License-Identifier: MIT
#include "run/memory_lock.h"

#include <sys/mman.h>
#include <sys/resource.h>

namespace ssmctl {

bool may_lock_all_memory()
{
    rlimit limit{};
    getrlimit(RLIMIT_MEMLOCK, &limit);
    if (limit.rlim_cur == RLIM_INFINITY)
        return true;
    // CAP_IPC_LOCK lifts the limit, but not in a user namespace, so only a try can tell.
    const std::size_t size = limit.rlim_cur + (1 << 20);
    void* const probe =
        mmap(nullptr, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (probe == MAP_FAILED)
        return false;
    const bool locked = mlock2(probe, size, MLOCK_ONFAULT) == 0;
    munmap(probe, size);
    return locked;
}

void lock_memory()
{
    // Under a limit, locking future mappings would make them fail once it is reached.
    mlockall(MCL_CURRENT | MCL_ONFAULT | (may_lock_all_memory() ? MCL_FUTURE : 0));
}

} // namespace ssmctl
