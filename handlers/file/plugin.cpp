// SPDX-License-Identifier: MIT
#include "containers.h"
#include "ends.h"

#include <bit>

namespace ssm::file {
namespace {

static_assert(std::endian::native == std::endian::little,
              "WAV and raw samples pass between files and buffers unswapped");

HandlerInfo describe()
{
    return {
        .name = "file",
        .summary = "Audio files, raw PCM and pipes",
        .options = {{"format", "sample format of raw input, or to write: u8, s16, s24, s24_32, "
                               "s32, f32 or f64"},
                    {"rate", "frames per second of raw input, or to write"},
                    {"channels", "channels of raw input, or to write"},
                    {"timeout", "how long to wait for a pipe's writer (for ever)", {Role::source}},
                    {"stay", "true: a FIFO waits for its next writer (false)", {Role::source}},
                    {"live",
                     "true: a pipe's writer keeps its own pace, and the targets follow (false)",
                     {Role::source}},
                    {"container",
                     "in place of the extension: " + container_names(),
                     {Role::target}}},
        .protocols = {{.format = {.type = MediaType::audio},
                       .min_buffers = 2,
                       .max_buffers = 8,
                       .physical_seek = true,
                       .blocking = true}},
        .source = make_source,
        .target = make_target,
    };
}

} // namespace
} // namespace ssm::file

SSM_PLUGIN(ssm::file::describe);
