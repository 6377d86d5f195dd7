// SPDX-License-Identifier: MIT
// The alsa handler: playback and capture on any ALSA PCM.
#include "devices.h"
#include "errors.h"
#include "setup.h"
#include "transfer.h"

#include <ssm/plugin.h>
#include <ssm/timebase.h>

#include <algorithm>

namespace ssm::alsa {
namespace {

using namespace std::chrono_literals;

Settings read_settings(const HandlerArgs& args)
{
    const Options& options = args.options;
    Settings settings{
        .latency =
            options.time("latency", 1ms, 10s).value_or(args.role == Role::target ? 200ms : 500ms),
        .mmap = options.flag("mmap").value_or(true),
        .rate = options.integer("rate", 1, max_sample_rate),
        .channels = options.integer("channels", 1, max_channels),
    };
    if (const auto name = options.text("format"))
        settings.samples = parse_sample_format(*name);
    return settings;
}

struct ClosePcm {
    void operator()(snd_pcm_t* pcm) const noexcept
    {
        const Quiet quiet;
        snd_pcm_close(pcm);
    }
};

using Pcm = std::unique_ptr<snd_pcm_t, ClosePcm>;

/// Whether the manager's time is the device's. That is the system's, unless a test gives the
/// timebase of a simulated one in Endpoint::object.
bool shares_time(const HandlerArgs& args)
{
    const auto* const given = std::any_cast<std::shared_ptr<const Timebase>>(&args.object);
    const Timebase& time = given != nullptr && *given ? **given : system_timebase();
    const TimePoint before = time.now();
    const TimePoint managers = args.context.now();
    return before <= managers && managers <= time.now();
}

Pcm open_pcm(const HandlerArgs& args)
{
    const Quiet quiet;
    const char* name = args.address.empty() ? "default" : args.address.c_str();
    const auto direction =
        args.role == Role::target ? SND_PCM_STREAM_PLAYBACK : SND_PCM_STREAM_CAPTURE;
    snd_pcm_t* pcm = nullptr;
    if (const int result = snd_pcm_open(&pcm, name, direction, SND_PCM_NONBLOCK); result < 0)
        throw open_error(result, direction);
    Pcm opened(pcm);
    const snd_pcm_type_t type = snd_pcm_type(pcm);
    if (type != SND_PCM_TYPE_NULL && type != SND_PCM_TYPE_FILE && !shares_time(args)) {
        throw Error(ErrorCode::unsupported,
                    "a sound card cannot run on manual time; use sim: or the system's clock");
    }
    return opened;
}

/// `hw:1,0` as `hw:Scarlett,0`; empty if `address` does not give its card by number.
std::string by_card_id(snd_pcm_t* pcm, const std::string& address)
{
    const Quiet quiet;
    snd_pcm_info_t* info = nullptr;
    snd_pcm_info_alloca(&info);
    const int card = snd_pcm_info(pcm, info) < 0 ? -1 : snd_pcm_info_get_card(info);
    const std::string number = std::to_string(card);
    const std::size_t colon = address.find(':');
    if (card < 0 || colon == std::string::npos)
        return {};
    const std::size_t first = colon + (address.compare(colon, 6, ":CARD=") == 0 ? 6 : 1);
    snd_ctl_t* control = nullptr;
    if (address.substr(first, address.find(',', first) - first) != number ||
        snd_ctl_open(&control, ("hw:" + number).c_str(), 0) < 0)
        return {};

    snd_ctl_card_info_t* about = nullptr;
    snd_ctl_card_info_alloca(&about);
    const bool known = snd_ctl_card_info(control, about) == 0;
    snd_ctl_close(control);
    return known
               ? std::string(address).replace(first, number.size(), snd_ctl_card_info_get_id(about))
               : std::string();
}

class Device final : public AudioDevice {
public:
    explicit Device(const HandlerArgs& args)
        : context_(args.context), settings_(read_settings(args)), pcm_(open_pcm(args)),
          playback_(args.role == Role::target),
          lasting_address_(by_card_id(pcm_.get(), args.address))
    {
    }

    [[nodiscard]] std::string lasting_address() const override { return lasting_address_; }

    Format accept(const Format& wanted) override
    {
        const Quiet quiet;
        return nearest_format(pcm_.get(), settings_, wanted);
    }

    std::size_t open(const Format& format) override
    {
        stop_device();
        const Quiet quiet;
        transfer_.reset();
        const Layout layout = set_up(pcm_.get(), settings_, format);
        transfer_ = make_transfer(pcm_.get(), layout);
        frame_size_ = frame_size(format);
        buffer_frames_ = layout.frames;
        phase_ = Phase::prepared;
        return buffer_frames_;
    }

    // Nothing buffered is wanted after a suspend, so there is no snd_pcm_resume() to wait for.
    void prepare() override
    {
        stop_device();
        const Quiet quiet;
        if (succeeded(snd_pcm_prepare(pcm_.get()), "prepare the device"))
            phase_ = Phase::prepared;
    }

    void start_device() override
    {
        const Quiet quiet;
        if (phase_ == Phase::prepared && succeeded(snd_pcm_start(pcm_.get()), "start the device"))
            phase_ = Phase::running;
    }

    void stop_device() override
    {
        const Quiet quiet;
        // This fails only if the device has gone, which the next prepare() reports.
        if (transfer_)
            snd_pcm_drop(pcm_.get());
        phase_ = Phase::halted;
    }

    DeviceStatus status() override
    {
        const Quiet quiet;
        // Bringing the pointer up to date may be slow. Doing it first leaves little to happen
        // between the reading of the delay and its time stamp.
        const snd_pcm_sframes_t available = snd_pcm_avail(pcm_.get());
        snd_pcm_sframes_t delay = 0;
        const int delay_result = snd_pcm_delay(pcm_.get(), &delay);
        const TimePoint instant = context_.now();

        if (!healthy())
            phase_ = Phase::halted;
        if (phase_ == Phase::halted || !succeeded(available, "read the device's position"))
            return {.interrupted = true, .instant = instant};
        const auto frames = std::min<std::size_t>(available, buffer_frames_);
        // Some sound servers know no delay until they run.
        if (delay_result < 0 && phase_ == Phase::prepared)
            delay = static_cast<snd_pcm_sframes_t>(playback_ ? buffer_frames_ - frames : frames);
        else if (!succeeded(delay_result, "read the device's delay"))
            return {.interrupted = true, .instant = instant};
        return {.available = frames, .delay = delay, .instant = instant};
    }

    std::span<std::byte> acquire(std::size_t frames) override
    {
        // alsa-lib starts a prepared device that is read from, whatever its start threshold.
        if (phase_ == Phase::halted || (phase_ == Phase::prepared && !playback_))
            return {};
        const Quiet quiet;
        std::byte* memory = nullptr;
        const snd_pcm_sframes_t got = transfer_->begin(frames, memory);
        if (got == -EAGAIN || !succeeded(got, "reach the device's buffer"))
            return {};
        return {memory, got * frame_size_};
    }

    void commit(std::size_t frames) override
    {
        if (frames == 0)
            return;
        const Quiet quiet;
        const snd_pcm_sframes_t done = transfer_->commit(frames);
        // Frames that were refused would shift all that follow, so that is an interruption too.
        if (done == -EAGAIN ||
            (succeeded(done, "move samples") && static_cast<std::size_t>(done) != frames))
            phase_ = Phase::halted;
    }

private:
    enum class Phase { halted, prepared, running };

    /// Halts at an xrun or a suspend, and throws at any other failure.
    bool succeeded(long result, std::string_view action)
    {
        if (result >= 0)
            return true;
        // Drivers and plugins differ in the errno that they give for these; the state does not.
        if (healthy() && !is_interruption(result))
            check(result, action);
        phase_ = Phase::halted;
        return false;
    }

    /// Throws if the device has gone.
    bool healthy()
    {
        const snd_pcm_state_t state = snd_pcm_state(pcm_.get());
        if (state == SND_PCM_STATE_DISCONNECTED)
            check(-ENODEV, "use the device");
        return state != SND_PCM_STATE_XRUN && state != SND_PCM_STATE_SUSPENDED;
    }

    Context& context_;
    Settings settings_;
    Pcm pcm_;
    bool playback_;
    std::string lasting_address_;
    std::unique_ptr<Transfer> transfer_;
    std::size_t frame_size_ = 0;
    std::size_t buffer_frames_ = 0;
    Phase phase_ = Phase::halted;
};

HandlerInfo describe()
{
    return {
        .name = "alsa",
        .summary = "Plays or captures on an ALSA PCM, such as alsa:hw:0,0",
        .options = {{"latency", "how much the device buffers, 1ms to 10s (200ms for "
                                "playback, 500ms for capture)"},
                    {"rate", "run the device at this rate, in Hz"},
                    {"channels", "run the device with this many channels"},
                    {"format", "run the device with u8, s16, s24, s24_32, s32, f32 or f64 samples"},
                    {"mmap", "false copies samples instead of mapping the device's buffer (true)"}},
        .protocols = {{.format = {.type = MediaType::audio}}},
        .capture = make<Device>,
        .playback = make<Device>,
        .devices = list_devices,
    };
}

} // namespace
} // namespace ssm::alsa

SSM_PLUGIN(ssm::alsa::describe);
