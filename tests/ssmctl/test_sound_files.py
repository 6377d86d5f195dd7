"""A sound file gives the same by path, from a pipe, in a list and under a sheet.

FFmpeg makes the files, and says what they hold.
"""
import array
import cmath
import json
import math
import random
import struct
import subprocess
from pathlib import Path

import pytest

RATE = 48000
FRAMES = 12345
WAYS = ["path", "pipe", "list", "sheet"]
# Each loudspeaker has a pitch of its own.
PITCHES = {"FL": 400, "FR": 600, "FC": 800, "LFE": 60, "BL": 1000, "BR": 1200, "BC": 1400}
LAYOUTS = {"mono": "FC", "stereo": "FL FR", "4.0": "FL FR FC BC", "quad": "FL FR BL BR",
           "5.1": "FL FR FC LFE BL BR"}
USUAL = ["mono", "stereo", "4.0", "5.1"]
VORBIS = ["mono", "stereo", "quad", "5.1"]
# The layouts that each holds, and what FFmpeg needs to be told.
FORMATS = {
    "wav": (USUAL, []), "w64": (USUAL, []), "aiff": (USUAL, []), "caf": (USUAL, []),
    "au": (USUAL[:2], []), "flac": (USUAL, []), "mp3": (USUAL[:2], []), "opus": (VORBIS, []),
    # FFmpeg drops the end of Vorbis that has only one page.
    "ogg": (VORBIS, ["-page_duration", "100000"]),
    "wv": (USUAL, []), "mka": (USUAL, ["-c:a", "flac"]),
    "m4a": (USUAL, ["-c:a", "alac", "-movflags", "faststart"]),
}
WRITTEN = ["wav", "rf64", "w64", "aiff", "caf", "flac", "mp3", "ogg", "opus"]
TAGS = {"title": "Größe ♪", "artist": "Łódź", "album": "A = B"}
TAGGED = [word for tag in TAGS.items() for word in ["-metadata", "=".join(tag)]]


def ffmpeg(*words, data=b""):
    return subprocess.run(["ffmpeg", "-v", "error", "-y", *words], input=data, capture_output=True,
                          check=True).stdout


def probe(name):
    """The layout and the tags."""
    found = json.loads(subprocess.run(
        ["ffprobe", "-v", "error", "-show_streams", "-show_format", "-of", "json", name],
        capture_output=True, check=True).stdout)
    stream = found["streams"][0]
    tags = {**found["format"].get("tags", {}), **stream.get("tags", {})}
    return (stream.get("channel_layout", {1: "mono", 2: "stereo"}.get(stream["channels"])),
            {key.lower(): value for key, value in tags.items()})


def make(name, layout="stereo", *words, frames=FRAMES, rate=RATE):
    waves = "|".join(f"0.2*sin(2*PI*{PITCHES[at]}*t)" for at in LAYOUTS[layout].split())
    ffmpeg("-f", "lavfi", "-i", f"aevalsrc='{waves}':s={rate}:c={layout}",
           "-af", f"atrim=end_sample={frames}", *words, name)
    return Path(name).read_bytes()


def make_noise(name, *words, seconds=3):
    data = random.Random(seconds).randbytes(4 * RATE * seconds)
    ffmpeg("-f", "s16le", "-ar", str(RATE), "-ac", "2", "-i", "-", "-af", "volume=0.2",
           *(["-sample_fmt", "s16"] if name.endswith("flac") else []), *words, name, data=data)
    return Path(name).read_bytes()


def decoded(name):
    return array.array("f", ffmpeg("-i", name, "-f", "f32le", "-"))


def pitches(samples, channels):
    def level(channel, pitch):
        part = samples[channel::channels][4800:7200:4]
        return abs(sum(v * cmath.exp(8j * math.pi * pitch * i / RATE) for i, v in enumerate(part)))
    return [max(set(PITCHES.values()), key=lambda p: level(c, p)) for c in range(channels)]


def pitches_of(layout):
    return [PITCHES[at] for at in LAYOUTS[layout].split()]


def distance(a, b):
    assert len(a) == len(b)
    return 0 if a == b else max(abs(x - y) for x, y in zip(a, b))


@pytest.fixture
def read(ssmctl):
    """Streams a file to out.wav in one of the WAYS. Gives its samples and the warnings."""
    def run(name, way, *words):
        Path("l.m3u").write_text(name)
        Path("s.cue").write_text(f'FILE "{name}" WAVE\nTRACK 01 AUDIO\nINDEX 01 00:00:00\n')
        source = {"path": name, "pipe": "-", "list": "l.m3u", "sheet": "s.cue"}[way]
        done = ssmctl.ok("stream", source, *words, "--to", "out.wav", "format=f32", "--force",
                         input=Path(name).read_bytes() if way == "pipe" else b"")
        wav = Path("out.wav").read_bytes()
        warnings = [line for line in done.stderr.decode().splitlines() if "warning" in line]
        assert all(line.startswith(b"ssmctl: ") for line in done.stderr.splitlines()), done.stderr
        return array.array("f", wav[wav.index(b"data") + 8:]), warnings
    return run


def mask_of_output():
    wav = Path("out.wav").read_bytes()
    at = wav.index(b"fmt ") + 8
    return int.from_bytes(wav[at + 20:at + 24], "little") if wav[at] == 0xfe else None


@pytest.mark.parametrize("kind, layout", [(k, at) for k in FORMATS for at in FORMATS[k][0]])
def test_each_way_gives_ffmpegs_length_and_positions(read, kind, layout):
    name = f"in.{kind}"
    make(name, layout, *FORMATS[kind][1])
    theirs = decoded(name)
    masks = {"mono": [None], "stereo": [None], "4.0": [0x107], "quad": [0x33],
             "5.1": [0x3f, 0x60f]}[layout]
    for way in WAYS:
        ours, warnings = read(name, way)
        assert (way, len(ours), warnings) == (way, len(theirs), [])
        assert distance(ours, theirs) < 2e-3, way
        assert mask_of_output() in masks, way
    assert pitches(ours, len(pitches_of(layout))) == pitches_of(layout)


@pytest.mark.parametrize("kind, layout", [("mp3", "stereo"), ("rf64", "4.0")] + [
    (k, at) for k in WRITTEN if k != "rf64" for at in FORMATS[k][0][2:]])
def test_what_is_written_keeps_its_length_positions_and_tags(ssmctl, read, kind, layout):
    frames = 100001 if kind == "ogg" else FRAMES
    make("in.flac", layout, *TAGGED, frames=frames)
    name = f"written.{kind}"
    assert b"warning" not in ssmctl.ok("stream", "in.flac", "--to", name).stderr
    wanted = pitches_of(layout)
    theirs = decoded(name)
    assert len(theirs) == frames * len(wanted) and pitches(theirs, len(wanted)) == wanted
    found, tags = probe(name)
    assert found.replace("(side)", "") == layout
    assert kind == "w64" or TAGS.items() <= tags.items()
    ours, warnings = read(name, "pipe")
    assert distance(ours, theirs) < 2e-3 and not warnings


@pytest.mark.parametrize("kind, words", [
    ("wav", []), ("aiff", ["-write_id3v2", "1"]), ("caf", []), ("flac", []), ("ogg", []),
    ("opus", []), ("mp3", []), ("mp3", ["-id3v2_version", "3"])])
def test_tags_are_read(read, kind, words):
    make(f"in.{kind}", "mono", *words, *TAGGED)
    for way in ["path", "list"]:
        read(f"in.{kind}", way)
        assert TAGS.items() <= probe("out.wav")[1].items()


def test_a_sheets_track_has_its_tags_and_a_list_those_that_its_files_share(ssmctl):
    make("a.flac", "mono", *TAGGED)
    make("b.flac", "mono", *TAGGED, "-metadata", "title=Other")
    Path("l.m3u").write_text("a.flac\nb.flac\n")
    ssmctl.ok("stream", "l.m3u", "--to", "list.flac")
    assert probe("list.flac")[1] == {"artist": TAGS["artist"], "album": TAGS["album"]}
    Path("s.cue").write_text('TITLE "All"\nPERFORMER "We"\nFILE a.flac WAVE\nTRACK 07 AUDIO\n'
                             'TITLE "One"\nPERFORMER "I"\nINDEX 01 00:00:00\n')
    ssmctl.ok("stream", "s.cue", "track=7", "--to", "track.flac")
    assert probe("track.flac")[1] == {"title": "One", "artist": "I", "album": "All",
                                      "album_artist": "We", "track": "7"}


def test_positions_that_a_container_lacks_are_mixed_or_warned_of(ssmctl):
    make("in.wav", "4.0")
    assert b"mixing them to FL+FR+BL+BR" in ssmctl.ok("stream", "in.wav", "--to", "a.ogg").stderr
    assert pitches(decoded("a.ogg"), 4) == [400, 600, 1400, 1400]
    assert b"au cannot hold" in ssmctl.ok("stream", "in.wav", "--to", "a.au").stderr


def test_channels_without_positions_keep_their_order_and_a_plain_header(ssmctl, read):
    make("in.au", "5.1")
    plain, _ = read("in.au", "path")
    assert mask_of_output() is None
    ssmctl.ok("stream", "in.au", "--to", "a.ogg")
    assert pitches(read("a.ogg", "path")[0], 6) == pitches(plain, 6) == pitches_of("5.1")


@pytest.mark.parametrize("words, time", [
    ([], 1728000000), (["--start", "100ms"], 1728004800), (["rate=24000"], 864000000)])
@pytest.mark.parametrize("name", ["out.wav", "out.flac"])
def test_bwf_time_is_that_of_the_first_frame(ssmctl, name, words, time):
    make("in.wav", "mono", "-write_bext", "1", "-metadata", "time_reference=1728000000",
         "-metadata", "origination_date=2024-05-06")
    ssmctl.ok("stream", "in.wav", "--to", name, *words)
    assert {"time_reference": str(time), "date": "2024-05-06"}.items() <= probe(name)[1].items()


@pytest.mark.parametrize("kind, words", [
    ("mp3", []), ("mp3", ["-write_xing", "0", "-write_id3v1", "1", "-metadata", "title=x"]),
    ("ogg", []), ("ogg", ["-fflags", "+bitexact"]), ("opus", []), ("flac", []), ("wav", []),
    ("aiff", [])])
def test_joined_files_play_through(read, kind, words):
    parts = [make(f"{n}.{kind}", "stereo", *words, frames=n) for n in [FRAMES, 20001]]
    Path(f"in.{kind}").write_bytes(parts[0] + parts[1] + parts[0])
    first, second = (read(f"{n}.{kind}", "path")[0] for n in [FRAMES, 20001])
    wanted = first + second + first
    # With nothing to say where one ends, the decoder carries on into the next.
    error = 0.5 if "-write_xing" in words else 1e-6
    for way in WAYS:
        ours, warnings = read(f"in.{kind}", way)
        assert distance(ours, wanted) < error and not warnings, way
    ours, _ = read(f"in.{kind}", "path", "--start", "500ms")
    assert distance(ours, wanted[RATE:]) < max(error, 2e-3)


@pytest.mark.parametrize("kind", ["mp3", "ogg", "flac", "wav"])
def test_joined_files_may_differ_in_rate_and_channels(read, kind):
    Path(f"in.{kind}").write_bytes(make(f"a.{kind}", frames=12000)
                                   + make(f"b.{kind}", "mono", frames=8000, rate=32000))
    for way in WAYS:
        ours, _ = read(f"in.{kind}", way)
        assert len(ours) == 2 * 24000, way
        assert pitches(ours, 2) + pitches(ours[24000:], 2) == [400, 600, 800, 800], way


def test_joined_files_may_differ_in_format(read):
    kinds = ["flac", "mp3", "ogg", "wav", "opus", "mp3", "flac"]
    made = {kind: make(f"a.{kind}") for kind in set(kinds)}
    Path("in.flac").write_bytes(b"".join(made[kind] for kind in kinds))
    for way in WAYS:
        ours, warnings = read("in.flac", way)
        assert (way, len(ours), warnings) == (way, 2 * FRAMES * len(kinds), [])


@pytest.mark.parametrize("kind", ["mp3", "ogg", "flac"])
def test_long_copies_of_one_file_are_told_apart(read, kind):
    quality = {"mp3": ["-b:a", "320k"], "ogg": ["-q:a", "10"], "flac": []}[kind]
    Path(f"in.{kind}").write_bytes(3 * make_noise(f"a.{kind}", *quality, seconds=4))
    one, _ = read(f"a.{kind}", "path")
    ours, warnings = read(f"in.{kind}", "sheet", "--start", "11900ms")
    assert distance(ours, one[-9600:]) < 1e-6 and not warnings


@pytest.mark.parametrize("kind, words, damage, most_lost", [
    ("flac", [], "bit", 4608), ("flac", [], "zeros", 2 * 4608), ("flac", [], "hole", 2 * 4608),
    ("ogg", ["-page_duration", "100000"], "bit", 8000),
    ("opus", ["-page_duration", "100000"], "bit", 12000),
    ("mp3", ["-b:a", "192k"], "zeros", 8 * 1152)])
def test_damage_costs_only_its_frames(read, kind, words, damage, most_lost):
    name = f"in.{kind}"
    data = bytearray(make_noise(name, *words, seconds=2))
    whole, _ = read(name, "path")
    at = len(data) // 3
    data[at:at + (1 if damage == "bit" else 2000)] = {
        "bit": bytes([data[at] ^ 4]), "zeros": bytes(2000), "hole": b""}[damage]
    Path(name).write_bytes(data)
    for way in WAYS:
        ours, warnings = read(name, way)
        assert len(ours) == len(whole) and ["damaged at 0." in w for w in warnings] == [True], way
        wrong = [i for i, (a, b) in enumerate(zip(ours[::2], whole[::2])) if abs(a - b) > 0.01]
        assert 0 < wrong[-1] - wrong[0] < most_lost, way
    ours, _ = read(name, "path", "--start", "1900ms")
    assert distance(ours, whole[-9600:]) < 2e-3


def test_an_mp3_is_trimmed_as_itunes_says(read):
    sound = make("in.mp3", "stereo", "-write_xing", "0", "-id3v2_version", "0")
    text = b"\0engiTunSMPB\0 00000000 %08X %08X %016X" % (576, 12 * 1152 - 576 - FRAMES, FRAMES)
    frame = b"COMM" + len(text).to_bytes(4, "big") + bytes(2) + text
    Path("in.mp3").write_bytes(b"ID3\3" + bytes(5) + bytes([len(frame)]) + frame + sound)
    make("lame.mp3")
    for way in WAYS:
        ours, warnings = read("in.mp3", way)
        assert distance(ours, decoded("lame.mp3")) < 1e-4 and not warnings, way


@pytest.mark.parametrize("kind", ["flac", "ogg", "opus"])
def test_what_was_cut_from_a_longer_stream_plays_from_its_first_frame(read, kind):
    data = make_noise(f"all.{kind}", *([] if kind == "flac" else ["-page_duration", "100000"]))
    whole, _ = read(f"all.{kind}", "path")
    if kind == "flac":
        ffmpeg("-i", "all.flac", "-ss", "2", "-c", "copy", "in.flac")
    else:
        pages = data.split(b"OggS")
        Path(f"in.{kind}").write_bytes(b"OggS".join(pages[:3] + pages[-10:]))
    for way in WAYS:
        ours, warnings = read(f"in.{kind}", way)
        assert len(ours) == pytest.approx(2 * RATE, rel=0.2) and not warnings, way
        assert distance(ours[-9600:], whole[-9600:]) < 2e-3, way


@pytest.mark.parametrize("kind", [*WRITTEN, "au"])
def test_a_killed_take_lacks_at_most_two_seconds(ssmctl, kind):
    name = Path(f"take.{kind}")
    child = ssmctl.start("stream", "-", "format=s16", f"rate={RATE}", "channels=1", "--to", name,
                         stdin=subprocess.PIPE)
    child.stdin.write(random.Random(1).randbytes(2 * 4 * RATE + 2000))
    child.stdin.flush()

    def is_readable():
        found = subprocess.run(["ffmpeg", "-i", name, "-f", "u8", "-"], capture_output=True)
        return len(found.stdout) >= 2 * RATE
    ssmctl.wait_until(is_readable)
    child.kill()
    child.wait()
    assert is_readable()
    ours = ssmctl.ok("stream", name, "--to", "-", "container=raw", "format=u8").stdout
    assert len(ours) >= 2 * RATE


@pytest.mark.parametrize("kind, codec", [("mp3", "mp3"), ("ogg", "vorbis"), ("opus", "opus")])
def test_a_bit_rate_reaches_the_file(ssmctl, read, kind, codec):
    make_noise("in.wav")
    ffmpeg("-f", "lavfi", "-i", "color=d=1:s=16x16", "-i", "in.wav", "-c:a", "copy", "in.mkv")
    for source, kilobits, words, keys in [("in.mkv", 256, [f"codec={codec}"], []),
                                          ("in.wav", 48, [], ["channels=1"])]:
        name = f"{kilobits}.{kind}"
        done = ssmctl.ok("stream", source, "--via", "encode", f"audio_bitrate={kilobits}k",
                         *words, "--to", name, *keys)
        assert b"warning" not in done.stderr
        assert Path(name).stat().st_size * 8 / 3000 == pytest.approx(kilobits, rel=0.34)
        assert len(read(name, "path")[0]) == 3 * RATE * (1 if keys else 2)


def test_a_seek_in_an_mp3_of_low_bit_rate_is_exact_and_quiet(read):
    make_noise("in.mp3", "-ar", "22050", "-ac", "1", "-q:a", "9", seconds=5)
    whole, _ = read("in.mp3", "path")
    for second in range(1, 5):
        assert distance(read("in.mp3", "path", "--start", f"{second}s")[0],
                        whole[22050 * second:]) < 1e-6


def test_a_list_resamples_across_its_joins(ssmctl, wav):
    sound = wav.write("all.wav", frames=30000, rate=44100)
    cuts = [0, 7001, 7002, 19997, 30000]
    for first, end in zip(cuts, cuts[1:]):
        Path(f"{first}.raw").write_bytes(sound[4 * first:4 * end])
    Path("l.playlist").write_text("ssm-playlist 1\n" + "".join(
        f"cue {n}\nplay {n}.raw format=s16 rate=44100 channels=2\n" for n in cuts[:-1]))
    keys = ["rate=48000", "format=f64"]
    ssmctl.ok("stream", "all.wav", "--to", "whole.raw", *keys)
    ssmctl.ok("stream", "l.playlist", *keys, "--to", "list.raw")
    ssmctl.ok("stream", "l.playlist", *keys, "--start", "500ms", "--to", "end.raw")
    whole, joined, end = (array.array("d", Path(f"{n}.raw").read_bytes())
                          for n in ["whole", "list", "end"])
    assert distance(joined, whole) < 1e-6
    assert len(end) == pytest.approx(len(whole) - RATE, abs=2)


@pytest.mark.parametrize("name, text", [
    ("in.cue", "FILE in.cue WAVE\nTRACK 01 AUDIO\nINDEX 01 00:00:00"),
    ("in.m3u", "s.cue"), ("in.sdp", "v=0\nc=IN IP4 127.0.0.1\nm=audio 5004 RTP/AVP 10\n")])
def test_a_sheet_plays_only_sound_files(ssmctl, name, text):
    Path(name).write_text(text)
    Path("s.cue").write_text(f"FILE {name} WAVE\nTRACK 01 AUDIO\nINDEX 01 00:00:00\n")
    said = ssmctl.refuses(1, "stream", "s.cue", "--to", "out.wav")
    assert "another sheet" in said or "only local files" in said


@pytest.mark.parametrize("sizes", [(16, 4608), (16, 65535), (0, 0)])
def test_flac_frames_are_numbered_whatever_block_sizes_are_stated(read, sizes):
    data = make("a.flac")
    Path("b.flac").write_bytes(data[:8] + struct.pack(">HH", *sizes) + data[12:])
    whole = decoded("a.flac")
    assert read("b.flac", "pipe") == (whole, [])
    assert read("b.flac", "path", "--start", "0.2") == (whole[2 * 9600:], [])


def id3(*frames):
    def sized(body):
        return bytes(len(body) >> shift & 0x7f for shift in (21, 14, 7, 0))
    body = b"".join(name + sized(text) + b"\0\0" + text for name, text in frames)
    return b"ID3\4\0\0" + sized(body) + body


@pytest.mark.parametrize("way", WAYS)
def test_an_mp3_is_found_after_a_tag_that_understates_its_size(read, way):
    data = make("a.mp3", "stereo", "-id3v2_version", "0")
    Path("b.mp3").write_bytes(id3((b"TIT2", b"\3One")) + b"left over" * 900 + data)
    samples, warnings = read("b.mp3", way)
    assert distance(samples, decoded("a.mp3")) < 1e-4 and not warnings


def test_a_pipe_may_join_an_mp3_in_the_middle_of_a_frame(read):
    data = make("a.mp3", "stereo", "-id3v2_version", "0", "-write_xing", "0", "-b:a", "128k")
    Path("b.mp3").write_bytes(data[100:])
    samples, whole = read("b.mp3", "pipe")[0], decoded("a.mp3")
    assert len(samples) == len(whole) - 2 * 1152
    assert distance(samples[-8000:], whole[-8000:]) < 1e-4


@pytest.mark.parametrize("codec", ["mp2", "mp3"])
def test_mpeg_frames_in_a_wav_play_as_others_do(read, codec):
    make("a.wav", "stereo", "-c:a", codec, rate=44100)
    for way in "path", "pipe":
        samples, warnings = read("a.wav", way)
        assert distance(samples, decoded("a.wav")) < 1e-3 and not warnings


def test_tags_after_a_picture_and_with_several_values_are_kept(read):
    data = make("a.mp3", "stereo", "-id3v2_version", "0")
    Path("b.mp3").write_bytes(id3((b"APIC", b"x" * 400_000), (b"TPE1", b"\3One\0Two\0")) + data)
    data = make("a.flac", "stereo", "-metadata", "ARTIST=One", "-metadata", "ARTISX=Two")
    Path("b.flac").write_bytes(data.replace(b"ARTISX", b"artist"))
    for name in "b.mp3", "b.flac":
        read(name, "path")
        assert sorted(probe("out.wav")[1]["artist"].split(";")) == ["One", "Two"]


@pytest.mark.parametrize("name", ["a.caf", "a.m4a"])
def test_a_pipe_may_bring_its_index_last(read, name):
    make_noise(name, "-sample_fmt", "s16p", "-c:a", "alac", seconds=1)
    assert read(name, "pipe") == (decoded(name), [])


@pytest.mark.parametrize("kind", ["wv", "oga", "spx"])
@pytest.mark.parametrize("way", ["path", "pipe"])
def test_a_file_that_ffmpeg_reads_is_not_cut_short_in_silence(read, kind, way):
    data = make(f"a.{kind}", frames=60000, rate=32000)
    assert read(f"a.{kind}", way)[1] == []
    Path(f"b.{kind}").write_bytes(data[:-200])
    assert "damaged" in read(f"b.{kind}", way)[1][0]


@pytest.mark.parametrize("kind", ["m4a", "wma", "tta"])
def test_a_joined_file_that_cannot_be_played_is_warned_of(read, kind):
    data = make(f"a.{kind}")
    assert read(f"a.{kind}", "path")[1] == []
    Path(f"b.{kind}").write_bytes(data * 2)
    assert f"joined on at byte {len(data)} " in read(f"b.{kind}", "path")[1][0]
