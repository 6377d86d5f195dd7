"""Names as other programs and systems write them, wherever a file can be named."""
import json
import os
import shutil
import socket
from pathlib import Path

import pytest

TRACK = "\nTRACK 01 AUDIO\nINDEX 01 00:00:00\n"


@pytest.fixture
def song(ssmctl, wav, monkeypatch):
    monkeypatch.setenv("HOME", os.getcwd())
    Path("Música").mkdir()
    return wav.write("Música/Песня й.wav", frames=588, rate=44100)


def named_in(place, name):
    """The words of a command that copies `name` to out.wav."""
    if place == "argument":
        return "stream", name, "--to", "out.wav"
    Path(place).write_text({
        "s.toml": f"version = 1\n[[stream]]\nfrom = '{name}'\nto = 'out.wav'",
        "l.m3u": name,
        "l.pls": f"[playlist]\nFile1={name}",
        "l.playlist": f'ssm-playlist 1\nplay "{name}"',
        "d.cue": f'FILE "{name}" WAVE{TRACK}'}[place])
    return ("run", place) if place == "s.toml" else ("stream", place, "--to", "out.wav")


@pytest.mark.parametrize("place", ["argument", "s.toml", "l.m3u", "l.pls", "l.playlist", "d.cue"])
@pytest.mark.parametrize("name", [
    "file://{cwd}/M%C3%BAsica/Песня%20й.wav", "D:\\Old\\MU\u0301SICA\\песня и\u0306.WAV",
    "~/Música/Песня й.wav"], ids=["url", "windows", "home"])
def test_every_place_reads_names_alike(ssmctl, wav, song, place, name):
    ssmctl.ok(*named_in(place, name.format(cwd=os.getcwd())))
    assert wav.read("out.wav") == song


def test_a_target_and_a_report_take_a_url_or_a_home(ssmctl, wav, song):
    ssmctl.ok("stream", "Música/Песня й.wav", "--to", f"file://{os.getcwd()}/a%20b.wav",
              "--report", "~/r.json")
    assert wav.read("a b.wav") == song and json.loads(Path("r.json").read_text())["error"] is None


@pytest.mark.parametrize("name, page", [("Песня", "cp1251"), ("ソング表", "cp932"),
                                        ("Łódź", "cp1250"), ("café", "cp850")])
def test_a_list_is_in_the_code_page_that_names_its_files(ssmctl, wav, name, page):
    data = wav.write(f"{name}.wav", frames=10)
    Path("l.m3u").write_bytes(f"#EXTINF:1,{name}!\r\nC:\\x\\{name}.wav\r\n".encode(page))
    done = ssmctl.ok("stream", "l.m3u", "--to", "out.wav")
    assert wav.read("out.wav") == data and json.loads(done.stdout)["message"] == name + "!"


def test_a_list_of_names_in_several_encodings_plays(ssmctl, wav):
    names = ["é.wav".encode(), "ü.wav".encode("latin-1")]
    data = b"".join(wav.write(name, frames=10 + len(name)) for name in names)
    Path("l.m3u").write_bytes(b"\n".join(names))
    ssmctl.ok("stream", "l.m3u", "--to", "out.wav")
    assert wav.read("out.wav") == data


def test_a_missing_entry_is_not_taken_for_one_of_its_name_elsewhere(ssmctl, wav):
    wav.write("01.wav")
    Path("l.m3u").write_text("disc2/01.wav")
    assert "disc2/01.wav: No such file" in ssmctl.refuses(1, "stream", "l.m3u", "--to", "out.wav")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_pls_plays_in_the_order_of_its_numbers(ssmctl, wav, encoding):
    a, b = wav.write("a.wav", frames=10), wav.write("b=.wav", frames=20)
    Path("l.PLS").write_text("[Playlist]\r\n; two\r\nNumberOfEntries=2\r\nFile10 = a.wav\r\n"
                             "Title2=\"Bé\"\r\nfile2=b=.wav\r\nLength2=-1\r\nVersion=2", encoding)
    done = ssmctl.ok("stream", "l.PLS", "--to", "out.wav")
    assert wav.read("out.wav") == b + a
    lines = [json.loads(line) for line in done.stdout.splitlines()]
    assert [(line["value"], line["message"]) for line in lines] == [(1, "Bé"), (2, "a.wav")]


@pytest.mark.parametrize("status, body, cause", [
    (2, "File1=a.wav\nFile1=a.wav", "line 3: File1 is given twice"),
    (2, "File=a.wav", "line 2: File needs its number"),
    (2, "File1=", "line 2: File1 needs a path"),
    (2, "a.wav", "line 2: expected a key"),
    (2, "Title1=x", "nothing to play"),
    (1, "File1=http://localhost/a.mp3", "only local files"),
])
def test_bad_pls_is_refused(ssmctl, status, body, cause):
    Path("l.pls").write_text("[playlist]\n" + body)
    assert cause in ssmctl.refuses(status, "stream", "l.pls", "--to", "out.wav")


@pytest.mark.parametrize("place", ["l.m3u", "l.pls", "l.playlist", "d.cue"])
@pytest.mark.parametrize("name", ["in.sdp", "in.wav", "rtp:in.sdp"])
def test_an_entry_opens_no_socket(ssmctl, place, name):
    # An attempt to listen would show in the message, since the port is taken.
    with socket.socket(type=socket.SOCK_DGRAM) as holder:
        holder.bind(("127.0.0.1", 0))
        Path("in.sdp").write_text(
            f"v=0\no=- 1 1 IN IP4 127.0.0.1\ns=x\nt=0 0\nm=audio {holder.getsockname()[1]} "
            "RTP/AVP 97\nc=IN IP4 127.0.0.1\na=rtpmap:97 L24/48000/2\n")
        shutil.copy("in.sdp", "in.wav")
        line = ssmctl.refuses(1, *named_in(place, name))
    assert "in use" not in line and "deliver" not in line
