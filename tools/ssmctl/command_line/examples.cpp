// SPDX-License-Identifier: MIT
#include "command_line/examples.h"

#include <fmt/core.h>

namespace ssmctl {
namespace {

struct Example {
    std::string_view command;
    std::string_view words;
    /// Whether the general help shows it too.
    bool is_common = false;
};

constexpr Example examples[] = {
    {"play", "song.flac --to alsa:hw:0 --to alsa:hw:1", true},
    {"play", "~/Music --shuffle --loop", true},
    {"play", "film.mkv --start 1m20s"},
    {"stream", "in.flac --to out.wav rate=44100", true},
    {"stream", "1.wav 2.flac --to both.flac"},
    {"record", "take.wav --from alsa:hw:1 --from alsa:hw:2 --duration 1:30", true},
    {"run", "show.toml"},
    {"serve", "--to alsa:hw:0 --to alsa:hw:1", true},
    {"alsa-config", ">> ~/.asoundrc"},
    {"calibrate", "--from alsa:hw:2 --to alsa:hw:0 --to alsa:hw:1", true},
    {"calibrate", "--to alsa:hw:0 --from alsa:hw:1 --from alsa:hw:2"},
    {"calibrate", "--from sim:mic --to sim:a --to sim:b hidden=12ms --dry-run"},
    {"negotiate", "song.flac --to alsa:hw:0"},
    {"handlers", "alsa window"},
    {"protocols", "alsa"},
    {"devices", "", true},
    {"devices", "alsa --all"},
    {"help", "play"},
    {"help", "alsa"},
    {"top", "--interval 2s"},
    {"seek", "1:30"},
    {"seek", "+10s"},
    {"rate", "1.5"},
    {"volume", "-6dB --fade 2s"},
    {"volume", "0.5 --to alsa:hw:1"},
    {"add", "--to alsa:hw:2 volume=-6dB"},
    {"remove", "alsa:hw:2"},
};

} // namespace

std::string examples_of(std::string_view command)
{
    std::string text;
    for (const Example& each : examples) {
        if (command.empty() ? each.is_common : each.command == command)
            text += fmt::format("  ssmctl {}{}{}\n", each.command, each.words.empty() ? "" : " ",
                                each.words);
    }
    return text.empty() ? fmt::format("  ssmctl {}\n", command) : text;
}

} // namespace ssmctl
