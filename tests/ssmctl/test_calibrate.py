"""ssmctl calibrate on simulated cards, and what other commands make of its file."""
import array
import os
import pty
import re
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest

MANUAL = ("--clock", "manual")
TWO = ("--from", "sim:mic", "channels=1", "--to", "sim:a", "channels=1",
       "--to", "sim:b", "channels=1", "hidden=12.5ms", *MANUAL)
PLAY = ("play", "tone:", "--duration", "0.1", *MANUAL)


def user_file():
    return Path(os.environ["XDG_CONFIG_HOME"], "ssm/devices.toml")


def system_file():
    return Path(os.environ["SSM_SYSTEM_CONFIG_DIR"], "devices.toml")


def write(file, role="target", **latencies):
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text("version = 1\n" + "".join(
        f'[[{role}]]\ndevice = "sim:{name}"\nlatency = "{latency}"\n'
        for name, latency in latencies.items()))


def applied(ssmctl, *names):
    targets = [word for name in names for word in ("--to", *f"sim:{name}".split())]
    return [stream["target_calibration_us"] for stream in ssmctl.json(*PLAY, *targets)["streams"]]


def test_what_is_measured_is_stored_applied_and_listed(ssmctl):
    done = ssmctl.ok("calibrate", *TWO, "--to", "sim:c", "hidden=1s", "gains=0,-1", "echo=2ms")
    assert re.search(rb"\nsim:b +12\.500 ms +\d\.\d us +\d\.\d us +4\.28\d m\n", done.stdout)
    assert done.stderr.decode().splitlines() == [
        "ssmctl: warning: sim:c: channel 1 is silent, and is left out",
        "ssmctl: warning: sim:c: channel 2 is inverted; check its wiring",
        f"ssmctl: stored in {user_file()}"]

    assert applied(ssmctl, "a", "b", "c", "d", "b calibration=false") == [
        0, pytest.approx(12500, abs=1), pytest.approx(1e6, abs=1), None, None]
    assert b"sim:b: calibrated, allowing for a latency of 12.500 ms" in ssmctl.ok(
        *PLAY, "--to", "sim:b").stderr
    assert re.search(rb"sim:b +target 12\.500 ms", ssmctl.ok("devices", "sim").stdout)
    listed = {each["location"]: each for each in ssmctl.json("devices", "sim")}
    assert listed["sim:b"]["target_calibration"]["latency_us"] == pytest.approx(12500, abs=1)
    assert listed["sim:"]["target_calibration"] is None


def test_a_dry_run_gives_json_and_a_plot_and_stores_nothing(ssmctl):
    result = ssmctl.json("calibrate", *TWO, "name=<b> & co", "--dry-run", "--plot", "room.svg")
    late = result["devices"][1]
    assert (result["role"], result["file"], late["device"]) == ("target", None, "sim:b")
    assert abs(late["latency_us"] - 12500) <= late["uncertainty_us"] < 2
    assert late["distance_m"] == pytest.approx(4.2875, abs=0.001)
    assert late["channels"][0]["inverted"] is False
    assert not user_file().parent.exists()

    picture = ElementTree.parse("room.svg").getroot()
    assert "<b> & co, channel 1" in "".join(picture.itertext())
    tops = [min((point.split(",") for point in line.get("points").split()),
                key=lambda point: float(point[1])) for line in picture.findall("{*}polyline")]
    ticks = {text.text: float(text.get("x")) for text in picture.findall("{*}text")}
    assert [float(x) for x, _ in tops] == pytest.approx(
        [ticks["0 ms"], (ticks["10 ms"] + ticks["15 ms"]) / 2], abs=1)


def test_volume_sets_the_level_and_a_terminal_shows_progress(ssmctl):
    loud = ("calibrate", *TWO, "gains=8")
    assert "sim:mic: the microphone clips" in ssmctl.refuses(1, *loud)
    assert not user_file().exists()

    screen, terminal = pty.openpty()
    child = ssmctl.start(*loud, "volume=-12dB", stdout=subprocess.DEVNULL, stderr=terminal)
    shown = b""
    while b"ssmctl: " not in shown:
        shown += os.read(screen, 4096)
    assert child.wait() == 0
    os.close(screen)
    os.close(terminal)
    assert re.search(rb"measuring.*: 5\d%", shown)


def test_a_failure_leaves_the_file_as_it_was(ssmctl):
    write(user_file(), a="1ms")
    before = user_file().read_bytes()
    assert "sim:b: it is not heard" in ssmctl.refuses(1, "calibrate", *TWO, "gains=0")
    assert user_file().read_bytes() == before


def test_microphones_are_lined_up_for_a_recording(ssmctl, wav):
    # A quarter of the sine's period is left over from any whole number of them.
    sources = ("--from", "sim:near", "channels=1",
               "--from", "sim:far", "channels=1", "hidden=1.30057s", *MANUAL)
    ssmctl.ok("calibrate", "--to", "sim:out", "channels=1", *sources)

    def difference(*words):
        report = ssmctl.json("record", "take.wav", *sources, *words, "--duration", "3", "--force")
        samples = array.array("h", wav.read("take.wav"))[-96000:]
        assert len(samples) == 96000 and max(samples[::2]) > 16000
        return (max(abs(a - b) for a, b in zip(samples[::2], samples[1::2])),
                report["streams"][1]["source_calibration_us"])
    # The sine moves by 45 in a microsecond.
    assert difference() == (pytest.approx(0, abs=90), pytest.approx(1300570, abs=1))
    assert difference("calibration=false") == (pytest.approx(23170, abs=500), None)


def test_the_system_file_serves_all_and_home_stands_in_for_the_variable(ssmctl, monkeypatch):
    ssmctl.ok("calibrate", *TWO, "--system")
    assert system_file().exists() and not user_file().exists()
    monkeypatch.setenv("HOME", os.getcwd())
    monkeypatch.setenv("XDG_CONFIG_HOME", "")
    write(Path(".config/ssm/devices.toml"), b="0ms", c="1ms")
    assert applied(ssmctl, "a", "b", "c") == pytest.approx([0, 12500, 13500], abs=1)


def test_forget(ssmctl):
    write(user_file(), a="0ms", b="1ms", c="2ms", d="3ms", e="4ms")
    assert "sim:x" in ssmctl.refuses(1, "calibrate", "--forget", "sim:a", "sim:x")
    assert "sim:a" in ssmctl.refuses(1, "calibrate", "--forget", "--from", "sim:a")
    assert len(ssmctl.json("calibrate", "--forget", "--dry-run")) == 5
    ssmctl.ok("calibrate", *TWO, "--forget")
    assert [each["device"] for each in ssmctl.json("calibrate", "--forget", "sim:d")] == ["sim:d"]
    assert applied(ssmctl, *"abcde") == [None, None, 2000, None, 4000]
    ssmctl.ok("calibrate", "--forget")
    assert applied(ssmctl, "c", "e") == [None, None]


def test_a_damaged_file_is_named_with_its_line_and_stops_only_what_needs_it(ssmctl):
    write(user_file(), a="soon")
    before = user_file().read_bytes()
    for words in (("calibrate", *TWO), ("calibrate", "--forget"), (*PLAY, "--to", "sim:b")):
        assert f"{user_file()}:4: latency" in ssmctl.refuses(2, *words)
    assert f"{user_file()}:4:" in ssmctl.refuses(1, "devices", "sim")
    assert user_file().read_bytes() == before
    ssmctl.ok(*PLAY, "--to", "out.wav")
    ssmctl.ok(*PLAY, "--to", "sim:b", "calibration=false")


@pytest.mark.parametrize("words, status, message", [
    ((), 2, "one microphone and several targets"),
    (("sim:mic", "--to", "sim:a"), 2, "each card needs a --from or a --to"),
    ((*TWO, "--plot", "room.png"), 2, "SVG"),
    ((*TWO, "--plot", "-", "--json"), 2, "standard output"),
    ((*TWO, "--plot", "none/room.svg"), 1, "none/room.svg"),
    ((*TWO, "volume=loud"), 2, "loud"),
])
def test_wrong_usage(ssmctl, words, status, message):
    assert message in ssmctl.refuses(status, "calibrate", *words)
    assert not user_file().exists()


def test_a_place_that_cannot_be_written_is_found_before_the_sweeps(ssmctl):
    user_file().parent.touch()
    assert f"cannot write {user_file()}" in ssmctl.refuses(1, "calibrate", *TWO, "gains=0")
