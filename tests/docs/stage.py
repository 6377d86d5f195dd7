"""Runs a block's commands as they are written, in a folder and a network of its own.

`alsa:` devices are the rig's simulated cards, PipeWire is a private one, and windows go to SDL's
dummy driver. What follows a `|` is not run. A command that is seen to be playing is stopped, so
that none takes long.
"""
import contextlib
import ctypes
import itertools
import json
import os
import re
import shlex
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import manual
from private_pipewire import PipeWire

BUILD = Path(os.environ.get("SSM_BUILD", manual.ROOT / "build")).resolve()
CLONE_NEWNET = 0x40000000
CONTROLS = {"status", "top", "pause", "resume", "seek", "rate", "stop", "volume", "mute", "unmute",
            "add", "remove"}
ENOUGH_S = 0.2
PATIENCE_S = 60
MEDIA_LOST = 3

ALSA_CONFIG = """
pcm_type.simcard {{ lib "{plugin}" }}
pcm.default "hw:0"
pcm.hw {{
    @args [ CARD DEV ]
    @args.CARD {{ type string }}
    @args.DEV {{ type string default 0 }}
    type simcard
    log {{ @func concat strings [ "{folder}/card" $CARD ] }}
}}
"""
LOOPBACK = """
link set lo up multicast on
route add local 0.0.0.0/1 dev lo
route add local 128.0.0.0/2 dev lo
route add local 192.0.0.0/3 dev lo
route add 224.0.0.0/4 dev lo src 127.0.0.1
"""


def enter_own_network():
    """From now on, this thread and its children have only loopback, with every IPv4 address."""
    if ctypes.CDLL(None, use_errno=True).unshare(CLONE_NEWNET) != 0:
        raise OSError(ctypes.get_errno(), "no network namespace: use unshare --map-root-user")
    subprocess.run(["ip", "-batch", "-"], input=LOOPBACK, text=True, check=True,
                   env={"PATH": os.environ["PATH"] + ":/usr/sbin:/sbin"})


class Command:
    def __init__(self, line):
        self.line = line
        self.in_background = line.endswith("&")
        words = shlex.split(line.removesuffix("&").split(" | ")[0])
        start = next(n for n, word in enumerate(words) if Path(word).name == "ssmctl")
        self.variables = dict(word.split("=", 1) for word in words[:start])
        self.words = words[start + 1:]
        self.verb = self.words[0]
        if ("manual" in self.after("--clock") and not self.after("--name")
                and self.verb != "calibrate"):
            # Only with a name does it listen, and so can be stopped short of its simulated hour.
            self.words += ["--name", "simulated"]
        self.sources = self.after("stream", "play", "negotiate", "run", "--from")
        if self.verb in {"stream", "play"}:
            self.sources += itertools.takewhile(re.compile(r"[\w.]+$").match, self.words[2:])
        self.process = self.log = None

    def after(self, *flags):
        return [word for flag, word in zip(self.words, self.words[1:]) if flag in flags]

    def outputs(self):
        named = self.after("record", "--to", "--report", "--plot")
        files = [word.removeprefix("text:") for word in named]
        return [] if self.verb == "negotiate" else [f for f in files if "." in f and ":" not in f]


class Stage:
    def __init__(self, block, folder, inputs, card_plugin):
        self.block, self.folder, self.inputs = block, folder, inputs
        self.started = []
        self.deadline = time.monotonic() + PATIENCE_S
        (folder / "asound.conf").write_text(ALSA_CONFIG.format(plugin=card_plugin, folder=folder))
        self.environment = {
            "PATH": f"{BUILD / 'bin'}:{os.environ['PATH']}",
            "ALSA_CONFIG_PATH": str(folder / "asound.conf"),
            "XDG_RUNTIME_DIR": str(folder),
            "PIPEWIRE_REMOTE": str(folder / "pipewire-0"),
            "XDG_CONFIG_HOME": str(folder / "config"),
            "SSM_SYSTEM_CONFIG_DIR": str(folder / "etc"),
            "SDL_VIDEODRIVER": "dummy",
            "DBUS_SESSION_BUS_ADDRESS": "disabled:",
            "DBUS_SYSTEM_BUS_ADDRESS": "disabled:",
        }

    def perform(self, lines):
        enter_own_network()
        commands = [Command(line) for line in lines]
        controlled = any(command.verb in CONTROLS for command in commands)
        pipewire = PipeWire(self.folder)
        try:
            if any("pipewire" in line for line in lines):
                pipewire.start()
                for sink in re.findall(r"--to pipewire:(\S+)", " ".join(lines)):
                    pipewire.add_sink(sink)
            for command in commands:
                self.provide_for(command, long=controlled or "--start" in command.words)
                self.run(command)
            for command in reversed(self.started):
                self.finish(command)
        finally:
            for command in self.started:
                command.process.kill()
                command.process.wait()
                command.log.close()
            pipewire.stop()

    def provide_for(self, command, long):
        for source in command.sources:
            self.inputs.provide(self.folder / source, self.block, long)
        for name in re.findall(r"midimap:(\S+)", command.line):
            (self.folder / name).write_text(manual.nearest("map", self.block).text)
        if "SSM_PLUGIN_PATH" in command.variables:
            for plugin in BUILD.glob("examples/**/*.so"):
                (self.folder / plugin.name).symlink_to(plugin)

    def run(self, command):
        if command.verb in CONTROLS:
            self.control(command)
            return
        self.start(command)
        if command.in_background:
            return
        # A receiver's sender is on another machine.
        senders = [self.start(Command(f"ssmctl stream tone: --to {source}"))
                   for source in command.sources if source.startswith(("rtp:", "snapcast:"))]
        for each in [command, *senders]:
            self.finish(each)

    def control(self, command):
        """It acts on the block's last background command, or else on a show of its own."""
        shows = [each for each in self.started if each.in_background]
        if not shows:
            name = (command.after("--name") or ["show"])[0]
            shows = [self.start(Command(f"ssmctl play song.flac --name {name} &"), long=True)]
        while shows[-1].process.poll() is None and not self.ask(shows[-1], "status"):
            self.wait_a_little(command)
        self.start(command)
        if command.verb == "top":
            while not os.fstat(command.log.fileno()).st_size:
                self.wait_a_little(command)
            command.process.terminate()
        self.finish(command)

    def start(self, command, long=False):
        if long:
            self.provide_for(command, long)
        command.log = tempfile.TemporaryFile(dir=self.folder)
        command.process = subprocess.Popen(
            ["ssmctl", *command.words], cwd=self.folder, env=self.environment | command.variables,
            stdin=subprocess.DEVNULL, stderr=command.log,
            stdout=command.log if command.verb == "top" else subprocess.DEVNULL)
        self.started.append(command)
        return command

    def ask(self, command, request):
        """The answer on the control socket of that command's process, if it listens."""
        for path in self.folder.glob("ssm/*"):
            with contextlib.suppress(OSError, ValueError), socket.socket(socket.AF_UNIX) as link:
                link.settimeout(PATIENCE_S)
                link.connect(str(path))
                link.sendall(request.encode() + b"\n")
                answer = json.loads(link.makefile().readline())
                if answer.get("pid") == command.process.pid:
                    return answer
        return None

    def wait_a_little(self, command):
        assert time.monotonic() < self.deadline, f"{command.line}\ndoes not get going"
        time.sleep(0.05)

    def finish(self, command):
        while command.process.poll() is None:
            status = self.ask(command, "status")
            group = status and status["groups"][0]
            if group and (group["time_s"] >= ENOUGH_S or group["state"] == "paused"):
                command.process.terminate()
                command.process.wait(PATIENCE_S)
            else:
                self.wait_a_little(command)
        # A live source loses media whenever the machine stalls.
        live = command.verb == "record" or re.search("rtp:|pipewire:|snapcast:",
                                                     "".join(command.sources))
        command.log.seek(0)
        assert command.process.returncode in ([0, MEDIA_LOST] if live else [0]), (
            f"{command.line}\nexits with {command.process.returncode}\n"
            + command.log.read().decode(errors="replace"))
        for name in command.outputs():
            assert (self.folder / name).stat().st_size, f"{command.line}\nleaves {name} empty"
