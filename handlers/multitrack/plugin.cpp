// SPDX-License-Identifier: MIT
#include "containers.h"
#include "ends.h"

namespace ssm::ffmpeg {
namespace {

HandlerInfo describe()
{
    return {
        .name = "multitrack",
        .summary = "Movies and other files of several tracks, and subtitle files",
        .options =
            {{"seek", "exact, or key to stop at the key frame before (exact)", {Role::source}},
             {"ahead", "how far apart the targets of its tracks may be (2s)", {Role::source}},
             {"charset", "code page of a subtitle file, such as windows-1251", {Role::source}},
             {"timeout", "how long to wait for a pipe's writer (for ever)", {Role::source}},
             {"container", "in place of the extension: " + container_names(), {Role::target}},
             {"codec", "one for each type of track, such as h264,aac", {Role::target}}},
        .protocols = {{.physical_seek = true, .blocking = true}},
        .source = make_source,
        .target = make_target,
        .multitrack = true,
    };
}

} // namespace
} // namespace ssm::ffmpeg

SSM_PLUGIN(ssm::ffmpeg::describe);
