import struct
from pathlib import Path

import pytest

TEMPO = "00 ff5103 07a120"
END = "00 ff2f00"
MAP = """# Für die Bühne
version = 1
[[route]]
from = 10
output = "Drums"
keys = { 35 = 36 }
"""


def smf(track, division=960):
    body = bytes.fromhex(track)
    return b"MThd" + struct.pack(">IHHH4sI", 6, 0, 1, division, b"MTrk", len(body)) + body


SONG = smf(f"{TEMPO} 00 c005 00 992340 8740 903c40 8740 803c00 00 892300 {END}")


@pytest.fixture(autouse=True)
def song(ssmctl):
    Path("song.mid").write_bytes(SONG)


def test_a_file_is_known_by_its_content_and_copied(ssmctl):
    Path("song.mid").rename("song.wav")
    ssmctl.ok("stream", "song.wav", "--to", "OUT.MID")
    assert Path("OUT.MID").read_bytes() == SONG


def test_pipes(ssmctl):
    assert ssmctl.ok("stream", "midifile:-", "--to", "midifile:-", input=SONG).stdout == SONG


def test_a_part_begins_with_the_program_that_was_chosen_before_it_and_ends_its_notes(ssmctl):
    ssmctl.ok("stream", "song.mid", "--start", "250ms", "--duration", "500ms", "--to", "out.mid")
    assert Path("out.mid").read_bytes() == smf(f"{TEMPO} 00 c005 8360 903c40 8360 803c40 {END}")


def test_a_truncated_file_plays_with_a_warning(ssmctl):
    Path("song.mid").write_bytes(SONG[:-13])
    done = ssmctl.ok("stream", "song.mid", "--to", "out.mid")
    assert b"warning: song.mid: track 1 is cut short" in done.stderr
    assert Path("out.mid").read_bytes() == smf(
        f"{TEMPO} 00 c005 00 992340 8740 903c40 00 803c40 00 892340 {END}")


def test_refusals_leave_everything_as_it_was(ssmctl, wav):
    wav.write("in.wav")
    Path("old.mid").write_text("precious")
    assert "--force" in ssmctl.refuses(1, "stream", "song.mid", "--to", "old.mid")
    assert "being read" in ssmctl.refuses(1, "stream", "song.mid", "--to", "song.mid", "--force")
    assert "not a MIDI file" in ssmctl.refuses(1, "stream", "old.mid", "--to", "out.mid")
    assert "32 MiB" in ssmctl.refuses(1, "stream", "midifile:/dev/zero", "--to", "out.mid")
    assert "midi" in ssmctl.refuses(1, "stream", "in.wav", "--to", "out.mid")
    assert "midi" in ssmctl.refuses(1, "stream", "song.mid", "--to", "out.wav")


def test_without_a_sequencer_there_is_one_line_and_no_port(ssmctl):
    assert "no ALSA sequencer" in ssmctl.refuses(1, "play", "song.mid")
    assert ssmctl.json("devices", "midi") == []


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_map_shares_the_channels_out(ssmctl, encoding):
    Path("rig.toml").write_bytes(MAP.replace("\n", "\r\n").encode(encoding))
    ssmctl.ok("stream", "song.mid", "--via", "midimap:rig.toml", "--to", "rest.mid",
              "--via", "midimap:rig.toml", "output=drums", "--to", "drums.mid")
    assert Path("rest.mid").read_bytes() == smf(f"{TEMPO} 00 c005 8740 903c40 8740 803c00 {END}")
    assert Path("drums.mid").read_bytes() == smf(f"{TEMPO} 00 992440 8f00 892400 {END}")
