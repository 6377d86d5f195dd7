// SPDX-License-Identifier: MIT
#include "ends.h"

namespace ssm::midi {
namespace {

HandlerInfo describe()
{
    return {
        .name = "midifile",
        .summary = "Standard MIDI Files, also as .kar and .rmi; lyrics are track 2",
        .options = {{"sequence", "the one to play of a type 2 file (all in turn)", {Role::source}},
                    {"lyrics", "lines or syllables: what a caption holds (lines)", {Role::source}},
                    {"charset", "of lyrics and markers (UTF-8, else Windows-1252)", {Role::source}},
                    {"timeout", "how long to wait for a pipe's writer (for ever)", {Role::source}},
                    {"type", "0, 1 for a track for each channel, or 2 (0)", {Role::target}},
                    {"ppq", "ticks in a quarter note, at 120 a minute (960)", {Role::target}}},
        .protocols = {{.format = {.type = MediaType::midi}}},
        .source = make_file_source,
        .target = make_file_target};
}

} // namespace
} // namespace ssm::midi

SSM_PLUGIN(ssm::midi::describe);
