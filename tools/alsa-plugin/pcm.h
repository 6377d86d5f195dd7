// SPDX-License-Identifier: MIT
#pragma once

#include "channels.h"

#include <ssm/descriptor.h>
#include <ssm/serve.h>

#include <alsa/pcm_external.h>

#include <mutex>

namespace ssm::alsa_plugin {

/// An open PCM: alsa-lib's states and pointers on top of a ServeClient.
///
/// The hardware pointer is how far the server has taken frames, which is ahead of what is heard.
/// It stays short of the last frame until that has been heard, because alsa-lib and its programs
/// take an empty buffer for the end of the sound.
///
/// The methods are the callbacks of an I/O plugin, and are called with `mutex`. They throw Error.
class Pcm {
public:
    Pcm(std::string_view server, std::string_view user);

    /// The sample formats that hw_params() takes.
    static std::vector<unsigned> formats();

    /// Readable when the program has something to do, and seldom otherwise.
    [[nodiscard]] int poll_fd() const noexcept { return epoll_.get(); }

    int hw_params();
    int sw_params(snd_pcm_sw_params_t* params);
    int prepare();
    int start();
    int stop();
    int pause(int enable);
    int drain();
    snd_pcm_sframes_t pointer();
    snd_pcm_sframes_t transfer(const snd_pcm_channel_area_t* areas, snd_pcm_uframes_t offset,
                               snd_pcm_uframes_t size);
    int delay(snd_pcm_sframes_t* frames);
    int poll_revents(pollfd* fds, unsigned count, unsigned short* revents);

    snd_pcm_ioplug_t io{};
    /// alsa-lib drops its own lock around some callbacks.
    std::mutex mutex;

private:
    /// alsa-lib's own state changes only after a callback has returned.
    enum class Phase { stopped, prepared, running, paused, draining, underrun, disconnected };

    void enter(Phase phase);
    void empty();
    /// Takes up what the program and the server have done.
    void catch_up();
    void follow_program();
    void hear_server();
    void refresh();
    [[nodiscard]] bool is_ready() const noexcept;
    /// Makes poll_fd() readable now, or when that may next be right.
    void arm();
    void set_timer(TimePoint instant) noexcept;

    ServeClient client_;
    UniqueFd timer_;
    UniqueFd epoll_;
    std::optional<ChannelAdapter> adapter_;
    std::vector<std::byte> interleaved_;
    std::int64_t boundary_ = INT64_MAX;
    std::int64_t avail_min_ = 1;
    bool stops_when_empty_ = true;

    Phase phase_ = Phase::stopped;
    /// Frames since the buffer was last emptied.
    std::int64_t written_ = 0;
    std::int64_t played_ = 0;
    /// What alsa-lib was last told of `played_`.
    std::int64_t reported_ = 0;
    ServeClient::Status status_;
    /// What is added to `written_` for the delay, which stands still in a pause.
    std::int64_t paused_delay_ = 0;

    TimePoint now_{};
    TimePoint heard_server_at_{};
    TimePoint timer_at_ = TimePoint::max();
};

} // namespace ssm::alsa_plugin
