// ssm-alsa-pulse on ssm-test-card, which must be cards 1, a batch one, and 2. These need --icount.
#include <algorithm>
#include <cinttypes>
#include <sstream>

#include <alsa/asoundlib.h>
#include <ssm/testing.h>

#include "support.h"

namespace {

class PeriodInterrupt : public KernelTest {
protected:
    /// Plays silence until it is closed, in periods of 10 ms.
    void play(const char* name, bool interrupts)
    {
        snd_pcm_t* pcm = nullptr;
        checked(snd_pcm_open(&pcm, name, SND_PCM_STREAM_PLAYBACK, SND_PCM_NONBLOCK));
        card.reset(pcm, snd_pcm_close);
        snd_pcm_hw_params_t* hardware = nullptr;
        snd_pcm_hw_params_alloca(&hardware);
        checked(snd_pcm_hw_params_any(pcm, hardware));
        checked(snd_pcm_hw_params_set_access(pcm, hardware, SND_PCM_ACCESS_RW_INTERLEAVED));
        checked(snd_pcm_hw_params_set_period_size(pcm, hardware, 480, 0));
        checked(snd_pcm_hw_params_set_buffer_size(pcm, hardware, 48000));
        checked(snd_pcm_hw_params_set_period_wakeup(pcm, hardware, interrupts ? 1 : 0));
        checked(snd_pcm_hw_params(pcm, hardware));

        snd_pcm_sw_params_t* software = nullptr;
        snd_pcm_sw_params_alloca(&software);
        snd_pcm_uframes_t never = 0;
        checked(snd_pcm_sw_params_current(pcm, software));
        checked(snd_pcm_sw_params_get_boundary(software, &never));
        checked(snd_pcm_sw_params_set_stop_threshold(pcm, software, never));
        checked(snd_pcm_sw_params_set_tstamp_mode(pcm, software, SND_PCM_TSTAMP_ENABLE));
        checked(snd_pcm_sw_params_set_tstamp_type(pcm, software, SND_PCM_TSTAMP_TYPE_MONOTONIC));
        checked(snd_pcm_sw_params(pcm, software));

        const std::vector<std::int64_t> silence(48000);
        checked(static_cast<int>(snd_pcm_writei(pcm, silence.data(), silence.size())));
    }

    std::int64_t alsas_stamp()
    {
        snd_pcm_status_t* status = nullptr;
        snd_pcm_status_alloca(&status);
        snd_htimestamp_t stamp{};
        checked(snd_pcm_status(card.get(), status));
        snd_pcm_status_get_htstamp(status, &stamp);
        return stamp.tv_sec * second + stamp.tv_nsec;
    }

    std::shared_ptr<snd_pcm_t> card;
};

// This is why the alsa handler goes by ALSA's stamps, on either provider.
TEST_F(PeriodInterrupt, IsStampedByAlsaNoLaterThanByThePulse)
{
    const Fd end = open_end("alsa-C1D0S0p");
    const Fd group = make_group();
    lead(end, group);
    start(end);
    play("hw:1", true);
    sleep_for(5 * millisecond);
    std::vector<std::pair<std::int64_t, std::int64_t>> stamps;
    for (int period = 0; period < 90; ++period) {
        sleep_for(10 * millisecond);
        stamps.emplace_back(alsas_stamp(), status_of(end).position.instant);
    }

    std::vector<std::int64_t> truth;
    std::istringstream heard(read_file("/proc/asound/card1/heard"));
    for (std::int64_t instant = 0, left = 0, right = 0; heard >> instant >> left >> right;)
        truth.push_back(instant);
    ASSERT_GE(truth.size(), stamps.size());
    std::int64_t alsa_worst = 0;
    std::int64_t pulse_worst = 0;
    for (const auto& [by_alsa, by_pulse] : stamps) {
        const auto late = [&](std::int64_t stamp) {
            return stamp - *std::prev(std::upper_bound(truth.begin(), truth.end(), stamp));
        };
        alsa_worst = std::max(alsa_worst, late(by_alsa));
        pulse_worst = std::max(pulse_worst, late(by_pulse));
    }
    std::printf("late by at most: ALSA %" PRId64 " ns, ssm-alsa-pulse %" PRId64 " ns\n", alsa_worst,
                pulse_worst);
    EXPECT_LE(alsa_worst, pulse_worst);
    EXPECT_LT(pulse_worst, 100 * microsecond);
}

TEST_F(PeriodInterrupt, ThatNeverComesIsWarnedOf)
{
    for (const bool interrupts : {true, false}) {
        std::vector<std::string> warnings;
        {
            ssm::Manager manager({.provider = ssm::Provider::kernel});
            const auto note = [&](const ssm::Event& event) {
                if (event.type == ssm::EventType::warning)
                    warnings.push_back(event.message);
            };
            ssm::Stream clock =
                manager.create_stream("null:", "kernel:alsa-C2D0S0p", {.on_event = note});
            clock.start();
            play("hw:2", interrupts);
            sleep_for(5 * second);
        }
        card.reset();
        ASSERT_EQ(warnings.size(), interrupts ? 0 : 1);
        EXPECT_THAT(warnings, testing::Each(testing::HasSubstr("no period interrupt")));
    }
}

} // namespace
