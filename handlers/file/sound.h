// SPDX-License-Identifier: MIT
// What the decoder and the encoder share of libsndfile.
#pragma once

#include <sndfile.h>

#include <memory>
#include <mutex>
#include <string>

namespace ssm::file {

/// libsndfile's functions. Loading it and its seven codec libraries takes longer than copying a
/// short WAV file, which needs none of them, so it is loaded when it is first used.
struct Sndfile {
    decltype(&sf_open_virtual) open_virtual;
    decltype(&sf_close) close;
    decltype(&sf_command) command;
    decltype(&sf_set_string) set_string;
    decltype(&sf_set_chunk) set_chunk;
    decltype(&sf_error) error;
    decltype(&sf_error_number) error_number;
    decltype(&sf_strerror) strerror;
    decltype(&sf_seek) seek;
    decltype(&sf_readf_short) readf_short;
    decltype(&sf_readf_int) readf_int;
    decltype(&sf_readf_float) readf_float;
    decltype(&sf_readf_double) readf_double;
    decltype(&sf_write_short) write_short;
    decltype(&sf_write_int) write_int;
    decltype(&sf_write_float) write_float;
    decltype(&sf_write_double) write_double;
};

/// Any thread. Throws unsupported if it is not installed.
const Sndfile& sndfile();

struct CloseSound {
    void operator()(SNDFILE* sound) const noexcept { sndfile().close(sound); }
};
using Sound = std::unique_ptr<SNDFILE, CloseSound>;

/// libsndfile's message, made fit for the middle of a line.
inline std::string sound_error(SNDFILE* sound)
{
    std::string text = sndfile().strerror(sound);
    if (text.starts_with("Error : "))
        text.erase(0, 8);
    return text.substr(0, text.find_last_not_of(". ", text.find('\n') - 1) + 1);
}

/// Null on failure, with the reason in `error`.
inline Sound open_sound(SF_VIRTUAL_IO io, int mode, SF_INFO& info, void* user, std::string& error)
{
    // Every open resets the global in which libsndfile reports the failure of one.
    static std::mutex mutex;
    const std::scoped_lock lock(mutex);
    Sound sound(sndfile().open_virtual(&io, mode, &info, user));
    if (!sound)
        error = sound_error(nullptr);
    return sound;
}

} // namespace ssm::file
