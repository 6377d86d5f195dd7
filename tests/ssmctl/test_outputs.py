"""Inputs are never written, old files outlast failures, and status 0 means that all was written."""
import json
import os
import resource
import signal
import subprocess
from pathlib import Path

import pytest

SIM = ("--to", "sim:", "--clock", "manual")
TRACK = "TRACK 01 AUDIO\nINDEX 01 00:00:00\n"
ENDLESS = "ssm-playlist 1\nloop forever\nplay a.wav\nend\n"


def show_of(*streams):
    Path("show.toml").write_text("version = 1\n" + "".join(
        f'[[stream]]\nfrom = "{source}"\nto = "{target}"\n' for source, target in streams))
    return "show.toml"


def limited(kind, size, hard=None):
    return {"preexec_fn": lambda: resource.setrlimit(kind, (size, hard or size))}


@pytest.fixture
def inputs(ssmctl, wav):
    wav.write("a.wav", frames=4410, rate=44100)
    wav.write("b.wav", frames=100)
    os.link("a.wav", "hard.wav")
    os.symlink("a.wav", "soft.wav")
    Path("data.raw").write_bytes(bytes(2352))
    Path("l.m3u").write_text("A.WAV\n")
    Path("d.cue").write_text(f'FILE "a.wav" WAVE\n{TRACK}FILE data.raw BINARY\n'
                             "TRACK 02 MODE1/2352\nINDEX 01 00:00:00\n")
    Path("discs.m3u").write_text("d.cue\nb.wav\n")
    Path("map.toml").write_text("version = 1\n[[route]]\nfrom = 1\n")
    Path("song.mid").write_bytes(b"MThd\0\0\0\6\0\0\0\1\0\x60MTrk\0\0\0\4\0\xff\x2f\0")


@pytest.mark.parametrize("words", [
    "a.wav --to hard.wav", "a.wav --to soft.wav", "a.wav --to file:./a.wav",
    "a.wav --to discard: --report hard.wav", "a.wav --to discard: --plot soft.wav",
    "a.wav --to rtp:127.0.0.1:15904 sdp=hard.wav",
    "l.m3u --to l.m3u container=wav", "playlist:l.m3u --to discard: --report l.m3u",
    "l.m3u --to discard: --plot a.wav", "l.m3u --to multitrack:hard.wav container=mkv",
    "d.cue --to d.cue container=wav", "d.cue --to discard: --report a.wav", "d.cue --to data.raw",
    "discs.m3u --to a.wav", "discs.m3u --to discard: --report d.cue",
    "song.mid --via midimap:map.toml --to midifile:map.toml",
    "song.mid --via midimap:map.toml --to discard: --report map.toml",
])
def test_no_input_is_written(ssmctl, inputs, words):
    status = 2 if "--report" in words or "--plot" in words else 1
    assert "being read" in ssmctl.refuses(status, "stream", *words.split(), "--force")


def test_the_last_of_thousands_of_entries_is_safe_with_few_descriptors(ssmctl, wav):
    wav.write("a.wav", frames=1)
    for number in range(1500):
        Path(f"song{number}.wav").write_bytes(Path("a.wav").read_bytes())
    Path("l.m3u").write_text("".join(f"SONG{number}.wav\n" for number in range(1500)))
    assert "being read" in ssmctl.refuses(1, "stream", "l.m3u", "--to", "song1499.wav", "--force",
                                          **limited(resource.RLIMIT_NOFILE, 100))


def test_a_setup_and_what_its_later_streams_read_are_safe(ssmctl, inputs):
    name = show_of(("a.wav", "b.wav"), ("b.wav", "new.wav"))
    assert "being read" in ssmctl.refuses(1, "run", name, "--force")
    name = show_of(("a.wav", "discard:"))
    assert "being read" in ssmctl.refuses(2, "run", name, "--report", name, "--force")


def test_an_input_is_not_appended_to_or_read_through_standard_input(ssmctl, inputs):
    before = Path("a.wav").read_bytes()
    with open("a.wav", "ab") as end:
        assert ssmctl.start("stream", "l.m3u", "--to", "discard:", stdout=end).wait(60) == 1
    with open("a.wav", "rb") as start:
        assert ssmctl.start("stream", "-", "--to", "hard.wav", "-f", stdin=start).wait(60) == 1
    assert Path("a.wav").read_bytes() == before


@pytest.mark.parametrize("words", ["--to o.wav --to multitrack:o.wav", "--to soft.wav --to a.wav",
                                   "--to rtp:127.0.0.1:15904 sdp=o --report o"])
def test_two_outputs_cannot_share_a_file_under_any_name(ssmctl, inputs, words):
    assert "two things" in ssmctl.refuses(2, "stream", "b.wav", *words.split(), "--force")


def is_writing(child):
    counts = dict(line.split() for line in Path(f"/proc/{child.pid}/io").read_text().splitlines())
    return int(counts["wchar:"]) > 100_000


@pytest.fixture
def converting(ssmctl, wav):
    def start(*words):
        wav.write("a.wav")
        Path("l.playlist").write_text(ENDLESS)
        child = ssmctl.start("stream", "l.playlist", "--to", *words, stderr=subprocess.PIPE)
        ssmctl.wait_until(lambda: is_writing(child))
        return child
    return start


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_conversion_ends_by_the_signal_that_cuts_it_short(ssmctl, converting, how):
    child = converting("out.flac", "--quiet", "--report", "r.json")
    child.send_signal(how)
    assert f"interrupted by {how.name}".encode() in child.communicate(timeout=60)[1]
    assert child.returncode == -how
    assert "incomplete" in json.loads(Path("r.json").read_text())["error"]
    assert ssmctl.json("stream", "out.flac", "--to", "discard:")["streams"][0]["bytes"] > 0


def test_a_conversion_that_is_stopped_fails(ssmctl, converting):
    child = converting("out.flac", "--name", "a")
    ssmctl.ok("stop")
    assert b"incomplete" in child.communicate(timeout=60)[1] and child.returncode == 1


@pytest.mark.parametrize("name, how", [("old.flac", signal.SIGINT), ("old.mka", signal.SIGTERM),
                                       ("old.flac", signal.SIGKILL)])
def test_the_old_file_outlasts_a_conversion_that_is_cut_short(converting, name, how):
    Path(name).write_text("precious")
    child = converting(name, "--force")
    child.send_signal(how)
    assert child.wait(60) == -how
    assert Path(name).read_text() == "precious"
    try:
        os.close(os.open(".", os.O_TMPFILE | os.O_WRONLY))
        leaves_a_draft = False
    except OSError:
        leaves_a_draft = how == signal.SIGKILL
    assert len(os.listdir()) == 3 + leaves_a_draft


@pytest.mark.parametrize("words", [("--to", "old.wav"), ("--to", "old.mka"),
                                   ("--to", "old.wav", *SIM)])
def test_the_old_file_outlasts_a_full_disk(ssmctl, wav, words):
    wav.write("a.wav", frames=400_000)
    Path(words[1]).write_text("precious")
    done = ssmctl.run("stream", "a.wav", *words, "--force",
                      **limited(resource.RLIMIT_FSIZE, 1_200_000 if "wav" in words[1] else 200_000))
    assert done.returncode == 1 and b"File too large" in done.stderr
    assert Path(words[1]).read_text() == "precious" and len(os.listdir()) == 2


def test_an_old_report_outlasts_a_full_disk(ssmctl):
    Path("r.json").write_text("precious")
    child = ssmctl.start("play", "tone:", "--to", "sim:", "--name", "a", "--report", "r.json", "-f")
    ssmctl.status_when("a", "running")
    resource.prlimit(child.pid, resource.RLIMIT_FSIZE, (10, 10))
    child.terminate()
    assert child.wait(60) == 1
    assert Path("r.json").read_text() == "precious" and os.listdir() == ["r.json"]


def test_what_came_through_a_pipe_is_saved_beside_the_old_file(ssmctl, wav):
    data = wav.write("a.wav", frames=200_000)
    Path("old.wav").write_text("precious")
    child = ssmctl.start("stream", "-", "--to", "old.wav", "--force", stdin=subprocess.PIPE)
    child.stdin.write(Path("a.wav").read_bytes()[:-4000])
    child.stdin.flush()
    ssmctl.wait_until(lambda: is_writing(child))
    child.send_signal(signal.SIGINT)
    assert child.wait(60) == -signal.SIGINT
    part = wav.read("old.part.wav")
    assert Path("old.wav").read_text() == "precious" and part and data.startswith(part)


def test_a_pipe_that_the_same_signal_ends_is_not_taken_for_whole(ssmctl, wav):
    wav.write("a.wav", frames=200_000)
    for _ in range(10):
        Path("old.wav").write_text("precious")
        child = ssmctl.start("stream", "-", "--to", "old.wav", "--force", stdin=subprocess.PIPE)
        child.stdin.write(Path("a.wav").read_bytes()[:-4000])
        child.stdin.flush()
        ssmctl.wait_until(lambda: is_writing(child))
        for how in [signal.SIGSTOP, signal.SIGINT]:
            child.send_signal(how)
        child.stdin.close()
        child.send_signal(signal.SIGCONT)
        assert child.wait(60) == -signal.SIGINT and Path("old.wav").read_text() == "precious"


def test_a_report_that_could_not_be_written_is_refused_before_the_run(ssmctl, inputs):
    os.symlink("gone", "r.json")
    assert "exists" in ssmctl.refuses(1, "stream", "a.wav", "--to", "o.wav", "--report", "r.json")
    assert "name of a file" in ssmctl.refuses(2, "stream", "a.wav", "--to", "o.wav", "--plot", "")


def test_a_recording_replaces_the_old_file_at_once(ssmctl):
    Path("old.wav").write_text("precious")
    child = ssmctl.start("record", "old.wav", "--from", "sim:", "buffer=10s", "--force")
    ssmctl.wait_until(lambda: Path("old.wav").read_bytes().startswith(b"RIFF"))
    child.terminate()
    assert child.wait(60) == 0


def test_a_real_time_run_replaces_the_old_file_when_it_is_stopped(ssmctl, wav):
    Path("old.wav").write_text("precious")
    child = ssmctl.start("play", "tone:", "--to", "sim:", "--to", "old.wav", "-f", "--name", "a")
    ssmctl.status_when("a", "running")
    assert Path("old.wav").read_text() == "precious"
    child.terminate()
    assert child.wait(60) == 0 and wav.read("old.wav")


def test_a_conversion_beside_a_show_is_kept_when_it_ends(ssmctl, wav):
    data = wav.write("a.wav")
    Path("old.wav").write_text("precious")
    Path("show.toml").write_text("version = 1\n" + "".join(
        f'[[group]]\nname = "{name}"\n[[stream]]\ngroup = "{name}"\n'
        f'from = "{source}"\nto = "{target}"\n'
        for name, source, target in [("a", "a.wav", "old.wav"), ("b", "tone:", "sim:")]))
    child = ssmctl.start("run", "show.toml", "--force")
    ssmctl.wait_until(lambda: Path("old.wav").read_bytes().startswith(b"RIFF"))
    child.terminate()
    assert child.wait(60) == 0 and wav.read("old.wav") == data


@pytest.mark.parametrize("words", [
    "stream l.m3u --to discard:", "play l.m3u --to sim:", "play l.m3u --to sim: --clock manual",
    "stream a.wav --to discard: --json", "stream a.wav --to discard: --report -",
    "stream a.wav --to discard: --plot -", "stream a.wav --to -", "negotiate a.wav --to discard:",
    "handlers tone", "protocols tone sim file null --json", "--help", "--version",
])
@pytest.mark.parametrize("redirection", [">/dev/full", ">&-"])
def test_standard_output_does_not_fail_in_silence(ssmctl, inputs, words, redirection):
    done = subprocess.run(["sh", "-c", f'"$0" {words} {redirection}', ssmctl.path],
                          stderr=subprocess.PIPE, timeout=60)
    assert done.returncode == 1 and (b"standard output" in done.stderr or b"write" in done.stderr)


def test_a_conversion_whose_lines_have_no_reader_fails(ssmctl, inputs):
    reader, writer = os.pipe()
    os.close(reader)
    child = ssmctl.start("stream", "l.m3u", "--to", "o.wav", stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert b"1 event lost" in child.communicate(timeout=60)[1] and child.returncode == 1


def test_a_report_and_a_plot_that_both_fail_are_both_named(ssmctl, inputs):
    with open("/dev/full", "wb") as full:
        child = ssmctl.start("play", "a.wav", *SIM, "--report", "-", "--plot", "/dev/full",
                             stdout=full, stderr=subprocess.PIPE)
    said = child.communicate(timeout=60)[1]
    assert child.returncode == 1
    assert b"standard output: No space" in said and b"/dev/full: No space" in said


@pytest.mark.parametrize("words", ["--to o.wav", "--to o.mka", "--to -", "--to discard:",
                                   "--to sim: --to o.wav"])
def test_a_rate_that_would_do_nothing_is_refused(ssmctl, inputs, words):
    assert "real time" in ssmctl.refuses(2, "stream", "a.wav", "--rate", "2", *words.split())


@pytest.mark.parametrize("words, warning", [
    ("negotiate a.wav --to discard: --report r.json", "--report has no effect"),
    ("record o.wav --from sim:a rate=16000 --from sim:b rate=48000", "48000 Hz is recorded at"),
    ("record o.wav --from sim:a --from sim:b --via midimap:map.toml", "map.toml is left out"),
    ("record o.wav --from sim:a rate=48000 --from sim:b rate=16000", None),
])
def test_what_is_ignored_or_lost_is_warned_of(ssmctl, inputs, words, warning):
    said = ssmctl.ok(*words.split(), "--duration", "100ms", "--clock", "manual").stderr.decode()
    assert said.count("warning") == (warning is not None) and (warning or "") in said


def test_a_take_has_the_bits_of_its_best_card(ssmctl):
    report = ssmctl.ok("record", "o.wav", "--from", "sim:a", "format=s16", "--from", "sim:b",
                       "format=s24", "--duration", "100ms", "--clock", "manual")
    assert b"warning" not in report.stderr
    assert ssmctl.json("negotiate", "o.wav", "--to", "discard:")[0]["agreed"]["format"][
        "encoding"] == "s24"


NASTY = "\x1b]0;t\x07\x9b31m\x7f"


@pytest.mark.parametrize("words", [
    ("negotiate", "NAME", "--to", "discard:"), ("negotiate", "NAME", "--to", "discard:", "--json"),
    ("play", "NAME", "--to", "sim:", "--to", "sim:b", f"name={NASTY}", "--clock", "manual"),
    ("play", "NAME", *SIM, "--json"), ("stream", "l.m3u", "--to", "discard:"),
    ("play", "no\udc9b" + NASTY), ("play", "NAME", "--" + NASTY), ("handlers", NASTY),
])
def test_control_characters_never_reach_a_terminal(ssmctl, wav, words):
    name = f"a{NASTY}.wav"
    wav.write(name, frames=100)
    wav.write("a.wav", frames=100)
    Path("l.m3u").write_text("#EXTINF:1,\x9b31m\x7f\na.wav\n")
    done = ssmctl.run(*[name if word == "NAME" else word for word in words])
    said = (done.stdout + done.stderr).decode()
    assert "31m" in said and not set(said) & set("\x1b\x07\x9b\x7f")
    if "l.m3u" in words:
        assert json.loads(done.stdout)["message"] == "\x9b31m\x7f"


def test_descriptors_are_raised_to_the_hard_limit_which_a_refusal_names(ssmctl, wav):
    wav.write("a.wav", frames=10)
    name = show_of(*40 * [("a.wav", "discard:")])
    ssmctl.ok("run", name, **limited(resource.RLIMIT_NOFILE, 32, 1024))
    line = ssmctl.refuses(1, "run", name, **limited(resource.RLIMIT_NOFILE, 32))
    assert "32 descriptors" in line and "ulimit -n" in line


def test_an_unknown_handler_gets_no_listing(ssmctl):
    done = ssmctl.run("handlers", "nosuch")
    assert (done.returncode, done.stdout) == (1, b"")
