// SPDX-License-Identifier: MIT
// The PCM type `ssm`: how alsa-lib opens a Pcm, and calls it.
#include "pcm.h"

#include <array>
#include <functional>

namespace ssm::alsa_plugin {
namespace {

/// Inside a catch block: tells of the exception, and returns the negative errno for it.
int report_error() noexcept
{
    try {
        throw;
    } catch (const Error& error) {
        SNDERR("ssm: %s", error.what());
        switch (error.code()) {
        case ErrorCode::not_found:
            return -ECONNREFUSED;
        case ErrorCode::permission:
            return -EACCES;
        case ErrorCode::busy:
            return -EBUSY;
        case ErrorCode::timeout:
            return -ETIMEDOUT;
        case ErrorCode::no_memory:
            return -ENOMEM;
        case ErrorCode::io:
            return -ENODEV;
        default:
            return -EINVAL;
        }
    } catch (...) {
        return -ENOMEM;
    }
}

/// A callback that runs a method of Pcm.
template <auto method, typename... Args>
auto call(snd_pcm_ioplug_t* io, Args... args) noexcept
    -> std::invoke_result_t<decltype(method), Pcm&, Args...>
{
    try {
        Pcm& pcm = *static_cast<Pcm*>(io->private_data);
        const std::lock_guard lock(pcm.mutex);
        return std::invoke(method, pcm, args...);
    } catch (...) {
        return report_error();
    }
}

constexpr snd_pcm_ioplug_callback_t callbacks = [] {
    snd_pcm_ioplug_callback_t table{};
    table.start = call<&Pcm::start>;
    table.stop = call<&Pcm::stop>;
    table.pointer = call<&Pcm::pointer>;
    table.transfer = call<&Pcm::transfer>;
    table.sw_params = call<&Pcm::sw_params>;
    table.prepare = call<&Pcm::prepare>;
    table.drain = call<&Pcm::drain>;
    table.pause = call<&Pcm::pause>;
    table.poll_revents = call<&Pcm::poll_revents>;
    table.delay = call<&Pcm::delay>;
    table.hw_params = [](snd_pcm_ioplug_t* io, snd_pcm_hw_params_t*) {
        return call<&Pcm::hw_params>(io);
    };
    table.get_chmap = [](snd_pcm_ioplug_t* io) { return make_chmap(io->channels); };
    table.close = [](snd_pcm_ioplug_t* io) {
        delete static_cast<Pcm*>(io->private_data);
        return 0;
    };
    return table;
}();

int constrain(snd_pcm_ioplug_t* io, const std::vector<unsigned>& formats) noexcept
{
    struct Range {
        int parameter;
        unsigned min;
        unsigned max;
    };
    constexpr unsigned longest_buffer = 2 << 20;
    constexpr std::array<Range, 5> ranges{{
        {SND_PCM_IOPLUG_HW_CHANNELS, 1, 64},
        {SND_PCM_IOPLUG_HW_RATE, ServeClient::min_rate, ServeClient::max_rate},
        {SND_PCM_IOPLUG_HW_PERIOD_BYTES, 64, longest_buffer / 2},
        {SND_PCM_IOPLUG_HW_BUFFER_BYTES, 256, longest_buffer},
        {SND_PCM_IOPLUG_HW_PERIODS, 2, 1024},
    }};
    constexpr std::array<unsigned, 4> accesses{
        SND_PCM_ACCESS_RW_INTERLEAVED, SND_PCM_ACCESS_RW_NONINTERLEAVED,
        SND_PCM_ACCESS_MMAP_INTERLEAVED, SND_PCM_ACCESS_MMAP_NONINTERLEAVED};

    int result = std::min(snd_pcm_ioplug_set_param_list(io, SND_PCM_IOPLUG_HW_ACCESS,
                                                        accesses.size(), accesses.data()),
                          snd_pcm_ioplug_set_param_list(io, SND_PCM_IOPLUG_HW_FORMAT,
                                                        formats.size(), formats.data()));
    for (const auto& [parameter, min, max] : ranges)
        result = std::min(result, snd_pcm_ioplug_set_param_minmax(io, parameter, min, max));
    return result;
}

std::unique_ptr<Pcm> connect_as(snd_config_t* definition)
{
    const char* server = "default";
    const char* user = "";
    snd_config_iterator_t place = nullptr;
    snd_config_iterator_t next = nullptr;
    snd_config_for_each(place, next, definition)
    {
        snd_config_t* const entry = snd_config_iterator_entry(place);
        const char* id = "";
        snd_config_get_id(entry, &id);
        const std::string key = id;
        if (key == "type" || key == "comment" || key == "hint")
            continue;
        if ((key != "name" && key != "user") ||
            snd_config_get_string(entry, key == "name" ? &server : &user) < 0) {
            throw Error(ErrorCode::invalid_argument,
                        "'" + key + "' is wrong; its fields are name and user, both strings");
        }
    }
    return std::make_unique<Pcm>(server, user);
}

int open_pcm(snd_pcm_t** opened, const char* name, snd_config_t* definition,
             snd_pcm_stream_t stream, int mode)
{
    if (stream != SND_PCM_STREAM_PLAYBACK)
        throw Error(ErrorCode::unsupported, "it plays, and cannot record");
    const std::vector<unsigned> formats = Pcm::formats();
    std::unique_ptr<Pcm> pcm = connect_as(definition);
    snd_pcm_ioplug_t& io = pcm->io;
    io.version = SND_PCM_IOPLUG_VERSION;
    io.name = "ssm";
    io.flags = SND_PCM_IOPLUG_FLAG_MONOTONIC | SND_PCM_IOPLUG_FLAG_BOUNDARY_WA;
    io.poll_fd = pcm->poll_fd();
    io.poll_events = POLLIN;
    io.callback = &callbacks;
    if (const int result = snd_pcm_ioplug_create(&io, name, stream, mode); result < 0)
        return result;
    io.private_data = pcm.release();
    // alsa-lib sets this only in snd_pcm_nonblock().
    io.nonblock = mode & SND_PCM_NONBLOCK;
    if (const int result = constrain(&io, formats); result < 0) {
        snd_pcm_ioplug_delete(&io);
        return result;
    }
    *opened = io.pcm;
    return 0;
}

} // namespace
} // namespace ssm::alsa_plugin

#pragma GCC visibility push(default)
extern "C" {

// NOLINTBEGIN: alsa-lib chooses these names.
SND_PCM_PLUGIN_DEFINE_FUNC(ssm)
{
    static_cast<void>(root);
    try {
        return ssm::alsa_plugin::open_pcm(pcmp, name, conf, stream, mode);
    } catch (...) {
        return ssm::alsa_plugin::report_error();
    }
}

SND_PCM_PLUGIN_SYMBOL(ssm)
// NOLINTEND
}
#pragma GCC visibility pop
