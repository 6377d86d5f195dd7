"""ssmctl as a job of an interactive shell, in a real pseudo-terminal."""
import fcntl
import json
import os
import pty
import re
import select
import signal
import struct
import subprocess
import termios
from pathlib import Path

import pytest

TONE = "play tone: --duration 1h --to sim:a --name t"


class Shell:
    def __init__(self, ssmctl):
        self.ssmctl = ssmctl
        self.seen = b""
        self.leader, self.follower = pty.openpty()
        fcntl.ioctl(self.follower, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
        # Unlike bash, dash leaves the terminal as a job has left it.
        self.process = subprocess.Popen(
            ["setsid", "--ctty", "dash", "-i"], stdin=self.follower, stdout=self.follower,
            stderr=self.follower,
            env={**os.environ, "PS1": "$ ", "ENV": "",
                 "PATH": f"{Path(ssmctl.path).parent}:{os.environ['PATH']}"})

    def type(self, keys):
        os.write(self.leader, keys.encode())

    def wait_until(self, condition):
        def look():
            while select.select([self.leader], [], [], 0)[0]:
                self.seen += os.read(self.leader, 65536)
            return condition()
        return self.ssmctl.wait_until(look)

    def shows(self, pattern):
        return self.wait_until(lambda: re.search(pattern.encode(), self.seen))

    def reads_lines(self):
        wanted = termios.ICANON | termios.ECHO
        return termios.tcgetattr(self.follower)[3] & wanted == wanted

    def start(self, words):
        self.type(f"ssmctl {words}; echo status=$?\n")
        self.wait_until(lambda: not self.reads_lines())

    def status_has(self, condition):
        def look():
            done = self.ssmctl.run("status", "--name", "t", "--json")
            status = done.returncode == 0 and json.loads(done.stdout)
            return status and condition(status["groups"][0], status["streams"]) and status
        return self.wait_until(look)

    def rows(self):
        """What a terminal would show."""
        rows = []
        for line in self.seen.decode().split("\r\n"):
            row = ""
            for piece in line.split("\r"):
                row = piece[3:] if piece.startswith("\033[K") else piece + row[len(piece):]
            rows.append(row)
        return rows


@pytest.fixture
def shell(ssmctl):
    session = Shell(ssmctl)
    yield session
    # Hanging up ends the shell and its foreground job.
    os.close(session.leader)
    os.close(session.follower)
    ssmctl.run("stop", "--name", "t")
    session.process.kill()
    session.process.wait()


def test_keys_pause_seek_set_the_level_and_quit(shell):
    shell.start(TONE + " --to sim:b volume=-6dB")
    shell.status_has(lambda group, _: group["state"] == "running")
    shell.type(" ")
    start = shell.status_has(lambda group, _: group["state"] == "paused")["time_s"]
    # Arrows have two forms, and Ctrl-Left and F5 are no keys of ssmctl's.
    for keys, moved in [("\033[A", 60), ("\033OC", 65), ("\033[1;5D\033[15~\033[A", 125),
                        ("\033[D", 120), ("\033[B", 60)]:
        shell.type(keys)
        shell.status_has(lambda group, _: abs(group["time_s"] - start - moved) < 0.01)
    shell.type("99/m")
    streams = shell.status_has(lambda _, streams: streams[1]["muted"])["streams"]
    assert [each["volume"] for each in streams] == pytest.approx([0.501, 0.251], abs=1e-3)
    shell.shows("paused .*-6.0dB muted")
    shell.type("00*mp")
    streams = shell.status_has(lambda group, _: group["state"] == "running")["streams"]
    assert (streams[0]["volume"], streams[0]["muted"]) == (1, False)
    shell.type("q")
    shell.shows("status=0")
    assert shell.reads_lines()


def test_keys_go_to_the_next_and_the_previous_entry(shell, wav):
    for name in "abc":
        wav.write(f"{name}.wav", 8000 * 100, channels=1, width=1)
    shell.start("play a.wav b.wav c.wav --to sim: --name t")
    for key, entry in [("", "1: .*a"), (">", "2: .*b"), ("\r", "3: .*c"), ("<", "2: .*b")]:
        shell.type(key)
        shell.shows(f"Now playing {entry}.wav")
        shell.seen = b""


def test_a_recording_obeys_only_q(shell):
    shell.start("record take.wav --from sim: --name t --report r.json")
    shell.status_has(lambda group, _: group["time_s"] > 0.1)
    shell.type(" 9mq")
    shell.shows("status=0")
    stream = json.loads(Path("r.json").read_text())["streams"][0]
    assert (stream["volume"], stream["muted"]) == (1, False)


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGQUIT", "SIGUSR1", "SIGABRT"])
def test_the_terminal_is_restored_however_it_ends(shell, name):
    shell.type("ulimit -c 0\n")
    shell.start(TONE)
    os.kill(shell.status_has(lambda group, _: group["state"] == "running")["pid"],
            getattr(signal, name))
    shell.wait_until(lambda: os.tcgetpgrp(shell.leader) == shell.process.pid)
    assert shell.reads_lines()


def test_ctrl_z_pauses_and_a_background_job_leaves_the_terminal_alone(shell):
    shell.start(TONE + " --report r.json")
    shell.status_has(lambda group, _: group["time_s"] > 0.1)
    shell.type("\x1a")
    shell.shows(r"status=148")
    assert shell.reads_lines()
    shell.type("sleep 2; bg; echo went$?\n")
    shell.shows("went0")
    shell.seen = b""
    resumed = shell.status_has(lambda group, _: group["state"] == "running")["time_s"]
    shell.status_has(lambda group, _: group["time_s"] > resumed + 0.7)
    assert b" / 1:00:00" not in shell.seen and shell.reads_lines()

    shell.type("fg; echo status=$?\n")
    shell.shows(" / 1:00:00")
    shell.type("q")
    shell.shows("status=0")
    assert json.loads(Path("r.json").read_text())["streams"][0]["skipped_s"] < 1.5


def test_five_cards_fit_on_the_progress_line(shell):
    shell.start(TONE + "".join(f" --to sim:card{n} ppm={n}00" for n in range(4)))
    shell.shows(r"\r[^\r]{0,30} / 1:00:00.0  \|.* worst skew of 4: [-+][\d.]+ us, sim:card\d\r")


def test_captions_and_entries_have_rows_of_their_own(shell, wav):
    Path("s.srt").write_text("1\n00:00:00,600 --> 00:00:00,900\nHello\n")
    subprocess.run(["ffmpeg", "-v", "error", "-f", "lavfi", "-i", "sine=d=1", "-i", "s.srt",
                    "-c:a", "flac", "m.mkv"], check=True, timeout=60)
    wav.write("a.wav", 4000)
    Path("list.m3u").write_text("#EXTINF:1,First\na.wav\n#EXTINF:1,Second\u202e\na.wav\n")
    shell.type("ssmctl play m.mkv --to sim: --to text:; ssmctl play list.m3u --to sim:; "
               "ssmctl play list.m3u --to sim: >lines; echo status=$?\n")
    shell.shows("status=0")
    rows = shell.rows()
    assert "Hello" in rows and "0:00.0  Now playing 1: First" in rows
    assert "0:00.5  Now playing 2: Second\\xe2\\x80\\xae" in rows
    assert [json.loads(line)["value"] for line in Path("lines").read_text().splitlines()] == [1, 2]


@pytest.mark.parametrize("key", ["q", "\x03"])
def test_top_ends_at_q(ssmctl, shell, key):
    ssmctl.start(*TONE.split(), stdin=subprocess.DEVNULL)
    ssmctl.status_when("t", "running")
    shell.start("top --interval 1h")
    shell.shows("main: running")
    shell.type(key)
    shell.wait_until(lambda: os.tcgetpgrp(shell.leader) == shell.process.pid)
    assert shell.reads_lines()
    if key == "q":
        shell.shows("status=0")
