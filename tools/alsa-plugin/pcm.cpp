// SPDX-License-Identifier: MIT
#include "pcm.h"

#include <sys/epoll.h>
#include <sys/timerfd.h>

#include <array>
#include <bit>
#include <utility>

namespace ssm::alsa_plugin {
namespace {

using namespace std::chrono_literals;

constexpr std::array<std::pair<snd_pcm_format_t, SampleFormat>, 7> encodings{{
    {SND_PCM_FORMAT_U8, SampleFormat::u8},
    {SND_PCM_FORMAT_S16, SampleFormat::s16},
    {std::endian::native == std::endian::little ? SND_PCM_FORMAT_S24_3LE : SND_PCM_FORMAT_S24_3BE,
     SampleFormat::s24},
    {SND_PCM_FORMAT_S24, SampleFormat::s24_32},
    {SND_PCM_FORMAT_S32, SampleFormat::s32},
    {SND_PCM_FORMAT_FLOAT, SampleFormat::f32},
    {SND_PCM_FORMAT_FLOAT64, SampleFormat::f64},
}};

/// An instant that is always past. 0 would disarm a timer.
constexpr TimePoint at_once{1ns};

/// How soon a program that never polls learns that the server has gone.
constexpr Duration hearing_interval = 100ms;

} // namespace

Pcm::Pcm(std::string_view server, std::string_view user)
    : client_(server, user),
      timer_(checked(timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC | TFD_NONBLOCK), "a timer")),
      epoll_(checked(epoll_create1(EPOLL_CLOEXEC), "epoll"))
{
    // Many programs expect one descriptor.
    for (const int fd : {timer_.get(), client_.fd()}) {
        epoll_event event{.events = EPOLLIN, .data = {}};
        checked(epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, fd, &event), "epoll");
    }
}

std::vector<unsigned> Pcm::formats()
{
    std::vector<unsigned> all;
    all.reserve(encodings.size());
    for (const auto& encoding : encodings)
        all.push_back(encoding.first);
    return all;
}

int Pcm::hw_params()
{
    const auto* const encoding =
        std::ranges::find_if(encodings, [&](const auto& each) { return each.first == io.format; });
    if (encoding == encodings.end())
        return -EINVAL;
    adapter_.reset();
    ChannelAdapter adapter(encoding->second, io.channels, client_.mix_format());
    client_.open(adapter.samples(), io.rate, io.buffer_size);
    interleaved_.resize(ChannelAdapter::block * io.channels * sample_size(encoding->second));
    adapter_ = std::move(adapter);
    return stop();
}

int Pcm::sw_params(snd_pcm_sw_params_t* params)
{
    snd_pcm_uframes_t value = 0;
    snd_pcm_sw_params_get_boundary(params, &value);
    boundary_ = static_cast<std::int64_t>(value);
    snd_pcm_sw_params_get_avail_min(params, &value);
    avail_min_ = static_cast<std::int64_t>(std::min(value, io.buffer_size));
    snd_pcm_sw_params_get_stop_threshold(params, &value);
    stops_when_empty_ = value <= io.buffer_size;
    arm();
    return 0;
}

void Pcm::enter(Phase phase)
{
    using Flow = ServeClient::Flow;
    if (phase_ != Phase::disconnected)
        phase_ = phase;
    if (adapter_) {
        client_.set_flow(phase == Phase::running    ? Flow::running
                         : phase == Phase::draining ? Flow::draining
                                                    : Flow::stopped);
    }
}

void Pcm::empty()
{
    if (adapter_)
        client_.drop();
    written_ = played_ = reported_ = 0;
    status_ = {};
}

int Pcm::prepare()
{
    hear_server();
    if (phase_ == Phase::disconnected) {
        snd_pcm_ioplug_set_state(&io, SND_PCM_STATE_DISCONNECTED);
        return -ENODEV;
    }
    empty();
    enter(Phase::prepared);
    arm();
    return 0;
}

int Pcm::start()
{
    catch_up();
    enter(Phase::running);
    arm();
    return phase_ == Phase::disconnected ? -ENODEV : 0;
}

// The pointers stay as they are until prepare(), since alsa-lib's do.
int Pcm::stop()
{
    enter(Phase::stopped);
    arm();
    return 0;
}

int Pcm::pause(int enable)
{
    catch_up();
    if (phase_ == Phase::underrun || phase_ == Phase::disconnected)
        return phase_ == Phase::underrun ? -EPIPE : -ENODEV;
    paused_delay_ = time_to_frames(status_.delay, io.rate) - written_;
    enter(enable != 0 ? Phase::paused : Phase::running);
    arm();
    return 0;
}

// alsa-lib leaves it to this to start a prepared stream, and stops the stream if this returns 0.
int Pcm::drain()
{
    enter(Phase::draining);
    for (hear_server();; hear_server()) {
        catch_up();
        arm();
        if (phase_ == Phase::disconnected)
            return -ENODEV;
        if (phase_ != Phase::draining || is_ready())
            return 0;
        // A signal handler sets this too, through snd_pcm_abort().
        if (io.nonblock != 0)
            return -EAGAIN;
        pollfd wanted{.fd = poll_fd(), .events = POLLIN, .revents = 0};
        mutex.unlock();
        poll(&wanted, 1, -1);
        mutex.lock();
    }
}

snd_pcm_sframes_t Pcm::pointer()
{
    // alsa-lib takes any error here for an underrun. That is the only way to reach a program which
    // looks at nothing but the room that it has; its recovery then fails with the true cause.
    if (io.state == SND_PCM_STATE_DISCONNECTED)
        return -ENODEV;
    catch_up();
    arm();
    if (phase_ == Phase::underrun)
        return -EPIPE;
    reported_ = played_;
    return reported_ % boundary_;
}

snd_pcm_sframes_t Pcm::transfer(const snd_pcm_channel_area_t* areas, snd_pcm_uframes_t offset,
                                snd_pcm_uframes_t size)
{
    if (!adapter_ || phase_ == Phase::disconnected)
        return -ENODEV;
    follow_program();
    const auto bits = static_cast<unsigned>(snd_pcm_format_physical_width(io.format));
    std::array<snd_pcm_channel_area_t, max_channels> into; // NOLINT: filled before it is read
    for (unsigned channel = 0; channel < io.channels; ++channel)
        into[channel] = {interleaved_.data(), channel * bits, io.channels * bits};

    for (snd_pcm_uframes_t done = 0; done < size;) {
        const auto count = std::min<snd_pcm_uframes_t>(size - done, ChannelAdapter::block);
        snd_pcm_areas_copy(into.data(), 0, areas, offset + done, io.channels, count, io.format);
        client_.write(written_,
                      adapter_->adapt({interleaved_.data(), count * io.channels * bits / 8}));
        written_ += static_cast<std::int64_t>(count);
        done += count;
    }
    refresh();
    arm();
    return static_cast<snd_pcm_sframes_t>(size);
}

int Pcm::delay(snd_pcm_sframes_t* frames)
{
    catch_up();
    arm();
    if (phase_ == Phase::underrun || phase_ == Phase::disconnected)
        return phase_ == Phase::underrun ? -EPIPE : -ENODEV;
    *frames = phase_ == Phase::stopped  ? 0
              : phase_ == Phase::paused ? written_ + paused_delay_
                                        : time_to_frames(status_.delay, io.rate);
    return 0;
}

int Pcm::poll_revents(pollfd* /*fds*/, unsigned /*count*/, unsigned short* revents)
{
    hear_server();
    catch_up();
    const bool has_failed =
        phase_ == Phase::stopped || phase_ == Phase::underrun || phase_ == Phase::disconnected;
    *revents = (is_ready() ? POLLOUT : 0) | (has_failed ? POLLERR : 0);
    // The end of a drain that did not block.
    if (phase_ == Phase::draining && is_ready()) {
        enter(Phase::stopped);
        snd_pcm_ioplug_set_state(&io, SND_PCM_STATE_SETUP);
    }
    arm();
    return 0;
}

// No callback tells of snd_pcm_rewind(), snd_pcm_forward() or snd_pcm_reset().
void Pcm::follow_program()
{
    if (io.hw_ptr == 0 &&
        (reported_ % boundary_ != 0 || (io.appl_ptr == 0 && written_ % boundary_ != 0))) {
        empty();
        enter(phase_);
    }
    std::int64_t ahead = static_cast<std::int64_t>(io.appl_ptr) - reported_ % boundary_;
    if (std::abs(ahead) > boundary_ / 2)
        ahead += ahead < 0 ? boundary_ : -boundary_;
    if (std::exchange(written_, reported_ + ahead) != reported_ + ahead)
        client_.write(written_, {});
}

void Pcm::hear_server()
{
    heard_server_at_ = now_;
    try {
        client_.receive();
    } catch (const Error& error) {
        if (std::exchange(phase_, Phase::disconnected) != Phase::disconnected) {
            SNDERR("ssm: %s", error.what());
            snd_pcm_ioplug_set_state(&io, SND_PCM_STATE_DISCONNECTED);
        }
    }
}

void Pcm::refresh()
{
    now_ = std::chrono::steady_clock::now();
    status_ = client_.status(now_);
    const bool is_over = status_.taken >= written_ && status_.delay == Duration{};
    played_ = std::max(played_, std::min(status_.taken, is_over ? written_ : written_ - 1));
}

void Pcm::catch_up()
{
    if (!adapter_ || phase_ == Phase::stopped || phase_ == Phase::disconnected)
        return;
    follow_program();
    refresh();
    if (phase_ == Phase::running && stops_when_empty_ && written_ != 0 && played_ >= written_) {
        enter(Phase::underrun);
        snd_pcm_ioplug_set_state(&io, SND_PCM_STATE_XRUN);
    }
    if (now_ - heard_server_at_ >= hearing_interval)
        hear_server();
}

bool Pcm::is_ready() const noexcept
{
    switch (phase_) {
    case Phase::prepared:
    case Phase::running:
    case Phase::paused:
        return static_cast<std::int64_t>(io.buffer_size) - (written_ - played_) >= avail_min_;
    case Phase::draining:
        return played_ >= written_;
    default:
        return true;
    }
}

void Pcm::arm()
{
    // A wake-up that was not needed would leave the descriptor readable.
    if (!is_ready() && timer_at_ == at_once)
        hear_server();
    if (is_ready())
        return set_timer(at_once);
    const std::int64_t may_stay =
        phase_ == Phase::draining ? 0 : static_cast<std::int64_t>(io.buffer_size) - avail_min_;
    if (status_.taken >= written_)
        set_timer(now_ + status_.delay);
    else
        set_timer(client_.wait_for(written_ - may_stay) ? TimePoint::max() : at_once);
}

void Pcm::set_timer(TimePoint instant) noexcept
{
    if (std::exchange(timer_at_, instant) == instant)
        return;
    const Duration time = instant == TimePoint::max() ? Duration{} : instant.time_since_epoch();
    itimerspec setting{};
    setting.it_value.tv_sec = time / 1s;
    setting.it_value.tv_nsec = (time % 1s).count();
    timerfd_settime(timer_.get(), TFD_TIMER_ABSTIME, &setting, nullptr);
}

} // namespace ssm::alsa_plugin
