// SPDX-License-Identifier: MIT
// An ALSA plugin that behaves like a sound card with its own crystal.
//
// Playback: appends every frame that the "DMA" reads to LOG.f32, and one line per run to LOG.runs:
//   <monotonic ns at which the run's first frame is heard> <true rate> <channels> <frame offset>
//   <wander>
// Capture: samples one fixed signal of monotonic time, so all cards hear the same room.
// With `room 1` it is a microphone instead, and hears the cards that its process plays on.
// Faults are files: LOG.xrun, LOG.suspend and LOG.lie strike once; LOG.unplugged lasts while it
// exists.
#define _GNU_SOURCE
#include <alsa/asoundlib.h>
#include <alsa/pcm_external.h>
#include <limits.h>
#include <math.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/timerfd.h>

#define WANDER_PERIOD 40.0 // seconds
#define HISTORY (1 << 17)  // frames that a microphone can look back
#define SPEAKERS 16
#define TAPS 16
#define PHASES 512

struct card {
    snd_pcm_ioplug_t io;
    char log[PATH_MAX - 16];
    double true_rate;
    long granule; // the position moves in steps of this many frames
    long batch;   // if not 0, it moves once a period, and periods have at least this many frames
    long latency; // frames between the DMA and the speaker, reported in the delay
    long hidden;  // more such frames, which are not reported
    long wander;  // the rate swings by this many ppm either way
    long late_ms; // it begins to move this long after it is started
    long usb;     // if not 0, a high-speed USB card whose transfers hold this many 125 us packets
    bool room;
    float* history; // the mean of the channels played in this run
    unsigned seed;
    FILE *samples, *runs;
    pthread_mutex_t lock; // alsa-lib drops its own lock around some callbacks
    bool running;
    int64_t start_ns, seen_ns;
    uint64_t position, start_position;
    snd_pcm_uframes_t avail_min, stop_threshold, boundary;
};

static struct card* speakers[SPEAKERS];
static pthread_mutex_t speakers_lock = PTHREAD_MUTEX_INITIALIZER;

static void unlock(pthread_mutex_t** lock)
{
    pthread_mutex_unlock(*lock);
}

// Declares `c`, locked until the callback returns.
#define LOCKED_CARD(io)                                                \
    struct card* c = (io)->private_data;                               \
    pthread_mutex_t* held __attribute__((cleanup(unlock))) = &c->lock; \
    pthread_mutex_lock(held)

static int64_t now_ns(void)
{
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec * 1000000000LL + t.tv_nsec;
}

static const char* side_file(const struct card* c, const char* suffix, char* path)
{
    snprintf(path, PATH_MAX, "%s.%s", c->log, suffix);
    return path;
}

static bool struck(const struct card* c, const char* fault)
{
    char path[PATH_MAX];
    return unlink(side_file(c, fault, path)) == 0;
}

static bool unplugged(const struct card* c)
{
    char path[PATH_MAX];
    return access(side_file(c, "unplugged", path), F_OK) == 0;
}

// Frames that the crystal has counted, `t` seconds into a run.
static double frames_at(const struct card* c, double t)
{
    double w = 2 * M_PI / WANDER_PERIOD;
    return t < 0 ? 0
                 : c->true_rate * (t + (c->wander ? c->wander * 1e-6 * (1 - cos(w * t)) / w : 0));
}

// USB: the packets of all transfers that have completed, which the host learns 20 us later.
static int64_t packets_done(const struct card* c, int64_t now)
{
    return now < c->start_ns + 20000 ? 0 : (now - c->start_ns - 20000) / 125000 / c->usb * c->usb;
}

// USB: the driver takes 1 ms off the delay at each tick of the bus's frame counter since the last
// completion. Completions fall between ticks, so the delay is too short as often as too long.
static long usb_estimate(const struct card* c)
{
    return (c->seen_ns - c->start_ns) < 0
               ? 0
               : ((c->seen_ns - c->start_ns) / 1000000 - packets_done(c, c->seen_ns) / 8) *
                     c->io.rate / 1000;
}

static long step_of(const struct card* c)
{
    return c->batch ? (long)c->io.period_size : c->granule;
}

static bool playing(const struct card* c)
{
    return c->io.stream == SND_PCM_STREAM_PLAYBACK;
}

// Playback: frames written and not yet played. Capture: frames captured and not yet read.
static int64_t queued(const struct card* c)
{
    int64_t ahead = (int64_t)c->io.appl_ptr - (int64_t)c->position;
    return playing(c) ? ahead : -ahead;
}

static int64_t avail(const struct card* c)
{
    return playing(c) ? (int64_t)c->io.buffer_size - queued(c) : queued(c);
}

static void* sample_at(struct card* c, unsigned channel)
{
    const snd_pcm_channel_area_t* a = &snd_pcm_ioplug_mmap_areas(&c->io)[channel];
    return (char*)a->addr + (a->first + (c->position % c->io.buffer_size) * a->step) / 8;
}

static void play_frame(struct card* c)
{
    float sum = 0;
    for (unsigned ch = 0; ch < c->io.channels; ch++) {
        const void* p = sample_at(c, ch);
        float v = queued(c) <= 0                          ? 0.0f
                  : c->io.format == SND_PCM_FORMAT_S16_LE ? *(const int16_t*)p / 32768.0f
                  : c->io.format == SND_PCM_FORMAT_S32_LE ? *(const int32_t*)p / 2147483648.0f
                                                          : *(const float*)p;
        fwrite_unlocked(&v, sizeof v, 1, c->samples);
        sum += v;
    }
    c->history[(c->position - c->start_position) % HISTORY] = sum / c->io.channels;
}

// What a card's loudspeaker gives at monotonic time `t`.
static double sound_of(const struct card* c, double t)
{
    static float sinc[PHASES][TAPS];
    for (int i = sinc[0][TAPS / 2 - 1] ? PHASES * TAPS : 0; i < PHASES * TAPS; i++) {
        int phase = i / TAPS, tap = i % TAPS - (TAPS / 2 - 1);
        double x = tap - (double)phase / PHASES;
        sinc[i / TAPS][i % TAPS] =
            (x ? sin(M_PI * x) / (M_PI * x) : 1) * (0.5 + 0.5 * cos(2 * M_PI * x / TAPS));
    }
    double at = frames_at(c, t - c->start_ns * 1e-9) - c->latency - c->hidden, v = 0;
    int64_t first = (int64_t)floor(at) - (TAPS / 2 - 1), played = c->position - c->start_position;
    const float* weights = sinc[(int)((at - floor(at)) * PHASES) % PHASES];
    for (int k = 0; k < TAPS; k++)
        if (first + k >= 0 && first + k < played && first + k > played - HISTORY)
            v += weights[k] * c->history[(first + k) % HISTORY];
    return v;
}

// Each loudspeaker by its direct path and two reflections, one of them louder, over noise at -45
// dB.
static double room_sound(struct card* mic, double t)
{
    double v = (rand_r(&mic->seed) / (double)RAND_MAX - 0.5) * 0.02;
    for (int i = 0; i < SPEAKERS; i++)
        if (speakers[i] && speakers[i]->start_ns)
            v += 0.25 * sound_of(speakers[i], t) -
                 0.3 * sound_of(speakers[i], t - 0.0031 - 0.0017 * i) +
                 0.1 * sound_of(speakers[i], t - 0.0193);
    return fmax(-1, fmin(1, v));
}

static void capture_frame(struct card* c)
{
    double t = c->start_ns * 1e-9 +
               ((double)(c->position - c->start_position) - c->latency - c->hidden) / c->true_rate;
    double v = c->room ? room_sound(c, t) : 0;
    for (int k = 1; k <= 24 && !c->room; k++) // unrelated frequencies, so the sum never repeats
        v += sin(2 * M_PI * fmod((150 + 3000 * fmod(sqrt(k + 0.37) * 7, 1)) * t, 1) + k * k) / 30;
    for (unsigned ch = 0; ch < c->io.channels; ch++) {
        void* p = sample_at(c, ch);
        if (c->io.format == SND_PCM_FORMAT_S16_LE)
            *(int16_t*)p = (int16_t)lrint(v * 32767);
        else if (c->io.format == SND_PCM_FORMAT_S32_LE)
            *(int32_t*)p = (int32_t)lrint(v * 2147483647.0);
        else
            *(float*)p = (float)v;
    }
}

static snd_pcm_sframes_t card_pointer(snd_pcm_ioplug_t* io);

// Brings every loudspeaker up to the present and holds it still, or lets it go again.
static void hold_speakers(bool hold)
{
    if (hold)
        pthread_mutex_lock(&speakers_lock);
    for (int i = 0; i < SPEAKERS; i++) {
        if (speakers[i] && hold) {
            pthread_mutex_lock(&speakers[i]->lock);
            if (speakers[i]->running)
                card_pointer(&speakers[i]->io);
        } else if (speakers[i]) {
            pthread_mutex_unlock(&speakers[i]->lock);
        }
    }
    if (!hold)
        pthread_mutex_unlock(&speakers_lock);
}

static void replace_speaker(struct card* old, struct card* fresh)
{
    pthread_mutex_lock(&speakers_lock);
    for (int i = 0; i < SPEAKERS; i++) {
        if (speakers[i] == old) {
            speakers[i] = fresh;
            break;
        }
    }
    pthread_mutex_unlock(&speakers_lock);
}

// Moves the DMA up to the present. Returns false when it ran out of data or room.
static bool advance(struct card* c)
{
    c->seen_ns = now_ns();
    uint64_t elapsed = (uint64_t)frames_at(c, c->usb ? packets_done(c, c->seen_ns) / 8000.0
                                                     : (c->seen_ns - c->start_ns) * 1e-9);
    uint64_t due = c->start_position + elapsed - (c->usb ? 0 : elapsed % step_of(c));
    int64_t limit = c->io.state == SND_PCM_STATE_DRAINING ? c->io.buffer_size : c->stop_threshold;

    if (c->room)
        hold_speakers(true);
    for (; c->running && c->position < due; c->position++) {
        if (avail(c) >= limit) {
            c->running = false;
            break;
        }
        playing(c) ? play_frame(c) : capture_frame(c);
    }
    if (c->room)
        hold_speakers(false);
    if (playing(c))
        fflush(c->samples);
    return c->running;
}

static bool broken(const struct card* c)
{
    return c->io.state == SND_PCM_STATE_XRUN || c->io.state == SND_PCM_STATE_SUSPENDED ||
           c->io.state == SND_PCM_STATE_DISCONNECTED;
}

// The descriptor is readable while there is work, and otherwise at the next period interrupt.
static void arm(struct card* c)
{
    int64_t when = 0;
    if (broken(c) || (c->io.state != SND_PCM_STATE_DRAINING && avail(c) >= (int64_t)c->avail_min)) {
        when = 1;
    } else if (c->running) {
        uint64_t next =
            ((c->position - c->start_position) / c->io.period_size + 1) * c->io.period_size;
        next = (next + step_of(c) - 1) / step_of(c) * step_of(c);
        double t = next / c->true_rate;
        t -= (frames_at(c, t) - next) / c->true_rate;
        if (c->usb)
            t = ceil(t * 8000 / c->usb) * c->usb / 8000 + 20e-6;
        when = c->start_ns + (int64_t)(t * 1e9) + 1000;
    }
    struct itimerspec spec = {.it_value = {when / 1000000000, when % 1000000000}};
    timerfd_settime(c->io.poll_fd, TFD_TIMER_ABSTIME, &spec, NULL);
}

static void halt(struct card* c, snd_pcm_state_t state)
{
    c->running = false;
    snd_pcm_ioplug_set_state(&c->io, state);
}

static snd_pcm_sframes_t card_pointer(snd_pcm_ioplug_t* io)
{
    LOCKED_CARD(io);
    if (unplugged(c)) {
        halt(c, SND_PCM_STATE_DISCONNECTED);
    } else if (c->running) {
        bool draining = io->state == SND_PCM_STATE_DRAINING;
        if (!advance(c) || struck(c, "xrun"))
            halt(c, draining ? SND_PCM_STATE_SETUP : SND_PCM_STATE_XRUN);
        else if (struck(c, "suspend"))
            halt(c, SND_PCM_STATE_SUSPENDED);
    }
    arm(c);
    return c->position % c->boundary;
}

static int card_start(snd_pcm_ioplug_t* io)
{
    LOCKED_CARD(io);
    if (unplugged(c))
        return -ENODEV;
    c->running = true;
    c->start_ns = now_ns() + c->late_ms * 1000000;
    c->start_position = c->position;
    if (playing(c)) {
        const char* ahead = getenv("SIMCARD_CLOCK_OFFSET"); // seconds, in a time namespace
        int64_t start_ns = c->start_ns - (ahead ? atoll(ahead) : 0) * 1000000000;
        fprintf(c->runs, "%lld %.9f %u %ld %ld\n",
                (long long)(start_ns + (c->latency + c->hidden) / c->true_rate * 1e9), c->true_rate,
                io->channels, ftell(c->samples) / (long)(sizeof(float) * io->channels), c->wander);
        fflush(c->runs);
    }
    arm(c);
    return 0;
}

static int card_stop(snd_pcm_ioplug_t* io)
{
    LOCKED_CARD(io);
    if (c->running)
        advance(c);
    c->running = false;
    return 0;
}

static int card_pause(snd_pcm_ioplug_t* io, int on)
{
    return on ? card_stop(io) : card_start(io);
}

// alsa-lib reports success whatever this returns, so the card must really resume.
static int card_resume(snd_pcm_ioplug_t* io)
{
    if (io->state == SND_PCM_STATE_SUSPENDED && card_start(io) == 0)
        snd_pcm_ioplug_set_state(io, SND_PCM_STATE_RUNNING);
    return 0;
}

static int card_prepare(snd_pcm_ioplug_t* io)
{
    LOCKED_CARD(io);
    if (unplugged(c))
        return -ENODEV;
    c->running = false;
    c->position = 0;
    arm(c);
    return 0;
}

static int card_sw_params(snd_pcm_ioplug_t* io, snd_pcm_sw_params_t* params)
{
    LOCKED_CARD(io);
    snd_pcm_sw_params_get_avail_min(params, &c->avail_min);
    snd_pcm_sw_params_get_stop_threshold(params, &c->stop_threshold);
    snd_pcm_sw_params_get_boundary(params, &c->boundary);
    if (c->stop_threshold > c->boundary)
        c->stop_threshold = c->boundary;
    return 0;
}

static int card_delay(snd_pcm_ioplug_t* io, snd_pcm_sframes_t* delay)
{
    LOCKED_CARD(io);
    card_pointer(io);
    if (broken(c))
        return io->state == SND_PCM_STATE_XRUN        ? -EPIPE
               : io->state == SND_PCM_STATE_SUSPENDED ? -ESTRPIPE
                                                      : -ENODEV;
    *delay = struck(c, "lie") ? 7000000000000000000L : queued(c) + c->latency;
    if (c->usb && c->running)
        *delay += playing(c) ? -usb_estimate(c) : usb_estimate(c);
    return 0;
}

static int card_revents(snd_pcm_ioplug_t* io, struct pollfd* fds, unsigned count,
                        unsigned short* revents)
{
    LOCKED_CARD(io);
    card_pointer(io);
    bool ready = io->state == SND_PCM_STATE_DRAINING ? fds[0].revents != 0
                                                     : avail(c) >= (int64_t)c->avail_min;
    *revents =
        (ready || broken(c) ? (playing(c) ? POLLOUT : POLLIN) : 0) | (broken(c) ? POLLERR : 0);
    return 0;
}

static int card_close(snd_pcm_ioplug_t* io)
{
    struct card* c = io->private_data;
    replace_speaker(c, NULL);
    free(c->history);
    if (c->samples)
        fclose(c->samples);
    if (c->runs)
        fclose(c->runs);
    close(io->poll_fd);
    free(c);
    return 0;
}

static const snd_pcm_ioplug_callback_t callbacks = {
    .start = card_start,
    .stop = card_stop,
    .pointer = card_pointer,
    .pause = card_pause,
    .resume = card_resume,
    .prepare = card_prepare,
    .sw_params = card_sw_params,
    .delay = card_delay,
    .poll_revents = card_revents,
    .close = card_close,
};

static long setting(snd_config_t* conf, const char* key, long value)
{
    snd_config_t* node;
    if (snd_config_search(conf, key, &node) == 0)
        snd_config_get_integer(node, &value);
    return value;
}

SND_PCM_PLUGIN_DEFINE_FUNC(simcard)
{
    static const unsigned accesses[] = {SND_PCM_ACCESS_RW_INTERLEAVED,
                                        SND_PCM_ACCESS_MMAP_INTERLEAVED};
    static const unsigned formats[] = {SND_PCM_FORMAT_S16_LE, SND_PCM_FORMAT_S32_LE,
                                       SND_PCM_FORMAT_FLOAT_LE};
    long rate = setting(conf, "rate", 48000), channels = setting(conf, "channels", 2);
    char path[PATH_MAX];
    snd_config_t* node;
    const char* log;

    if (snd_config_search(conf, "log", &node) < 0 || snd_config_get_string(node, &log) < 0)
        return -EINVAL;
    struct card* c = calloc(1, sizeof *c);
    if (!c)
        return -ENOMEM;
    snprintf(c->log, sizeof c->log, "%s", log);
    c->true_rate = rate * (1 + setting(conf, "ppm", 0) * 1e-6);
    c->granule = setting(conf, "granule", 8);
    c->latency = setting(conf, "latency", 0);
    c->batch = setting(conf, "batch", 0);
    c->late_ms = setting(conf, "late", 0);
    c->usb = setting(conf, "usb", 0);
    c->hidden = setting(conf, "hidden", 0);
    c->wander = setting(conf, "wander", 0);
    c->room = setting(conf, "room", 0) && stream == SND_PCM_STREAM_CAPTURE;
    c->history = calloc(HISTORY, sizeof *c->history);
    c->boundary = LONG_MAX;
    c->lock = (pthread_mutex_t)PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
    c->io = (snd_pcm_ioplug_t){
        .version = SND_PCM_IOPLUG_VERSION,
        .name = "simulated card",
        .mmap_rw = 1,
        .flags = SND_PCM_IOPLUG_FLAG_MONOTONIC | SND_PCM_IOPLUG_FLAG_BOUNDARY_WA,
        .poll_fd = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC),
        .poll_events = POLLIN,
        .callback = &callbacks,
        .private_data = c,
    };
    c->samples = fopen(side_file(c, "f32", path), "ae");
    c->runs = fopen(side_file(c, "runs", path), "ae");
    int err = unplugged(c) || !c->history || !c->samples || !c->runs
                  ? -ENODEV
                  : snd_pcm_ioplug_create(&c->io, name, stream, mode);
    if (err < 0) {
        card_close(&c->io);
        return err;
    }
    snd_pcm_ioplug_set_param_list(&c->io, SND_PCM_IOPLUG_HW_ACCESS, 2, accesses);
    snd_pcm_ioplug_set_param_list(&c->io, SND_PCM_IOPLUG_HW_FORMAT,
                                  setting(conf, "bits", 32) == 16 ? 1 : 3, formats);
    snd_pcm_ioplug_set_param_minmax(&c->io, SND_PCM_IOPLUG_HW_CHANNELS, channels, channels);
    snd_pcm_ioplug_set_param_minmax(&c->io, SND_PCM_IOPLUG_HW_RATE, rate, rate);
    snd_pcm_ioplug_set_param_minmax(
        &c->io, SND_PCM_IOPLUG_HW_PERIOD_BYTES,
        c->batch ? c->batch * channels * (setting(conf, "bits", 32) / 8) : 256, 1 << 17);
    snd_pcm_ioplug_set_param_minmax(&c->io, SND_PCM_IOPLUG_HW_PERIODS, 2, 1024);
    snd_pcm_ioplug_set_param_minmax(&c->io, SND_PCM_IOPLUG_HW_BUFFER_BYTES, 512, 1 << 19);
    if (stream == SND_PCM_STREAM_PLAYBACK)
        replace_speaker(NULL, c);
    *pcmp = c->io.pcm;
    return 0;
}
SND_PCM_PLUGIN_SYMBOL(simcard);
