import shutil
from pathlib import Path

import pytest

FRAME = 4
HEADING = "ssm-playlist 1\n"


@pytest.fixture
def clips(ssmctl, wav):
    return wav.write("a.wav", frames=1001), wav.write("b side.wav", frames=4000)


def write(text, name="show.playlist"):
    Path(name).write_text(text)
    return name


@pytest.fixture
def played(ssmctl, wav):
    def play(name, *words):
        ssmctl.ok("stream", name, *words, "--to", "out.wav", "--force")
        return wav.read("out.wav")
    return play


@pytest.mark.parametrize("clip", ["a.wav", "a.flac"])
def test_a_clip_looped_100_times_gives_100_copies(ssmctl, clips, played, clip):
    ssmctl.ok("stream", "a.wav", "--to", "a.flac")
    assert played(write(f"{HEADING}loop 100\n  play {clip}\nend\n")) == 100 * clips[0]


def test_passes_are_resampled_as_one_sound(clips, played):
    passes = played(write(f"{HEADING}loop 3\nplay a.wav\nend\n"), "rate=44100", "format=s32")
    Path("all.raw").write_bytes(3 * clips[0])
    whole = f"{HEADING}play all.raw format=s16 rate=8000 channels=2\n"
    assert len(passes) == 16555 * 8 and passes == played(write(whole), "rate=44100", "format=s32")


def test_version_1_plays_as_it_always_has(clips, played):
    a, b = clips
    c = bytes(range(200))
    Path("c.raw").write_bytes(c)
    shutil.copy(Path(__file__).parents[1] / "handlers/playlist/version-1.playlist", ".")
    verse = b[800 * FRAME:2400 * FRAME] + c
    assert played("version-1.playlist") == a + bytes(2000 * FRAME) + 2 * verse + a


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("name, text", [
    ("l.PLAYLIST", "SSM-Playlist 1\r\n\r\nLOOP 2\r\n\tPlay “sub\\café.wav”  START=0s \r\nEnd"),
    ("l.m3u", "sub\\café.wav\r\n\r\n#EXTINF:1,Café\r\n sub/café.wav \r\n"),
])
def test_files_as_people_save_them_name_media_beside_them(clips, played, encoding, name, text):
    Path("lists/sub").mkdir(parents=True)
    shutil.copy("a.wav", "lists/sub/café.wav")
    Path("lists", name).write_bytes(text.encode(encoding))
    assert played(f"lists/{name}") == 2 * clips[0]


def test_m3u_takes_paths_and_file_urls_and_nothing_else_as_a_handler(clips, played, wav):
    a, b = clips
    odd = wav.write("tone:440", frames=10) + wav.write("-", frames=20)
    lines = ["#EXTM3U", Path("b side.wav").resolve().as_uri(), str(Path("a.wav").resolve()),
             "tone:440", "-"]
    assert played("playlist:" + write("\n".join(lines), "list.txt")) == b + a + odd


def test_later_files_take_the_first_ones_format_unless_keys_say(ssmctl, clips, played, wav):
    mono = wav.write("mono.wav", frames=100, channels=1)
    wav.write("fast.wav", frames=4411, rate=44100)
    name = write("a.wav\nmono.wav\nfast.wav\na.wav\n", "l.m3u8")
    done = ssmctl.ok("stream", name, "--to", "out.wav")
    doubled = b"".join(2 * mono[i:i + 2] for i in range(0, len(mono), 2))
    assert wav.shape("out.wav") == (1001 + 100 + 801 + 1001, 8000, 2, 2)
    assert wav.read("out.wav").startswith(clips[0] + doubled)
    assert b"fast.wav is audio s16 44100 Hz" in done.stderr
    assert played(name, "--start", "237.75ms") == clips[0]
    played(name, "rate=16000", "channels=1", "format=s24")
    assert wav.shape("out.wav")[1:] == (16000, 1, 3)


def test_a_file_that_loses_bits_or_rate_warns_unless_a_key_asked_for_that(ssmctl, clips, wav):
    wav.write("deep.wav", frames=100, width=3)
    wav.write("fast.wav", frames=100, rate=16000)
    name = write("a.wav\ndeep.wav\nfast.wav\n", "l.m3u")
    for words, warned in [((), [True, True]), (("format=s16",), [False, True]),
                          (("rate=8000",), [True, False])]:
        said = ssmctl.ok("stream", name, *words, "--to", "discard:").stderr
        assert [b"deep.wav is" in said, b"fast.wav is" in said] == warned


def test_a_seek_far_into_an_endless_list_is_exact(clips, played):
    a, b = clips
    name = write(f'{HEADING}label top\nloop 3\nplay a.wav\nend\nplay "b side.wav"\nbranch top\n')
    round_ = 3 * a + b
    skip = 1000 * 3600 * 8000 * FRAME % len(round_)
    assert played(name, "--start", "1000h", "--duration", "1s") == (3 * round_)[skip:][:32000]


@pytest.mark.parametrize("body, words", [
    ("play a.wav\npaly a.wav", ["line 3", "paly", "no such instruction"]),
    ("play a.wav strat=1s", ["line 2", "strat", "start"]),
    ("play a.wav start=12", ["line 2", "start=12", "unit"]),
    ("play a.wav start=1s", ["line 2", "start=1s", "125125us"]),
    ("play a.wav start=1ms start=2ms", ["line 2", "start", "twice"]),
    ("play a.wav track=2", ["line 2", "no track 2"]),
    ("play b side.wav", ["line 2", "side.wav", "quotes"]),
    ('play "b side.wav', ["line 2", "not closed"]),
    ("play", ["line 2", "needs a file"]),
    ("play a.wav\n\nplay absent.wav", ["line 4", "absent.wav", "No such file"]),
    ("play .", ["line 2", "not a regular file"]),
    ("play show.playlist", ["line 2", "cannot play another"]),
    ("play a.wav\nwait 2s", ["line 3", "silence 2s"]),
    ("loop 0\nplay a.wav\nend", ["line 2", "count=0"]),
    ("loop 2\nplay a.wav", ["line 2", "no end"]),
    ("play a.wav\nloop forever\nmessage x\nend", ["line 3", "without data"]),
    ("loop 2\nplay a.wav duration=0s\nend", ["line 2", "without data"]),
    ("play a.wav\nlabel x\nbranch X", ["line 4", "without data"]),
    ("label x\nplay a.wav\ncall x", ["line 4", "32 deep"]),
    ("play a.wav\ncall chorus", ["line 3", "no label 'chorus'"]),
    ("silence 1s", ["format=, rate= and channels="]),
    ("# nothing", ["nothing to play"]),
    ("play a.wav\n\x01", ["line 3", "not text"]),
    pytest.param("play " + 9000 * "a", ["line 2", "8192"], id="long"),
    pytest.param(100_001 * "exit\n", ["line 100002", "100000"], id="many"),
    pytest.param("play a.wav\n" + "".join(f"post s{n}\n" for n in range(65)),
                 ["line 67", "64 semaphores"], id="semaphores"),
])
def test_a_fault_is_named_before_anything_starts(ssmctl, clips, body, words):
    line = ssmctl.refuses(2 if "absent" not in body and "show." not in body else 1,
                          "stream", write(HEADING + body), "--to", "out.wav")
    assert all(word in line for word in ["show.playlist: ", *words]), line


@pytest.mark.parametrize("status, name, text, words", [
    (1, "l.playlist", "ssm-playlist 2\nplay a.wav", "line 1: it is of version 2"),
    (2, "l.playlist", "play a.wav", "line 1: a playlist begins with 'ssm-playlist 1'"),
    (1, "l.m3u", "a.wav\nrtsp://localhost/a", "line 2: rtsp://localhost/a: only local files"),
    (2, "l.m3u", "", "nothing to play"),
])
def test_other_texts_are_refused(ssmctl, clips, status, name, text, words):
    assert words in ssmctl.refuses(status, "stream", write(text, name), "--to", "out.wav")


def test_a_file_of_the_list_is_not_overwritten(ssmctl, clips):
    name = write("a.wav\nb side.wav\n", "l.m3u")
    assert "being read" in ssmctl.refuses(1, "stream", name, "--to", "a.wav", "--force")


def test_a_truncated_file_warns_once(ssmctl, clips, wav):
    Path("cut.wav").write_bytes(Path("a.wav").read_bytes()[:-FRAME])
    done = ssmctl.ok("stream", write(2 * "cut.wav\na.wav\n", "l.m3u"), "--to", "out.wav")
    assert wav.read("out.wav") == 2 * (clips[0][:-FRAME] + clips[0])
    assert done.stderr.count(b"cut.wav") == 1
