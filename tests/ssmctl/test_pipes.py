"""Real pipes and FIFOs as sources. The tests of shows have their timing."""
import fcntl
import json
import os
import subprocess
import termios
from pathlib import Path

import pytest

RAW = ("format=s16", "rate=8000", "channels=2")
TO_FILE = ("--to", "out.raw", "--quiet")


@pytest.fixture(autouse=True)
def fifo(ssmctl):
    os.mkfifo("fifo")


def output():
    return Path("out.raw").read_bytes() if Path("out.raw").exists() else b""


def readers_of_fifo(child):
    """What changes when ssmctl has seen a writer leave."""
    found = set()
    for link in Path(f"/proc/{child.pid}/fd").iterdir():
        try:
            found |= {link.name} if os.path.samefile(link, "fifo") else set()
        except FileNotFoundError:
            pass
    return found


def write_in_turn(ssmctl, child, pieces):
    for piece in pieces:
        with open("fifo", "wb") as writer:
            before = ssmctl.wait_until(lambda: len(now := readers_of_fifo(child)) == 1 and now)
            writer.write(piece)
        ssmctl.wait_until(lambda: child.poll() is not None or not readers_of_fifo(child) & before)


def test_a_writer_that_comes_late_is_waited_for_and_heard(ssmctl):
    child = ssmctl.start("stream", "fifo", *RAW, "--to", "sim:", "buffer=1s", "--name", "show",
                         "--report", "report.json")
    assert ssmctl.status_when("show", "prerolling")["groups"][0]["time_s"] == 0
    with open("fifo", "wb", buffering=0) as writer:
        writer.write(bytes(400))
        ssmctl.status_when("show", "running")
        writer.write(bytes(800))
    assert child.wait(60) == 0
    assert json.loads(Path("report.json").read_text())["streams"][0]["bytes"] == 1200


def test_a_pipe_that_is_played_holds_little(ssmctl):
    child = ssmctl.start("stream", "-", "format=s16", "rate=48000", "channels=2", "--to", "sim:",
                         *TO_FILE, stdin=subprocess.PIPE)
    data = os.urandom(60000)
    child.stdin.write(data)
    child.stdin.flush()
    ssmctl.wait_until(lambda: fcntl.fcntl(child.stdin, fcntl.F_GETPIPE_SZ)
                      == max(16384, os.sysconf("SC_PAGE_SIZE")))
    child.stdin.close()
    assert child.wait(60) == 0
    assert output() == data


def test_the_duration_ends_a_pipe_that_stays_open(ssmctl):
    child = ssmctl.start("stream", "-", *RAW, "--duration", "900ms", *TO_FILE,
                         stdin=subprocess.PIPE)
    child.stdin.write(bytes(32000))
    child.stdin.flush()
    assert child.wait(60) == 0
    assert len(output()) == 28800


@pytest.mark.parametrize("live", ["false", "true"])
def test_stay_outlives_writers_and_drops_their_partial_frames(ssmctl, live):
    child = ssmctl.start("stream", "fifo", *RAW, "stay=true", f"live={live}",
                         "--to", "-", "container=raw", stdout=subprocess.PIPE)
    write_in_turn(ssmctl, child, [b"aaaabbbbX", b"", b"ccccXXX", b"dddd"])
    assert child.stdout.read(16) == b"aaaabbbbccccdddd"
    assert child.poll() is None


def test_stay_plays_files_in_turn_and_passes_over_garbage(ssmctl, wav):
    data = wav.write("a.wav", 100) + wav.write("b.wav", 3000) + wav.write("c.wav", 200)
    ssmctl.ok("stream", "b.wav", "--to", "b.flac")
    child = ssmctl.start("stream", "fifo", "stay=true", "--to", "-", "container=raw",
                         stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    first, second, third = (Path(name).read_bytes() for name in ("a.wav", "b.flac", "c.wav"))
    write_in_turn(ssmctl, child, [b"", first, b"words" * 2000, second, third])
    assert child.stdout.read(len(data)) == data
    assert b"a writer is not played" in child.stderr.readline()


def test_a_writer_that_leaves_while_its_bytes_wait_is_told_from_the_next(ssmctl):
    child = ssmctl.start("stream", "fifo", *RAW, "stay=true", "--to", "sim:", "--to", "-",
                         "container=raw", "--name", "show", stdout=subprocess.PIPE)
    ssmctl.status_when("show", "prerolling")
    ssmctl.ok("pause", "--name", "show")
    with open("fifo", "wb") as writer:
        writer.write(b"a" * 12001)
    with open(os.open("fifo", os.O_RDONLY | os.O_NONBLOCK), "rb") as pipe:
        ssmctl.wait_until(lambda: fcntl.ioctl(pipe, termios.FIONREAD, bytes(4)) == bytes(4))
    Path("fifo").write_bytes(b"bcde")
    ssmctl.ok("resume", "--name", "show")
    assert child.stdout.read(12004) == b"a" * 12000 + b"bcde"


def test_a_timeout_fails_if_no_writer_comes_and_ends_a_stay_if_no_more_do(ssmctl):
    for target in ("sim:", "/dev/null"):
        done = ssmctl.run("stream", "fifo", *RAW, "timeout=50ms", "--to", target)
        assert done.returncode == 1 and b"nothing came through the pipe in 50ms" in done.stderr
    holder = os.open("fifo", os.O_RDWR)
    os.write(holder, b"abcd")
    child = ssmctl.start("stream", "fifo", *RAW, "stay=true", "timeout=50ms", *TO_FILE)
    ssmctl.wait_until(lambda: fcntl.ioctl(holder, termios.FIONREAD, bytes(4)) == bytes(4))
    os.close(holder)
    assert child.wait(60) == 0
    assert output() == b"abcd"


@pytest.mark.parametrize("source, key, cure", [("a.wav", "stay=true", "mkfifo"),
                                               ("-", "stay=true", "mkfifo"),
                                               ("a.wav", "live=true", "for a pipe")])
def test_keys_for_pipes_are_refused_elsewhere(ssmctl, wav, source, key, cure):
    wav.write("a.wav")
    assert cure in ssmctl.refuses(2, "stream", source, key, "--to", "out.wav")


@pytest.mark.parametrize("name, words", [("a.mkv", "-c:a flac"), ("a.ts", ""), ("a.m2ts", ""),
                                         ("a.mp4", "-movflags frag_keyframe+empty_moov")])
def test_a_film_is_the_same_through_standard_input(ssmctl, name, words):
    subprocess.run(["ffmpeg", "-nostdin", "-v", "error", "-f", "lavfi", "-i", "testsrc=s=64x48",
                    "-f", "lavfi", "-i", "sine=r=48000", "-t", "1", "-c:v", "mpeg2video",
                    *words.split(), name], check=True)
    sound = ("--to", "-", "container=raw")
    wanted = ssmctl.ok("stream", name, *sound).stdout
    assert len(wanted) > 90000
    assert ssmctl.ok("stream", "-", "ahead=3s", *sound,
                     input=Path(name).read_bytes()).stdout == wanted
    with open(name, "rb") as file:
        assert ssmctl.ok("stream", "-", *sound, input=None, stdin=file).stdout == wanted


def test_midi_is_the_same_through_standard_input(ssmctl):
    song = bytes.fromhex("4d546864 00000006 0000 0001 03c0 4d54726b 0000000c"
                         "00903c40 60803c00 00ff2f00")
    Path("a.mid").write_bytes(song)
    wanted = ssmctl.ok("stream", "a.mid", "--to", "midifile:-").stdout
    for keys in ((), ("lyrics=syllables",)):
        assert ssmctl.ok("stream", "-", *keys, "--to", "midifile:-", input=song).stdout == wanted
    with open("a.mid", "rb") as file:
        assert ssmctl.ok("stream", "-", "--to", "midifile:-", input=None,
                         stdin=file).stdout == wanted
