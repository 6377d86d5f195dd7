"""What play chooses by itself, and what it tells of handlers' events and clocks."""
import json
import subprocess
from pathlib import Path

import pytest
from test_rtp import port  # noqa: F401

SIMULATED = ("--clock", "manual")


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    folder = tmp_path_factory.mktemp("film")
    (folder / "film.srt").write_text("1\n00:00:00,100 --> 00:00:00,300\nHello\n")
    subprocess.run(["ffmpeg", "-v", "error", "-f", "lavfi", "-i", "color=s=32x32:r=10:d=0.5",
                    "-f", "lavfi", "-i", "sine=r=8000:d=0.5", "-i", "film.srt", "-c:v", "ffv1",
                    "-c:a", "pcm_s16le", "-c:s", "srt", "film.mkv"], cwd=folder, check=True)
    return str(folder / "film.mkv")


@pytest.fixture(autouse=True)
def no_desktop(monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    monkeypatch.setenv("DBUS_SESSION_BUS_ADDRESS", "disabled:")
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", "disabled:")


def roles_in(report):
    return [(each["name"], each["role"]) for each in json.loads(report)["streams"]]


def test_each_track_goes_to_its_device_and_the_card_leads(ssmctl, film, monkeypatch):
    Path("alsa.conf").write_text("pcm.default { type null }")
    monkeypatch.setenv("ALSA_CONFIG_PATH", str(Path("alsa.conf").resolve()))
    done = ssmctl.ok("play", film, "--report", "r.json", *SIMULATED)
    assert roles_in(Path("r.json").read_text()) == [
        ("alsa:default", "master"), ("window:", "slave"), ("text:", "slave"),
        ("window:subtitles", "free")]
    assert b"Hello" in done.stdout


def test_without_a_card_a_film_plays_but_sound_alone_does_not(ssmctl, film):
    done = ssmctl.ok("play", film, "--json", *SIMULATED)
    assert b"warning: playing without sound: alsa:default" in done.stderr
    assert roles_in(done.stdout) == [("window:", "master"), ("window:subtitles", "free")]
    assert json.loads(done.stdout)["streams"][0]["buffers"] == 5
    assert "alsa:default" in ssmctl.refuses(1, "play", "tone:")


def test_a_container_is_a_stream_for_each_track(ssmctl, film):
    video, sound, text = ssmctl.json("stream", film, "--to", "copy.mkv")["streams"]
    assert [each["name"] for each in (video, sound, text)] == [f"copy.mkv#{n}" for n in (1, 2, 3)]
    assert (video["format"]["compressed"], video["format"]["frame_rate"]) == (True, [10, 1])


def test_what_is_not_sound_goes_straight_to_the_container_and_a_card_leads(ssmctl, film):
    report = ssmctl.ok("record", "take.mkv", "--from", film, "--from", "sim:a", "--from", "sim:b",
                       "--duration", "1", "--json", *SIMULATED).stdout
    assert roles_in(report)[-2:] == [("sim:a", "master"), ("sim:b", "slave")]
    tracks = ssmctl.json("negotiate", "take.mkv", "--to", "copy.mkv")
    assert sorted(each["agreed"]["format"].get("channels", 0) for each in tracks) == [0, 0, 1, 4]


def test_messages_and_cue_points_are_json_lines_that_keep_out_of_the_media(ssmctl, wav):
    data = wav.write("in.wav")
    Path("a.playlist").write_text(
        'ssm-playlist 1\nmessage hello\nplay in.wav\ncue "<two>" value=7\nplay in.wav\n')
    done = ssmctl.ok("play", "a.playlist", "--to", "sim:", *SIMULATED)
    message, cue = map(json.loads, done.stdout.splitlines())
    assert (message["event"], message["message"]) == ("message", "hello")
    assert cue == {"event": "cue_point", "group": "main", "stream": "sim:", "time_s": 1,
                   "value": 7, "message": "<two>"}
    done = ssmctl.ok("stream", "a.playlist", "--to", "-", "container=raw")
    assert done.stdout == data * 2 and len(done.stderr.splitlines()) == 2


def test_skew_is_never_claimed_tighter_than_the_shared_clock(ssmctl, port):  # noqa: F811
    address = f"rtp:127.0.0.1:{port}"
    receiver = ssmctl.start("play", address, "clock_error=16s", "--to", "sim:", "--name", "a",
                            stderr=subprocess.PIPE)
    ssmctl.status_when("a", "running")
    ssmctl.start("play", "tone:", "--to", address)
    ssmctl.wait_until(lambda: ssmctl.status_when("a", "running")["streams"][0]["skew_us"])
    told = b"synchronized, with an estimated error of 16.000 s"
    assert told in ssmctl.ok("status", "--name", "a").stdout
    (card,) = ssmctl.json("stop", "--name", "a")["streams"]
    assert card["clock_error_us"] == 16e6 <= min(abs(card["skew_us"]), card["skew_us_p50"])
    assert card["source_parameters"]["clock_error"] == "16s"
    summary = receiver.communicate(timeout=60)[1]
    assert told in summary and b"skew unknown" in summary


def test_the_summary_tells_of_a_card_that_never_came_back(ssmctl):
    done = ssmctl.ok("play", "tone:", "--duration", "3s", "--to", "sim:a", "faults=unplug@1s+10s",
                     "--clock", "manual")
    assert b"sim:a: its device was lost 1 time," in done.stderr
