import json
import os
from pathlib import Path

import pytest


@pytest.mark.parametrize("words, cause", [
    ((), "a command is needed"),
    (("plya",), "'plya' is not a command"),
    (("play",), "needs a source"),
    (("record",), "needs a target"),
    (("stream", "in.wav"), "--to"),
    (("stream", "in.wav", "out.wav"), "--to"),
    (("stream", "in.wav", "--to"), "--to"),
    (("stream", "in.wav", "--to", "o.wav", "--frobnicate"), "unknown option '--frobnicate'"),
    (("stream", "in.wav", "--to", "o.wav", "--via", "convert"), "no --to after it"),
    (("stream", "in.wav", "--to", "o.wav", "--start", "soon"), "'soon' is not a time"),
    (("stream", "in.wav", "--to", "o.wav", "--start", "2s"), "past the end"),
    (("stream", "in.wav", "--to", "o.wav", "--duration=-1s"), "negative"),
    (("stream", "in.wav", "--to", "o.wav", "--provider", "magic"), "embedded"),
    (("stream", "in.wav", "--to", "o.wav", "rate=1", "Rate=2"), "twice"),
    (("stream", "in.wav", "--to", "o.wav", "--to", "sim:", "pmm=1"), "ppm"),
    (("stream", "in.wav", "--to", "sim:", "offset=12"), "12ms"),
    (("stream", "in.wav", "--to", "o.wav", "--to", "./o.wav"), "two things"),
    (("stream", "in.wav", "--to", "-", "--json"), "standard output"),
    (("stream", "in.wav", "--to", "o.wav", "--report", "in.wav", "--force"), "overwrite in.wav"),
    (("stream", "in.wav", "--to", "o.wav", "--plot", "o.wav"), "two things"),
    (("play", "in.wav", "--to", "sim:ppm=200"), "ppm= is a key"),
    (("play", "in.wav", "--to", "sim:a,offset=12ms"), "offset= is a key"),
    (("play", "in.wav", "--to", "sim:", "--plot", "sync.PNG"), "SVG"),
    (("play", "show.toml"), "ssmctl run show.toml"),
    (("play", "in.wav", "--to", "sim:", "in.wav"), "sources stand in a row"),
    (("play", "in.wav", "--rate", "5"), "0.25 to 4"),
    (("play", "in.wav", "--rate", "nan"), "0.25 to 4"),
    (("play", "in.wav", "--on-loss", "panic"), "continue"),
    (("play", "in.wav", "--lead", "a", "--follow", "b"), "excludes"),
    (("play", "in.wav", "--name", "../up"), "cannot be a name"),
    (("record", "o.wav", "--from", "sim:a", "master=1", "--from", "sim:b", "master=1"),
     "one master"),
    (("stream", "tone:440", "frequency=880", "duration=1s", "--to", "o.wav"), "leave frequency="),
    (("run",), "SETUP"),
    (("seek",), "TIME"),
    (("seek", "soon"), "'soon' is not a time"),
    (("rate", "0"), "0.25 to 4"),
    (("top", "--interval", "0"), "cannot be 0"),
    (("pause", "now"), "'now' is a word too many"),
])
def test_wrong_usage_is_status_2(ssmctl, wav, words, cause):
    wav.write("in.wav")
    assert cause in ssmctl.refuses(2, *words)


@pytest.mark.parametrize("words, cause", [
    (("missing.wav",), "missing.wav: cannot open: No such file"),
    (("new\nline.wav",), "new\\x0aline.wav"),
    (("empty.wav",), "empty"),
    (("text.wav",), "text.wav"),
    (("in.wav", "--to", "alsa:hw:7"), "alsa:hw:7"),
    (("in.wav", "--to", "alas:hw:0"), "no handler 'alas'"),
    (("in.wav", "--to", "hw:0"), "write alsa:hw:0"),
    (("in.wav", "--to", "nowhere/o.wav"), "nowhere/o.wav"),
    (("in.wav", "--to", "text.wav"), "--force"),
    (("in.wav", "--report", "text.wav"), "--force"),
    (("in.wav", "--report", "nowhere/r.json"), "nowhere/r.json"),
])
def test_a_failure_is_one_line_and_leaves_no_output(ssmctl, wav, words, cause):
    wav.write("in.wav")
    Path("empty.wav").touch()
    Path("text.wav").write_text("not sound, though it is long enough to hold a header or two")
    assert cause in ssmctl.refuses(1, "stream", words[0], "--to", "out.wav", *words[1:])


def test_a_plugin_of_the_wrong_abi_is_named_and_hides_no_other(ssmctl, build):
    env = {**os.environ, "SSM_PLUGIN_PATH": str(build / "tests" / "libssm" / "bad")}
    assert "ABI" in ssmctl.refuses(1, "stream", "stale:", "--to", "out.wav", env=env)
    listing = ssmctl.run("handlers", env=env)
    assert listing.returncode == 1 and b"stale.so" in listing.stderr and b"tone" in listing.stdout


def test_a_truncated_file_plays_what_it_has_with_one_warning(ssmctl, wav):
    data = wav.write("in.wav")
    os.truncate("in.wav", 44 + 4001)
    done = ssmctl.ok("stream", "in.wav", "--to", "a.wav", "--to", "b.wav")
    assert wav.read("a.wav") == data[:4000]
    assert done.stderr.count(b"warning: in.wav") == 1


def test_force_replaces_a_file(ssmctl, wav):
    data = wav.write("in.wav")
    wav.write("out.wav", frames=9999)
    ssmctl.ok("stream", "in.wav", "--to", "out.wav", "--force")
    assert wav.read("out.wav") == data


def test_a_full_disk_is_an_error_that_the_report_has_too(ssmctl):
    done = ssmctl.run("stream", "tone:", "--to", "/dev/full", "--json")
    assert done.returncode == 1 and b"No space left" in done.stderr
    assert "No space left" in json.loads(done.stdout)["error"]


def test_a_handler_without_its_colon_is_pointed_out(ssmctl):
    assert "write sim:" in ssmctl.refuses(1, "play", "tone:", "--to", "sim")
