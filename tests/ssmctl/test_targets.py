"""add, remove, volume, mute and unmute on a running instance, and cues that set the volume."""
import array
import json
import os
import subprocess
from pathlib import Path

import pytest

# It runs on simulated time, and waits at each pause for the test.
SHOW = """version = 1
name = "show"
[[group]]
duration = 3
[[stream]]
from = "in.wav"
to = ["sim:a", "whole.wav"]
[[cue]]
at = 1
pause = true
[[cue]]
at = 2
pause = true
"""


def start(ssmctl, wav, *words, setup=SHOW):
    """Its folder is not the caller's."""
    os.makedirs("show", exist_ok=True)
    data = wav.write("show/in.wav", frames=24000)
    Path("show/show.toml").write_text(setup)
    child = ssmctl.start("run", "show/show.toml", "--clock", "manual", *words,
                         stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    ssmctl.status_when("show", "paused")
    return child, data


def play_to_next_pause(ssmctl):
    ssmctl.ok("resume")
    ssmctl.status_when("show", "paused")


def finish(ssmctl, child):
    ssmctl.ok("resume")
    messages = child.communicate(timeout=60)[1].decode()
    assert child.returncode == 0, messages
    return messages


def streams(status):
    return {stream["name"]: stream for stream in status["streams"]}


def levels(status):
    return [(stream["volume"], stream["muted"]) for stream in status["streams"]]


def test_volume_is_set_for_one_target_or_for_all(ssmctl):
    ssmctl.start("play", "tone:", "--to", "sim:a", "--to", "sim:b", "name=foyer", "volume=0.5",
                 "--name", "show")
    assert levels(ssmctl.status_when("show", "running")) == [(1, False), (0.5, False)]
    assert levels(ssmctl.json("volume", "-20dB", "--to", "sim:b", "--fade", "1s")) == [
        (1, False), (pytest.approx(0.1), False)]
    assert levels(ssmctl.json("mute", "--to", "foyer")) == [(1, False), (pytest.approx(0.1), True)]
    assert "-20.0dB muted\n" in ssmctl.ok("status").stdout.decode()
    assert levels(ssmctl.json("volume", "0.25")) == [(0.25, False), (0.25, True)]
    assert levels(ssmctl.json("mute")) == [(0.25, True), (0.25, True)]
    assert levels(ssmctl.json("unmute")) == [(0.25, False), (0.25, False)]

    assert "+24" in ssmctl.refuses(2, "volume", "+24.1dB")
    assert "loud" in ssmctl.refuses(2, "volume", "loud")
    assert "fade" in ssmctl.refuses(2, "volume", "1", "--fade", "25h")
    assert "--to needs" in ssmctl.refuses(2, "mute", "--to", "")
    assert "there are sim:a, foyer" in ssmctl.refuses(1, "volume", "1", "--to", "sim:c")
    assert levels(ssmctl.json("status")) == [(0.25, False), (0.25, False)]
    assert levels(ssmctl.json("volume", "-.5dB"))[0][0] == pytest.approx(0.944, abs=0.001)


def test_cues_fade_and_mute(ssmctl):
    Path("show.toml").write_text("""version = 1
        [[group]]
        name = "take"
        duration = 20
        [[stream]]
        group = "take"
        from = { location = "sim:in", format = "s16", rate = 48000, channels = 1 }
        to = ["a.raw", { location = "b.raw", name = "foyer", dither = false }]
        [[cue]]
        at = 6
        volume = "-20dB"
        fade = "4s"
        to = "foyer"
        [[cue]]
        at = 14
        mute = true
        """)
    ssmctl.ok("run", "show.toml", "--clock", "manual", "--report", "r.json")
    assert levels(json.loads(Path("r.json").read_text())) == [(1, True), (pytest.approx(0.1), True)]
    heard = array.array("h", Path("b.raw").read_bytes())
    assert len(heard) == 48000 * 20
    peaks = [max(heard[int(time * 48000):][:240]) for time in (1, 5.5, 8, 10.5, 13.5, 14.5, 19)]
    assert [peak / peaks[0] for peak in peaks] == pytest.approx([1, 1, 0.55, 0.1, 0.1, 0, 0],
                                                                abs=0.03)


def test_a_cue_cannot_set_the_level_of_a_file_that_is_written_ahead(ssmctl):
    Path("show.toml").write_text("""version = 1
        [[stream]]
        from = "tone:"
        to = ["sim:a", "b.wav"]
        [[cue]]
        at = 1
        volume = 0
        """)
    assert "b.wav is written ahead" in ssmctl.refuses(2, "run", "show.toml")
    assert not Path("b.wav").exists()


@pytest.mark.parametrize("keys, cause", [
    ('volume = "30dB"', "show.toml:7: volume: "),
    ("fade = 1", "show.toml:7: fade: it needs a 'volume'"),
    ('to = "sim:"', "show.toml:7: to: it needs"),
    ('to = "sim:b"\nmute = true', "show.toml:7: to: there is no target 'sim:b'; there are sim:"),
])
def test_a_mistake_in_a_cue_is_found_before_the_start(ssmctl, keys, cause):
    Path("show.toml").write_text(
        f'version = 1\n[[stream]]\nfrom = "tone:"\nto = "sim:"\n[[cue]]\nat = 1\n{keys}\n')
    done = ssmctl.run("run", "show.toml")
    assert done.returncode == 2 and cause in done.stderr.decode()


def test_targets_come_and_go_and_are_in_all_reports(ssmctl, wav):
    child, data = start(ssmctl, wav, "--report", "r.json", "--plot", "p.svg")
    ssmctl.ok("add", "--to", "sim:b", "ppm=100")
    added = streams(ssmctl.json("add", "--to", "sim:c", "name=stairs"))
    assert list(added) == ["sim:a", "whole.wav", "sim:b", "stairs"]
    play_to_next_pause(ssmctl)
    ssmctl.ok("remove", "sim:c")
    ssmctl.ok("seek", "2.2")
    left = streams(ssmctl.json("remove", "sim:a"))
    assert list(left) == ["whole.wav", "sim:b"] and left["sim:b"]["role"] == "master"
    assert "real time" in ssmctl.refuses(1, "remove", "sim:b")

    assert "stairs: skew p99" in finish(ssmctl, child)
    report = streams(json.loads(Path("r.json").read_text()))
    assert {name: (each["removed"], round(each["time_s"])) for name, each in report.items()} == {
        "whole.wav": (False, 3), "sim:b": (False, 3), "stairs": (True, 2), "sim:a": (True, 2)}
    assert ">stairs<" in Path("p.svg").read_text() and ">sim:b<" in Path("p.svg").read_text()
    assert wav.read("show/whole.wav")[:64000] == data[:64000]


def test_a_card_that_joins_running_sound_has_lost_nothing(ssmctl):
    ssmctl.start("play", "tone:", "--to", "sim:a", "--clock", "manual", "--name", "show")
    ssmctl.wait_until(lambda: ssmctl.status_when("show", "running")["time_s"] > 1)
    joined = ssmctl.json("add", "--to", "sim:b")["time_s"]
    ssmctl.wait_until(lambda: ssmctl.json("status")["time_s"] > joined + 2)
    added = streams(ssmctl.json("status"))["sim:b"]
    assert (added["skipped_s"], added["underruns"]) == (0, 0) and abs(added["skew_us"]) < 20


def test_paths_are_the_callers(ssmctl, wav):
    name = 'a "part"\n\\ group=x.wav'
    Path(name).write_text("old")
    child, data = start(ssmctl, wav, "--force")
    assert name in streams(ssmctl.json("add", "--via", "convert", "map=2,1", "--to", name))
    play_to_next_pause(ssmctl)
    assert Path(name).read_text() == "old"
    ssmctl.ok("remove", "../" + name, cwd="show")
    part = array.array("h", wav.read(name))
    assert len(part) > 8000 and part[1::2][-4000:].tobytes() in (
        array.array("h", data)[::2].tobytes())
    finish(ssmctl, child)


def test_what_cannot_be_added_or_removed_changes_nothing(ssmctl, wav):
    Path("old.wav").write_text("old")
    child, data = start(ssmctl, wav, "--report", "r.json")
    for status, words, cause in (
            (1, ("add", "--to", "alsa:absent"), "alsa:absent"),
            (1, ("add", "--to", "sim:b", "colour=red"), "unknown key 'colour'"),
            (1, ("add", "--to", "absent/a.wav"), "absent"),
            (1, ("add", "--to", "show/in.wav"), "being read"),
            (1, ("add", "--to", "text:show/show.toml"), "being read"),
            (1, ("add", "--to", "show/whole.wav"), "two things"),
            (1, ("add", "--to", "r.json"), "two things"),
            (1, ("add", "--to", "old.wav"), "not started with --force"),
            (1, ("add", "--to", "sim:a"), "a target already"),
            (1, ("add", "--from", "b.wav", "--to", "sim:b"), "no source 'b.wav'; there are in.wav"),
            (2, ("add", "--to", "-"), "standard output"),
            (2, ("add", "sim:b"), "add --to sim:b"),
            (2, ("add",), "one --to"),
            (1, ("remove", "sim:b"), "there are sim:a, whole.wav")):
        assert cause in ssmctl.refuses(status, *words)
    assert list(streams(ssmctl.json("status"))) == ["sim:a", "whole.wav"]
    play_to_next_pause(ssmctl)
    finish(ssmctl, child)
    assert wav.read("show/whole.wav") == data


def test_a_newcomer_names_its_source_and_takes_the_level_of_its_group(ssmctl, wav):
    start(ssmctl, wav, setup=SHOW + '[[stream]]\nfrom = "tone:"\nto = "sim:t"\n')
    assert "several sources (in.wav, tone:)" in ssmctl.refuses(1, "add", "--to", "sim:b")
    ssmctl.ok("volume", "0.5")
    ssmctl.ok("mute")
    ssmctl.ok("add", "--from", "tone:", "--to", "sim:b")
    now = streams(ssmctl.json("add", "--from", "sim:a", "--to", "sim:c", "volume=0.25"))
    assert [(now[name]["source"], now[name]["volume"], now[name]["muted"])
            for name in ("sim:b", "sim:c")] == [("tone:", 0.5, True), ("in.wav", 0.25, True)]


def test_a_card_joins_a_playing_show_and_the_last_one_stays(ssmctl):
    child = ssmctl.start("play", "tone:", "--to", "sim:a", "--name", "show")
    ssmctl.status_when("show", "running")
    assert "last target" in ssmctl.refuses(1, "remove", "sim:a")
    ssmctl.ok("add", "--to", "sim:b", "ppm=50")
    ssmctl.wait_until(lambda: streams(ssmctl.json("status"))["sim:b"]["skew_us"] is not None)
    left = ssmctl.json("remove", "sim:a")["groups"][0]["time_s"]
    ssmctl.wait_until(lambda: ssmctl.json("status")["groups"][0]["time_s"] > left + 0.1)
    ssmctl.ok("stop")
    assert child.wait(60) == 0
