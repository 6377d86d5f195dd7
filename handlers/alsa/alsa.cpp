// SPDX-License-Identifier: MIT
// The alsa handler: playback and capture on any ALSA PCM.
#include "devices.h"
#include "errors.h"
#include "names.h"
#include "open.h"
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

Pcm open_for(const HandlerArgs& args)
{
    Pcm pcm = open_pcm(args.address, args.role == Role::target ? SND_PCM_STREAM_PLAYBACK
                                                               : SND_PCM_STREAM_CAPTURE);
    const snd_pcm_type_t type = snd_pcm_type(pcm.get());
    if (type != SND_PCM_TYPE_NULL && type != SND_PCM_TYPE_FILE && !shares_time(args)) {
        throw Error(ErrorCode::unsupported,
                    "a sound card cannot run on manual time; use sim: or the system's clock");
    }
    return pcm;
}

Duration to_duration(const snd_htimestamp_t& stamp) noexcept
{
    return std::chrono::seconds(stamp.tv_sec) + std::chrono::nanoseconds(stamp.tv_nsec);
}

class Device final : public AudioDevice {
public:
    explicit Device(const HandlerArgs& args)
        : context_(args.context), settings_(read_settings(args)), pcm_(open_for(args)),
          playback_(args.role == Role::target),
          lasting_address_(by_card_id(pcm_.get(), args.address))
    {
        if (playback_ && snd_pcm_type(pcm_.get()) == SND_PCM_TYPE_PLUG) {
            pcm_.reset();
            settings_.card_channels = unrouted_channels(args.address);
            pcm_ = open_for(args);
        }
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
        stamping_ = layout.stamping;
        is_plugin_over_card_ =
            snd_pcm_type(pcm_.get()) != SND_PCM_TYPE_HW && card_of(pcm_.get()) >= 0;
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
        snd_pcm_status_t* status = nullptr;
        snd_pcm_status_alloca(&status);
        snd_pcm_audio_tstamp_config_t wanted{};
        wanted.type_requested = stamping_ == Stamping::link ? SND_PCM_AUDIO_TSTAMP_TYPE_LINK
                                                            : SND_PCM_AUDIO_TSTAMP_TYPE_DEFAULT;
        snd_pcm_status_set_audio_htstamp_config(status, &wanted);
        const int result = snd_pcm_status(pcm_.get(), status);
        TimePoint instant = context_.now();

        stamps_ = {};
        // Where the status page is not mapped, as on ARM, this also renews alsa-lib's copy of the
        // position, so it must follow the status.
        if (!healthy())
            phase_ = Phase::halted;
        if (phase_ == Phase::halted || !succeeded(result, "read the device's position"))
            return {.interrupted = true, .instant = instant};
        auto frames = std::min<std::size_t>(snd_pcm_status_get_avail(status), buffer_frames_);
        // A plugin's status may be that of one of its slaves, and leaves its own position behind.
        if (is_plugin_over_card_) {
            const snd_pcm_sframes_t own = snd_pcm_avail(pcm_.get());
            if (!succeeded(own, "read the device's position"))
                return {.interrupted = true, .instant = instant};
            frames = std::min<std::size_t>(frames, own);
        }
        snd_pcm_sframes_t delay = snd_pcm_status_get_delay(status);
        if (phase_ == Phase::prepared) {
            // The kernel gives no delay until it runs.
            delay = std::max(delay, static_cast<snd_pcm_sframes_t>(
                                        playback_ ? buffer_frames_ - frames : frames));
        } else if (stamping_ != Stamping::none) {
            read_stamps(status);
            // A link time is paired with the kernel's stamp.
            instant = stamps_.link_time ? *stamps_.moved_at : instant;
        }
        return {.available = frames, .delay = delay, .instant = instant};
    }

    [[nodiscard]] DeviceStamps stamps() const override { return stamps_; }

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

    // The kernel renews its stamp only when the position has changed (update_audio_tstamp()), so it
    // is that of the period's interrupt if nothing has moved since.
    void read_stamps(snd_pcm_status_t* status)
    {
        snd_htimestamp_t stamp{};
        snd_pcm_status_get_htstamp(status, &stamp);
        stamps_.moved_at = TimePoint(to_duration(stamp));

        snd_pcm_audio_tstamp_report_t report{};
        snd_pcm_status_get_audio_htstamp_report(status, &report);
        if (report.valid != 0 && report.actual_type == SND_PCM_AUDIO_TSTAMP_TYPE_LINK) {
            snd_pcm_status_get_audio_htstamp(status, &stamp);
            stamps_.link_time = to_duration(stamp);
        }
    }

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
    Stamping stamping_ = Stamping::none;
    bool is_plugin_over_card_ = false;
    DeviceStamps stamps_;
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
        .card_id = [](const std::string& address,
                      const Options&) { return usual_spelling(address); },
        .lasting_names =
            [](const std::string& address) { return lasting_names(address, "/sys/class/sound"); },
    };
}

} // namespace
} // namespace ssm::alsa

SSM_PLUGIN(ssm::alsa::describe);
