// SPDX-License-Identifier: MIT
#pragma once

#include "common/output.h"

namespace ssm::ffmpeg {

/// Sends what is queued for a pipe. False if the pipe has stopped taking it, which is found out so
/// soon that a blocking target needs no interrupt.
inline bool send_queued(file::Output& output)
{
    constexpr int patience_ms = 20;
    while (!output.drain()) {
        if (!file::is_ready(output.fd(), POLLOUT, patience_ms))
            return false;
    }
    return true;
}

} // namespace ssm::ffmpeg
