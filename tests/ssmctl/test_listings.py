import json
import os
import re
import resource
import subprocess
from pathlib import Path

import pytest

TOOL = Path(__file__).parents[2] / "tools" / "ssmctl"


def test_handlers_lists_roles_and_keys(ssmctl):
    handlers = {handler["name"]: handler for handler in ssmctl.json("handlers")}
    assert {"alsa", "convert", "discard", "file", "sim", "tone"} <= set(handlers)
    assert handlers["convert"]["roles"] == ["filter"]
    assert "ppm" in [key["key"] for key in handlers["sim"]["keys"]]
    text = ssmctl.ok("handlers", "discard").stdout.decode()
    assert "paced=" in text and "offset=" in text and "ppm=" not in text
    assert "there are" in ssmctl.refuses(1, "protocols", "nothing")


def test_protocols_lists_every_field(ssmctl):
    (tone,) = ssmctl.json("protocols", "tone")
    assert (tone["handler"], tone["format"], tone["max_buffers"]) == ("tone", {"type": "audio"}, 8)
    assert b"source_start" in ssmctl.ok("protocols").stdout


def test_devices_gives_locations_that_work(ssmctl):
    (device,) = ssmctl.json("devices", "sim")
    ssmctl.ok("negotiate", "tone:", "--to", device["location"])
    assert b"sim:" in ssmctl.ok("devices").stdout


def test_negotiate_shows_both_offers_and_the_result_and_moves_nothing(ssmctl, wav):
    wav.write("in.wav")
    words = ("negotiate", "in.wav", "--to", "out.wav", "rate=16000")
    first, second = ssmctl.json(*words)
    assert (first["target"], second["source"]) == ("convert", "convert")
    assert first["source_offer"]["format"]["rate"] == 8000
    assert second["target_offer"]["format"]["rate"] == second["agreed"]["format"]["rate"] == 16000
    assert b"in.wav -> convert" in ssmctl.ok(*words).stdout
    assert list(Path().iterdir()) == [Path("in.wav")]


def test_help_opens_with_examples_and_explains_commands_and_handlers(ssmctl):
    general = ssmctl.ok("help").stdout.decode()
    commands = re.findall(r"^  ([a-z][a-z-]*)  +[A-Z]", general, re.M)
    assert {"play", "serve", "stop"} <= set(commands)
    for command in commands:
        text = ssmctl.ok("help", command).stdout.decode()
        assert text.splitlines()[2].startswith(f"  ssmctl {command}")
        assert not re.search(r"TEXT|Excludes|REQUIRED|[{}]", text), text
    assert b"--clock system|manual" in ssmctl.ok("help", "play").stdout
    assert ssmctl.ok("help", "sim:").stdout == ssmctl.ok("handlers", "sim").stdout


@pytest.mark.parametrize("status, words, hint", [
    (2, "paly x", "did you mean 'play'?"), (2, "PLAY x", "did you mean 'play'?"),
    (2, "help tnoe", "did you mean 'tone'?"),
    (2, "play tone: --durtion 1", "did you mean '--duration'?"),
    (2, "play tone: --to sim: ofset=1ms", "did you mean 'offset'?"),
    (2, "play tone: --to sim: vol=1", "did you mean 'volume'?"),
    (2, "play tone: --to sim: zzzzzz=1", "'zzzzzz'; as a target"),
    (1, "play tone: --to asla:hw:0", "did you mean 'alsa'?"),
    (1, "play tone: --to hdmi:0", "alsa:hdmi:0")])
def test_a_slip_gets_a_hint(ssmctl, status, words, hint):
    assert hint in ssmctl.refuses(status, *words.split())


def test_devices_leaves_out_aliases_unless_asked(ssmctl, monkeypatch):
    Path("alsa.conf").write_text("".join(
        f'pcm.{name} {{ type null hint {{ show on description "A" }} }}\n'
        for name in ["upmix", "kitchen"]))
    monkeypatch.setenv("ALSA_CONFIG_PATH", str(Path("alsa.conf").resolve()))
    assert re.findall(rb"alsa:(\w+)", ssmctl.ok("devices", "alsa").stdout) == [b"kitchen"]
    assert b"alsa:upmix" in ssmctl.ok("devices", "alsa", "--all").stdout
    assert [each["alias"] for each in ssmctl.json("devices", "alsa")] == [True, False]


def test_help_and_version(ssmctl):
    assert b"--to" in ssmctl.ok("play", "--help").stdout
    assert ssmctl.ok("--version").stdout.startswith(b"ssmctl 0.")


@pytest.mark.parametrize("handler, role, endpoints", [
    ("tone", "source", ("tone:", "no=1", "--to", "discard:")),
    ("discard", "target", ("tone:", "--to", "discard:", "no=1")),
])
def test_handlers_lists_each_key_that_the_manager_takes(ssmctl, handler, role, endpoints):
    taken = ssmctl.refuses(2, "negotiate", *endpoints).split(" takes ")[1].strip().split(", ")
    listing = ssmctl.ok("handlers", handler).stdout.decode()
    own, *managers = listing.split("Any ")
    listed = own + next(part for part in managers if part.startswith(role))
    assert set(re.findall(r"^  (\w+)=", listed, re.M)) == set(taken)


def test_doctor_agrees_with_the_machine_and_advises_on_what_is_lacking(ssmctl):
    findings = ssmctl.json("doctor")
    provider = ssmctl.json("stream", "tone:", "--to", "discard:", "--duration", "0.01")["provider"]
    assert findings["kernel_module"]["provider"] == provider
    may_schedule = subprocess.run(["chrt", "--fifo", "1", "true"], capture_output=True)
    assert findings["real_time_priority"]["ok"] == (may_schedule.returncode == 0)
    assert findings["plugins"]["loaded"] == [each["name"] for each in ssmctl.json("handlers")]
    text = ssmctl.ok("doctor").stdout.decode()
    for check in ("kernel_module", "real_time_priority", "locked_memory", "system_clock"):
        finding = findings[check]
        assert finding["advice"] is None if finding["ok"] else finding["advice"] in text
    assert ("not synchronized" in text) != findings["system_clock"]["synchronized"]


def test_doctor_names_a_plugin_that_does_not_load(ssmctl):
    Path("broken.so").write_text("not a library")
    done = ssmctl.ok("doctor", "--json", env={**os.environ, "SSM_PLUGIN_PATH": "."})
    plugins = json.loads(done.stdout)["plugins"]
    assert not plugins["ok"] and "broken.so" in plugins["failed"]["broken"]
    assert "tone" in plugins["loaded"]


def test_a_show_plays_when_it_may_not_lock_memory(ssmctl):
    ssmctl.ok("play", "tone:", "--to", "sim:", "--duration", "50ms",
              preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_MEMLOCK, (4096, 4096)))


def complete(ssmctl, line):
    script = 'source "$1"; COMP_LINE=$3; COMP_POINT=${#3}; _ssmctl "$2"; echo "${COMPREPLY[*]}"'
    done = subprocess.run(["bash", "-c", script, "-", TOOL / "ssmctl.bash", ssmctl.path, line],
                          capture_output=True, check=True, text=True)
    return done.stdout.split()


@pytest.mark.parametrize("line, candidates", [
    ("ssmctl re", ["record", "remove", "resume"]),
    ("ssmctl volume -6dB --f", ["--fade"]),
    ("ssmctl add --to si", ["sim:"]),
    ("ssmctl play x --fo", ["--follow", "--force"]),
    ("ssmctl play x --on-loss ", ["continue", "fail"]),
    ("ssmctl play sh", ["show.toml", "show.wav"]),
    ("ssmctl run sh", ["show.toml"]),
    ("ssmctl play x --to si", ["sim:"]),
    ("ssmctl play x --to ton", []),
    ("ssmctl play x --to sim:a pp", ["ppm="]),
    ("ssmctl play x --via conv", ["convert"]),
])
def test_bash_completes(ssmctl, line, candidates):
    Path("show.toml").touch()
    Path("show.wav").touch()
    assert sorted(complete(ssmctl, line)) == candidates


def test_the_manuals_have_every_command_and_option(ssmctl):
    page = (TOOL / "ssmctl.1").read_text().replace("\\-", "-")
    docs = "".join((TOOL.parents[1] / "docs" / name).read_text()
                   for name in ("ssmctl.md", "shows.md"))
    commands = [word for word in complete(ssmctl, "ssmctl ") if not word.startswith("-")]
    assert {"play", "run", "stop"} <= set(commands)
    for command in commands:
        options = re.findall(r"--[a-z-]+", ssmctl.ok(command, "--help").stdout.decode())
        for word in {command, *options} - {"--help"}:
            assert word in page and word in docs, word
