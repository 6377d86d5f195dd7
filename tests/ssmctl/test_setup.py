"""ssmctl run: setup files and their cues."""
import json
import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

SAMPLE = Path(__file__).parent / "samples" / "version1.toml"
HEAD = 'version = 1\n[[stream]]\nfrom = "tone:"\nto = "sim:"\n'
SHOW = HEAD + '[[group]]\nduration = "2s"\n'
SIMULATED = ("--clock", "manual")


def run(ssmctl, text, *words):
    Path("show.toml").write_text(text)
    return ssmctl.ok("run", "show.toml", *SIMULATED, *words)


def lines_of(output):
    return [json.loads(line) for line in output.splitlines()]


def test_a_file_of_version_1_works_from_another_folder(ssmctl, wav):
    os.mkdir("show")
    shutil.copy(SAMPLE, "show")
    wav.write("show/in.wav", frames=24000)
    done = ssmctl.ok("run", "show/version1.toml", *SIMULATED, "--report", "r.json")
    assert [(cue["name"], cue["time_s"]) for cue in lines_of(done.stdout)] == [
        ("tick", 1), ("lights", 1.25), ("tick", 2)]
    assert wav.shape("show/take.wav")[:3] == (48000, 48000, 4)
    assert Path("show/marked").exists()

    report = json.loads(Path("r.json").read_text())
    assert [(group["name"], group["time_s"]) for group in report["groups"]] == [
        ("hall", 2.5), ("booth", 1)]
    streams = {stream["name"]: stream for stream in report["streams"]}
    assert [(name, stream["role"]) for name, stream in streams.items()] == [
        ("sim:stage", "slave"), ("sim:foyer", "slave"), ("stairs", "master"),
        ("sim:left", "master"), ("sim:right", "slave")]
    assert streams["sim:foyer"]["drift_ppm"] == pytest.approx(-200, abs=5)
    assert streams["stairs"]["format"]["channels"] == 1
    pool = streams["sim:stage"]["pools"][0]
    assert (pool["buffers"], pool["buffer_size"]) == (12, 1920)


@pytest.mark.parametrize("encoding, newline", [
    ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\n"), ("cp1252", "\r")])
def test_any_encoding_and_letter_case_is_read(ssmctl, encoding, newline):
    text = SHOW + '[[Cue]]\nName = "café"\nAT = 00:00:01\n'
    Path("show.toml").write_text(text, encoding, newline=newline)
    done = ssmctl.ok("run", "show.toml", *SIMULATED)
    assert (b"Windows-1252" in done.stderr) == (encoding == "cp1252")
    (cue,) = lines_of(done.stdout)
    assert (cue["name"], cue["time_s"]) == ("café", 1)


@pytest.mark.parametrize("status, text, start, cause", [
    (2, "", "1: version", "missing"),
    (2, "\nversion = 2", "2: version", "newer"),
    (2, "version = 1", " it has no [[stream]]", ""),
    (2, "version = 1\nstream = 5", "2: stream", "[[stream]]"),
    (2, "version = 1\nnmae = 'x'\n", "2: nmae", "takes cue, group, name"),
    (2, "version = 1\n[[stream]]\nto = 'sim:'", "2: stream", "'from' is missing"),
    (2, HEAD + "offset = 12ms", "5: `offset = 12ms`", "not TOML"),
    (2, HEAD + "offset = '12ms'", "5: offset", "unknown key"),
    (2, HEAD + "TO = 'sim:'", "5: to", "twice"),
    (2, HEAD.replace("sim:", "sim: ppm=100"), "4: to", "keys go in a table"),
    (2, "fLaC\0\0\0\x22", "1: ", "is not TOML"),
    (2, HEAD + "group = 'hall'", "5: group", "'hall'"),
    (2, HEAD + "[[group]]\n[[group]]\nname = 'b'", "2: stream", "'group' is missing"),
    (2, HEAD + "[[group]]\n[[group]]", "6: group", "another group"),
    (2, HEAD + "[[group]]\ntolerance = 2", "6: tolerance", '"2ms"'),
    (2, HEAD + "[[group]]\nrate = 9", "6: rate", "0.25 to 4"),
    (2, HEAD + "[[group]]\non_loss = 'cry'", "6: on_loss", "continue, fail"),
    (2, HEAD + "[[group]]\nlead = 'a'\nfollow = 'b'", "7: follow", "'lead'"),
    (2, HEAD + "[[cue]]\nname = 'x'", "5: cue", "'at' or 'every'"),
    (2, HEAD + "[[cue]]\nat = 'soon'", "6: at", "not a time"),
    (2, HEAD + "[[cue]]\nat = -1", "6: at", "negative"),
    (2, HEAD + "[[cue]]\nevery = 0", "6: every", "1ms"),
    (2, HEAD + "[[cue]]\nevery = 1\npause = true", "7: pause", "'at'"),
    (2, HEAD + "[[cue]]\nat = 1\nrun = 'echo go'", "7: run", "as a list"),
    (2, HEAD + '[[cue]]\nat = 1\nrun = ["echo", "\\u0000"]', "7: run", "null"),
    (1, HEAD + "[[cue]]\nat = 1\nrun = ['no-such-program']", "7: run", "PATH"),
    (1, HEAD + "[[cue]]\nat = 1\nrun = ['./show.toml']", "7: run", "not an executable"),
    (1, HEAD + "[[protocol]]\nhandler = 'none'", "6: handler", "no handler"),
    (2, HEAD + "[[protocol]]\nhandler = 'tone'\nvariant = 7", "5: protocol", "no such protocol"),
    (2, HEAD + "[[protocol]]\nhandler = 'tone'\nmin_buffers = 0", "7: min_buffers", "from 1"),
    (1, HEAD + "[[stream]]\nto = 'out.wav'\nfrom = 'gone.wav'", "7: from", "No such file"),
    (2, HEAD + "[[stream]]\nfrom = ['sim:a', 'sim:b']\nto = []", "7: to", "one target"),
    (2, HEAD + "[[stream]]\nfrom = 'tone:'\n[[stream.to]]\nlocation = 'out.wav'\n"
     "[[stream.to]]\nlocation = 'sim:b'\npmm = 1\nseed = 1", "11: pmm", "ppm"),
    (2, HEAD + "[[stream]]\nfrom = 'tone:'\nto = [\n{location = 'sim:a', offset = '1ms'},\n"
     "{location = 'sim:b', offset = 12}]", "9: offset", "12ms"),
    (2, HEAD + "a." * 200000 + "a = 1", "5: ", "100 dots"),
    (2, HEAD + "a = " + "[" * 200000, "5: ", "depth"),
    (2, HEAD + "#" * 2**20, " it is larger", "1024 KiB"),
], ids=lambda value: str(value)[-24:])
def test_a_mistake_names_its_line_and_key_and_starts_nothing(ssmctl, status, text, start, cause):
    Path("show.toml").write_text(text)
    message = ssmctl.refuses(status, "run", "show.toml")
    assert message.startswith("ssmctl: show.toml:" + start) and cause in message


def test_the_report_may_not_replace_the_setup(ssmctl):
    Path("show.toml").write_text(SHOW)
    assert "overwrite" in ssmctl.refuses(2, "run", "show.toml", "--report", "show.toml", "-f")


def test_cues_at_both_ends_fire_and_one_past_the_end_is_pointed_out(ssmctl):
    done = run(ssmctl, SHOW + "".join(f"[[cue]]\nat = {time}\n" for time in (2, 0, 3, 0.3)))
    assert [cue["time_s"] for cue in lines_of(done.stdout)] == [0, 0.3, 2]
    assert b"warning: show.toml:12: at: the group ends" in done.stderr


def test_cues_keep_out_of_a_report_on_standard_output(ssmctl):
    done = run(ssmctl, SHOW + '[[cue]]\nat = 1\nname = "a \\"b\\"\\n"', "--json")
    assert json.loads(done.stdout)["time_s"] == 2
    assert json.loads(done.stderr)["name"] == 'a "b"\n'


def test_a_command_gets_its_words_untouched_and_the_cue_in_its_environment(ssmctl):
    done = run(ssmctl, SHOW + """
        [[cue]]
        at = 1
        run = ["echo", "$HOME; * `id`", 7]
        [[cue]]
        at = 1.5
        name = "dim"
        run = ["printenv", "SSM_CUE", "SSM_TIME", "SSM_GROUP", "SSM_NAME"]
        """, "--name", "gala")
    assert b"$HOME; * `id` 7\n" in done.stderr and b"dim\n1.500000\nmain\ngala\n" in done.stderr
    assert done.stdout == b""


def test_commands_that_hang_or_fail_do_not_hold_up_the_show(ssmctl):
    os.mkfifo("never")
    holder = os.open("never", os.O_RDWR)
    Path("show.toml").write_text(SHOW + """
        [[cue]]
        at = 0
        run = ["false"]
        [[cue]]
        at = 0.01
        pause = true
        [[cue]]
        every = "25ms"
        run = ["sh", "-c", "read line <never"]
        """)
    child = ssmctl.start("run", "show.toml", *SIMULATED, stderr=subprocess.PIPE)
    try:
        assert b"false ended with status 1" in child.stderr.readline()
        ssmctl.ok("resume")
        assert child.wait(60) == 0
    finally:
        os.write(holder, b"\n" * 80)
    assert child.stderr.read().count(b"64 commands still run") == 80 - 64
    os.close(holder)


def test_a_pausing_cue_waits_exactly_there_for_resume(ssmctl):
    Path("show.toml").write_text(SHOW + '[[cue]]\nat = "750ms"\npause = true')
    child = ssmctl.start("run", "show.toml", *SIMULATED, stdout=subprocess.PIPE)
    assert json.loads(child.stdout.readline())["paused"]
    (group,) = ssmctl.json("status")["groups"]
    assert (group["state"], group["time_s"]) == ("paused", 0.75)
    ssmctl.ok("resume")
    assert child.wait(60) == 0


@pytest.mark.parametrize("leaves", [False, True])
def test_a_reader_of_cues_that_stalls_or_leaves_disturbs_nothing(ssmctl, leaves):
    Path("show.toml").write_text(HEAD + f'[[cue]]\nevery = "1ms"\nname = "{"x" * 1000}"')
    child = ssmctl.start("run", "show.toml", "--name", "a", stdout=subprocess.PIPE)
    if leaves:
        child.stdout.close()
    ssmctl.wait_until(lambda: ssmctl.status_when("a", "running")["time_s"] > 0.2)
    child.stdout.close()
    ssmctl.ok("stop")
    assert child.wait(60) == 0


def test_ctrl_c_gets_through_to_a_simulation_that_waits_for_its_reader(ssmctl):
    Path("show.toml").write_text(HEAD + f'[[cue]]\nevery = "1ms"\nname = "{"x" * 1000}"')
    child = ssmctl.start("run", "show.toml", *SIMULATED, stdout=subprocess.PIPE)
    child.stdout.readline()

    def ends():
        child.send_signal(signal.SIGINT)
        return child.poll() is not None
    ssmctl.wait_until(ends)
    assert child.returncode in (0, -signal.SIGINT)
