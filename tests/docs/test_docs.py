"""The manual's commands run, its setup files and playlists play, and its C++ compiles."""
import os
import re
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import manual
import pytest
from inputs import Inputs
from stage import BUILD, Stage

SCRIPTS = {block: manual.commands(block) for block in manual.blocks("sh") if manual.commands(block)}
FILES = {
    **{block: ["ssmctl run show.toml"] for block in manual.blocks("setup", "part of a setup")},
    **{block: ["ssmctl play show.playlist"] for block in manual.blocks("playlist")},
    **{block: ["ssmctl stream song.mid --via midimap:map.toml --to mapped.mid"]
       for block in manual.blocks("map")},
}

# What the C++ blocks take for granted.
GIVEN = """
#include <cassert>
#include <cstdio>
using namespace std::chrono_literals;
extern ssm::Manager manager;
extern std::span<std::byte> intro, beat, a, b;
extern ssm::Playlist list;
"""


@pytest.fixture(scope="module")
def perform():
    """Starts a block's commands. They mostly sleep, so several blocks run at once."""
    # pytest's own folders can be too deep for the path of a socket.
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(4) as pool:
        plugin = Path(scratch, "simcard.so")
        subprocess.run(["gcc", "-fPIC", "-DPIC", "-shared", manual.ROOT / "tools/rig/simcard.c",
                        "-o", plugin, "-lasound", "-lm"], check=True)
        inputs = Inputs(Path(scratch))

        def run(block, lines):
            with tempfile.TemporaryDirectory(dir=scratch) as folder:
                Stage(block, Path(folder), inputs, plugin).perform(lines)
        yield lambda block, lines: pool.submit(run, block, lines)


@pytest.fixture(scope="module")
def outcomes(perform):
    return {block: perform(block, lines) for block, lines in (SCRIPTS | FILES).items()}


def test_enough_is_found():
    assert sum(map(len, SCRIPTS.values())) >= 60
    assert {"README.md", "docs/recipes.md", "docs/handlers.md"} <= {block.page for block in SCRIPTS}
    assert {block.kind for block in FILES} == {"setup", "part of a setup", "playlist", "map"}
    assert len(manual.blocks("cpp")) >= 8


def test_no_line_that_begins_with_ssmctl_is_overlooked():
    found = {line.strip() for block in manual.blocks("sh") for line in block.text.splitlines()}
    for page in manual.PAGES:
        for line in re.findall(r"^ *(ssmctl \w+ .*--.*)", page.read_text(), re.MULTILINE):
            assert line in found, page.name


@pytest.mark.parametrize("block", SCRIPTS | FILES, ids=str)
def test_example(outcomes, block):
    outcomes[block].result()


@pytest.mark.parametrize("line", ["ssmctl play song.flac --to alsa:hw:0 ofset=1ms",
                                  "ssmctl record take.wav --form alsa:hw:1 &"])
def test_a_wrong_command_would_be_noticed(perform, line):
    with pytest.raises(AssertionError, match="exits with 2"):
        perform(manual.BLOCKS[0], [line]).result()


def test_the_calibration_file_is_read(tmp_path):
    (tmp_path / "devices.toml").write_text(manual.blocks("calibration")[0].text)
    listed = subprocess.check_output(
        [BUILD / "bin/ssmctl", "devices", "alsa"], text=True,
        env={"SSM_SYSTEM_CONFIG_DIR": str(tmp_path), "ALSA_CONFIG_PATH": os.devnull})
    assert "target 84.312 ms" in listed


def test_the_cpp_compiles():
    """Each block is the body of a function, or at file scope if it defines a type or main()."""
    headers = sorted(manual.ROOT.glob("libssm/include/ssm/*.h"))
    unit = "".join(f"#include <ssm/{header.name}>\n" for header in headers) + GIVEN
    for number, block in enumerate(manual.blocks("cpp")):
        whole = re.search(r"^(class|struct|int main)\b", block.text, re.MULTILINE)
        unit += f"namespace block{number} {{" if whole else f"void block{number}() {{"
        unit += f'\n#line {block.line + 1} "{block.page}"\n{block.text}}}\n'
    done = subprocess.run([os.environ.get("CXX", "c++"), "-std=c++20", "-fsyntax-only", "-I",
                           manual.ROOT / "libssm/include", "-x", "c++", "-"],
                          input=unit, text=True, capture_output=True)
    assert done.returncode == 0, done.stderr
