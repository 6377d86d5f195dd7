"""Makes the test signal, and finds skew and distortion in what the cards played or recorded."""
import subprocess
import wave
from argparse import Namespace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

RATE = 48000
TONE_HZ = 997
WINDOW = 2048
PROBE_STEP = 0.1
WANDER_PERIOD = 40

Array = NDArray[Any]
Result = dict[str, object]


class Run(NamedTuple):
    """What a card played between a start and a stop."""
    start: float  # when its first frame was heard
    rate: float
    frames: Array
    wander: int  # ppm

    def frame_at(self, when: float) -> float:
        omega = 2 * np.pi / WANDER_PERIOD
        gained = self.wander * 1e-6 * (1 - np.cos(omega * (when - self.start))) / omega
        return float((when - self.start + gained) * self.rate)


def write_source(path: Path, seconds: int) -> Array:
    """24 bits: noise below 4 kHz on the left, to find the position, and a tone on the right."""
    count = int(seconds * RATE)
    spectrum = np.fft.rfft(np.random.default_rng(1).standard_normal(count))
    hz = np.fft.rfftfreq(count, 1 / RATE)
    noise = np.fft.irfft(spectrum * ((hz > 200) & (hz < 4000)), count)
    tone = np.cos(2 * np.pi * TONE_HZ * np.arange(count) / RATE)
    ints = np.round(np.stack([noise / np.abs(noise).max(), tone], 1) * 2**22).astype("<i4")
    with wave.open(str(path), "wb") as out:
        out.setparams((2, 3, RATE, 0, "NONE", ""))
        out.writeframes(ints.view(np.uint8).reshape(-1, 4)[:, :3].tobytes())
    return np.asarray(ints / 2**23)


def read_runs(folder: Path, card: str) -> list[Run]:
    log = folder / f"{card}.runs"
    rows = [line.split() for line in log.read_text().splitlines()] if log.exists() else []
    if not rows:
        return []
    samples = np.fromfile(folder / f"{card}.f32", "<f4").astype(float)
    frames = samples[:len(samples) // 2 * 2].reshape(-1, 2)
    ends = [int(row[3]) for row in rows[1:]] + [len(frames)]
    return [Run(int(r[0]) * 1e-9, float(r[1]), frames[int(r[3]):end], int(r[4]))
            for r, end in zip(rows, ends)]


def locate(piece: Array, whole: Array, guess: float, reach: int) -> float | None:
    """Where `piece` begins in `whole`, to a fraction of a frame; None if it is not near `guess`."""
    low = max(0, int(guess - reach))
    region = whole[low:max(low, int(guess + reach) + len(piece))]
    if len(region) < len(piece) + 3 or not piece.any():
        return None
    size = 1 << len(region).bit_length()
    match = np.fft.irfft(np.fft.rfft(region, size) * np.conj(np.fft.rfft(piece, size)))
    energy = np.cumsum(np.append(0, region**2))
    energy = energy[len(piece):] - energy[:-len(piece)]
    match = match[:len(energy)] / np.sqrt(np.maximum(energy, 1e-9) * (piece @ piece))
    k = int(np.argmax(match[1:-1])) + 1
    if match[k] < 0.9:
        return None
    before, peak, after = match[k - 1:k + 2]
    return float(low + k + (before - after) / (2 * (before - 2 * peak + after)))


def heard_at(runs: list[Run], when: float, noise: Array, guess: float) -> float | None:
    """The source position, in seconds, that a card plays at `when`; None if silent or garbled."""
    for run in runs:
        centre, rate, frames = run.frame_at(when), run.rate, run.frames
        if WINDOW <= centre < len(frames) - WINDOW:
            if abs(rate / RATE - 1) <= 0.02:
                # A piece that is slightly stretched matches best at its middle, so the way from its
                # first frame to there is not to be scaled: that would add 21 ns for each ppm.
                first = round(centre) - WINDOW // 2
                piece, lead = frames[first:first + WINDOW, 0], centre - first
            else:
                steps = centre + (np.arange(WINDOW) - WINDOW // 2) * rate / RATE
                near = np.arange(int(steps[0]), int(steps[-1]) + 2)
                piece, lead = np.interp(steps, near, frames[near, 0]), WINDOW // 2
            found = locate(piece, noise, guess * RATE, RATE)
            return None if found is None else (found + lead) / RATE
    return None


def tone_residue_db(tone: Array, rate: float) -> float:
    """THD+N of one window, against the best-fitting sine."""
    n = np.arange(len(tone)) - len(tone) / 2
    w = 2 * np.pi * TONE_HZ / rate
    for _ in range(6):
        cos, sin = np.cos(w * n), np.sin(w * n)
        basis = np.stack([cos, sin, n * cos, n * sin], 1)
        p = np.linalg.lstsq(basis, tone, rcond=None)[0]
        w += (p[1] * p[2] - p[0] * p[3]) / max(p[0] ** 2 + p[1] ** 2, 1e-12)
    power = max(float(np.mean((tone - basis @ p) ** 2)), 1e-20)
    return float(10 * np.log10(power / 0.125)) if tone.any() else 0.0


def skew_figures(times: Array, signed: list[float], steady_from: float) -> Result:
    """A probe that found nothing counts as lost; it is never left out in silence."""
    settled = np.array(signed, float)[times >= steady_from] * 1e6
    skews, steady = np.abs(np.array(signed, float)) * 1e6, np.abs(settled)
    found, every = steady[~np.isnan(steady)], skews[~np.isnan(skews)]
    if not len(found):
        return {"error": "the two cards never carried the signal together"}
    offset = float(np.nanmedian(settled))
    return {
        "skew_us_first": round(every[0], 1),
        "skew_us_max_whole_run": round(every.max(), 1),
        "skew_us_p50": round(float(np.median(found)), 1),
        "skew_us_p99": round(float(np.percentile(found, 99)), 1),
        "skew_us_max": round(found.max(), 1),
        "offset_us": round(offset, 1),
        "spread_us_p99": round(float(np.nanpercentile(np.abs(settled - offset), 99)), 1),
        "probes": len(steady),
        "probes_lost": len(steady) - len(found),
    }


def judge_playback(folder: Path, source: Array, launched: float, args: Namespace) -> Result:
    a, b = read_runs(folder, "a"), read_runs(folder, "b")
    sounding = [run.start + np.flatnonzero(run.frames[:, 1])[0] / run.rate
                for run in a if run.frames[:, 1].any()]
    if not sounding or not b:
        return {"error": "a card played nothing"}
    begin = sounding[0]
    times = np.arange(PROBE_STEP, args.seconds - 0.3, PROBE_STEP)
    pairs = [[heard_at(card, begin + t, source[:, 0], t) for card in (a, b)] for t in times]
    skews = [np.nan if on_a is None or on_b is None else on_b - on_a for on_a, on_b in pairs]
    result = skew_figures(times, skews, args.steady_from)
    residues = [
        tone_residue_db(frames[i:i + WINDOW, 1], rate)
        for start, rate, frames, _ in b
        for i in range(0, len(frames) - WINDOW, WINDOW // 2)
        if args.steady_from <= start + i / rate - begin < args.seconds - 0.3
    ]
    if residues:
        result.update(b_thdn_db_median=round(float(np.median(residues)), 1),
                      b_thdn_db_worst=round(max(residues), 1))
    played = np.concatenate([run.frames for run in a])
    played = played[np.flatnonzero(played[:, 1])[0]:][:len(source)]
    result.update(a_bit_exact=bool(np.array_equal(played, source)), a_runs=len(a), b_runs=len(b))
    result.update(first_sound_s=round(begin - launched, 3))
    return result


def judge_recording(folder: Path, args: Namespace) -> Result:
    raw = folder / "take.raw"
    converted = subprocess.run(["sndfile-convert", "-float32", folder / "audio.wav", raw],
                               capture_output=True)
    if converted.returncode or raw.stat().st_size % 16:
        return {"error": "no readable four-channel recording"}
    take = np.fromfile(raw, "<f4").reshape(-1, 4).astype(float)
    starts = np.arange(RATE // 10, len(take) - 2 * WINDOW, int(PROBE_STEP * RATE))
    found = [locate(take[i:i + WINDOW, 2], take[:, 0], i, RATE // 4) for i in starts]
    skews = [np.nan if f is None else (f - i) / RATE for f, i in zip(found, starts)]
    return {**skew_figures(starts / RATE, skews, args.steady_from), "frames": len(take)}
