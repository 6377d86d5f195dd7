// SPDX-License-Identifier: MIT
#include "errors.h"

#include "holder.h"

#include <fmt/format.h>

#include <array>
#include <cstdarg>
#include <cstdio>

#include <unistd.h>

namespace ssm::alsa {
namespace {

thread_local std::array<char, 200> message;

void keep_first_message(const char* /*file*/, int /*line*/, const char* /*function*/, int /*error*/,
                        const char* format, va_list arguments)
{
    if (message[0] == '\0')
        std::vsnprintf(message.data(), message.size(), format, arguments);
}

/// alsa-lib takes a card whose control device it may not open for one that is not there.
bool all_cards_are_forbidden()
{
    constexpr int most_cards = 32;
    bool forbidden = false;
    for (int card = 0; card < most_cards; ++card) {
        if (eaccess(fmt::format("/dev/snd/controlC{}", card).c_str(), R_OK) == 0)
            return false;
        forbidden = forbidden || errno == EACCES;
    }
    return forbidden;
}

std::string busy_message(std::string_view address, snd_pcm_stream_t direction)
{
    std::string who;
    bool is_server = false;
    for (const Holder& holder : find_holders(address, direction)) {
        who += fmt::format("{}{} (process {})", who.empty() ? "" : " and ", holder.program,
                           holder.pid);
        is_server = is_server || holder.program == "pipewire" || holder.program == "pulseaudio";
    }
    return fmt::format("the device is busy; stop {}, {}or choose another from `ssmctl devices`",
                       who.empty() ? "the program or sound server that has it"
                                   : who + ", which has it",
                       is_server ? "go through that with alsa:default, " : "");
}

} // namespace

Quiet::Quiet() noexcept : previous_(snd_lib_error_set_local(keep_first_message))
{
    message[0] = '\0';
}

Quiet::~Quiet()
{
    snd_lib_error_set_local(previous_);
}

std::string_view Quiet::first_message() noexcept
{
    const std::string_view text = message.data();
    return text.substr(0, text.find('\n'));
}

Error open_error(int result, std::string_view address, snd_pcm_stream_t direction)
{
    const std::string_view said = Quiet::first_message();
    const std::string detail = said.empty() ? "" : fmt::format(" (ALSA: {})", said);
    const auto* kind = direction == SND_PCM_STREAM_PLAYBACK ? "playback" : "capture";
    if (said.find(" card ") != std::string_view::npos && all_cards_are_forbidden())
        result = -EACCES;
    switch (-result) {
    case EBUSY:
    case EAGAIN:
        return {ErrorCode::busy, busy_message(address, direction)};
    case EACCES:
    case EPERM:
        return {ErrorCode::permission,
                "no permission to use the device; join the audio group and log in again"};
    case ENOENT:
    case ENODEV:
    case ENXIO:
        return {ErrorCode::not_found,
                fmt::format("no such {} device{}; `ssmctl devices` lists them", kind, detail)};
    default:
        return {result == -EINVAL ? ErrorCode::invalid_argument : ErrorCode::io,
                fmt::format("cannot open it for {}: {}{}; `ssmctl devices` lists the devices", kind,
                            snd_strerror(result), detail)};
    }
}

void check(long result, std::string_view action)
{
    if (result == -ENODEV)
        throw Error(ErrorCode::io, "the device has gone; was it unplugged?");
    if (result < 0)
        throw Error::from_errno(static_cast<int>(-result), fmt::format("cannot {}", action));
}

} // namespace ssm::alsa
