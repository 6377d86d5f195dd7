// SPDX-License-Identifier: MIT
// Turns alsa-lib's failures into one-line errors.
#pragma once

#include "asound.h"

#include <ssm/error.h>

#include <string_view>

namespace ssm::alsa {

/// Keeps alsa-lib's messages off stderr while it lives, on this thread only. An error handler that
/// the application has installed still gets them.
class Quiet {
public:
    Quiet() noexcept;
    Quiet(const Quiet&) = delete;
    Quiet& operator=(const Quiet&) = delete;
    ~Quiet();

    /// The first message since the last Quiet was made on this thread.
    static std::string_view first_message() noexcept;

private:
    snd_local_error_handler_t previous_;
};

/// Explains the `result` of a failed snd_pcm_open().
Error open_error(int result, std::string_view address, snd_pcm_stream_t direction);

/// Throws "cannot `action`" if `result` is negative.
void check(long result, std::string_view action);

/// Whether `result` tells of an xrun or a suspend.
inline bool is_interruption(long result) noexcept
{
    return result == -EPIPE || result == -ESTRPIPE;
}

} // namespace ssm::alsa
