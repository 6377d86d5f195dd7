import fcntl
import json
import os
import pty
import signal
import struct
import subprocess
import termios
import time
from pathlib import Path

import pytest

CARDS = ("--to", "sim:a", "granule=8", "--to", "sim:b", "ppm=-200", "granule=8", "latency=10ms")


@pytest.mark.parametrize("width", [1, 2, 3])
def test_a_round_trip_through_flac_is_bit_exact(ssmctl, wav, width):
    data = wav.write("in.wav", width=width)
    ssmctl.ok("stream", "in.wav", "--to", "song.FLAC")
    done = ssmctl.ok("stream", "song.FLAC", "--to", "a.wav", "--to", "b.wav")
    assert wav.read("a.wav") == wav.read("b.wav") == data
    assert done.stdout == done.stderr == b""


def test_start_and_duration_cut_to_the_frame(ssmctl, wav):
    data = wav.write("in.wav")
    ssmctl.ok("stream", "in.wav", "--to", "out.wav", "--start", "0:00.25", "--duration", "125us")
    assert wav.read("out.wav") == data[8000:8004]


def test_words_and_filters_belong_to_their_endpoint(ssmctl, wav):
    data = wav.write("in.wav")
    ssmctl.ok("stream", "--to", "fast.wav", "--quiet", "RATE=16000", "in.wav",
              "--via", "convert", "map=2", "--to", "right.wav", "--to=same.wav")
    assert wav.shape("fast.wav") == (16000, 16000, 2, 2)
    assert wav.read("right.wav") == b"".join(data[i:i + 2] for i in range(2, len(data), 4))
    assert wav.read("same.wav") == data


@pytest.mark.parametrize("name", ["tone:440", "rate=1", "[a,b]", "a b.wav", "caf\udce9\n\".wav"])
def test_a_path_that_exists_is_a_path(ssmctl, wav, name):
    data = wav.write(name)
    report = ssmctl.json("stream", name, "--to", "file:x:y.wav")
    assert wav.read("x:y.wav") == data
    assert report["streams"][0]["source"].endswith(name.replace("\udce9", "\ufffd"))


def test_pipes_carry_wav_and_raw(ssmctl, wav):
    data = wav.write("in.wav")
    piped = ssmctl.ok("stream", "in.wav", "--to", "-").stdout
    assert ssmctl.ok("stream", "-", "--to", "-", "container=raw", input=piped).stdout == data
    ssmctl.ok("stream", "-", "format=s16", "rate=8000", "channels=2", "--to", "o.wav", input=data)
    assert wav.read("o.wav") == data


@pytest.mark.parametrize("mode", [[], ["--pull"]])
def test_the_report_has_each_streams_figures(ssmctl, wav, mode):
    wav.write("in.wav", frames=48000 * 12, rate=48000, channels=1)
    done = ssmctl.ok("play", "in.wav", *CARDS, "--clock", "manual", "--report", "r.json", *mode)
    master, slave = json.loads(Path("r.json").read_text())["streams"]
    assert (master["role"], master["skew_us_p99"], master["time_s"]) == ("master", None, 12)
    assert (slave["role"], slave["resyncs"], slave["underruns"]) == ("slave", 0, 0)
    assert slave["drift_ppm"] == pytest.approx(-200, abs=1)
    assert 0 < slave["skew_us_p99"] <= 20 and slave["skew_us_max_whole_run"] <= 250
    assert slave["bytes"] == 48000 * 12 * 2
    assert 0 < slave["pools"][0]["peak"] <= slave["pools"][0]["buffers"]
    assert b"sim:b: skew p99" in done.stderr and b"\r" not in done.stderr


def test_the_first_that_can_lead_does_unless_another_says_so(ssmctl):
    def roles(*last):
        report = ssmctl.json("play", "tone:", "--to", "discard:", "--to", "sim:a", "--to", "sim:b",
                             *last, "--clock", "manual", "--duration", "1")
        return [stream["role"] for stream in report["streams"]]
    assert roles() == ["free", "master", "slave"]
    assert roles("master=true") == ["free", "slave", "master"]


def test_record_takes_the_length_asked_for(ssmctl, wav):
    ssmctl.ok("record", "take.wav", "--from", "sim:", "ppm=300", "format=s24",
              "--duration", "3s", "--clock", "manual")
    assert wav.shape("take.wav") == (144000, 48000, 2, 3)


def test_lost_capture_gives_status_3_and_the_full_length(ssmctl, wav):
    child = ssmctl.start("record", "take.wav", "--from", "sim:", "buffer=20ms", "rate=8000",
                         "--duration", "10min", stderr=subprocess.PIPE)
    ssmctl.wait_until(lambda: Path("take.wav").exists() and Path("take.wav").stat().st_size > 1000)
    child.send_signal(signal.SIGSTOP)
    time.sleep(0.3)
    size = Path("take.wav").stat().st_size
    child.send_signal(signal.SIGCONT)
    ssmctl.wait_until(lambda: Path("take.wav").stat().st_size > size + 32000)
    child.send_signal(signal.SIGINT)
    assert b"overrun" in child.communicate(timeout=60)[1]
    assert child.returncode == 3
    assert bytes(4 * 1600) in wav.read("take.wav")


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("words", [("record", "out.wav", "--from", "sim:", "buffer=10s"),
                                   ("play", "tone:", "--to", "sim:", "--to", "out.wav")])
def test_a_signal_ends_it_with_valid_files(ssmctl, wav, words, how):
    child = ssmctl.start(*words, "--report", "r.json")
    out = Path("out.wav")
    ssmctl.wait_until(lambda: out.exists() and out.stat().st_size > 1000)
    child.send_signal(how)
    assert child.wait(60) == 0
    stream = json.loads(Path("r.json").read_text())["streams"][-1]
    assert stream["state"] == "stopped"
    assert len(wav.read("out.wav")) == stream["bytes"] > 0


def test_a_terminal_gets_a_progress_line_that_fits(ssmctl):
    leader, follower = pty.openpty()
    fcntl.ioctl(follower, termios.TIOCSWINSZ, struct.pack("4H", 24, 40, 0, 0))
    child = ssmctl.start("play", "tone:", *CARDS, "--duration", "1h", stderr=follower)
    os.close(follower)
    seen = b""
    while b"skew" not in seen:
        seen += os.read(leader, 4096)
    child.terminate()
    assert child.wait(60) == 0
    os.close(leader)
    assert b" / 1:00:00.0" in seen
    assert max(len(line) for line in seen.replace(b"\033[K", b"").split(b"\r")) < 40


def test_alsa_is_reached_by_its_pcm_name(ssmctl, wav, monkeypatch):
    data = wav.write("in.wav")
    Path("alsa.conf").write_text(
        'pcm.default { type file file "heard.raw" slave.pcm { type null } }')
    monkeypatch.setenv("ALSA_CONFIG_PATH", str(Path("alsa.conf").resolve()))
    ssmctl.ok("play", "in.wav", "--clock", "manual")
    assert data in Path("heard.raw").read_bytes()


def test_the_example_plays_two_files(ssmctl, wav, build):
    wav.write("in.wav", frames=800)
    example = build / "bin" / "example-two-rooms"
    done = subprocess.run([example, "in.wav", "sim:a", "in.wav", "sim:b"],
                          capture_output=True, timeout=60, check=True)
    assert done.stdout == b"played 100ms\n"


def test_rate_plays_faster(ssmctl):
    def seconds_taken(*rate):
        picture = ssmctl.ok("play", "tone:", *CARDS, "--duration", "8", "--clock", "manual",
                            "--plot", "-", *rate).stdout.decode()
        return max(n for n in range(20) if f">{n} s<" in picture)
    assert (seconds_taken(), seconds_taken("--rate", "4x")) == (8, 2)


def test_the_loss_and_return_of_the_master_are_told(ssmctl):
    words = ("play", "tone:", "--to", "sim:a", "faults=unplug@1s+1s", "--to", "sim:b",
             "--duration", "4", "--clock", "manual")
    done = ssmctl.ok(*words, "--json")
    told = [done.stderr.index(text) for text in
            (b"sim:a: device lost", b"sim:b: it is the master", b"sim:a: device back")]
    assert told == sorted(told)
    first, second = json.loads(done.stdout)["streams"]
    assert (first["counters"]["device_losses"], second["role"]) == (1, "master")
    assert ssmctl.ok(*words, "--quiet").stderr == b""
    assert "unplugged" in ssmctl.refuses(1, *words, "--quiet", "--on-loss", "fail")


def test_a_follower_does_as_its_leader_and_takes_no_orders(ssmctl):
    group = f"test-{os.getpid()}"
    leader = ssmctl.start("play", "tone:", "--to", "sim:a", "--lead", group, "--name", "a")
    follower = ssmctl.start("play", "tone:", "--to", "sim:b", "--follow", group, "--name", "b")
    assert ssmctl.status_when("b", "running")["streams"][0]["role"] == "slave"
    assert f"it follows '{group}'" in ssmctl.refuses(1, "pause", "--name", "b")
    ssmctl.ok("pause", "--name", "a")
    ssmctl.ok("seek", "10:00", "--name", "a")
    ssmctl.wait_until(lambda: ssmctl.status_when("b", "paused")["time_s"] == 600)
    ssmctl.ok("stop", "--name", "a")
    assert (leader.wait(60), follower.wait(60)) == (0, 0)


def test_ctrl_c_ends_a_follower_that_has_no_leader_yet(ssmctl):
    child = ssmctl.start("play", "tone:", "--to", "sim:", "--follow", f"none-{os.getpid()}",
                         "--name", "b")
    ssmctl.status_when("b", "stopped")
    child.send_signal(signal.SIGINT)
    assert child.wait(60) == 0


def test_only_the_libraries_that_a_file_needs_are_loaded(ssmctl, wav, monkeypatch):
    def loader_log(*words):
        return ssmctl.ok("stream", *words).stderr.decode()

    wav.write("in.wav")
    monkeypatch.setenv("LD_DEBUG", "libs")
    plain = loader_log("in.wav", "--to", "out.wav")
    assert "libssm" in plain and "libsndfile" not in plain and "libavcodec" not in plain
    assert "trying file=libfmt" not in plain, "it looks for libraries in the current folder"
    assert "libsndfile" in loader_log("in.wav", "--to", "out.flac")
