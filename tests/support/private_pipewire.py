"""A PipeWire and a WirePlumber that only one test can reach."""
import json
import os
import subprocess
import time
from pathlib import Path

CONFIG = Path(__file__).with_name("pipewire.conf")
PATIENCE_S = 60


class PipeWire:
    """Programs find it if their XDG_RUNTIME_DIR is `folder`. It runs inside a `with` block."""

    def __init__(self, folder):
        self.environment = {
            "PATH": os.environ["PATH"],
            "PIPEWIRE_REMOTE": f"{folder}/pipewire-0",
            "DBUS_SESSION_BUS_ADDRESS": "disabled:",
            "DBUS_SYSTEM_BUS_ADDRESS": "disabled:",
        } | dict.fromkeys(["HOME", "XDG_RUNTIME_DIR", "XDG_STATE_HOME"], str(folder))
        self.children = []

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        self.server = self.spawn("pipewire", "-c", CONFIG, stderr=subprocess.DEVNULL)
        # The sink has no ports until WirePlumber has set it up.
        self.wait_until(lambda: self.objects("Port"))
        self.set_default("speakers")

    def add_sink(self, name):
        self.run("pw-cli", "create-node", "adapter", json.dumps({
            "factory.name": "support.null-audio-sink", "node.name": name, "object.linger": True,
            "media.class": "Audio/Sink", "audio.position": "FL,FR"}))
        self.node(name)

    def set_default(self, sink):
        self.run("pw-metadata", "0", "default.audio.sink", json.dumps({"name": sink}),
                 "Spa:String:JSON")

    def stop(self):
        """Kills the server, and all that spawn() has started."""
        while self.children:
            child = self.children.pop()
            child.kill()
            child.wait()

    def spawn(self, *words, **options):
        self.children.append(subprocess.Popen(words, env=self.environment, **options))
        return self.children[-1]

    def run(self, *words, check=True):
        """The output of one of its tools, such as pw-play or pw-cli."""
        return subprocess.run(words, env=self.environment, capture_output=True, check=check,
                              timeout=PATIENCE_S).stdout

    def objects(self, kind):
        """What pw-dump says of each Node, Port, Link or Client."""
        text = self.run("pw-dump", "--no-colors", check=False).decode()
        # If the graph changes meanwhile, more lists follow the first.
        found = json.JSONDecoder().raw_decode(text)[0] if text else []
        return [each for each in found
                if each.get("type") == f"PipeWire:Interface:{kind}" and each.get("info")]

    def node(self, name):
        """Waits for the node of that name to have ports, and returns it."""
        def look():
            owners = {port["info"]["props"]["node.id"] for port in self.objects("Port")}
            return next((node for node in self.objects("Node") if node["id"] in owners
                         and node["info"]["props"].get("node.name") == name), None)
        return self.wait_until(look)

    def wait_until(self, condition):
        deadline = time.monotonic() + PATIENCE_S
        while not (value := condition()):
            assert self.server.poll() is None and time.monotonic() < deadline
            time.sleep(0.05)
        return value
