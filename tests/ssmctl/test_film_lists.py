"""Films that are joined and looped."""
import json
import os
import random
import subprocess
from pathlib import Path

import pytest
from test_movies import ffmpeg, frames_of, pictures, tracks

RATE = 8000
PICTURE = 16 * 16 * 3 // 2
BOTH = ("--to", "out.y4m", "--to", "out.wav", "--force")


def film(name, frames=5, samples=1600, fps="25", codecs="-c:v libx264 -qp 0 -c:a flac"):
    """Each frame has its own grey. Returns the pictures, and the sound, which is noise."""
    picture = b"".join(PICTURE * bytes([40 + 10 * n % 200]) for n in range(frames))
    sound = random.Random(name).randbytes(2 * samples)
    Path("v.raw").write_bytes(picture)
    Path("a.raw").write_bytes(sound)
    ffmpeg(*f"-f rawvideo -s 16x16 -r {fps} -i v.raw".split(),
           *(f"-f s16le -ar {RATE} -i a.raw".split() if samples else []), *codecs.split(), name)
    return picture, sound


def written(wav):
    return frames_of(Path("out.y4m").read_bytes())[1], wav.read("out.wav")


def test_1000_laps_have_every_frame_and_sample_and_the_memory_of_ten(ssmctl, wav, monkeypatch):
    # A sanitizer would hold on to what is freed.
    monkeypatch.setenv("ASAN_OPTIONS", os.environ.get("ASAN_OPTIONS", "") +
                       ":quarantine_size_mb=0:thread_local_quarantine_size_kb=0")
    picture, sound = film("a.mkv", frames=2, samples=640, codecs="-c:v ffv1 -c:a pcm_s16le")

    def peak_kib(laps):
        with open("said", "wb") as said:
            subprocess.run(["time", "-f", "%M", "-o", "peak", ssmctl.path, "stream", "a.mkv",
                            f"--loop={laps}", *BOTH, "--to", "sim:", "--via", "decode", "--to",
                            "discard:", "paced=true", "track=1", "--clock", "manual", "--report",
                            "r.json"], stdout=said, check=True, timeout=300)
        return int(Path("peak").read_text())
    few = peak_kib(10)
    assert peak_kib(1000) < 1.1 * few
    # The Y4M file has a frame for each 40 ms, so one that was off its time would shift the rest.
    assert written(wav) == (1000 * picture, 1000 * sound)
    streams = json.loads(Path("r.json").read_text())["streams"]
    assert [(each["dropped"], each["underruns"]) for each in streams] == 4 * [(0, 0)]
    assert json.loads(Path("said").read_text().splitlines()[-1])["time_s"] == 999 * 0.08


def test_films_of_other_codecs_join_and_the_shorter_track_is_filled(ssmctl, wav):
    a = film("a.mp4", codecs="-c:v libx264 -qp 0 -c:a alac")
    b = film("b.mkv", frames=10, samples=1000, codecs="-c:v ffv1 -c:a pcm_s16le")
    c = film("c.mkv", frames=3, samples=0, codecs="-c:v ffv1")
    Path("l.m3u").write_text("a.mp4\nb.mkv\nc.mkv\n")
    ssmctl.ok("stream", "l.m3u", "--loop=2", *BOTH)
    whole = 2 * (a[0] + b[0] + c[0]), 2 * (a[1] + b[1] + bytes(2 * (2200 + 960)))
    assert written(wav) == whole
    ssmctl.ok("stream", "l.m3u", "--loop=2", "--start", "280ms", "--duration", "800ms", *BOTH)
    assert written(wav) == (whole[0][7 * PICTURE:27 * PICTURE], whole[1][2 * 2240:2 * 8640])


def test_sound_and_silence_among_films_are_black(ssmctl, wav):
    picture, sound = film("a.mkv")
    song = wav.write("song.wav", frames=640, channels=1)
    Path("l.playlist").write_text("ssm-playlist 1\nplay song.wav\nsilence 40ms\n"
                                  "play a.mkv start=40ms duration=80ms\n")
    ssmctl.ok("stream", "l.playlist", *BOTH)
    black = 256 * b"\x10" + 128 * b"\x80"
    assert written(wav) == (3 * black + picture[PICTURE:3 * PICTURE],
                            song + bytes(640) + sound[640:1920])


def test_music_that_loses_rate_to_a_film_gets_a_warning(ssmctl, wav):
    film("a.mkv")
    wav.write("song.wav", frames=960, rate=48000, channels=1)
    said = ssmctl.ok("stream", "a.mkv", "song.wav", *BOTH).stderr
    assert b"song.wav is audio s16 48000 Hz 1 ch" in said and b"rate=" in said
    assert ssmctl.ok("stream", "a.mkv", "song.wav", "rate=48000", *BOTH).stderr == b""


def times_of(path, kind):
    words = ["ffprobe", "-v", "error", "-select_streams", kind, "-show_entries", "packet=pts_time",
             "-of", "csv=p=0", path]
    return sorted(float(line.strip(b",")) for line in subprocess.check_output(words).split())


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.ts"])
def test_the_last_flash_is_on_its_beep_despite_a_codecs_padding(ssmctl, wav, name):
    """At 29.97 frames a second, with B-frames and AAC. Both come 6 frames into a lap of 12."""
    ffmpeg("-f", "lavfi", "-i", "color=black:16x16:r=30000/1001,drawbox=c=white:t=fill:"
           "enable='eq(n,6)',trim=end_frame=12", "-f", "lavfi", "-i",
           "aevalsrc='0.8*between(t,0.2002,0.23)*cos(6283*(t-0.2002))':s=48000:d=0.4004", name)
    ssmctl.ok("stream", name, "--loop=50", "--to", "out.mkv", "codec=ffv1", "track=1", "--to",
              "out.wav", "format=s16")
    greys = pictures("out.mkv")[::PICTURE]
    assert [grey > 128 for grey in greys] == 50 * [n == 6 for n in range(12)]
    flash = times_of("out.mkv", "v")[49 * 12 + 6]
    sound = memoryview(wav.read("out.wav")).cast("h")
    beep = next(n for n in range(len(sound) - 19000, len(sound)) if abs(sound[n]) > 12000)
    assert len(sound) == 50 * 19219
    assert beep / 48000 == pytest.approx(flash, abs=0.002)


def test_a_long_film_is_measured_by_its_ends(ssmctl, wav):
    picture, sound = film("a.mkv", frames=40, samples=40 * RATE, fps="1")
    ssmctl.ok("stream", "a.mkv", "--loop=2", *BOTH)
    assert written(wav) == (2 * picture, 2 * sound)


def test_captions_come_on_each_lap_and_a_film_of_another_size_is_scaled(ssmctl):
    Path("in.srt").write_text("1\n00:00:00,040 --> 00:00:00,120\nHello\n")
    film("a.mkv", codecs="-i in.srt -c:v ffv1 -c:a flac -c:s srt")
    ffmpeg("-f", "lavfi", "-i", "testsrc=s=64x48:d=0.2", "big.mp4")
    done = ssmctl.ok("stream", "a.mkv", "big.mp4", "--loop=2", "--to", "out.mkv")
    assert b"big.mp4 is video" in done.stderr
    assert [each["codec_type"] for each in tracks("out.mkv")] == ["video", "audio", "subtitle"]
    assert len(pictures("out.mkv")) == 20 * PICTURE
    assert times_of("out.mkv", "s") == pytest.approx([0.04, 0.44], abs=0.001)


def test_next_finds_its_film_after_one_has_gone(ssmctl):
    for name, seconds in [("a.mkv", 100), ("b.mkv", 50), ("c.mkv", 200)]:
        film(name, frames=seconds, samples=RATE * seconds, fps="1", codecs="-c:v ffv1 -c:a flac")
    child = ssmctl.start("play", "a.mkv", "b.mkv", "c.mkv", "skip=true", "--loop", "--to", "sim:",
                         "--to", "discard:", "paced=true", "--name", "x", stdout=subprocess.PIPE)
    ssmctl.status_when("x", "running")
    Path("b.mkv").unlink()
    ssmctl.ok("next")
    cue = next(cue for cue in map(json.loads, child.stdout) if cue["message"] == "c.mkv")
    assert cue["time_s"] == 100
    ssmctl.ok("pause")
    assert ssmctl.json("next")["groups"][0]["time_s"] == 350
