// SPDX-License-Identifier: MIT
// The ALSA device, through alsa-lib. It runs in real time, so only what is played is judged.
#include "served.h"

#include <alsa/asoundlib.h>
#include <fmt/format.h>

#include <fstream>

namespace ssm::test {
namespace {

class Pcm : public Served {
protected:
    static constexpr snd_pcm_sframes_t buffer = 9600;

    Pcm() : Served(nullptr) {}
    ~Pcm() override
    {
        if (pcm != nullptr)
            snd_pcm_close(pcm);
    }

    int connect(int mode = 0, snd_pcm_stream_t direction = SND_PCM_STREAM_PLAYBACK)
    {
        std::string text;
        std::getline(std::ifstream(ALSA_DEFINITION), text, '\0');
        text += fmt::format("pcm_type.ssm.lib \"{}\"", ALSA_PLUGIN);
        snd_config_t* config = nullptr;
        EXPECT_EQ(snd_config_load_string(&config, text.c_str(), 0), 0);
        const int result =
            snd_pcm_open_lconf(&pcm, ("ssm:" + name).c_str(), direction, mode, config);
        snd_config_delete(config);
        return result;
    }

    /// With a buffer of 200 ms, that starts when it is full.
    void open(int mode = 0, snd_pcm_access_t access = SND_PCM_ACCESS_RW_INTERLEAVED,
              snd_pcm_format_t format = SND_PCM_FORMAT_S32, unsigned channels = 1,
              const char* mixed_channels = "1")
    {
        serve({}, {{"channels", mixed_channels}});
        ASSERT_EQ(connect(mode), 0);
        ASSERT_EQ(snd_pcm_set_params(pcm, format, access, channels, 48000, 0, 200'000), 0);
        ASSERT_EQ(snd_pcm_avail(pcm), buffer);
    }

    /// Goes on after an underrun, which a stall of the machine can cause.
    void write(const Samples& samples)
    {
        for (std::size_t done = 0; done < samples.size();) {
            const auto count = snd_pcm_writei(pcm, &samples[done], samples.size() - done);
            ASSERT_EQ(count < 0 ? snd_pcm_recover(pcm, static_cast<int>(count), 1) : 0, 0);
            done += std::max<snd_pcm_sframes_t>(count, 0);
        }
    }

    /// What a poll of up to `milliseconds` comes to.
    unsigned short poll_for(int milliseconds)
    {
        pollfd one{};
        EXPECT_EQ(snd_pcm_poll_descriptors(pcm, &one, 1), 1);
        unsigned short events = 0;
        while (events == 0 && poll(&one, 1, milliseconds) == 1)
            snd_pcm_poll_descriptors_revents(pcm, &one, 1, &events);
        return events;
    }

    /// The stream is then started only by hand, and never has an underrun.
    void start_by_hand()
    {
        snd_pcm_sw_params_t* params = nullptr;
        snd_pcm_sw_params_alloca(&params);
        snd_pcm_uframes_t never = 0;
        snd_pcm_sw_params_current(pcm, params);
        snd_pcm_sw_params_get_boundary(params, &never);
        snd_pcm_sw_params_set_start_threshold(pcm, params, never);
        snd_pcm_sw_params_set_stop_threshold(pcm, params, never);
        ASSERT_EQ(snd_pcm_sw_params(pcm, params), 0);
    }

    void expect_sound(const Samples& expected)
    {
        EXPECT_TRUE(eventually([&] { return sound().size() >= expected.size(); }));
        EXPECT_EQ(sound(), expected);
    }

    snd_pcm_t* pcm = nullptr;
};

TEST_F(Pcm, ADrainStartsAPreparedStreamAndPlaysAll)
{
    open();
    start_by_hand();
    write(counting(1000));
    EXPECT_EQ(snd_pcm_state(pcm), SND_PCM_STATE_PREPARED);
    EXPECT_EQ(snd_pcm_drain(pcm), 0);
    EXPECT_EQ(snd_pcm_state(pcm), SND_PCM_STATE_SETUP);
    EXPECT_EQ(snd_pcm_prepare(pcm), 0);
    write(counting(buffer, 1001));
    EXPECT_EQ(snd_pcm_drain(pcm), 0);
    expect_sound(counting(1000 + buffer));
}

TEST_F(Pcm, PollFollowsTheRoomAndTheEndOfADrain)
{
    open(SND_PCM_NONBLOCK);
    start_by_hand();
    EXPECT_EQ(poll_for(0), POLLOUT);
    write(counting(buffer));
    EXPECT_EQ(poll_for(50), 0);
    EXPECT_EQ(snd_pcm_avail(pcm), 0);
    EXPECT_EQ(snd_pcm_start(pcm), 0);
    EXPECT_EQ(poll_for(30'000), POLLOUT);
    EXPECT_GE(snd_pcm_avail(pcm), buffer / 4);

    // While the server stands still, a drain cannot end.
    streams[0].stop();
    write(counting(1, buffer + 1));
    EXPECT_EQ(snd_pcm_drain(pcm), -EAGAIN);
    EXPECT_EQ(poll_for(50), 0);
    EXPECT_EQ(snd_pcm_state(pcm), SND_PCM_STATE_DRAINING);
    streams[0].start();
    EXPECT_EQ(poll_for(30'000), POLLOUT);
    EXPECT_EQ(snd_pcm_state(pcm), SND_PCM_STATE_SETUP);
    EXPECT_TRUE(eventually([&] { return !sound().empty() && sound().back() == buffer + 1; }));
}

TEST_F(Pcm, APauseHoldsTheDelayAndLosesNothing)
{
    open();
    start_by_hand();
    write(counting(buffer));
    EXPECT_EQ(snd_pcm_start(pcm), 0);
    EXPECT_EQ(snd_pcm_pause(pcm, 1), 0);
    snd_pcm_sframes_t before = 0;
    snd_pcm_sframes_t after = 0;
    EXPECT_EQ(snd_pcm_delay(pcm, &before), 0);
    std::this_thread::sleep_for(100ms);
    EXPECT_EQ(snd_pcm_delay(pcm, &after), 0);
    EXPECT_EQ(after, before);
    EXPECT_TRUE(eventually([&] { return tell("programs").find("stopped") != std::string::npos; }));
    EXPECT_EQ(snd_pcm_pause(pcm, 0), 0);
    write(counting(buffer, buffer + 1));
    EXPECT_EQ(snd_pcm_drain(pcm), 0);
    expect_sound(counting(2 * buffer));
}

TEST_F(Pcm, WhatIsDroppedResetOrRewoundIsNotPlayed)
{
    open();
    start_by_hand();
    write(Samples(500, -1));
    EXPECT_EQ(snd_pcm_drop(pcm), 0);
    EXPECT_EQ(snd_pcm_prepare(pcm), 0);
    write(Samples(500, -2));
    EXPECT_EQ(snd_pcm_reset(pcm), 0);
    write(counting(1000));
    write(Samples(500, -3));
    EXPECT_EQ(snd_pcm_rewind(pcm, 500), 500);
    write(counting(100, 1001));
    write(Samples(500, -4));
    EXPECT_EQ(snd_pcm_rewind(pcm, 500), 500);
    EXPECT_EQ(snd_pcm_start(pcm), 0);
    expect_sound(counting(1100));

    EXPECT_TRUE(eventually([&] { return snd_pcm_avail(pcm) == buffer; }));
    EXPECT_EQ(snd_pcm_reset(pcm), 0);
    write(counting(100, 1101));
    expect_sound(counting(1200));
}

TEST_F(Pcm, AnUnderrunIsReportedOnceAllIsHeard)
{
    open();
    write(counting(buffer));
    EXPECT_TRUE(eventually([&] { return snd_pcm_avail(pcm) == -EPIPE; }));
    EXPECT_EQ(snd_pcm_state(pcm), SND_PCM_STATE_XRUN);
    EXPECT_EQ(poll_for(0), POLLOUT | POLLERR);
    write(counting(100, buffer + 1));
    EXPECT_EQ(snd_pcm_drain(pcm), 0);
    expect_sound(counting(buffer + 100));
}

TEST_F(Pcm, MappedPlanesAreInterleaved)
{
    open(0, SND_PCM_ACCESS_MMAP_NONINTERLEAVED, SND_PCM_FORMAT_S32, 2, "2");
    start_by_hand();
    // Past the end of the buffer, so that it wraps.
    for (std::int32_t next = 1; next < 4 * buffer;) {
        if (snd_pcm_avail(pcm) < buffer / 2 && snd_pcm_state(pcm) == SND_PCM_STATE_PREPARED)
            snd_pcm_start(pcm);
        ASSERT_EQ(snd_pcm_wait(pcm, 30'000), 1);
        const snd_pcm_channel_area_t* planes = nullptr;
        snd_pcm_uframes_t offset = 0;
        snd_pcm_uframes_t frames =
            std::min<snd_pcm_sframes_t>({snd_pcm_avail(pcm), 1100, 2 * buffer - next / 2});
        ASSERT_EQ(snd_pcm_mmap_begin(pcm, &planes, &offset, &frames), 0);
        for (std::size_t i = 0; i < 2 * frames; ++i)
            static_cast<std::int32_t*>(planes[i % 2].addr)[offset + i / 2] = next++;
        ASSERT_EQ(snd_pcm_mmap_commit(pcm, offset, frames), frames);
    }
    EXPECT_EQ(snd_pcm_drain(pcm), 0);
    expect_sound(counting(4 * buffer));
}

TEST_F(Pcm, ForeignSamplesAreConvertedAndMonoGoesToBothSides)
{
    open(0, SND_PCM_ACCESS_RW_INTERLEAVED, SND_PCM_FORMAT_S16_BE, 1, "2");
    const std::array<std::uint8_t, 4> samples{0x01, 0x02, 0x03, 0x04};
    EXPECT_EQ(snd_pcm_writei(pcm, samples.data(), 2), 2);
    EXPECT_EQ(snd_pcm_drain(pcm), 0);
    expect_sound({0x01020000, 0x01020000, 0x03040000, 0x03040000});
}

TEST_F(Pcm, SurroundSoundIsFoldedDownInAlsasOrder)
{
    open(0, SND_PCM_ACCESS_RW_INTERLEAVED, SND_PCM_FORMAT_FLOAT, 6, "2");
    snd_pcm_chmap_t* const map = snd_pcm_get_chmap(pcm);
    ASSERT_NE(map, nullptr);
    EXPECT_EQ(map->pos[4], SND_CHMAP_FC);
    std::free(map);
    const std::array<float, 12> centre_then_rear_left{0, 0, 0, 0, 0.5F, 0, 0, 0, 0.5F, 0, 0, 0};
    EXPECT_EQ(snd_pcm_writei(pcm, centre_then_rear_left.data(), 2), 2);
    EXPECT_EQ(snd_pcm_drain(pcm), 0);
    ASSERT_TRUE(eventually([&] { return sound().size() == 3; }));
    EXPECT_EQ(sound()[0], sound()[1]);
    EXPECT_GT(sound()[0], 1 << 27);
}

TEST_F(Pcm, WithoutAServerEveryCallFails)
{
    EXPECT_EQ(connect(), -ECONNREFUSED);
    EXPECT_EQ(connect(0, SND_PCM_STREAM_CAPTURE), -EINVAL);
    open();
    streams[0].stop();
    const Samples samples = counting(buffer);
    write(samples);
    const std::jthread closer([&] {
        std::this_thread::sleep_for(20ms);
        streams[0].close();
    });
    EXPECT_EQ(snd_pcm_writei(pcm, samples.data(), buffer), -ENODEV);
    EXPECT_EQ(snd_pcm_state(pcm), SND_PCM_STATE_DISCONNECTED);
    EXPECT_EQ(poll_for(0), POLLOUT | POLLERR);
    EXPECT_LT(snd_pcm_drain(pcm), 0);
    EXPECT_LT(snd_pcm_avail(pcm), 0);
    EXPECT_EQ(snd_pcm_prepare(pcm), -ENODEV);
}

} // namespace
} // namespace ssm::test
