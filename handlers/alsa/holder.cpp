// SPDX-License-Identifier: MIT
#include "holder.h"

#include <fmt/format.h>
#include <glob.h>

#include <algorithm>
#include <fstream>
#include <span>

namespace ssm::alsa {
namespace {

/// What follows `key` and a colon in a file of /proc.
std::string field_of(const std::string& path, std::string_view key)
{
    std::ifstream file(path);
    for (std::string line; std::getline(file, line);) {
        if (const auto colon = line.find(':'); line.starts_with(key) && colon != line.npos)
            return line.substr(std::min(line.find_first_not_of(" \t", colon + 1), line.size()));
    }
    return {};
}

/// Argument number `place` of `hw:1,0`, or `key` of `hw:CARD=1,DEV=0`.
std::string argument_of(std::string_view address, int place, std::string_view key)
{
    for (auto at = address.find(':'); at != address.npos; at = address.find(','), --place) {
        address.remove_prefix(at + 1);
        const std::string_view word = address.substr(0, address.find(','));
        if (word.starts_with(key))
            return std::string(word.substr(key.size()));
        if (place == 0 && word.find('=') == word.npos)
            return std::string(word);
    }
    return {};
}

/// The status files of the substreams that `address` may stand for.
std::string status_pattern(std::string_view address, snd_pcm_stream_t direction)
{
    const std::string name = argument_of(address, 0, "CARD=");
    const int card = name.empty() ? -1 : snd_card_get_index(name.c_str());
    // Under other names, such as hdmi, DEV= is not the kernel's number.
    const bool is_direct = address.starts_with("hw:") || address.starts_with("plughw:");
    return fmt::format(
        "/proc/asound/card{}/pcm{}{}/sub*/status", card < 0 ? "[0-9]*" : std::to_string(card),
        is_direct ? std::to_string(std::atoi(argument_of(address, 1, "DEV=").c_str())) : "*",
        direction == SND_PCM_STREAM_PLAYBACK ? 'p' : 'c');
}

} // namespace

std::vector<Holder> find_holders(std::string_view address, snd_pcm_stream_t direction)
{
    std::vector<Holder> holders;
    glob_t found{};
    glob(status_pattern(address, direction).c_str(), 0, nullptr, &found);
    for (const char* path : std::span(found.gl_pathv, found.gl_pathc)) {
        // The kernel gives the thread that opened it.
        const int thread = std::atoi(field_of(path, "owner_pid").c_str());
        const int pid = std::atoi(field_of(fmt::format("/proc/{}/status", thread), "Tgid").c_str());
        const Holder holder{field_of(fmt::format("/proc/{}/status", pid), "Name"), pid};
        if (pid != 0 && std::count(holders.begin(), holders.end(), holder) == 0)
            holders.push_back(holder);
    }
    globfree(&found);
    return holders;
}

} // namespace ssm::alsa
