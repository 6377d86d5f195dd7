"""Snapcast in real time, with snapserver, snapclient, MPD and Avahi, each test in its own network.

The peers drop and repeat sound when the machine stalls, so each test waits until the newest of what
has been played is right.
"""
import ctypes
import json
import os
import socket
import subprocess
import wave
from pathlib import Path

import numpy
import pytest

CLONE_NEWNET = 0x40000000
PEAK = 16000
SNAPSERVER = ("snapserver", "-c", os.devnull, "--logging.sink", "null", "--http.enabled", "false",
              "--tcp.bind_to_address", "127.0.0.1", "--stream.send_to_muted", "true")
SNAPCLIENT = ("snapclient", "--logsink", "null", "--player", "file:filename=heard.raw,mode=a")
BUS = """<busconfig><listen>unix:abstract=bus</listen><auth>EXTERNAL</auth>
<policy context="default"><allow user="*"/><allow own="*"/>
<allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>"""
# Avahi insists on a folder in /run that belongs to its own user.
AVAHI = """mount -t tmpfs none /run
echo avahi:x:0:0::/:/bin/false >/run/passwd && mount --bind /run/passwd /etc/passwd
echo avahi:x:0: >/run/group && mount --bind /run/group /etc/group
exec avahi-daemon --no-drop-root --no-chroot --no-rlimits --file "$PWD/avahi.conf"
"""


@pytest.fixture
def start(ssmctl, monkeypatch):
    """Moves the test to a network with only loopback, and starts programs that end with it."""
    libc = ctypes.CDLL(None, use_errno=True)
    monkeypatch.setenv("PATH", os.environ["PATH"] + ":/usr/sbin:/sbin")
    monkeypatch.setenv("HOME", str(Path.cwd()))
    # An abstract socket belongs to the network, so this is never the machine's own bus.
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", "unix:abstract=bus")

    def starter(*words, **options):
        ssmctl.children.append(subprocess.Popen(words, stdin=subprocess.DEVNULL, **options))
        return ssmctl.children[-1]

    with open("/proc/thread-self/ns/net") as outside:
        assert libc.unshare(CLONE_NEWNET) == 0, "no network namespace: use unshare -r --net"
        subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
        yield starter
        assert libc.setns(outside.fileno(), CLONE_NEWNET) == 0


def write_tone(name, period, rate=48000, width=2):
    """Ninety seconds, with the right channel at half the level. Returns one period in 16 bits."""
    left = numpy.round(PEAK * numpy.sin(2 * numpy.pi * numpy.arange(period) / period))
    cycle = numpy.stack([left, left // 2], axis=1).astype("<i2")
    data = cycle.tobytes() if width == 2 else (cycle.astype("<i4") << 8).tobytes()
    data *= 90 * rate // period
    if name.endswith(".raw"):
        Path(name).write_bytes(data)
    else:
        with wave.open(name, "wb") as out:
            out.setparams((2, 2, rate, 0, "NONE", ""))
            out.writeframes(data)
    return cycle


def newest(name, frames=2400):
    size = Path(name).stat().st_size // 4 if Path(name).exists() else 0
    if size < frames:
        return numpy.zeros((0, 2), "<i2")
    return numpy.fromfile(name, "<i2", 2 * frames, offset=4 * (size - frames)).reshape(-1, 2)


def is_exact(name, cycle):
    return cycle.tobytes() * 8 in newest(name).tobytes()


def is_near(name, period, gain=1.0):
    """Whether both channels have a tone of that period, at their levels."""
    sound = newest(name)
    wave_ = numpy.exp(2j * numpy.pi * numpy.arange(len(sound)) / period)
    levels = abs(wave_ @ sound) * 2 / max(len(sound), 1) / PEAK
    return len(sound) != 0 and numpy.allclose(levels, [gain, gain / 2], rtol=0.03, atol=1e-6)


def connects(family, address):
    with socket.socket(family) as link:
        return link.connect_ex(address) == 0


def call(method, **parameters):
    """Snapserver's control interface."""
    with socket.create_connection(("127.0.0.1", 1705)) as link:
        request = {"id": 1, "jsonrpc": "2.0", "method": method, "params": parameters}
        link.sendall(json.dumps(request).encode() + b"\r\n")
        return next(line for line in map(json.loads, link.makefile()) if "id" in line)["result"]


def stream_of(ssmctl, name):
    return ssmctl.json("status", "--name", name)["streams"][0]


def test_it_obeys_snapserver_in_every_codec(ssmctl, start):
    streams = {"pcm": (40, 4), "flac": (48, 2), "opus": (60, 2), "ogg": (80, 2)}
    cycles, sources = {}, []
    for codec, (period, width) in streams.items():
        cycles[codec] = write_tone(f"{codec}.raw", period, width=width)
        os.mkfifo(codec)
        start("sh", "-c", f"exec cat {codec}.raw >{codec}")
        sources += ["--stream.source", f"pipe://{Path.cwd()}/{codec}?name={codec}&mode=read"
                    f"&codec={codec}&sampleformat=48000:{24 if width == 4 else 16}:2"]
    ssmctl.start("stream", "snapcast:localhost", "id=küche", "--to", "heard.raw", "format=s16",
                 "dither=false", "--name", "room")
    ssmctl.status_when("room", "running")
    start(*SNAPSERVER, "--stream.bind_to_address", "127.0.0.1", "--stream.buffer", "500", *sources)
    ssmctl.wait_until(lambda: is_exact("heard.raw", cycles["pcm"]))

    group = call("Server.GetStatus")["server"]["groups"][0]
    assert group["clients"][0]["id"] == "küche"
    for codec in ("ogg", "opus", "flac"):
        call("Group.SetStream", id=group["id"], stream_id=codec)
        ssmctl.wait_until(lambda: is_near("heard.raw", streams[codec][0]))
    ssmctl.wait_until(lambda: is_exact("heard.raw", cycles["flac"]))

    call("Client.SetLatency", id="küche", latency=30)
    call("Client.SetVolume", id="küche", volume={"percent": 50, "muted": False})
    ssmctl.wait_until(lambda: is_near("heard.raw", 48, 0.24))
    call("Group.SetMute", id=group["id"], mute=True)
    ssmctl.wait_until(lambda: not newest("heard.raw").any())
    room = stream_of(ssmctl, "room")
    assert room["source_parameters"]["server_latency"] == "470ms"
    assert room["counters"]["damaged_chunks"] == 0
    assert room["clock_synchronized"] and room["clock_error_us"] > 0


@pytest.mark.parametrize("bits", [16, 24])
def test_it_plays_from_mpd(ssmctl, start, bits):
    cycle = write_tone("tone.wav", 49, rate=44100)
    Path("mpd.conf").write_text("""
        bind_to_address "@mpd"
        zeroconf_enabled "no"
        audio_output {
            type "snapcast"
            name "rooms"
            bind_to_address "127.0.0.1"
            format "44100:%d:2"
            zeroconf "no"
        }
""" % bits)
    start("mpd", "--no-daemon", "mpd.conf")
    ssmctl.wait_until(lambda: connects(socket.AF_UNIX, "\0mpd"))
    with socket.socket(socket.AF_UNIX) as link, link.makefile() as answers:
        link.connect("\0mpd")
        link.sendall(f'add "file://{Path.cwd()}/tone.wav"\nplay\n'.encode())
        assert [answers.readline()[:2] for _ in range(3)] == ["OK"] * 3
    ssmctl.start("stream", "snapcast:127.0.0.1", "--to", "heard.raw", "rate=44100", "format=s16",
                 "dither=false")
    ssmctl.wait_until(lambda: is_exact("heard.raw", cycle))


@pytest.mark.parametrize("codec", ["flac", "pcm", "opus"])
def test_snapclient_plays_from_it(ssmctl, start, codec):
    cycle = write_tone("tone.wav", 48)
    ssmctl.start("play", "tone.wav", "--to", "snapcast:127.0.0.1", f"codec={codec}")
    start(*SNAPCLIENT, "--host", "127.0.0.1")
    ssmctl.wait_until(lambda: is_near("heard.raw", 48) if codec == "opus"
                      else is_exact("heard.raw", cycle))


def test_status_volume_and_pause_reach_a_snapclient(ssmctl, start):
    write_tone("tone.wav", 48)
    ssmctl.start("play", "tone.wav", "--to", "snapcast:127.0.0.1", "latency=3s", "--name", "s")
    name = 'hall "1"\033[2J'
    start(*SNAPCLIENT, "--host", "127.0.0.1", "--hostID", name)
    ssmctl.status_when("s", "running")
    client, = ssmctl.wait_until(lambda: stream_of(ssmctl, "s")["clients"])
    assert client["name"] == 'hall "1"?[2J' and client["address"].startswith("127.0.0.1:")
    assert b'hall "1"?[2J' in ssmctl.ok("status", "--name", "s").stdout
    # It listens only where it was told to.
    assert not connects(socket.AF_INET, ("127.0.0.2", 1704))

    ssmctl.ok("volume", "0.5", "--to", client["name"], "--name", "s")
    assert stream_of(ssmctl, "s")["clients"][0]["volume"] == pytest.approx(0.5, abs=0.01)
    ssmctl.wait_until(lambda: is_near("heard.raw", 48, 0.5))
    for words in (["+3dB"], ["0.1", "--fade", "1s"]):
        assert ssmctl.run("volume", *words, "--to", client["name"], "--name", "s").returncode != 0

    # It has 3 s in hand, and must not play them.
    ssmctl.ok("pause", "--name", "s")
    before = Path("heard.raw").stat().st_size
    ssmctl.wait_until(lambda: not newest("heard.raw").any())
    after = numpy.fromfile("heard.raw", "<i2", offset=before)
    assert numpy.count_nonzero(after) < 2 * 48000 * 2


def test_servers_and_clients_find_each_other_through_avahi(ssmctl, start):
    subprocess.run(["ip", "-batch", "-"], text=True, check=True, input="""
        link add near type veth peer name far
        address add 10.0.7.1/24 dev near
        link set near up
        link set far up""")
    Path("bus.conf").write_text(BUS)
    Path("avahi.conf").write_text("[server]\nuse-ipv6=no\nallow-interfaces=near\n"
                                  "[publish]\npublish-aaaa-on-ipv4=no\n")
    cycle = write_tone("tone.wav", 48)
    # Both begin before Avahi does.
    ssmctl.start("play", "tone.wav", "--to", "snapcast:10.0.7.1:1799")
    ssmctl.start("stream", "snapcast:", "--to", "found.raw")
    start("dbus-daemon", "--nofork", "--config-file", "bus.conf")
    ssmctl.wait_until(lambda: connects(socket.AF_UNIX, "\0bus"))
    start("unshare", "--mount", "sh", "-ec", AVAHI)
    ssmctl.wait_until(lambda: is_exact("found.raw", cycle))
    start(*SNAPCLIENT)
    ssmctl.wait_until(lambda: is_exact("heard.raw", cycle))


@pytest.mark.parametrize("status, words, cause", [
    (2, "tone: --to snapcast:", "name the address to listen on"),
    (2, "tone: --to snapcast:127.0.0.1:0", "from 1 to 65535"),
    (2, "tone: --to snapcast:127.0.0.1 codec=opus rate=44100", "codec=opus takes only"),
    (1, "tone: --to snapcast:127.0.0.1 --to snapcast:127.0.0.1", "in use"),
    (2, "snapcast:127.0.0.1 id= --to discard:", "id="),
])
def test_refusals(ssmctl, start, status, words, cause):
    assert cause in ssmctl.refuses(status, "stream", *words.split())


@pytest.mark.parametrize("host, cause", [("127.0.0.1", b"refused"), ("", b"Avahi does not run")])
def test_a_timeout_ends_the_wait_and_says_why(ssmctl, start, host, cause):
    done = ssmctl.run("stream", f"snapcast:{host}", "timeout=1s", "--to", "discard:")
    assert done.returncode == 1 and b"no server came within 1s" in done.stderr
    assert cause in done.stderr
