// SPDX-License-Identifier: MIT
#include "test_card.h"

#include <alsa/pcm_external.h>
#include <fmt/format.h>

#include <array>
#include <cstring>
#include <fstream>
#include <utility>

namespace ssm::test {
namespace {

TestCards* installed = nullptr;

/// A card that is open.
struct Dma {
    TestCard& card;
    const Timebase& time;
    snd_pcm_ioplug_t io{};
    bool running = false;
    std::int64_t position = 0;
    std::size_t captured = 0; ///< Bytes of the tape.
    snd_pcm_uframes_t stop_threshold = 0;

    [[nodiscard]] bool playback() const { return io.stream == SND_PCM_STREAM_PLAYBACK; }

    /// Written and not played, or captured and not read.
    [[nodiscard]] std::int64_t queued() const
    {
        const std::int64_t ahead = static_cast<std::int64_t>(io.appl_ptr) - position;
        return playback() ? ahead : -ahead;
    }

    [[nodiscard]] snd_pcm_uframes_t available() const
    {
        return playback() ? io.buffer_size - queued() : queued();
    }

    void move_frame()
    {
        const std::size_t size = snd_pcm_format_physical_width(io.format) / 8;
        const snd_pcm_channel_area_t* areas = snd_pcm_ioplug_mmap_areas(&io);
        for (const auto* area = areas; area != areas + io.channels; ++area) {
            auto* sample = static_cast<std::byte*>(area->addr) +
                           (area->first + position % io.buffer_size * area->step) / 8;
            if (playback()) {
                card.tape.insert(card.tape.end(), sample, sample + size);
            } else if (captured + size <= card.tape.size()) {
                std::memcpy(sample, &card.tape[captured], size);
                captured += size;
            } else {
                std::memset(sample, 0, size);
            }
        }
        ++position;
    }

    void halt(snd_pcm_state_t state)
    {
        running = false;
        snd_pcm_ioplug_set_state(&io, state);
    }

    void catch_up()
    {
        if (card.unplugged)
            return halt(SND_PCM_STATE_DISCONNECTED);
        if (!running)
            return;
        const auto elapsed = static_cast<double>((time.now() - card.starts.back()).count());
        const auto due = static_cast<std::int64_t>(elapsed * io.rate * (1 + card.ppm / 1e6) / 1e9);
        while (position < due && available() < stop_threshold)
            move_frame();
        if (available() >= stop_threshold)
            halt(SND_PCM_STATE_XRUN);
        else if (std::exchange(card.suspend, false))
            halt(SND_PCM_STATE_SUSPENDED);
    }
};

Dma& dma_of(snd_pcm_ioplug_t* io)
{
    return *static_cast<Dma*>(io->private_data);
}

snd_pcm_ioplug_callback_t make_callbacks()
{
    snd_pcm_ioplug_callback_t on{};
    on.hw_params = [](snd_pcm_ioplug_t* io, snd_pcm_hw_params_t*) {
        TestCard& card = dma_of(io).card;
        card.access = io->access;
        card.period = io->period_size;
        return card.mmap_fails && io->access == SND_PCM_ACCESS_MMAP_INTERLEAVED ? -ENXIO : 0;
    };
    on.sw_params = [](snd_pcm_ioplug_t* io, snd_pcm_sw_params_t* params) {
        return snd_pcm_sw_params_get_stop_threshold(params, &dma_of(io).stop_threshold);
    };
    on.prepare = [](snd_pcm_ioplug_t* io) {
        Dma& dma = dma_of(io);
        dma.position = 0;
        if (dma.card.unplugged)
            return -ENODEV;
        return dma.running ? -EBUSY : 0;
    };
    on.start = [](snd_pcm_ioplug_t* io) {
        Dma& dma = dma_of(io);
        // As the kernel does.
        if (dma.playback() && dma.queued() == 0)
            return -EPIPE;
        dma.running = true;
        dma.card.starts.push_back(dma.time.now());
        return 0;
    };
    on.stop = [](snd_pcm_ioplug_t* io) {
        dma_of(io).catch_up();
        dma_of(io).running = false;
        return 0;
    };
    on.pointer = [](snd_pcm_ioplug_t* io) -> snd_pcm_sframes_t {
        dma_of(io).catch_up();
        return dma_of(io).position;
    };
    on.delay = [](snd_pcm_ioplug_t* io, snd_pcm_sframes_t* delay) {
        const Dma& dma = dma_of(io);
        *delay = dma.queued() + dma.card.latency + dma.card.delay_error;
        return -dma.card.delay_errno;
    };
    on.query_chmaps = [](snd_pcm_ioplug_t* io) {
        const auto& names = dma_of(io).card.channel_maps;
        auto** maps = static_cast<snd_pcm_chmap_query_t**>(calloc(names.size() + 1, sizeof(void*)));
        for (std::size_t i = 0; i < names.size(); ++i) {
            snd_pcm_chmap_t* const map = snd_pcm_chmap_parse_string(names[i].c_str());
            const std::size_t size = (map->channels + 1) * sizeof(unsigned);
            maps[i] = static_cast<snd_pcm_chmap_query_t*>(calloc(1, sizeof(**maps) + size));
            maps[i]->type = SND_CHMAP_TYPE_VAR;
            std::memcpy(static_cast<void*>(&maps[i]->map), map, size);
            free(map);
        }
        return maps;
    };
    on.get_chmap = [](snd_pcm_ioplug_t* io) {
        const std::string& name = dma_of(io).card.channel_map;
        return name.empty() ? nullptr : snd_pcm_chmap_parse_string(name.c_str());
    };
    on.set_chmap = [](snd_pcm_ioplug_t* io, const snd_pcm_chmap_t* map) {
        if (dma_of(io).card.map_is_read_only)
            return -EPERM;
        std::array<char, 200> name{};
        snd_pcm_chmap_print(map, name.size(), name.data());
        dma_of(io).card.channel_map = name.data();
        return 0;
    };
    on.close = [](snd_pcm_ioplug_t* io) {
        delete &dma_of(io);
        return 0;
    };
    return on;
}

int open_card(snd_pcm_t** pcm, TestCard& card, const char* name, snd_pcm_stream_t stream, int mode)
{
    static const snd_pcm_ioplug_callback_t callbacks = make_callbacks();
    card.non_blocking = (mode & SND_PCM_NONBLOCK) != 0;
    if (card.open_errno != 0) {
        SNDERR("it will not open");
        return -card.open_errno;
    }

    auto dma = std::make_unique<Dma>(Dma{card, *installed->time});
    snd_pcm_ioplug_t* io = &dma->io;
    io->version = SND_PCM_IOPLUG_VERSION;
    io->name = "test card";
    io->flags = SND_PCM_IOPLUG_FLAG_BOUNDARY_WA;
    io->poll_fd = -1;
    io->mmap_rw = 1;
    io->callback = &callbacks;
    if (const int result = snd_pcm_ioplug_create(io, name, stream, mode); result < 0)
        return result;
    io->private_data = dma.release();

    const auto offer = [&](int parameter, const std::vector<unsigned>& values) {
        snd_pcm_ioplug_set_param_list(io, parameter, values.size(), values.data());
    };
    offer(SND_PCM_IOPLUG_HW_ACCESS, card.accesses);
    offer(SND_PCM_IOPLUG_HW_FORMAT, card.formats);
    offer(SND_PCM_IOPLUG_HW_RATE, card.rates);
    offer(SND_PCM_IOPLUG_HW_CHANNELS, card.channels);
    snd_pcm_ioplug_set_param_minmax(io, SND_PCM_IOPLUG_HW_PERIOD_BYTES, 32, card.most_bytes / 2);
    snd_pcm_ioplug_set_param_minmax(io, SND_PCM_IOPLUG_HW_PERIODS, 2, card.most_periods);
    snd_pcm_ioplug_set_param_minmax(io, SND_PCM_IOPLUG_HW_BUFFER_BYTES, 64, card.most_bytes);
    *pcm = io->pcm;
    return 0;
}

} // namespace

TestCards::TestCards(std::shared_ptr<const Timebase> timebase) : time(std::move(timebase))
{
    installed = this;
    setenv("ALSA_CONFIG_PATH", (scratch_ / "asound.conf").c_str(), 1);
    configure(fmt::format("pcm_type.ssm_test.lib \"{}\"", LIBRARY));
}

TestCards::~TestCards()
{
    snd_config_update_free_global();
    unsetenv("ALSA_CONFIG_PATH");
    installed = nullptr;
}

TestCard& TestCards::add(const std::string& name, TestCard card)
{
    configure(fmt::format("pcm.{0} {{ type ssm_test card {0} }}", name));
    return cards[name] = std::move(card);
}

void TestCards::configure(const std::string& text)
{
    std::ofstream(scratch_ / "asound.conf", std::ios::app) << text << '\n';
    snd_config_update_free_global();
}

} // namespace ssm::test

#pragma GCC visibility push(default)
extern "C" {

int SND_PCM_PLUGIN_ENTRY(ssm_test)(snd_pcm_t** pcm, const char* name, snd_config_t* /*root*/,
                                   snd_config_t* config, snd_pcm_stream_t stream, int mode)
{
    snd_config_t* node = nullptr;
    const char* card = nullptr;
    if (snd_config_search(config, "card", &node) < 0 || snd_config_get_string(node, &card) < 0)
        return -EINVAL;
    return ssm::test::open_card(pcm, ssm::test::installed->cards.at(card), name, stream, mode);
}

SND_PCM_PLUGIN_SYMBOL(ssm_test)
}
#pragma GCC visibility pop
