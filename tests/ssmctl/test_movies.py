"""Movies and subtitle files, made and checked by FFmpeg's own programs."""
import json
import os
import random
import resource
import struct
import subprocess
from pathlib import Path

import pytest

SRT = ("1\n00:00:00,500 --> 00:00:01,000\nDéjà vu\n€5\n\n"
       "2\n00:00:01,200 --> 00:00:01,800\nBye\n\n")
PLAYED = ("--to", "sim:", "track=2", "--via", "decode", "--to", "discard:", "paced=true", "track=1",
          "--clock", "manual")


def ffmpeg(*words):
    return subprocess.run(["ffmpeg", "-v", "error", "-nostdin", *words], check=True,
                          stdout=subprocess.PIPE).stdout


def pictures(path):
    return ffmpeg("-i", path, "-map", "v", "-fps_mode", "passthrough", "-f", "rawvideo", "-")


def tracks(path):
    words = ["ffprobe", "-v", "error", "-show_streams", "-of", "json", path]
    return json.loads(subprocess.check_output(words))["streams"]


def frames_of(y4m):
    header, _, rest = y4m.partition(b"\n")
    return header.decode(), rest.replace(b"FRAME\n", b"")


@pytest.fixture(scope="module")
def movie(tmp_path_factory):
    """Two seconds of H.264 with B-frames and wide pixels, AAC and captions; and copies."""
    folder = tmp_path_factory.mktemp("movies")
    (folder / "in.srt").write_text(SRT, "utf-8")
    ffmpeg("-f", "lavfi", "-i", "testsrc=s=64x48:d=2,setsar=2", "-f", "lavfi", "-i", "sine=d=2",
           "-i", folder / "in.srt", "-pix_fmt", "yuv420p", "-c:s", "mov_text",
           "-metadata:s:a", "language=fin", folder / "a.mp4")
    copy = ("-sn", "-c", "copy")
    ffmpeg("-i", folder / "a.mp4", *copy, "-c:s", "srt", folder / "a.mkv",
           *copy, "-output_ts_offset", str(2**33 / 90000 - 2.4), folder / "a.ts",
           *copy, "-metadata:s:v", "rotate=90", folder / "turned.mp4",
           "-c:v", "mpeg4", "-bf", "2", folder / "a.avi",
           "-c:v", "mpeg2video", "-bf", "2", "-sn", folder / "a.mpg")
    return lambda name: str(folder / name)


def element(tag, *parts):
    body = b"".join(p.to_bytes(4, "big") if isinstance(p, int) else p for p in parts)
    return bytes.fromhex(tag) + (1 << 56 | len(body)).to_bytes(8, "big") + body


def write_matroska(name, seconds, order, sound_codec=b"A_PCM/INT/LIT"):
    """4 MB a second of raw video, and noise, stored by `order` of track and time."""
    sound = random.Random(1).randbytes(16000 * seconds)
    video = element("e0", element("b0", 384), element("ba", 288), element("2eb524", b"I420"))
    audio = element("e1", element("b5", struct.pack(">f", 8000)), element("6264", 16))
    with open(name, "wb") as file:
        file.write(element("1a45dfa3", element("4282", b"matroska")))
        file.write(bytes.fromhex("1853806701ffffffffffffff") + element("1549a966"))
        file.write(element(
            "1654ae6b",
            element("ae", element("d7", 1), element("83", 1), element("86", b"V_UNCOMPRESSED"),
                    element("23e383", 40_000_000), video),
            element("ae", element("d7", 2), element("83", 2), element("86", sound_codec), audio)))
        blocks = [(track, ms) for track in (1, 2) for ms in range(0, 1000 * seconds, 40)]
        for track, ms in sorted(blocks, key=order):
            data = bytes(384 * 288 * 3 // 2) if track == 1 else sound[16 * ms:16 * ms + 640]
            file.write(element("1f43b675", element("e7", ms),
                               element("a3", bytes([128 + track, 0, 0, 128]), data)))
    return sound


@pytest.mark.parametrize("name", ["a.mp4", "a.ts", "a.avi", "a.mpg", "turned.mp4"])
def test_every_picture_is_ffmpegs(ssmctl, movie, name):
    """The transport stream's clock wraps half way, and AVI has no times for its B-frames."""
    done = ssmctl.ok("stream", movie(name), "--to", "out.y4m", "--to", "out.wav", "--json")
    assert done.stderr == b""
    header, frames = frames_of(Path("out.y4m").read_bytes())
    assert ("W48 H64 F25:1 Ip A1:2" if name == "turned.mp4" else "W64 H48 F25:1 Ip A") in header
    assert frames == pictures(movie(name))
    assert [round(s["time_s"]) for s in json.loads(done.stdout)["streams"]] == [2, 2]


def test_sound_is_cut_to_the_sample(ssmctl, movie, wav):
    ssmctl.ok("stream", movie("a.mp4"), "--to", "all.wav", "format=s16")
    assert wav.shape("all.wav") == (88200, 44100, 1, 2)
    ssmctl.ok("stream", movie("a.mp4"), "--start", "1", "--duration", "0.5", "--to", "part.wav",
              "format=s16")
    assert wav.shape("part.wav")[0] == 22050


def test_tracks_pass_through_untouched(ssmctl, movie):
    ssmctl.ok("stream", movie("a.mp4"), "--to", "out.mkv")
    assert [(t["codec_name"], t["tags"].get("language")) for t in tracks("out.mkv")] == [
        ("h264", None), ("aac", "fin"), ("subrip", None)]
    packets = ("-map", "v", "-map", "a", "-c", "copy", "-f", "streamhash", "-")
    assert ffmpeg("-i", "out.mkv", *packets) == ffmpeg("-i", movie("a.mp4"), *packets)


def test_what_a_container_cannot_hold_is_encoded_or_left_out(ssmctl, movie):
    done = ssmctl.ok("stream", movie("a.mp4"), "--to", "out.webm", "--to", "out.AVI", "codec=MJPEG")
    assert b"out.AVI: track 3 is left out: avi holds no text" in done.stderr
    assert [t["codec_name"] for t in tracks("out.webm")] == ["vp9", "opus", "webvtt"]
    assert [t["codec_name"] for t in tracks("out.AVI")] == ["mjpeg", "aac"]


def test_a_track_that_is_encoded_keeps_its_language(ssmctl, movie):
    ffmpeg("-i", movie("a.mp4"), "-map", "a", "-map", "s", "-c", "copy",
           "-metadata:s:s", "language=swe", "in.mp4")
    ssmctl.ok("stream", "in.mp4", "--to", "out.webm")
    assert [t["tags"].get("language") for t in tracks("out.webm")] == ["fin", "swe"]


@pytest.mark.parametrize("aspect, field, tag", [("32:27", "tb", "It"), ("40:33", "bt", "Ib")])
def test_a_dvds_picture_keeps_its_shape_and_its_fields(ssmctl, aspect, field, tag):
    ffmpeg("-f", "lavfi", "-i", f"color=s=720x480:d=0.08,setsar={aspect.replace(':', '/')}",
           "-field_order", field, "-c:v", "ffv1", "in.mkv")
    ssmctl.ok("stream", "in.mkv", "--to", "out.y4m", "--to", "out.mkv")
    assert tracks("out.mkv")[0]["sample_aspect_ratio"] == aspect
    assert f" {tag} A{aspect} " in frames_of(Path("out.y4m").read_bytes())[0]


@pytest.mark.parametrize("container", ["mkv", "ts", "mp4"])
def test_pipes(ssmctl, movie, container):
    piped = ssmctl.ok("stream", movie("a.ts"), "--to", "multitrack:-", f"container={container}")
    frames = ssmctl.ok("stream", "multitrack:-", "--to", "y4m:-", input=piped.stdout).stdout
    assert frames == ssmctl.ok("stream", movie("a.mp4"), "--to", "y4m:-").stdout


def test_a_badly_interleaved_file_plays_in_bounded_memory(ssmctl, wav):
    options = os.environ.get("ASAN_OPTIONS", "") + ":quarantine_size_mb=1"

    def peak_mib(seconds, order):
        sound = write_matroska("in.mkv", seconds, order)
        child = ssmctl.start("stream", "in.mkv", *PLAYED, "--to", "out.wav", "--start", "1",
                             "--force", "--quiet", "--report", "report.json",
                             env={**os.environ, "ASAN_OPTIONS": options})
        _, status, usage = os.wait4(child.pid, 0)
        assert status == 0
        streams = json.loads(Path("report.json").read_text())["streams"]
        assert [s["underruns"] for s in streams] == [0, 0, 0]
        assert streams[1]["buffers"] == 25 * (seconds - 1)
        assert wav.read("out.wav") == sound[16000:]
        return usage.ru_maxrss / 1024

    short = peak_mib(8, lambda block: block)
    assert peak_mib(24, lambda block: block) < short + 24
    peak_mib(3, lambda block: (-block[0], block[1]))


def test_a_track_with_no_decoder_is_named_and_the_others_play(ssmctl):
    write_matroska("in.mkv", 1, lambda block: block[1], b"A_NOVEL")
    done = ssmctl.ok("stream", "in.mkv", "--to", "out.y4m")
    assert b"track 2 (audio unknown" in done.stderr and b"no decoder" in done.stderr
    assert Path("out.y4m").read_bytes().count(b"FRAME\n") == 25
    assert "no decoder for audio" in ssmctl.refuses(1, "stream", "in.mkv", "--to", "out.wav")


@pytest.mark.parametrize("name", ["a.mkv", "a.ts"])
def test_damage_is_skipped_and_counted_without_noise(ssmctl, movie, name):
    data = bytearray(Path(movie(name)).read_bytes())
    data[len(data) // 2:len(data) // 2 + 900] = random.Random(2).randbytes(900)
    Path(name).write_bytes(data)
    done = ssmctl.ok("stream", name, "--to", "out.y4m", "--to", "out.wav", "--json")
    assert all(line.startswith(b"ssmctl: warning: ") for line in done.stderr.splitlines())
    streams = json.loads(done.stdout)["streams"]
    assert sum(s["counters"]["damaged_packets"] for s in streams) > 0
    assert streams[0]["buffers"] >= 15


@pytest.mark.parametrize("encoding, newline, words", [
    ("utf-8-sig", "\r\n", ()), ("utf-16", "\r\n", ()), ("utf-16-be", "\n", ()),
    ("cp1252", "\r", ()), ("iso8859-15", "\n", ("charset=ISO-8859-15",))])
def test_subtitle_files_as_people_save_them(ssmctl, encoding, newline, words):
    marked_up = SRT.replace("Bye", "<i>Bye</i>").replace("\n", newline)
    Path("in.SRT").write_bytes(marked_up.encode(encoding))
    done = ssmctl.ok("stream", "in.SRT", *words, "--via", "decode", "--to", "out.srt")
    assert Path("out.srt").read_text("utf-8") == SRT
    assert (b"charset=" in done.stderr) == (encoding == "cp1252")


def test_bad_input_is_one_line(ssmctl, movie):
    Path("empty.mkv").touch()
    Path("noise.mkv").write_bytes(random.Random(3).randbytes(9000))
    Path("cut.mp4").write_bytes(Path(movie("a.mp4")).read_bytes()[:3000])
    Path("prose.srt").write_text("No times here.\n")
    Path("a.ts").write_bytes(Path(movie("a.ts")).read_bytes())
    Path("list.ts").write_text("ffconcat version 1.0\nfile a.ts\n")
    for status, cause, *words in [
            (1, "empty", "empty.mkv", "--to", "out.mkv"),
            (1, "not recognised", "noise.mkv", "--to", "out.mkv"),
            (1, "moov atom not found", "cut.mp4", "--to", "out.mkv"),
            (1, "no captions", "prose.srt", "--to", "out.mkv"),
            (1, "refers to other files", "list.ts", "--to", "out.mkv"),
            (1, "No such file", "multitrack:concat:a.ts", "--to", "out.mkv"),
            (1, "exists", "a.ts", "--to", "noise.mkv"),
            (1, "being read", "a.ts", "--to", "multitrack:a.ts", "--force"),
            (1, "srt holds no video", "a.ts", "--to", "out.srt"),
            (2, "no track 3", "a.ts", "--to", "out.mkv", "track=3"),
            (2, "webm cannot hold", "a.ts", "--to", "out.webm", "codec=h264"),
            (2, "no encoder 'h246'", "a.ts", "--to", "out.mkv", "codec=h246"),
            (2, "pixel format", "a.ts", "--via", "scale", "format=rbg", "--to", "out.y4m")]:
        assert cause in ssmctl.refuses(status, "stream", *words)


@pytest.mark.parametrize("name", ["out.y4m", "out.mkv"])
def test_a_full_disk_is_an_error_and_leaves_what_fitted(ssmctl, movie, name):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2**21, 2**21))

    done = ssmctl.run("stream", movie("a.mp4"), "--via", "scale", "height=192", "--to", name,
                      "track=1", *(["codec=rawvideo"] if name == "out.mkv" else []),
                      preexec_fn=limit)
    assert done.returncode == 1 and b"cannot write" in done.stderr
    assert ssmctl.json("stream", name, "--to", "discard:")["streams"][0]["buffers"] >= 9
