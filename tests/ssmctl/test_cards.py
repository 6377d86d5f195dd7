"""What ssmctl says of cards that are lost, absent or uncertain, and the rig that checks it."""
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

RIG = Path(__file__).parents[2] / "tools/rig"
sys.path.insert(0, str(RIG))
import signals  # noqa: E402

PLAY = ("play", "tone:", "--to", "sim:a", "--to", "sim:b")


def test_the_summary_and_the_report_give_the_uncertainty(ssmctl):
    done = ssmctl.ok(*PLAY, "usb=7", "ppm=-50", "--clock", "manual", "--duration", "20s", "--json")
    master, slave = json.loads(done.stdout)["streams"]
    assert master["skew_uncertainty_us"] is None
    assert 40 < slave["skew_uncertainty_us"] < 200
    assert b", uncertainty " in done.stderr


def test_a_lost_card_has_no_skew_in_the_report_or_the_plot(ssmctl):
    report = ssmctl.json(*PLAY, "faults=unplug@4s+1h", "--clock", "manual", "--duration", "10s",
                         "--plot", "plot.svg")
    master, slave = report["streams"]
    assert (master["device_lost"], slave["device_lost"]) == (False, True)
    assert {value for key, value in slave.items() if key.startswith(("skew", "drift"))} == {None}
    picture = Path("plot.svg").read_text()
    assert picture.count(">lost</tspan>") == 3 and "skew p99" not in picture


def test_status_shows_a_lost_card(ssmctl):
    ssmctl.start(*PLAY, "faults=unplug@300ms+1h", "--name", "s", "-q")
    ssmctl.wait_until(lambda: ssmctl.status_when("s", "running")["streams"][1]["device_lost"])
    rows = ssmctl.ok("status", "--name", "s").stdout.decode().splitlines()
    row = next(row.split() for row in rows if row.split()[0] == "sim:b")
    assert row[1] == "lost" and row[2:6] == ["-"] * 4


def test_an_optional_card_that_never_appears_is_named(ssmctl):
    words = ("play", "tone:", "--duration", "200ms", "--to", "sim:a", "--to", "alsa:nowhere")
    assert "no such playback device" in ssmctl.refuses(1, *words)
    said = ssmctl.ok(*words, "optional=true").stderr.decode()
    assert "no such playback device" in said and "alsa:nowhere: its device never appeared" in said


@pytest.mark.parametrize("ppm", [0, -200, 800])
def test_the_rig_reads_the_true_skew_at_any_drift(tmp_path, ppm):
    noise = signals.write_source(tmp_path / "source.wav", 1)[:, 0]
    fine = np.fft.irfft(np.fft.rfft(noise), 32 * len(noise)) * 32
    rate = signals.RATE * (1 + ppm * 1e-6)
    seconds = np.arange(40000) / rate + 10e-6
    played = np.interp(seconds * signals.RATE * 32, np.arange(len(fine)), fine)
    run = signals.Run(0, rate, np.stack([played, played], 1), 0)
    skews = [signals.heard_at([run], when, noise, when) - when for when in np.arange(.1, .7, .02)]
    assert np.median(skews) == pytest.approx(10e-6, abs=0.6e-6)


def test_the_rigs_cards_play_what_they_are_given(ssmctl):
    done = subprocess.run([RIG / "measure", "--seconds", "2", "--steady-from", "0", "--usb", "7",
                           "--late", "50", "--", ssmctl.path, "play", "{wav}", "--to", "alsa:a",
                           "latency=1s", "--to", "alsa:b", "latency=1s"],
                          capture_output=True, check=True)
    result = json.loads(done.stdout)
    assert result["exit"] == 0 and result["probes"] > result["probes_lost"]
