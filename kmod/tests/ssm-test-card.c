// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Sound cards whose true position is known, so that sync on ALSA's time stamps can be judged
 * from outside.
 *
 * Each plays 48 kHz stereo. /proc/asound/cardN/heard has a line for each period of its last run:
 * the CLOCK_MONOTONIC nanosecond at which the period's first frame was played, and that frame.
 */
#include <linux/hrtimer.h>
#include <linux/math64.h>
#include <linux/module.h>
#include <linux/platform_device.h>
#include <linux/vmalloc.h>
#include <sound/core.h>
#include <sound/info.h>
#include <sound/initval.h>
#include <sound/pcm.h>

#define MAX_CARDS	8
#define RATE		48000
#define FRAME_BYTES	8
#define MAX_HEARD	8192
#define MILLION		1000000

static int ppm[MAX_CARDS];
static int card_count;
module_param_array(ppm, int, &card_count, 0444);
MODULE_PARM_DESC(ppm, "How fast each card's crystal runs; one number for each card");

static uint batch[MAX_CARDS];
module_param_array(batch, uint, NULL, 0444);
MODULE_PARM_DESC(batch, "If not 0, the position moves once a period, of at least so many frames");

static uint late_ms[MAX_CARDS];
module_param_array(late_ms, uint, NULL, 0444);
MODULE_PARM_DESC(late_ms, "How long after its start it begins to move");

static bool link_time[MAX_CARDS];
module_param_array(link_time, bool, NULL, 0444);
MODULE_PARM_DESC(link_time, "Whether it gives link time stamps");

struct heard {
	ktime_t instant;
	s32 samples[2];
};

struct test_card {
	int number;
	struct snd_card *card;
	struct snd_pcm_substream *substream;
	struct hrtimer timer;

	/* Guarded by the substream's lock. */
	bool running;
	ktime_t began;
	u64 periods;

	/* Entries up to @heard_count are complete. */
	struct heard *heard;
	unsigned int heard_count;
};

static struct platform_device *parent;
static struct test_card cards[MAX_CARDS];

/* The time on the card's own crystal. */
static u64 card_time(const struct test_card *tc, ktime_t now)
{
	return mul_u64_u32_div(max_t(s64, now - tc->began, 0), MILLION + ppm[tc->number], MILLION);
}

static ktime_t period_begins(const struct test_card *tc, u64 period)
{
	u64 ns = mul_u64_u32_div(period * tc->substream->runtime->period_size, NSEC_PER_SEC, RATE);

	/* Rounded up, so that the position has got there when the timer fires. */
	return tc->began + mul_u64_u32_div(ns + 1, MILLION, MILLION + ppm[tc->number]) + 2;
}

static void note_heard(struct test_card *tc)
{
	struct snd_pcm_runtime *runtime = tc->substream->runtime;
	struct heard *heard = &tc->heard[tc->heard_count];
	u32 frame;

	if (tc->heard_count == MAX_HEARD)
		return;
	div_u64_rem(tc->periods * runtime->period_size, runtime->buffer_size, &frame);
	heard->instant = period_begins(tc, tc->periods);
	memcpy(heard->samples, runtime->dma_area + frame * FRAME_BYTES, FRAME_BYTES);
	/* Pairs with the load in print_heard(). */
	smp_store_release(&tc->heard_count, tc->heard_count + 1);
}

static enum hrtimer_restart period_interrupt(struct hrtimer *timer)
{
	struct test_card *tc = container_of(timer, struct test_card, timer);
	unsigned long flags;
	bool running;

	snd_pcm_stream_lock_irqsave(tc->substream, flags);
	if (tc->running) {
		tc->periods++;
		note_heard(tc);
		snd_pcm_period_elapsed_under_stream_lock(tc->substream);
	}
	running = tc->running;
	if (running)
		hrtimer_set_expires(timer, period_begins(tc, tc->periods + 1));
	snd_pcm_stream_unlock_irqrestore(tc->substream, flags);
	return running ? HRTIMER_RESTART : HRTIMER_NORESTART;
}

static int card_open(struct snd_pcm_substream *substream)
{
	struct test_card *tc = snd_pcm_substream_chip(substream);
	int err;

	tc->substream = substream;
	substream->runtime->hw = (struct snd_pcm_hardware){
		.info = SNDRV_PCM_INFO_MMAP | SNDRV_PCM_INFO_MMAP_VALID |
			SNDRV_PCM_INFO_INTERLEAVED | SNDRV_PCM_INFO_NO_PERIOD_WAKEUP |
			(batch[tc->number] ? SNDRV_PCM_INFO_BATCH : 0) |
			(link_time[tc->number] ? SNDRV_PCM_INFO_HAS_LINK_ATIME : 0),
		.formats = SNDRV_PCM_FMTBIT_S32,
		.rates = SNDRV_PCM_RATE_48000,
		.rate_min = RATE,
		.rate_max = RATE,
		.channels_min = 2,
		.channels_max = 2,
		.buffer_bytes_max = SZ_512K,
		.period_bytes_min = max(batch[tc->number], 64U) * FRAME_BYTES,
		.period_bytes_max = SZ_128K,
		.periods_min = 2,
		.periods_max = 1024,
	};
	err = snd_pcm_hw_constraint_integer(substream->runtime, SNDRV_PCM_HW_PARAM_PERIODS);
	return min(err, 0);
}

/* The timer cannot be waited for in the trigger, which it may be the one to call. */
static int card_sync_stop(struct snd_pcm_substream *substream)
{
	struct test_card *tc = snd_pcm_substream_chip(substream);

	hrtimer_cancel(&tc->timer);
	return 0;
}

static int card_trigger(struct snd_pcm_substream *substream, int command)
{
	struct test_card *tc = snd_pcm_substream_chip(substream);

	tc->running = command == SNDRV_PCM_TRIGGER_START;
	if (!tc->running)
		return command == SNDRV_PCM_TRIGGER_STOP ? 0 : -EINVAL;
	tc->began = ktime_add_ms(ktime_get(), late_ms[tc->number]);
	tc->periods = 0;
	WRITE_ONCE(tc->heard_count, 0);
	if (!substream->runtime->no_period_wakeup)
		hrtimer_start(&tc->timer, period_begins(tc, 1), HRTIMER_MODE_ABS);
	return 0;
}

static snd_pcm_uframes_t card_pointer(struct snd_pcm_substream *substream)
{
	struct test_card *tc = snd_pcm_substream_chip(substream);
	u64 frames = tc->periods * substream->runtime->period_size;
	u32 pointer;

	/* DMA moves in bursts. */
	if (!batch[tc->number]) {
		frames = mul_u64_u32_div(card_time(tc, ktime_get()), RATE, NSEC_PER_SEC);
		frames = round_down(frames, 8);
	}
	div_u64_rem(frames, substream->runtime->buffer_size, &pointer);
	return pointer;
}

static int card_get_time_info(struct snd_pcm_substream *substream, struct timespec64 *system,
			      struct timespec64 *audio, struct snd_pcm_audio_tstamp_config *config,
			      struct snd_pcm_audio_tstamp_report *report)
{
	struct test_card *tc = snd_pcm_substream_chip(substream);
	ktime_t now = ktime_get();

	report->actual_type = SNDRV_PCM_AUDIO_TSTAMP_TYPE_DEFAULT;
	if (!link_time[tc->number] || config->type_requested != SNDRV_PCM_AUDIO_TSTAMP_TYPE_LINK)
		return 0;
	report->actual_type = SNDRV_PCM_AUDIO_TSTAMP_TYPE_LINK;
	*system = ktime_to_timespec64(now);
	/* As on HD Audio, it counts from the trigger, and so says nothing of a late start. */
	*audio = ns_to_timespec64(card_time(tc, now) + (u64)late_ms[tc->number] * NSEC_PER_MSEC);
	return 0;
}

static const struct snd_pcm_ops card_ops = {
	.open = card_open,
	.close = card_sync_stop,
	.prepare = card_sync_stop,
	.trigger = card_trigger,
	.sync_stop = card_sync_stop,
	.pointer = card_pointer,
	.get_time_info = card_get_time_info,
};

static void print_heard(struct snd_info_entry *entry, struct snd_info_buffer *buffer)
{
	const struct test_card *tc = entry->private_data;
	/* Pairs with the store in note_heard(). */
	unsigned int count = smp_load_acquire(&tc->heard_count);
	const struct heard *heard;

	for (heard = tc->heard; heard < tc->heard + count; heard++)
		snd_iprintf(buffer, "%lld %d %d\n", heard->instant, heard->samples[0],
			    heard->samples[1]);
}

static int card_register(struct test_card *tc, int number)
{
	struct snd_pcm *pcm;
	char id[16];
	int err;

	if (abs(ppm[number]) > MILLION / 10)
		return -EINVAL;
	tc->number = number;
	hrtimer_init(&tc->timer, CLOCK_MONOTONIC, HRTIMER_MODE_ABS);
	tc->timer.function = period_interrupt;
	tc->heard = vzalloc(array_size(MAX_HEARD, sizeof(*tc->heard)));
	if (!tc->heard)
		return -ENOMEM;

	snprintf(id, sizeof(id), "Test%d", number);
	err = snd_card_new(&parent->dev, SNDRV_DEFAULT_IDX1, id, THIS_MODULE, 0, &tc->card);
	if (err)
		return err;
	strscpy(tc->card->driver, "ssm-test-card", sizeof(tc->card->driver));
	strscpy(tc->card->shortname, id, sizeof(tc->card->shortname));
	strscpy(tc->card->longname, id, sizeof(tc->card->longname));

	err = snd_pcm_new(tc->card, id, 0, 1, 0, &pcm);
	if (err)
		return err;
	pcm->private_data = tc;
	snd_pcm_set_ops(pcm, SNDRV_PCM_STREAM_PLAYBACK, &card_ops);
	snd_pcm_set_managed_buffer_all(pcm, SNDRV_DMA_TYPE_VMALLOC, NULL, 0, 0);
	return snd_card_ro_proc_new(tc->card, "heard", tc, print_heard) ?:
	       snd_card_register(tc->card);
}

static void cards_unregister(void)
{
	int i;

	for (i = 0; i < card_count; i++) {
		if (cards[i].card)
			snd_card_free(cards[i].card);
		vfree(cards[i].heard);
	}
	platform_device_unregister(parent);
}

static int __init cards_register(void)
{
	int err = 0, i;

	parent = platform_device_register_simple(KBUILD_MODNAME, PLATFORM_DEVID_NONE, NULL, 0);
	if (IS_ERR(parent))
		return PTR_ERR(parent);
	for (i = 0; i < card_count && !err; i++)
		err = card_register(&cards[i], i);
	if (err)
		cards_unregister();
	return err;
}
module_init(cards_register);
module_exit(cards_unregister);

MODULE_DESCRIPTION("Sound cards with a known position, for ssm's tests");
MODULE_LICENSE("Dual MIT/GPL");
