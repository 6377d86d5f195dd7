"""Runs the built ssmctl in a folder of its own."""
import json
import os
import random
import subprocess
import time
import wave
from pathlib import Path

import pytest

BUILD = Path(os.environ.get("SSM_BUILD", Path(__file__).parents[2] / "build")).resolve()

# No test may read or write the user's or the system's devices.toml, even without the fixture.
CONFIG_FOLDERS = ("XDG_CONFIG_HOME", "SSM_SYSTEM_CONFIG_DIR")
os.environ.update(dict.fromkeys(CONFIG_FOLDERS, os.devnull))


class Ssmctl:
    path = str(BUILD / "bin" / "ssmctl")

    def __init__(self):
        self.children = []

    def run(self, *words, **options):
        options.setdefault("input", b"")
        return subprocess.run([self.path, *words], capture_output=True, timeout=120, **options)

    def start(self, *words, **options):
        """It is killed when the test ends, if it still runs."""
        self.children.append(subprocess.Popen([self.path, *words], **options))
        return self.children[-1]

    @staticmethod
    def wait_until(condition):
        """Returns the first true value of `condition`."""
        deadline = time.monotonic() + 60
        while not (value := condition()):
            assert time.monotonic() < deadline
            time.sleep(0.01)
        return value

    def status_when(self, name, state):
        """Waits until the first group of the instance `name` is in that state."""
        def look():
            done = self.run("status", "--name", name, "--json")
            status = done.returncode == 0 and json.loads(done.stdout)
            return status and status["groups"][0]["state"] == state and status
        return self.wait_until(look)

    def ok(self, *words, **options):
        done = self.run(*words, **options)
        assert done.returncode == 0, done.stderr
        return done

    def json(self, *words):
        return json.loads(self.ok(*words, "--json").stdout)

    def refuses(self, status, *words, **options):
        """The one line of a failure, which must have left the folder as it was."""
        before = {p: p.is_file() and p.read_bytes() for p in Path().iterdir()}
        done = self.run(*words, **options)
        assert done.returncode == status, done.stderr
        assert done.stderr.count(b"\n") == 1 and done.stderr.startswith(b"ssmctl: "), done.stderr
        assert {p: p.is_file() and p.read_bytes() for p in Path().iterdir()} == before
        return done.stderr.decode()


class Wav:
    @staticmethod
    def write(name, frames=8000, rate=8000, channels=2, width=2):
        data = random.Random(frames).randbytes(frames * channels * width)
        with open(name, "wb") as file, wave.open(file, "wb") as out:
            out.setparams((channels, width, rate, 0, "NONE", ""))
            out.writeframes(data)
        return data

    @staticmethod
    def read(name):
        with wave.open(name) as file:
            return file.readframes(file.getnframes())

    @staticmethod
    def shape(name):
        with wave.open(name) as file:
            return file.getnframes(), file.getframerate(), file.getnchannels(), file.getsampwidth()


@pytest.fixture
def ssmctl(tmp_path, tmp_path_factory, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # No test may reach a sound card or a sound server of the machine's.
    monkeypatch.setenv("ALSA_CONFIG_PATH", os.devnull)
    # Nor an ssmctl that it has not started.
    monkeypatch.setenv("XDG_RUNTIME_DIR", str(tmp_path_factory.mktemp("runtime")))
    # With a whole path, libpipewire does not go on to try the system's socket.
    monkeypatch.setenv("PIPEWIRE_REMOTE", os.environ["XDG_RUNTIME_DIR"] + "/pipewire-0")
    for variable in CONFIG_FOLDERS:
        monkeypatch.setenv(variable, str(tmp_path_factory.mktemp("config")))
    # Without real-time rights it loads libdbus, whose globals look leaked once that is gone.
    monkeypatch.setenv("PIPEWIRE_DLCLOSE", "false")
    command = Ssmctl()
    yield command
    for child in command.children:
        child.kill()
        child.wait()


@pytest.fixture
def pipewire(ssmctl, monkeypatch):
    """A private PipeWire, which is the one that ssmctl finds."""
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "support")
    from private_pipewire import PipeWire
    for bus in ("SESSION", "SYSTEM"):
        monkeypatch.setenv(f"DBUS_{bus}_BUS_ADDRESS", "disabled:")
    with PipeWire(os.environ["XDG_RUNTIME_DIR"]) as server:
        yield server


@pytest.fixture
def wav():
    return Wav


@pytest.fixture
def build():
    return BUILD
