"""Several sources, folders, loops, and moving from entry to entry."""
import json
import os
import subprocess
from pathlib import Path

import pytest

FRAME = 4


@pytest.fixture
def clips(ssmctl, wav):
    return wav.write("a.wav", frames=1001), wav.write("b.wav", frames=4000)


@pytest.fixture
def played(ssmctl, wav):
    def play(*words):
        play.done = ssmctl.ok("stream", *words, "--to", "out.wav", "--force")
        return wav.read("out.wav")
    return play


def cues_of(output):
    return [(line["value"], line["message"]) for line in map(json.loads, output.splitlines())]


def test_two_files_looped_twice_are_two_exact_copies(ssmctl, clips, played):
    a, b = clips
    ssmctl.ok("stream", "b.wav", "--to", "b.flac")
    assert played("a.wav", "b.flac", "--loop=2") == 2 * (a + b)
    assert cues_of(played.done.stdout) == 2 * [(1, "a.wav"), (2, "b.flac")]
    assert played("--loop=3", "a.wav") == played("a.wav", "loop=3") == 3 * a


def test_an_endless_loop_is_exact_far_in(clips, played):
    lap = b"".join(clips)
    skip = 1000 * 3600 * 8000 * FRAME % len(lap)
    heard = played("--loop", "a.wav", "b.wav", "--start", "1000h", "--duration", "1s")
    assert heard == (3 * lap)[skip:][:8000 * FRAME]


def test_a_playlist_is_looped_from_its_exit_and_m3u_joins_others(clips, played):
    a, b = clips
    Path("l.playlist").write_text("ssm-playlist 1\nplay a.wav\ncall x\nlabel x\nplay b.wav\nexit\n")
    assert played("l.playlist", "--loop=40") == 40 * (a + b)
    Path("sub").mkdir()
    Path("sub/l.m3u").write_text("../b.wav\n../a.wav\n")
    assert played("a.wav", "sub/l.m3u", "b.wav") == a + b + a + b


def test_keys_describe_a_raw_file_and_else_the_list(clips, played, wav):
    Path("c.raw").write_bytes(clips[1])
    assert played("a.wav", "c.raw", "format=s16", "rate=8000", "channels=2") == b"".join(clips)
    played("a.wav", "b.wav", "rate=16000")
    assert wav.shape("out.wav") == (10002, 16000, 2, 2)


def test_a_folder_plays_in_natural_order_and_passes_over_the_rest(ssmctl, wav, played):
    names = ["1.wav", "02 b.wav", "2 c.wav", "10.wav", "cd 2/x.wav", "CD 10/x.wav", "z.wav",
             "z 1.wav"]
    for name in names:
        Path("album", name).parent.mkdir(parents=True, exist_ok=True)
    sounds = [wav.write(f"album/{name}", frames=100 + n) for n, name in enumerate(names)]
    wav.write("album/.hidden.wav")
    Path("album/3.mp3").write_text("not sound, though it is long enough to hold a header")
    Path("album/cover.jpg").touch()
    Path("album/all.m3u").write_text("1.wav\n")
    Path("album/cd 2/up").symlink_to("..")
    os.mkfifo("album/4.wav")
    assert played("album") == b"".join(sounds)
    assert cues_of(played.done.stdout) == [(n + 1, f"album/{x}") for n, x in enumerate(names)]
    assert all(name in played.done.stderr for name in [b"3.mp3", b"4.wav", b"cover.jpg"])
    assert ssmctl.run("stream", "album", "skip=false", "--to", "discard:").returncode != 0


def test_a_shuffle_plays_each_file_once_a_lap(ssmctl, wav, played):
    sounds = {f"{n}.wav": wav.write(f"{n}.wav", frames=10 + n) for n in range(30)}

    def order(*words):
        heard = played(*sounds, *words, "--shuffle", "--loop=2")
        names = [name for _, name in cues_of(played.done.stdout)]
        assert heard == b"".join(sounds[name] for name in names)
        assert sorted(names[:30]) == sorted(names[30:]) == sorted(sounds)
        return names
    assert order() != order()
    assert order("seed=1") == order("seed=1") != order("seed=2")


@pytest.mark.parametrize("name, text", [
    ("l.m3u", "gone.wav\na.wav\nempty.mp3\nb.wav\n"),
    ("l.playlist", "ssm-playlist 1\nplay gone.wav\nplay a.wav\nplay empty.mp3\nplay b.wav\n"),
])
def test_skip_passes_over_bad_entries_with_a_warning(ssmctl, clips, played, name, text):
    Path("empty.mp3").touch()
    Path(name).write_text(text)
    assert "gone.wav" in ssmctl.refuses(1, "stream", name, "--to", "out.wav")
    assert played(name, "skip=true", "--loop=2") == 2 * b"".join(clips)
    assert [played.done.stderr.count(bad) for bad in [b"gone.wav", b"empty.mp3"]] == [1, 1]


@pytest.mark.parametrize("status, words, cause", [
    (1, "empty --loop", "it is empty"),
    (1, "pictures --loop", "only cover.jpg"),
    (1, "broken --loop", "nothing in it can be played: broken/1.wav"),
    (1, "gone.wav gone.flac skip=true --loop", "nothing in it can be played: gone.flac"),
    (2, "short.wav --loop", "lasts no time"),
    (1, "a.wav gone.wav", "gone.wav: No such file"),
    (2, "a.wav --loop=0", "loop=0"),
    (2, "a.wav --loop 3", "write --loop=3"),
    (1, "a.mid --loop=2", "only sound files and films"),
    (2, "a.wav --loop=twice", "or forever"),
    (2, "a.wav loop=2 b.wav loop=3", "given twice"),
    (2, "a.wav b.wav skipp=true", "unknown key 'skipp'"),
    (2, "- --loop", "only files and folders"),
    (2, "a.wav tone:", "only files and folders"),
    (2, "l.playlist --shuffle", "only M3U and PLS"),
    (1, "a.wav l.playlist", "only M3U and PLS"),
    (2, "a.wav --loop --to out.wav", "--duration"),
    (2, "a.wav loop=forever --to out.wav", "--duration"),
    (1, "a.wav b.wav --to b.wav --force", "being read"),
])
def test_a_list_that_cannot_be_played_says_why(ssmctl, clips, wav, status, words, cause):
    for folder in ["empty", "pictures", "broken"]:
        Path(folder).mkdir()
    Path("pictures/cover.jpg").touch()
    Path("broken/1.wav").touch()
    wav.write("short.wav", frames=0)
    Path("a.mid").write_bytes(b"MThd\0\0\0\6\0\0\0\1\0\x60MTrk\0\0\0\4\0\xff\x2f\0")
    Path("l.playlist").write_text("ssm-playlist 1\nplay a.wav\n")
    assert cause in ssmctl.refuses(status, "stream", *words.split(), "--to", "discard:")


def test_a_loop_goes_on_without_a_file_that_goes_and_ends_when_all_have(ssmctl, clips):
    child = ssmctl.start("play", "a.wav", "b.wav", "skip=true", "--loop", "--to", "sim:", "--name",
                         "x", stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    ssmctl.status_when("x", "running")
    Path("a.wav").unlink()
    assert b"a.wav" in next(line for line in child.stderr if b"skipped" in line)
    ssmctl.status_when("x", "running")
    Path("b.wav").unlink()
    assert child.wait(60) == 1 and b"nothing in it can be played" in child.stderr.read()


def test_a_setup_has_lists_relative_to_itself(ssmctl, wav):
    Path("show/music").mkdir(parents=True)
    a, b = wav.write("show/a.wav", frames=10), wav.write("show/music/b.wav", frames=20)
    Path("show/s.toml").write_text(
        'version = 1\n[[stream]]\nlist = ["a.wav", "music"]\nloop = 2\nto = "out.wav"\n')
    ssmctl.ok("run", "show/s.toml")
    assert wav.read("show/out.wav") == 2 * (a + b)


def test_next_previous_and_toggle(ssmctl, wav):
    for name, seconds in [("a.wav", 100), ("b.wav", 101), ("c.wav", 102)]:
        wav.write(name, frames=8000 * seconds, channels=1, width=1)
    child = ssmctl.start("play", "a.wav", "b.wav", "c.wav", "--loop=2", "--to", "sim:", "--name",
                         "x", stdout=subprocess.PIPE)
    ssmctl.status_when("x", "running")
    assert cues_of(child.stdout.readline()) == [(1, "a.wav")]
    assert ssmctl.json("next")["groups"][0]["state"] == "running"
    assert cues_of(child.stdout.readline()) == [(2, "b.wav")]
    assert ssmctl.json("toggle")["groups"][0]["state"] == "paused"

    def times(*verbs):
        return [ssmctl.json(verb)["groups"][0]["time_s"] for verb in verbs]
    assert times(*4 * ["next"]) == [201, 303, 403, 504]
    assert "no next entry" in ssmctl.refuses(1, "next")
    ssmctl.ok("seek", "350")
    assert times(*4 * ["previous"]) == [201, 100, 0, 0]
    assert ssmctl.json("toggle")["groups"][0]["state"] == "running"


def test_next_needs_a_list(ssmctl):
    ssmctl.start("play", "tone:", "--to", "sim:", "--name", "x")
    ssmctl.status_when("x", "running")
    assert "no list" in ssmctl.refuses(1, "next")
