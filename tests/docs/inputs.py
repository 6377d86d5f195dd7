"""Makes the files that commands read, by their extensions."""
import contextlib
import os
import re
import shlex
import shutil
import struct
import subprocess
import threading
import tomllib
from pathlib import Path

import manual

SOUNDS = {".wav", ".flac", ".mp3", ".ogg"}
FILMS = {".mkv", ".mp4"}
CAPTIONS = "1\n00:00:00,100 --> 00:00:00,400\nHello\n"
SECTOR = 2352


def midi_file():
    track = bytes.fromhex("00 903c40 60 803c00 00 ff2f00")
    return b"MThd" + struct.pack(">IHHH", 6, 0, 1, 96) + b"MTrk" + struct.pack(">I", 12) + track


def xa_image():
    """Silent stereo on four channels."""
    sync = b"\0" + b"\xff" * 10 + bytes(4) + b"\2"
    return b"".join((sync + 2 * bytes([1, n % 4, 0x64, 1])).ljust(SECTOR, b"\0") for n in range(32))


def cue_sheet(image):
    return f'FILE "{image}" BINARY\n' + "".join(
        f"TRACK {n:02} AUDIO\nINDEX 01 00:00:{5 * n - 5:02}\n" for n in range(1, 10))


def write_silence(fifo):
    with contextlib.suppress(OSError), open(fifo, "wb", buffering=0) as writer:
        while True:
            writer.write(bytes(4096))


def as_list(value):
    return value if isinstance(value, list) else [value]


class Inputs:
    """Media lasts a second, or two minutes where it is `long`. Each kind is encoded once."""

    def __init__(self, store):
        self.store = store
        self.lock = threading.Lock()
        (store / "captions.srt").write_text(CAPTIONS)

    def media(self, suffix, long):
        path = self.store / f"{'long' if long else 'short'}{suffix}"
        source = ["-f", "lavfi", "-i"]
        words = [*source, "sine=r=8000" if long else "sine=r=48000"]
        if suffix in FILMS:
            # Picture, two sound tracks, subtitles.
            words += [*source, "testsrc=s=64x48:r=5", "-i", self.store / "captions.srt",
                      *"-map 1 -map 0 -map 0 -map 2 -preset ultrafast -pix_fmt yuv420p".split(),
                      *("-c:a alac -c:s mov_text" if suffix == ".mp4" else "-c:a flac").split()]
        with self.lock:
            if not path.exists():
                subprocess.run(["ffmpeg", "-nostdin", "-v", "error", *words, "-ac", "2",
                                "-t", "120" if long else "1", path], check=True)
        return path

    def provide(self, path, block, long):
        """Makes `path`, which a command in `block` reads, and all that it refers to."""
        suffix = path.suffix
        if path.exists():
            return
        if suffix in SOUNDS | FILMS:
            shutil.copy(self.media(suffix, long), path)
        elif suffix == ".srt":
            path.write_text(CAPTIONS)
        elif suffix == ".fifo":
            os.mkfifo(path)
            threading.Thread(target=write_silence, args=[path], daemon=True).start()
        elif suffix == ".mid":
            path.write_bytes(midi_file())
        elif suffix in {".xa", ".str"}:
            path.write_bytes(xa_image())
        elif suffix == ".cue":
            path.with_suffix(".bin").write_bytes(bytes(50 * SECTOR))
            path.write_text(cue_sheet(path.with_suffix(".bin").name))
        elif suffix == ".m3u":
            path.write_text("entry.flac\nentry.flac\n")
            self.provide(path.with_name("entry.flac"), block, long)
        elif suffix == ".playlist":
            self.playlist(path, manual.nearest("playlist", block))
        elif suffix == ".toml":
            self.setup(path, block)

    def playlist(self, path, block):
        path.write_text(block.text)
        for words in re.findall(r"^\s*play (.*)", block.text, re.MULTILINE):
            self.provide(path.with_name(shlex.split(words)[0]), block, long=True)

    def setup(self, path, block):
        text = manual.nearest("setup", block).text
        if block.kind == "part of a setup":
            text += block.text
        path.write_text(text)
        setup = tomllib.loads(text)
        for stream in setup["stream"]:
            for source in as_list(stream["from"]):
                name = source if isinstance(source, str) else source["location"]
                self.provide(path.with_name(name), block, long=True)
        for cue in setup.get("cue", []):
            if cue.get("run", [""])[0].startswith("./"):
                Path(path.parent, cue["run"][0]).symlink_to(shutil.which("true"))
