"""Real programs play through `ssmctl serve`. They run in real time, so only content is judged."""
import os
import re
import signal
import socket
import subprocess
import uuid
import wave
from pathlib import Path

import numpy as np
import pytest

RATE = 48000
NOBODY = 65534


def write_wav(name, frames=RATE // 2, rate=RATE, level=None):
    """Stereo noise, or a level. No sample is 0, so the gaps that a stall leaves can be cut out."""
    samples = np.random.default_rng(frames).integers(1, 8000, 2 * frames).astype("<i2")
    if level:
        samples[:] = level
    with wave.open(name, "wb") as out:
        out.setparams((2, 2, rate, 0, "NONE", ""))
        out.writeframes(samples.tobytes())
    return samples.astype(np.int64) << 16


class Server:
    def __init__(self, ssmctl, build):
        self.ssmctl = ssmctl
        self.name = f"test-{uuid.uuid4().hex}"
        self.device = f"ssm:{self.name}"
        self.process = None
        Path("asound.conf").write_bytes(ssmctl.ok("alsa-config").stdout)
        self.environment = {**os.environ, "ALSA_CONFIG_PATH": os.path.abspath("asound.conf"),
                            "HOME": os.getcwd(), "GST_REGISTRY": os.path.abspath("gst.bin"),
                            "GST_PLUGIN_SYSTEM_PATH": os.path.abspath("gst")}
        # GStreamer would take seconds to look at all its plugins.
        os.mkdir("gst")
        for plugin in ("coreelements", "wavparse", "alsa"):
            path = next(Path("/usr/lib").glob(f"*/gstreamer-1.0/libgst{plugin}.so"))
            Path("gst", path.name).symlink_to(path)
        # A plugin that was built with a sanitizer needs its runtime to be loaded first.
        libraries = subprocess.check_output(["ldd", build / "lib/libssm.so"], text=True)
        if runtime := re.search(r"/\S*libasan\S*", libraries):
            self.environment |= {"LD_PRELOAD": f"{runtime[0]} libstdc++.so.6",
                                 "ASAN_OPTIONS": "detect_leaks=0:alloc_dealloc_mismatch=0"}

    def start(self, *words, targets=("--to", "sim:a", "--to", "sim:b", "ppm=-200")):
        self.process = self.ssmctl.start("serve", "--name", self.name, *words, *targets,
                                         "--to", "mix.raw", stderr=subprocess.PIPE)
        return self.when("running")

    def when(self, state):
        return self.ssmctl.status_when(self.name, state)

    def programs(self):
        return self.ssmctl.json("status")["programs"]

    def launch(self, *command, **options):
        child = subprocess.Popen(command, env=self.environment, stdin=subprocess.DEVNULL,
                                 stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, **options)
        self.ssmctl.children.append(child)
        return child

    def run(self, *command, succeeds=True, **options):
        child = self.launch(*command, **options)
        said = child.communicate(timeout=120)[1].decode()
        assert (child.returncode == 0) == succeeds, said
        return said

    def aplay(self, *words, **options):
        return self.run("aplay", "-D", self.device, *words, **options)

    def play_silence(self):
        """An endless program, once the server has it running."""
        child = self.launch("aplay", "-D", self.device, "-f", "dat", "/dev/zero")
        self.ssmctl.wait_until(lambda: (child.pid, "running") in
                               [(each["pid"], each["state"]) for each in self.programs()])
        return child

    def finish(self):
        """The mix without its silence."""
        self.ssmctl.ok("stop")
        self.said = self.process.communicate(timeout=60)[1].decode()
        assert self.process.returncode == 0, self.said
        mix = np.fromfile("mix.raw", "<i4").astype(np.int64)
        return mix[mix != 0]


@pytest.fixture
def server(ssmctl, build):
    return Server(ssmctl, build)


@pytest.mark.parametrize("command", [
    "aplay -D {} in.wav",
    "aplay -D {} --mmap --nonblock --buffer-size=1024 in.wav",
    "ffmpeg -nostdin -i in.wav -f alsa {}",
    "mpv --no-config --ao=alsa --audio-device=alsa/{} --alsa-buffer-time=2000000 in.wav",
    "gst-launch-1.0 filesrc location=in.wav ! wavparse ! alsasink device={} buffer-time=4000000",
], ids=lambda command: command.split()[0])
def test_a_player_is_bit_exact(server, command):
    samples = write_wav("in.wav")
    server.start()
    server.run(*command.format(server.device).split())
    assert np.array_equal(server.finish(), samples)


def test_mpd_is_bit_exact(server, ssmctl):
    os.mkdir("music")
    samples = write_wav("music/in.wav")
    here = os.getcwd()
    control = f"{os.environ['XDG_RUNTIME_DIR']}/mpd"
    Path("mpd.conf").write_text(f"""
        bind_to_address "{control}"
        zeroconf_enabled "no"
        audio_output {{
            type "alsa"
            name "ssm"
            device "{server.device}"
            mixer_type "none"
        }}
    """)
    server.start()
    server.launch("mpd", "--no-daemon", "--stderr", "mpd.conf")
    with socket.socket(socket.AF_UNIX) as link:
        ssmctl.wait_until(lambda: link.connect_ex(control) == 0)
        link.settimeout(60)
        lines = link.makefile("rw")
        lines.readline()

        def ask(request):
            print(request, file=lines, flush=True)
            answer = []
            while (line := lines.readline().strip()) != "OK":
                assert line and not line.startswith("ACK"), line
                answer.append(line)
            return answer

        ask(f'add "{here}/music/in.wav"')
        ask("play")
        ssmctl.wait_until(lambda: "state: stop" in ask("status"))
    assert np.array_equal(server.finish(), samples)


def test_programs_of_other_rates_are_mixed_at_the_rate_of_the_master(server):
    write_wav("low.wav", 4000, 8000, level=1000)
    samples = write_wav("own.wav", 22050, 44100)
    status = server.start(targets=("--to", "sim:a", "rate=44100"))
    assert status["streams"][0]["format"]["rate"] == 44100
    for child in [server.launch("aplay", "-D", server.device, name)
                  for name in ("low.wav", "own.wav")]:
        assert child.wait(60) == 0
    added = server.finish().sum() - samples.sum()
    assert added == pytest.approx(2 * 22050 * (1000 << 16), rel=1e-3)


def test_a_program_that_is_stopped_or_killed_disturbs_no_other(server, ssmctl):
    samples = write_wav("in.wav")
    server.start()
    stopped, killed = server.play_silence(), server.play_silence()
    stopped.send_signal(signal.SIGSTOP)
    player = server.launch("aplay", "-D", server.device, "in.wav")
    killed.kill()
    assert player.wait(60) == 0
    ssmctl.wait_until(lambda: [each["pid"] for each in server.programs()] == [stopped.pid])
    assert np.array_equal(server.finish(), samples)


def test_status_lists_the_programs_and_volume_reaches_each(server, ssmctl):
    samples = write_wav("in.wav")
    server.start()
    other = server.play_silence()
    os.mkfifo("fifo")
    player = server.launch("aplay", "-D", server.device, "fifo")
    ssmctl.wait_until(lambda: len(server.programs()) == 2)
    ssmctl.ok("volume", "0.5", "--to", str(player.pid))
    assert {each["pid"]: each["volume"] for each in server.programs()} == {other.pid: 1,
                                                                           player.pid: 0.5}
    assert re.search(rf"aplay +{player.pid} .*-6.0 ?dB", ssmctl.ok("status").stdout.decode())
    Path("fifo").write_bytes(Path("in.wav").read_bytes())
    assert player.wait(60) == 0
    ssmctl.wait_until(lambda: len(server.programs()) == 1)
    assert ssmctl.json("mute", "--to", "aplay")["programs"][0]["muted"]
    assert b"nobody" in ssmctl.run("mute", "--to", "nobody").stderr
    # The change takes 10 ms.
    assert np.array_equal(server.finish()[1000:], samples[1000:] // 2)


def test_when_idle_nothing_wakes_until_a_program_comes(server, ssmctl):
    def switches():
        return [re.findall(r"ctxt_switches:\s+(\d+)", path.read_text())
                for path in Path(f"/proc/{server.process.pid}/task").glob("*/status")]

    def sleeps():
        before = switches()
        with pytest.raises(subprocess.TimeoutExpired):
            server.process.wait(1.1)
        return switches() == before

    samples = write_wav("in.wav")
    server.process = ssmctl.start("serve", "idle=200ms", "--name", server.name, "--to", "sim:a",
                                  "--to", "sim:b", "--to", "mix.raw", stderr=subprocess.PIPE)
    assert not any(stream["device_lost"] for stream in server.when("idle")["streams"])
    ssmctl.wait_until(sleeps)
    server.aplay("in.wav")
    server.when("idle")
    assert np.array_equal(server.finish(), samples)
    assert "device" not in server.said


@pytest.mark.parametrize("verb", ["pause", "toggle"])
def test_an_idle_server_can_be_paused(server, ssmctl, verb):
    ssmctl.start("serve", "idle=200ms", "--name", server.name, "--to", "sim:a")
    server.when("idle")
    assert ssmctl.json(verb, "--name", server.name)["groups"][0]["state"] == "paused"


def test_without_a_server_programs_fail_and_say_what_to_start(server):
    write_wav("in.wav")
    assert f"ssmctl serve --name {server.name}" in server.aplay("in.wav", succeeds=False)
    server.start()
    player = server.play_silence()
    server.process.kill()
    assert b"the server has gone" in player.communicate(timeout=60)[1]
    assert player.returncode == 1


# It loads all that it needs before it becomes another user, who may not be able to read the build.
STRANGER = f"""
import ctypes, os, sys
alsa = ctypes.CDLL("libasound.so.2")
pcm = ctypes.c_void_p()
assert alsa.snd_pcm_open(ctypes.byref(pcm), sys.argv[1].encode(), 0, 0) == 0
os.setuid({NOBODY})
config = ctypes.c_void_p.in_dll(alsa, "snd_config")
sys.exit(-alsa.snd_pcm_open_lconf(ctypes.byref(pcm), sys.argv[1].encode(), 0, 0, config))
"""


# Only root can become another user.
@pytest.mark.parametrize("named", [False, True])
def test_another_user_has_to_be_named(server, named):
    server.start(*[f"user=1234,{NOBODY}"] * named)
    said = server.run("/usr/bin/python3", "-c", STRANGER, f"{server.device},{os.getuid()}",
                      succeeds=named)
    assert named or f"start it with user={NOBODY}" in said


@pytest.mark.parametrize("words, buffer", [
    ("--to sim:a --to sim:b", 0.12),
    ("latency=1s --to sim:a --to sim:b", 1),
    ("--to sim:a --to sim:b buffer=40ms", 0.04),
])
def test_the_mix_is_ahead_by_the_buffer_of_the_cards(server, ssmctl, words, buffer):
    def is_ahead_by_that():
        status = ssmctl.json("status")
        ahead = status["streams"][-1]["time_s"] - status["time_s"]
        return status["time_s"] > 0 and buffer - 0.02 <= ahead <= buffer + 0.025

    server.start(targets=words.split())
    ssmctl.wait_until(is_ahead_by_that)


def test_wrong_words_are_refused(server, ssmctl):
    assert "--to" in ssmctl.refuses(2, "serve")
    assert "serve --to sim:a" in ssmctl.refuses(2, "serve", "sim:a")
    for word in ("latency=5", "idle=soon", "rate=100", "ofset=1ms"):
        assert word.split("=")[0] in ssmctl.refuses(2, "serve", word, "--name", server.name,
                                                    "--to", "sim:a")
    assert "no user" in ssmctl.refuses(1, "serve", "user=no-such-user", "--name", server.name,
                                       "--to", "sim:a")
    server.start()
    assert b"speed of its programs" in ssmctl.run("rate", "2").stderr
    assert b"in use" in ssmctl.run("serve", "--name", server.name, "--to", "sim:c").stderr
