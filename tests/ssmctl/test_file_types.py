"""How plugins declare the files that they take."""
import os
import shutil
import struct
from pathlib import Path

import pytest


@pytest.fixture
def plugins(ssmctl, build, tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("plugins")
    for name in ("csv.so", "csv.types"):
        shutil.copy(build / "examples" / name, folder)
    monkeypatch.setenv("SSM_PLUGIN_PATH", str(folder))
    return folder


def test_an_outside_plugin_gets_its_files_and_their_protection(ssmctl, plugins, wav):
    samples = struct.unpack("4h", wav.write("in.wav", frames=2))
    os.mkdir("Tables")
    ssmctl.ok("stream", "in.wav", "--to", "tables/a.CSV")
    assert Path("Tables/a.CSV").read_text() == "{},{}\n{},{}\n".format(*samples)
    assert "exists" in ssmctl.refuses(1, "stream", "in.wav", "--to", "Tables/a.CSV")
    assert "being read" in ssmctl.refuses(1, "stream", "in.wav", "--to", "csv:in.wav", "--force")
    assert "two things" in ssmctl.refuses(2, "stream", "in.wav", "--to", "csv:b", "--report", "b")


def test_a_plugin_is_loaded_only_for_a_file_that_it_has_declared(ssmctl, plugins, wav):
    (plugins / "broken.so").write_text("not a library")
    (plugins / "broken.types").write_text("signature = 0:RIFF 8:WAVE 12:odd\\x20\n")
    wav.write("in.wav")
    ssmctl.ok("stream", "in.wav", "--to", "out.wav")
    Path("odd.wav").write_bytes(Path("in.wav").read_bytes().replace(b"fmt ", b"odd "))
    assert "broken.so" in ssmctl.refuses(1, "stream", "odd.wav", "--to", "discard:")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_declaration_without_its_plugin_says_what_is_needed(ssmctl, plugins, encoding):
    (plugins / "absent.types").write_text("# Ours.\r\nTarget_Extensions = .XYZ csv\r\n", encoding)
    assert "needs the handler 'absent', which is not installed" in ssmctl.refuses(
        1, "stream", "tone:", "--to", "a.xyz")
    ssmctl.ok("stream", "tone:", "duration=1ms", "--to", "a.csv")


@pytest.mark.parametrize("line, cause", [
    ("extensions = csv", "unknown key 'extensions'"),
    ("address", "KEY = VALUE"),
    ("signature = RIFF", "OFFSET:BYTES"),
    ("signature = 0:\\x4", "backslash"),
    ("signature = 1022:abc", "first 1024"),
    ("target_extensions = csv, tsv", "'csv,' is not an extension"),
])
def test_a_mistake_in_a_declaration_fails_only_its_plugin(ssmctl, plugins, line, cause):
    (plugins / "csv.types").write_text(f"address = path\n{line}\n")
    message = ssmctl.refuses(1, "stream", "tone:", "--to", "csv:a.csv")
    assert "csv.types: line 2: " in message and cause in message
    ssmctl.ok("stream", "tone:", "duration=1ms", "--to", "a.wav")
