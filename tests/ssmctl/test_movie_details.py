"""Lengths, speakers, side data and tags in FFmpeg's formats, made and checked by its programs."""
import array
import json
import os
import re
import signal
import socket
import struct
import subprocess
import uuid
from pathlib import Path

import pytest

FRAMES = 60011
VIDEO = ("-f", "lavfi", "-i", "testsrc=s=64x48:r=25:d=0.2")


def ffmpeg(*words):
    return subprocess.run(["ffmpeg", "-v", "error", "-nostdin", *words], check=True,
                          stdout=subprocess.PIPE).stdout


def probe(path):
    words = ["ffprobe", "-v", "error", "-show_streams", "-show_format", "-of", "json", path]
    return json.loads(subprocess.check_output(words))


def samples(path, *words):
    return array.array("h", ffmpeg("-i", path, *words, "-f", "s16le", "-"))


def pictures(path, pixels="yuv420p"):
    return ffmpeg("-i", path, "-fps_mode", "passthrough", "-pix_fmt", pixels, "-f", "rawvideo", "-")


def sine(path, *words, frames=FRAMES):
    ffmpeg("-f", "lavfi", "-i", f"sine=r=48000,atrim=end_sample={frames}", *words, path)


def decoded(ssmctl, source, **options):
    """Its samples as ssm reads them, and what it said."""
    done = ssmctl.ok("stream", source, "--to", "-", "container=raw", "format=s16",
                     **options)
    return array.array("h", done.stdout), done.stderr


def patch(path, box, offset, layout, *values):
    data = bytearray(Path(path).read_bytes())
    for found in re.finditer(box, bytes(data)):
        struct.pack_into(layout, data, found.start() + offset, *values)
    Path(path).write_bytes(data)


@pytest.mark.parametrize("name, codec", [
    ("a.webm", "libopus"), ("a.mp4", "libopus"), ("a.m4a", "aac"), ("a.m4a", "alac"),
    ("a.mka", "flac"), ("a.wv", "wavpack"), ("a.mp3", "libmp3lame"), ("a.ogg", "libvorbis"),
    ("a.opus", "libopus")])
@pytest.mark.parametrize("frames", [60 * 1024 - 9, 63 * 960 - 312 - 7])
def test_a_file_plays_to_its_true_end(ssmctl, name, codec, frames):
    sine(name, "-c:a", codec, frames=frames)
    assert len(decoded(ssmctl, "multitrack:" + name)[0]) == frames


@pytest.mark.parametrize("name, codec", [
    ("a.webm", "opus"), ("a.mka", "opus"), ("a.opus", "opus"), ("a.ogg", "vorbis"),
    ("a.mp3", "mp3"), ("a.flac", "flac")])
def test_encoding_keeps_the_length(ssmctl, name, codec):
    sine("in.wav")
    done = ssmctl.ok("stream", "in.wav", "--to", "multitrack:" + name, "codec=" + codec)
    assert done.stderr == b""
    assert len(samples(name)) == FRAMES
    assert len(decoded(ssmctl, name)[0]) == FRAMES


@pytest.mark.parametrize("first, codec, second", [
    ("a.webm", "libopus", "b.mka"), ("a.webm", "libopus", "b.opus"),
    ("a.opus", "libopus", "b.webm"),
    ("a.webm", "libopus", "b.mp4"), ("a.mp3", "libmp3lame", "b.mp3"), ("a.m4a", "aac", "b.mov"),
    ("a.mp3", "libmp3lame", "b.mp4"), ("a.ogg", "libvorbis", "b.ogg")])
def test_a_copy_keeps_both_trims(ssmctl, first, codec, second):
    sine(first, "-c:a", codec)
    ssmctl.ok("stream", "multitrack:" + first, "--to", "multitrack:" + second)
    copy = decoded(ssmctl, "multitrack:" + second)[0]
    assert len(copy) == FRAMES
    assert copy == decoded(ssmctl, "multitrack:" + first)[0]


def test_a_start_that_cannot_be_hidden_is_warned_of(ssmctl):
    sine("a.m4a")
    assert b"cannot hide the 21 ms" in ssmctl.ok("stream", "a.m4a", "--to", "b.ts").stderr


def test_itunes_says_where_the_sound_begins_and_ends(ssmctl):
    sine("whole.aac", frames=30000)
    ffmpeg("-i", "whole.aac", "-c", "copy", "-use_editlist", "0", "a.m4a")

    def box(kind, *parts):
        return struct.pack(">I4s", 8 + sum(map(len, parts)), kind) + b"".join(parts)
    tag = box(b"----", box(b"mean", bytes(4), b"com.apple.iTunes"),
              box(b"name", bytes(4), b"iTunSMPB"),
              box(b"data", b"\0\0\0\1", bytes(4), b" 00000000 00000840 00000660 %016X" % 28000))
    data = bytearray(Path("a.m4a").read_bytes() + tag)
    for parent in b"moov", b"udta", b"meta", b"ilst":  # Each is the last in the one before.
        start = data.rindex(parent) - 4
        struct.pack_into(">I", data, start, len(data) - start)
    Path("a.m4a").write_bytes(data)
    heard = decoded(ssmctl, "a.m4a")[0]
    assert len(heard) == 28000
    assert heard == decoded(ssmctl, "multitrack:whole.aac")[0][0x840:0x840 + 28000]


def test_an_edit_list_ends_picture_and_sound(ssmctl):
    ffmpeg("-f", "lavfi", "-i", "testsrc=s=64x48:r=25:d=3", "-f", "lavfi", "-i", "sine=r=48000:d=3",
           "-g", "50", "-pix_fmt", "yuv420p", "a.mp4")
    patch("a.mp4", b"elst", 12, ">I", 1000)
    ssmctl.ok("stream", "a.mp4", "--to", "shown.y4m", "--to", "heard.wav", "--to", "copy.mp4")
    assert pictures("shown.y4m") == pictures("a.mp4")
    assert len(pictures("shown.y4m")) == 25 * 64 * 48 * 3 // 2
    assert len(samples("heard.wav")) == 48000
    assert int(probe("copy.mp4")["streams"][0]["nb_frames"]) <= 25 + 2


def test_damage_costs_one_frame(ssmctl):
    ffmpeg("-f", "lavfi", "-i", "anoisesrc=r=48000:d=1:seed=1", "-sample_fmt", "s16", "-c:a",
           "flac", "-frame_size", "4800", "a.mka")
    whole = samples("a.mka")
    data = bytearray(Path("a.mka").read_bytes())
    data[len(data) * 55 // 100] ^= 0x10
    Path("a.mka").write_bytes(data)
    for source, options in ("a.mka", {}), ("multitrack:-", {"input": bytes(data)}):
        heard, said = decoded(ssmctl, source, **options)
        assert b"damaged" in said
        assert heard == whole[:24000] + array.array("h", bytes(9600)) + whole[28800:]


@pytest.mark.parametrize("layout, speaker, name, codec, lands", [
    ("5.1(side)", "SL", "b.webm", "opus", "BL"), ("5.1", "BR", "b.mka", "ac3", "SR"),
    ("4.0", "FC", "b.m4a", "aac", "FC"), ("4.0", "BC", "b.webm", "vorbis", "BC"),
    ("quad", "BL", "b.m4a", "aac", "BL"), ("3.1", "FC", "b.mka", "flac", "FC"),
    ("5.1(side)", "SR", "b.m4a", "aac", "BR"), ("7.1", "SL", "b.m4a", "aac", "SL"),
    ("5.0", "FC", "b.webm", "opus", "FC"), ("5.0", "BL", "b.webm", "opus", "BL"),
    ("7.1", "SL", "b.webm", "opus", "SL"), ("7.1", "BR", "b.webm", "opus", "BR"),
    ("6.1", "BC", "b.webm", "opus", "BC"), ("4.0", "BC", "b.mov", "pcm_s16le", "BC")])
def test_a_channel_stays_with_its_speaker(ssmctl, layout, speaker, name, codec, lands):
    sine("a.wv", "-af", f"pan={layout}|{speaker}=0.9*c0")
    ssmctl.ok("stream", "a.wv", "--to", name, "codec=" + codec)
    there = samples(name, "-af", f"pan=mono|c0=0.999*{lands}")
    assert max(there) > 0.9 * max(samples("a.wv")) > 0
    assert sum(s * s for s in there) > 0.99 * sum(s * s for s in samples(name))


@pytest.mark.parametrize("channels", [3, 4, 7])
def test_channels_without_positions_stay_apart_in_aac(ssmctl, channels):
    sine("a.raw", "-af", f"pan={channels}c|c2=c0", "-f", "s16le")
    ssmctl.ok("stream", "a.raw", "format=s16", "rate=48000", f"channels={channels}",
              "--to", "b.m4a")
    heard, count = samples("b.m4a"), probe("b.m4a")["streams"][0]["channels"]
    assert [max(heard[channel::count]) > 1000 for channel in range(count)] == [
        channel == 2 for channel in range(count)]


def test_the_tag_of_wavpack_in_a_pipe_is_no_damage(ssmctl):
    sine("a.wv", "-metadata", "title=End")
    data = Path("a.wv").read_bytes()
    assert decoded(ssmctl, "multitrack:-", input=data) == (samples("a.wv"), b"")


def test_joined_wavpack_plays_through(ssmctl):
    sine("a.wv", "-metadata", "title=End")
    Path("b.wv").write_bytes(Path("a.wv").read_bytes() * 2)
    played, said = decoded(ssmctl, "b.wv")
    assert played == samples("a.wv") * 2 and b"damaged" not in said


def test_mp4_in_a_pipe_is_whole_or_refused(ssmctl):
    sine("a.m4a", "-movflags", "faststart")
    assert len(decoded(ssmctl, "multitrack:-", input=Path("a.m4a").read_bytes())[0]) == FRAMES
    ffmpeg("-f", "lavfi", "-i", "anullsrc=r=192000:cl=7.1:d=6", "-c:a", "pcm_f32le", "b.mov")
    done = ssmctl.run("stream", "multitrack:-", "--to", "b.wav", input=Path("b.mov").read_bytes())
    assert done.returncode == 1 and b"32 MiB, the limit for a pipe" in done.stderr


@pytest.mark.parametrize("codec", ["aac", "ac3", "mp3"])
def test_mp4_is_written_to_the_sample(ssmctl, codec):
    sine("a.wav")
    ssmctl.ok("stream", "a.wav", "--to", "b.m4a", "codec=" + codec)
    assert probe("b.m4a")["streams"][0]["duration_ts"] == FRAMES
    assert len(decoded(ssmctl, "b.m4a")[0]) == FRAMES


def test_a_codec_for_no_track_is_warned_of(ssmctl):
    sine("a.wav")
    assert b"no video track" in ssmctl.ok("stream", "a.wav", "--to", "b.mkv", "codec=h264").stderr


def test_a_fold_down_goes_by_the_files_positions(ssmctl):
    sine("a.wv", "-af", "pan=4.0|FC=c0")
    ssmctl.ok("stream", "a.wv", "--via", "convert", "channels=2", "--to", "b.wav")
    heard = samples("b.wav")
    assert heard[::2] == heard[1::2] and max(heard) > 1000
    assert b"4 channels at 48000 Hz become 2" in ssmctl.ok(
        "stream", "a.wv", "--to", "b.mka", "codec=mp2").stderr


@pytest.mark.parametrize("name", ["b.mka", "b.m4a", "b.webm", "b.mp3", "b.opus", "b.flac"])
def test_tags_travel(ssmctl, name):
    tags = {"title": "Déjà vu", "artist": "A; B=C", "album": "夜"}
    sine("a.m4a", *(word for tag in tags.items() for word in ("-metadata", "=".join(tag))))
    ssmctl.ok("stream", "a.m4a", "--via", "convert", "channels=2", "--to", "multitrack:" + name)
    found = probe(name)
    both = found["format"].get("tags", {}) | found["streams"][0].get("tags", {})
    assert tags.items() <= {key.lower(): value for key, value in both.items()}.items()


@pytest.mark.parametrize("name, codec", [("a.avi", "rawvideo"), ("a.mov", "smc")])
def test_a_palette_reaches_the_decoder(ssmctl, name, codec):
    ffmpeg(*VIDEO, "-pix_fmt", "pal8", "-c:v", codec, name)
    ssmctl.ok("stream", name, "--to", "b.nut", "codec=ffv1")
    assert pictures("b.nut", "rgb24") == pictures(name, "rgb24")


def test_a_copy_keeps_the_alpha_of_vp9(ssmctl):
    ffmpeg(*VIDEO, "-vf", "format=yuva420p,lut=a=99", "a.webm")
    ssmctl.ok("stream", "a.webm", "--to", "b.webm")
    a, b = (ffmpeg("-c:v", "libvpx-vp9", "-i", name, "-pix_fmt", "yuva420p", "-f", "rawvideo", "-")
            for name in ("a.webm", "b.webm"))
    assert a == b and abs(a[-1] - 99) < 3
    assert "alpha_mode" in map(str.lower, probe("b.webm")["streams"][0]["tags"])


def turned(name, a, b, c, d):
    ffmpeg(*VIDEO, "-pix_fmt", "yuv420p", name)
    fixed = [round(value * 65536) for value in (a, b, 0, c, d, 0, 0, 0, 16384)]
    patch(name, b"tkhd", 44, ">9i", *fixed)


@pytest.mark.parametrize("matrix, filters", [
    ((-1, 0, 0, 1), "hflip"), ((1, 0, 0, -1), "vflip"), ((-1, 0, 0, -1), "hflip,vflip"),
    ((0, 1, -1, 0), "transpose=clock"), ((0, -1, 1, 0), "transpose=cclock"),
    ((0, 1, 1, 0), "transpose=cclock_flip"), ((0, -1, -1, 0), "transpose=clock_flip")])
def test_the_display_matrix_is_applied_or_copied(ssmctl, matrix, filters):
    turned("a.mp4", *matrix)
    ssmctl.ok("stream", "a.mp4", "--to", "b.y4m", "--to", "b.mov")
    upright = ffmpeg("-noautorotate", "-i", "a.mp4", "-vf", filters, "-f", "rawvideo", "-")
    assert pictures("b.y4m") == upright
    a, b = (probe(name)["streams"][0]["side_data_list"] for name in ("a.mp4", "b.mov"))
    assert a == b


def test_a_matrix_that_is_lost_is_warned_of(ssmctl):
    turned("a.mp4", 0.866, 0.5, -0.5, 0.866)
    assert b"slant" in ssmctl.ok("stream", "a.mp4", "--to", "b.y4m").stderr
    assert b"--via decode" in ssmctl.ok("stream", "a.mp4", "--to", "b.ts").stderr
    assert ssmctl.ok("stream", "a.mp4", "--to", "b.mp4").stderr == b""
    a, b = (probe(name)["streams"][0]["side_data_list"] for name in ("a.mp4", "b.mp4"))
    assert a == b


@pytest.mark.parametrize("name", ["b.mp3", "b.opus", "b.ogg", "b.webm"])
def test_a_bit_rate_reaches_the_targets_codec(ssmctl, name):
    ffmpeg("-f", "lavfi", "-i", "anoisesrc=r=48000:d=2:seed=1", "-f", "lavfi", "-i",
           "anoisesrc=r=48000:d=2:seed=2", "-filter_complex", "amerge", "a.wav")
    done = ssmctl.ok("stream", "a.wav", "--via", "encode", "audio_bitrate=256k",
                     "--to", "multitrack:" + name)
    assert done.stderr == b""
    ffmpeg("-i", "a.wav", "-b:a", "256k", "ffmpeg-" + name)
    assert Path(name).stat().st_size == pytest.approx(Path("ffmpeg-" + name).stat().st_size, 0.03)


@pytest.mark.parametrize("words, name, part", [
    (("codec=flac", "audio_bitrate=64k"), "b.mka", b"no effect on flac"),
    (("codec=mp3", "audio_bitrate=500k"), "b.mp4", b"uses 320000"),
    (("video_bitrate=1M",), "b.m4a", b"video_bitrate= has no effect"),
    (("keyframes=1s",), "b.mp3", b"keyframes= has no effect"),
    (("codec=vp9,opus",), "b.webm", b"codec=vp9 has no effect"),
    (("codec=aac",), "b.webm", b"decoded again")])
def test_an_option_without_effect_is_warned_of(ssmctl, words, name, part):
    sine("a.wav")
    assert part in ssmctl.ok("stream", "a.wav", "--via", "encode", *words, "--to", name).stderr


def test_each_track_of_a_film_uses_its_own_keys(ssmctl):
    ffmpeg(*VIDEO, "-f", "lavfi", "-i", "sine=d=0.2", "-c:v", "ffv1", "-c:a", "flac", "a.mkv")
    words = ("stream", "a.mkv", "--via", "encode", "video_bitrate=1M", "audio_bitrate=64k", "--to")
    assert ssmctl.ok(*words, "b.mp4").stderr == b""
    assert b"video_bitrate= has no effect" in ssmctl.ok(*words, "b.mp3").stderr


def test_a_copy_keeps_the_titles_and_marks_of_tracks(ssmctl):
    Path("a.srt").write_text("1\n00:00:00,000 --> 00:00:00,100\nHello\n")
    ffmpeg("-f", "lavfi", "-i", "sine=d=0.2", "-i", "a.srt", "-map", "0", "-map", "0", "-map", "1",
           "-c:a", "flac", "-c:s", "copy", "-metadata:s:0", "title=Régie", "-disposition:0",
           "comment", "-disposition:1", "default", "-disposition:2", "forced", "a.mkv")
    ssmctl.ok("stream", "a.mkv", "--to", "b.mkv")
    assert [(track["tags"].get("title"), [mark for mark, on in track["disposition"].items() if on])
            for track in probe("b.mkv")["streams"]] == [
        ("Régie", ["comment"]), (None, ["default"]), (None, ["forced"])]


def test_too_many_channels_name_the_limit(ssmctl):
    sine("a.mka", "-c:a", "pcm_s16le", "-ar", "1600000", frames=100)
    assert "limits are 256 and 1536000 Hz" in ssmctl.refuses(2, "stream", "a.mka", "--to", "b.wav")


@pytest.mark.parametrize("name", ["b.m4a", "b.mka", "b.webm", "b.ts"])
def test_sound_that_cannot_be_read_again_survives_a_kill(ssmctl, name):
    ffmpeg("-f", "lavfi", "-i", "anoisesrc=r=8000:d=4", "-f", "s16le", "a.raw")
    recorder = ssmctl.start("stream", "-", "format=s16", "rate=8000", "channels=1", "--to", name,
                            stdin=subprocess.PIPE)
    recorder.stdin.write(Path("a.raw").read_bytes())
    recorder.stdin.flush()

    def seconds():
        words = ["ffmpeg", "-v", "quiet", "-nostdin", "-i", name, "-ar", "8000", "-f", "s16le", "-"]
        return len(subprocess.run(words, stdout=subprocess.PIPE, check=False).stdout) / 16000
    ssmctl.wait_until(lambda: seconds() > 2)
    recorder.send_signal(signal.SIGKILL)
    recorder.communicate()
    assert seconds() > 2


def test_a_seek_does_not_wait_for_a_target_of_packets(ssmctl):
    ffmpeg("-f", "lavfi", "-i", "testsrc=s=64x48:r=25:d=10", "-f", "lavfi", "-i", "sine=d=10",
           "-g", "250", "-c:a", "mp2", "a.mkv")
    done = ssmctl.ok("play", "a.mkv", "--start", "9", "--to", "sim:", "--to", "discard:",
                     "paced=true", "track=1", "--clock", "manual")
    assert b"warning" not in done.stderr


def test_ipc_carries_positions_and_tags(ssmctl):
    sine("a.wv", "-af", "pan=4.0|BC=c0", "-metadata", "title=Far")
    for filters in (), ("--via", "decode"):
        name = f"ipc:{uuid.uuid4()}"
        sender = ssmctl.start("stream", "a.wv", *filters, "--to", name)
        ssmctl.ok("stream", name, "--to", "b.mka", "codec=flac", "--force")
        assert sender.wait(60) == 0
        assert probe("b.mka")["streams"][0]["channel_layout"] == "4.0"
        assert probe("b.mka")["format"]["tags"]["title"] == "Far"


def test_an_older_ipc_receiver_gets_the_terms_that_it_knows(ssmctl):
    sine("a.wv", "-af", "pan=4.0|BC=c0", "-metadata", "title=Far")
    name = uuid.uuid4()
    ssmctl.start("stream", "a.wv", "--via", "decode", "--to", f"ipc:{name}")
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as old:
        ssmctl.wait_until(lambda: old.connect_ex(f"\0ssm/{os.geteuid()}/ipc/{name}") == 0)
        assert len(old.recv(1 << 18)) == 24 + 152
