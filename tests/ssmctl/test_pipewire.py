"""The pipewire handler against a real PipeWire.

A stall of the machine may put silence into what a program plays, so sound is compared without it.
"""
import json
import signal
import wave
from pathlib import Path

import numpy as np
import pytest

MEDIA_LOST = 3


def write_sound(name, cycles=8, channels=2):
    """Noise with no sample near zero, in whole cycles since pw-play drops a last part of one."""
    samples = np.random.default_rng(1).integers(1000, 16000, (cycles * 2048, channels), "<i2")
    with wave.open(name, "wb") as out:
        out.setparams((channels, 2, 48000, 0, "NONE", ""))
        out.writeframes(samples.tobytes())
    return samples / 32768


class Output:
    """An ssmctl that offers the sink `name`, and writes what is played on it to a file."""

    def __init__(self, ssmctl, pipewire, name="house", channels=2, latency="2s"):
        self.ssmctl, self.channels = ssmctl, channels
        self.file, self.log = Path(f"{name}.raw"), Path(f"{name}.log")
        with self.log.open("wb") as log, self.file.open("wb") as file:
            self.process = ssmctl.start(
                "stream", f"pipewire:{name}", f"channels={channels}", f"latency={latency}",
                "delay=20ms", "--to", "-", "container=raw", "format=f32", "--name", name,
                stdout=file, stderr=log)
        self.node = pipewire.node(name)
        ssmctl.status_when(name, "running")

    def sound(self):
        data = self.file.read_bytes()
        whole = len(data) - len(data) % (4 * self.channels)
        frames = np.frombuffer(data[:whole], np.float32).reshape(-1, self.channels)
        return frames[frames.any(axis=1)]

    def stop(self):
        self.process.send_signal(signal.SIGINT)
        assert self.process.wait(60) in (0, MEDIA_LOST), self.log.read_text()
        return self.sound()


def input_latencies(pipewire, node):
    """What the ports of a node have been told of the way from there to the air, in seconds."""
    return {each["minNs"] / 1e9 for port in pipewire.objects("Port")
            if port["info"]["props"]["node.id"] == node["id"]
            and not port["info"]["props"].get("port.monitor")
            for each in port["info"]["params"].get("Latency", []) if each["direction"] == "Input"}


@pytest.mark.parametrize("channels", [2, 6])
def test_programs_play_on_the_output_one_after_another(ssmctl, pipewire, channels):
    sound = write_sound("in.wav", channels=channels)
    output = Output(ssmctl, pipewire, channels=channels)
    for _ in range(2):
        pipewire.run("pw-play", "--target", "house", "in.wav")
    assert np.array_equal(output.stop(), np.concatenate([sound, sound]))


def test_the_desktop_sets_the_volume(ssmctl, pipewire):
    sound = write_sound("in.wav")
    output = Output(ssmctl, pipewire)
    pipewire.set_default("house")

    def play_with(**props):
        pipewire.run("pw-cli", "set-param", str(output.node["id"]), "Props", json.dumps(props))
        pipewire.wait_until(lambda: any(props.items() <= each.items() for each in
                                        pipewire.node("house")["info"]["params"]["Props"]))
        pipewire.run("pw-play", "in.wav")
    play_with(channelVolumes=[0.25, 0.25])
    play_with(mute=True)
    assert np.array_equal(output.stop(), sound / 4)


def test_a_card_leads_and_programs_are_told_its_delay(ssmctl, pipewire):
    write_sound("in.wav", cycles=2000)
    ssmctl.start("play", "pipewire:house", "description=Whole house", "--to", "sim:a",
                 "buffer=700ms", "--to", "sim:b", "--name", "house")
    assert pipewire.node("house")["info"]["props"]["node.description"] == "Whole house"
    first, second = ssmctl.status_when("house", "running")["streams"]
    assert first["role"] == "master" and second["role"] == "slave"
    assert first["live_delay_s"] > 0.7

    pipewire.spawn("pw-play", "--target", "house", "-P", "{ node.name = player }", "in.wav")
    player = pipewire.node("player")
    pipewire.wait_until(lambda: input_latencies(pipewire, player) == {first["live_delay_s"]})


def test_programs_go_at_the_pace_of_the_master(ssmctl, pipewire):
    ssmctl.start("play", "pipewire:house", "--to", "sim:a", "ppm=-900", "--to", "sim:b",
                 "ppm=2000", "master=true", "--name", "house")
    pipewire.node("house")
    ssmctl.status_when("house", "running")
    # A target measures the clock of the graph that it plays in.
    ssmctl.start("play", "tone:", "--to", "pipewire:house", "latency=1s", "--name", "player")

    def drift():
        return ssmctl.status_when("player", "running")["streams"][0]["drift_ppm"] or 0
    ssmctl.wait_until(lambda: abs(drift() - 2000) < 50)


def test_a_program_that_is_stopped_does_not_stop_the_others(ssmctl, pipewire):
    write_sound("long.wav", cycles=2000)
    write_sound("in.wav")
    output = Output(ssmctl, pipewire, latency="20ms")
    stopped = pipewire.spawn("pw-play", "--target", "house", "--volume", "0.001", "long.wav")
    ssmctl.wait_until(lambda: len(output.sound()))
    stopped.send_signal(signal.SIGSTOP)

    def is_heard():
        pipewire.run("pw-play", "--target", "house", "in.wav")
        return output.sound().max() > 0.1
    ssmctl.wait_until(is_heard)


@pytest.mark.parametrize("location", ["pipewire:house", "pipewire:"])
def test_a_target_plays_every_sample_on_a_sink(ssmctl, pipewire, location):
    sound = write_sound("in.wav")
    output = Output(ssmctl, pipewire)
    pipewire.set_default("house" if location == "pipewire:" else "speakers")
    ssmctl.ok("play", "in.wav", "--to", location, "latency=2s")
    assert np.array_equal(output.stop(), sound)


def test_both_ends_come_back_after_a_restart(ssmctl, pipewire):
    output = Output(ssmctl, pipewire)
    with open("player.log", "wb") as log:
        player = ssmctl.start("play", "tone:440", "--to", "pipewire:house", "latency=1s",
                              stderr=log)
    ssmctl.wait_until(lambda: len(output.sound()))

    pipewire.stop()
    ssmctl.wait_until(lambda: "the output has gone" in output.log.read_text())
    ssmctl.wait_until(lambda: "pipewire:house" in Path("player.log").read_text())
    before = len(output.sound())
    pipewire.start()
    ssmctl.wait_until(lambda: len(output.sound()) > before + 24000)
    assert "the output is back" in output.log.read_text()
    assert player.poll() is None
    output.stop()


def test_sound_does_not_move_to_another_sink_when_its_own_goes(ssmctl, pipewire):
    write_sound("in.wav")
    kitchen, other = Output(ssmctl, pipewire, name="kitchen"), Output(ssmctl, pipewire)
    pipewire.set_default("house")
    with open("player.log", "wb") as log:
        ssmctl.start("play", "tone:440", "--to", "pipewire:kitchen", "latency=1s", stderr=log)
    ssmctl.wait_until(lambda: len(kitchen.sound()))
    kitchen.stop()
    ssmctl.wait_until(lambda: "pipewire:kitchen" in Path("player.log").read_text())

    kitchen = Output(ssmctl, pipewire, name="kitchen")
    ssmctl.wait_until(lambda: len(kitchen.sound()))
    assert len(other.stop()) == 0


def test_it_does_not_play_into_its_own_output(ssmctl, pipewire):
    with open("log", "wb") as log:
        ssmctl.start("play", "pipewire:house", "--to", "pipewire:", stderr=log)
    pipewire.node("house")
    pipewire.set_default("house")
    ssmctl.wait_until(lambda: "own output" in Path("log").read_text())


def test_devices_lists_the_sinks(ssmctl, pipewire):
    (sink,) = ssmctl.json("devices", "pipewire")
    assert (sink["location"], sink["description"]) == ("pipewire:speakers", "Test speakers")
    assert sink["target"] and not sink["source"]


@pytest.mark.parametrize("status, words, cause", [
    (1, ["tone:", "--to", "pipewire:attic"], "no such sink"),
    (1, ["pipewire:speakers", "--to", "discard:"], "of that name already"),
    (1, ["pipewire:x", "--to", "discard:", "--clock", "manual"], "manual time"),
    (2, ["pipewire:x", "channels=65", "--to", "discard:"], "channels"),
])
def test_refusals(ssmctl, pipewire, status, words, cause):
    assert cause in ssmctl.refuses(status, "stream", *words)


def test_without_pipewire(ssmctl):
    assert ssmctl.json("devices", "pipewire") == []
    for words in (["pipewire:", "--to", "discard:"], ["tone:", "--to", "pipewire:"]):
        assert "cannot reach PipeWire" in ssmctl.refuses(1, "stream", *words)
