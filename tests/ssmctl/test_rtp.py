"""RTP in real time, over loopback, with FFmpeg and GStreamer as peers."""
import json
import random
import signal
import socket
import subprocess
import time
import wave
from pathlib import Path

import pytest

FRAMES = 14400
FFMPEG = ("ffmpeg", "-nostdin", "-loglevel", "error")
GSTREAMER = ("gst-launch-1.0", "--quiet")


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def is_bound(port):
    rows = "".join(Path(f"/proc/net/{name}").read_text() for name in ("udp", "udp6")).splitlines()
    return any(row.split()[1].endswith(f":{port:04X}") for row in rows)


def size_of(name):
    return Path(name).stat().st_size if Path(name).exists() else 0


def big_endian(data, width):
    return b"".join(data[at:at + width][::-1] for at in range(0, len(data), width))


@pytest.fixture
def port():
    """An even one, free like the next, and below those that the kernel hands out."""
    ports = iter(lambda: random.SystemRandom().randrange(10000, 20000, 2), None)
    return next(port for port in ports if not is_bound(port) and not is_bound(port + 1))


@pytest.fixture
def start():
    """Starts a program, which does not outlive the test."""
    children = []

    def starter(*words):
        children.append(subprocess.Popen(words, stdin=subprocess.DEVNULL))
        return children[-1]

    yield starter
    for child in children:
        child.kill()
        child.wait()


@pytest.fixture
def receive(ssmctl, start, port):
    def receiver(*words):
        child = start(ssmctl.path, "stream", *words, "--to", "out.wav", "--report", "report.json")
        until(lambda: is_bound(port + 1) or child.poll() is not None)
        return child

    return receiver


@pytest.mark.parametrize("host, frames", [("127.0.0.1", FRAMES + 1), ("[::1]", 1), ("[::1]", 0)])
def test_ssm_to_ssm_is_bit_exact_and_ends_with_the_sender(ssmctl, wav, receive, port, host, frames):
    data = wav.write("in.wav", frames, 48000, width=3)
    receiver = receive(f"rtp:{host}:{port}")
    ssmctl.ok("stream", "in.wav", "--to", f"rtp:{host}:{port}", "ptime=1ms")
    assert receiver.wait(60) == 0
    assert wav.read("out.wav") == data
    counters = json.loads(Path("report.json").read_text())["streams"][0]["counters"]
    assert counters["received_packets"] == -(-frames // 48)


@pytest.mark.parametrize("width", [2, 3])
def test_ffmpeg_receives_by_our_sdp_until_bye(ssmctl, wav, start, port, width):
    data = wav.write("in.wav", FRAMES, 48000, width=width)
    target = ("--to", f"rtp:127.0.0.1:{port}", f"format=s{8 * width}", "sdp=show.sdp")
    ssmctl.ok("stream", "tone:", "--duration", "1ms", *target)
    receiver = start(*FFMPEG, "-protocol_whitelist", "file,udp,rtp", "-localaddr", "127.0.0.1",
                     "-probesize", "32", "-i", "show.sdp", "-flush_packets", "1",
                     "-f", f"s{8 * width}le", "out.raw")
    until(lambda: is_bound(port + 1))
    # FFmpeg drops what it has not read when BYE comes, so silence follows until it has it all.
    Path("in.raw").write_bytes(data + bytes(2 * width * 48000 * 30))
    sender = start(ssmctl.path, "stream", "in.raw", f"format=s{8 * width}", "rate=48000",
                   "channels=2", *target)
    until(lambda: size_of("out.raw") >= len(data))
    sender.send_signal(signal.SIGINT)
    assert sender.wait(60) == receiver.wait(9) == 0
    assert Path("out.raw").read_bytes()[:len(data)] == data


@pytest.mark.parametrize("width, rate", [(2, 44100), (3, 48000)])
def test_we_receive_from_ffmpeg_by_its_sdp(ssmctl, wav, receive, port, width, rate):
    data = wav.write("in.wav", FRAMES, rate, width=width)
    output = ("-c:a", f"pcm_s{8 * width}be", "-rtpflags", "send_bye", "-f", "rtp",
              f"rtp://127.0.0.1:{port}?localaddr=127.0.0.1")
    with open("show.sdp", "wb") as description:
        subprocess.run([*FFMPEG, "-i", "in.wav", *output], stdout=description, check=True)
    receiver = receive("show.sdp")
    subprocess.run([*FFMPEG, "-re", "-i", "in.wav", *output], capture_output=True, check=True)
    assert receiver.wait(60) == 0
    assert wav.shape("out.wav") == (FRAMES, rate, 2, width)
    assert wav.read("out.wav") == data


def test_gstreamer_receives(ssmctl, wav, start, port):
    data = wav.write("in.wav", FRAMES, 48000, width=3)
    receiver = start(*GSTREAMER, "udpsrc", "address=127.0.0.1", f"port={port}", "num-buffers=75",
                     "caps=application/x-rtp,media=audio,encoding-name=L24,clock-rate=48000,"
                     "channels=2", "!", "rtpL24depay", "!", "filesink", "location=out.raw")
    until(lambda: is_bound(port))
    ssmctl.ok("stream", "in.wav", "--to", f"rtp:127.0.0.1:{port}")
    assert receiver.wait(60) == 0
    assert Path("out.raw").read_bytes() == big_endian(data, 3)


def test_we_receive_from_gstreamer_without_rtcp(wav, receive, port):
    data = wav.write("in.wav", FRAMES, 48000, width=3)
    receiver = receive(f"rtp:127.0.0.1:{port}", "--duration", "300ms")
    subprocess.run([*GSTREAMER, "filesrc", "location=in.wav", "!", "wavparse", "!", "audioconvert",
                    "dithering=none", "!", "rtpL24pay", "!", "udpsink", "host=127.0.0.1",
                    f"port={port}"], check=True, timeout=60)
    assert receiver.wait(60) == 0
    assert wav.read("out.wav") == data


def test_another_format_fails_the_receiver(ssmctl, receive, port):
    receiver = receive(f"rtp:127.0.0.1:{port}")
    ssmctl.ok("stream", "tone:", "--duration", "20ms",
              "--to", f"rtp:127.0.0.1:{port}", "format=L16")
    assert receiver.wait(60) == 1
    assert not Path("out.wav").exists()


def test_a_receiver_that_is_still_waiting_ends_on_a_signal(receive, port):
    receiver = receive(f"rtp:127.0.0.1:{port}", "--to", "sim:")
    until(lambda: Path("out.wav").exists())
    receiver.send_signal(signal.SIGINT)
    assert receiver.wait(60) == 0


def test_the_sdp_file_is_exact_and_replaces_no_other(ssmctl, port):
    command = ("stream", "tone:", "--duration", "1ms", "--to", f"rtp:127.0.0.1:{port}", "sdp=a.sdp")
    words = ("ptime=1ms", "refclk=ptp=IEEE1588-2008:traceable")
    ssmctl.ok(*command, *words)
    ssmctl.ok(*command, *words)
    assert Path("a.sdp").read_bytes().decode().split("\r\n") == [
        "v=0", f"o=- {port} 1 IN IP4 127.0.0.1", "s=ssm", "c=IN IP4 127.0.0.1", "t=0 0",
        f"m=audio {port} RTP/AVP 96", "a=rtpmap:96 L24/48000/2", "a=ptime:1", "a=recvonly",
        "a=ts-refclk:ptp=IEEE1588-2008:traceable", "a=mediaclk:sender", ""]
    assert "it exists" in ssmctl.refuses(1, *command)
    ssmctl.ok(*command, "--force")
    assert b"a=ptime:4\r\n" in Path("a.sdp").read_bytes()


@pytest.mark.parametrize("words, cause", [
    ("rtp:", "an address and a port"),
    ("rtp:5004", "an address and a port"),
    ("rtp:127.0.0.1:65535", "1 to 65534"),
    ("rtp:127.1:5004", "neither an IP address"),
    ("rtp:127.0.0.1:{port} ptime=6ms", "holds only 5ms"),
    ("rtp:127.0.0.1:{port} payload=10", "96 to 127"),
    ("rtp:127.0.0.1:{port} ttl=4", "for multicast"),
    ("rtp:127.0.0.1:{port} refclk=local\na=x", "one word"),
    ("rtp:127.0.0.1:{port} clock=/dev/null", "a PTP clock"),
    ("rtp:127.0.0.1:{port} sdp=.", "expected a file"),
])
def test_a_wrong_sender_is_refused(ssmctl, port, words, cause):
    done = ssmctl.run("stream", "tone:", "--duration", "1ms", "--to",
                      *words.format(port=port).split(" "))
    assert done.returncode in (1, 2)
    assert cause in done.stderr.decode() and done.stderr.count(b"\n") == 1


def test_a_sender_is_looked_up_in_the_receivers_family(ssmctl, port):
    for host, sender, kind in [("127.0.0.1", "::1", "IPv4"), ("[::1]", "127.0.0.1", "IPv6")]:
        assert f"neither an {kind} address" in ssmctl.refuses(
            1, "stream", f"rtp:{host}:{port}", f"sender={sender}", "timeout=200ms", "--to", "o.wav")


def test_a_group_is_joined_for_its_one_sender(wav, receive, port):
    group = f"232.69.{port >> 8}.{port & 255}"
    receiver = receive(f"rtp:{group}:{port}", "interface=lo", "sender=127.0.0.1")
    assert f"0xe845{port:04x} 0x7f000001" in Path("/proc/net/mcfilter").read_text()
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton("127.0.0.1"))
        for n in range(2):
            sender.sendto(bytes.fromhex(f"8060 {n:04x} {n:08x} 00000007 010203 040506"),
                          (group, port))
        bye = bytes.fromhex("81cb0001 00000007")
        until(lambda: sender.sendto(bye, (group, port + 1)) and receiver.poll() is not None)
    assert wav.read("out.wav") == 2 * bytes.fromhex("030201 060504")


def test_a_wrong_receiver_is_refused(ssmctl, port):
    def refusal(source):
        done = ssmctl.run("stream", source, "--to", "out.wav")
        assert done.returncode in (1, 2) and not Path("out.wav").exists()
        return done.stderr.decode()

    Path("bad.sdp").write_text("v=0\r\nc=IN IP4 127.0.0.1\r\nm=audio 5,004 RTP/AVP 10", "utf-16")
    assert "bad.sdp: line 3, 'm=audio 5,004 RTP/AVP 10': expected a port" in refusal("bad.sdp")
    Path("big.sdp").write_text("v=0\n" * 20000)
    assert "limit of 64 KiB" in refusal("rtp:big.sdp")
    with socket.socket(type=socket.SOCK_DGRAM) as holder:
        holder.bind(("127.0.0.1", port + 1))
        assert f"port {port + 1} is in use" in refusal(f"rtp:127.0.0.1:{port}")


@pytest.mark.parametrize("layout, channels, order, heard", [
    ("5.1(side)", 6, "SMPTE2110.(51)", "5.1"), ("7.1", 8, "SMPTE2110.(71)", "7.1"),
    ("4.0", 4, "DV.LRCS", "4.0")])
def test_a_description_carries_the_speakers(ssmctl, port, layout, channels, order, heard):
    subprocess.run([*FFMPEG, "-f", "lavfi", "-i", "sine=r=48000:d=0.3", "-af",
                    f"pan={layout}|c{channels - 1}=c0", "a.wv"], check=True)
    send = ("play", "a.wv", "--to", f"rtp:127.0.0.1:{port}", f"channels={channels}", "sdp=a.sdp")
    ssmctl.ok(*send)
    assert f"a=fmtp:96 channel-order={order}\n" in Path("a.sdp").read_text()
    receiver = ssmctl.start("stream", "a.sdp", "--to", "b.mka")
    until(lambda: is_bound(port + 1))
    ssmctl.ok(*send)
    assert receiver.wait(60) == 0
    done = subprocess.run(["ffmpeg", "-nostdin", "-i", "b.mka", "-f", "s16le", "-"],
                          capture_output=True, check=True)
    assert f"48000 Hz, {heard}," in done.stderr.decode()
    samples = memoryview(done.stdout).cast("h")
    assert [any(samples[c::channels]) for c in range(channels)] == [False] * (channels - 1) + [True]


def test_a_receiver_that_stays_records_one_sender_after_another(ssmctl, wav, receive, port):
    data = wav.write("a.wav", 4800, 48000, width=3) + wav.write("b.wav", 4801, 48000, width=3)
    receiver = receive(f"rtp:127.0.0.1:{port}", "stay=true", "--name", "room")
    for song, size in (("a.wav", 6 * 4800), ("b.wav", len(data))):
        ssmctl.ok("stream", song, "--to", f"rtp:127.0.0.1:{port}")
        until(lambda: ssmctl.status_when("room", "running")["streams"][0]["bytes"] == size)
    receiver.send_signal(signal.SIGINT)
    assert receiver.wait(60) == 0
    assert wav.read("out.wav") == data


@pytest.mark.parametrize("width", [2, 3])
def test_we_receive_from_pipewire_by_the_sdp_that_it_announces(ssmctl, pipewire, receive, wav, port,
                                                               width):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as announcements:
        announcements.bind(("127.0.0.1", 0))
        announcements.settimeout(60)
        settings = {"sap.ip": "127.0.0.1", "sap.port": announcements.getsockname()[1],
                    "source.ip": "127.0.0.1", "destination.ip": "127.0.0.1",
                    "destination.port": port, "audio.format": f"S{8 * width}BE",
                    "sess.ts-refclk": "private",
                    "stream.props": {"node.name": "network", "media.class": "Audio/Sink"}}
        pipewire.spawn("pw-cli", "-m", "load-module", "libpipewire-module-rtp-sink",
                       json.dumps(settings), stdout=subprocess.DEVNULL)
        Path("show.sdp").write_bytes(announcements.recv(2048).partition(b"application/sdp\0")[2])
    receiver = receive("show.sdp", "stay=true", "--name", "room")
    pipewire.node("network")

    # PipeWire loses sound if the machine stalls, so some of it has to be there, but exactly.
    with wave.open("in.wav", "wb") as song:
        song.setparams((2, width, 48000, 0, "NONE", ""))
        song.writeframes((pattern := random.Random(1).randbytes(2 * width * 100)) * 480 * 60)
    pipewire.spawn("pw-play", "--target", "network", "in.wav")
    until(lambda: size_of("out.wav") and pattern * 10 in Path("out.wav").read_bytes())
    receiver.send_signal(signal.SIGINT)
    assert receiver.wait(60) in (0, 3)
    assert wav.shape("out.wav")[1:] == (48000, 2, width)
