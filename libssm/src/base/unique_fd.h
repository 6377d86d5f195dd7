// SPDX-License-Identifier: MIT
#pragma once

#include "base/fail.h"

#include <fcntl.h>
#include <sys/eventfd.h>
#include <unistd.h>

namespace ssm {

inline UniqueFd duplicate(int fd)
{
    return UniqueFd(checked(fcntl(fd, F_DUPFD_CLOEXEC, 0), "cannot keep a descriptor"));
}

} // namespace ssm
