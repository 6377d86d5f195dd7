// SPDX-License-Identifier: MIT
#pragma once

#include <ssm/descriptor.h>
#include <ssm/output_file.h>

#include <chrono>

namespace ssm::ffmpeg {

/// So short that a blocking target needs no interrupt.
inline constexpr std::chrono::milliseconds brief_patience{20};
/// For the last bytes, of which no later call would learn.
inline constexpr std::chrono::milliseconds closing_patience{2000};
inline constexpr const char* unsent_end = "its reader has stopped, and the end was not sent";

/// Sends what is queued for a pipe. False if the pipe has stopped taking it.
inline bool send_queued(OutputFile& output, std::chrono::milliseconds patience = brief_patience)
{
    while (!output.drain()) {
        if (!is_ready(output.fd(), Readiness::writable, patience))
            return false;
    }
    return true;
}

} // namespace ssm::ffmpeg
