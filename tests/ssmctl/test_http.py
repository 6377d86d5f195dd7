"""URLs, against servers on the loopback."""
import contextlib
import http.server
import itertools
import re
import ssl
import subprocess
import threading
import time
from pathlib import Path

import pytest
from test_movies import ffmpeg, frames_of, pictures


@pytest.fixture
def serve(ssmctl, monkeypatch):
    """Starts a server that calls `answer(request, number)`, and returns its URL."""
    monkeypatch.setenv("no_proxy", "*")
    servers = []

    def start(answer, tls=None):
        numbers = itertools.count()

        class Request(http.server.BaseHTTPRequestHandler):
            def do_GET(self):
                with contextlib.suppress(OSError):
                    answer(self, next(numbers))

            def reply(self, body=b"", status=200, **headers):
                self.send_response_only(status)
                for key, value in headers.items():
                    self.send_header(key.replace("_", "-"), str(value))
                self.end_headers()
                self.wfile.write(body)

            def stall(self):
                self.rfile.read(1)

        server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Request)
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        servers.append(server)
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        return f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}"
    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


def files(ranges, most=lambda number: None):
    """Serves the current folder, but at most so many bytes of a reply."""
    def answer(request, number):
        path = Path(request.path[1:].partition("?")[0].replace("%20", " "))
        if not path.is_file():
            return request.reply(status=404)
        data = path.read_bytes()
        first = int(re.search(r"\d+", request.headers["Range"] or "0")[0]) if ranges else 0
        part = {"status": 206, "Content_Range": f"bytes {first}-{len(data) - 1}/{len(data)}"}
        request.reply(data[first:][:most(number)], Content_Length=len(data) - first,
                      **(part if ranges else {}))
    return answer


def mp3(hertz):
    return ffmpeg("-f", "lavfi", "-i", f"sine={hertz}:r=48000:d=2", "-write_xing", "0",
                  "-id3v2_version", "0", "-f", "mp3", "-")


@pytest.mark.parametrize("ranges", [True, False])
def test_a_file_that_breaks_off_goes_on_at_the_same_byte(ssmctl, serve, wav, ranges):
    sound = wav.write("a b.wav", frames=400_000)
    url = serve(files(ranges, lambda number: 300_001 * (number + 1)))
    done = ssmctl.ok("stream", url + "/a b.wav?x=1", "--to", "out.wav")
    assert wav.read("out.wav") == sound and b"connecting again" in done.stderr


def test_a_film_seeks(ssmctl, serve):
    ffmpeg("-f", "lavfi", "-i", "testsrc=s=64x48:d=2", "-pix_fmt", "yuv420p", "a.mp4")
    ssmctl.ok("stream", serve(files(True)) + "/a.mp4", "--start", "1s", "--to", "out.y4m")
    assert frames_of(Path("out.y4m").read_bytes())[1] == pictures("a.mp4")[25 * 64 * 72:]


@pytest.mark.parametrize("ranges", [True, False])
def test_urls_are_joined_and_looped(ssmctl, serve, wav, ranges):
    a, b = wav.write("a.wav", frames=1001), wav.write("b.wav", frames=4000)
    url = serve(files(ranges))
    ssmctl.ok("stream", url + "/a.wav", url + "/gone.wav", "b.wav", "skip=true", "--loop=2", "--to",
              "out.wav")
    assert wav.read("out.wav") == 2 * (a + b)


@pytest.mark.parametrize("headers", [{"icy_name": "Test"}, {}])
def test_a_radio_is_taken_up_again(ssmctl, serve, wav, headers):
    parts = [mp3(hertz) for hertz in (500, 1000, 1500, 2000)]

    def answer(request, number):
        if number == 2:
            return request.reply(status=503)
        request.reply(parts[min(number - (number > 2), 3)], Content_Type="audio/mpeg", **headers)
    ssmctl.ok("stream", serve(answer), "--duration", "5.5s", "--to", "out.wav", "format=s16")
    sound = memoryview(wav.read("out.wav")).cast("h")
    crossings = [sum(a < 0 <= b for a, b in itertools.pairwise(sound[at:at + 4800]))
                 for at in (48000, 3 * 48000, 5 * 48000)]
    assert crossings == pytest.approx([50, 100, 150], abs=1)


def test_a_file_with_no_length_ends(ssmctl, serve, wav):
    sound = mp3(500)
    url = serve(lambda request, _: request.reply(sound, Content_Type="audio/mpeg"))
    ssmctl.ok("stream", url, "--to", "out.wav", "format=s16")
    assert wav.shape("out.wav")[0] == pytest.approx(96000, abs=2400)


def test_a_radio_that_stays_away_fails_and_what_came_is_kept(ssmctl, serve, wav):
    sound = 5 * mp3(500)
    url = serve(lambda request, number: request.reply(status=503) if number else
                request.reply(sound, icy_name="Test"))
    done = ssmctl.run("stream", url, "reconnect=200ms", "--to", "out.wav", "format=s16")
    assert done.returncode == 1 and b"did not come back" in done.stderr
    assert wav.shape("out.wav")[0] > 9 * 48000


def test_stop_ends_a_wait_for_the_server(ssmctl, serve):
    sound = 5 * mp3(500)
    url = serve(lambda request, _: (request.reply(sound, icy_name="Test"), request.stall()))
    child = ssmctl.start("play", url, "timeout=1h", "--to", "sim:", "--name", "x")
    ssmctl.status_when("x", "running")
    ssmctl.ok("stop")
    assert child.wait(60) == 0


def endless(first, again, pause=0):
    def answer(request, _):
        request.wfile.write(first)
        while True:
            request.wfile.write(again)
            time.sleep(pause)
    return answer


OK = b"HTTP/1.0 200 OK\r\n"


@pytest.mark.parametrize("answer", [
    lambda request, _: request.stall(),
    lambda request, _: (request.reply(b"RIFF"), request.stall()),
    endless(OK, b"X-More: 1\r\n", 0.001),
    endless(OK + b"\r\n", b"x", 0.01),
], ids=["no reply", "no body", "endless headers", "trickle"])
def test_a_stalled_reply_has_a_deadline(ssmctl, serve, answer):
    said = ssmctl.refuses(1, "stream", serve(answer), "timeout=300ms", "--to", "out.wav")
    assert "stalled for 300ms" in said


@pytest.mark.parametrize("begins, cause", [(False, b"not recognised"), (True, b"32 MiB")])
def test_an_endless_reply_of_no_media_is_given_up(ssmctl, serve, begins, cause):
    url = serve(endless(OK + b"\r\n" + (5 * mp3(500) if begins else b""), 65536 * b"\x01"))
    done = ssmctl.run("stream", url, "--to", "discard:")
    assert done.returncode == 1 and cause in done.stderr


@pytest.mark.parametrize("name, text", [
    ("l.m3u", "#EXTM3U\n{}\n"),
    ("l.m3u", "{}\n"),
    ("l.pls", "[playlist]\nFile1={}\n"),
    ("l.m3u8", "\n#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nfile://{}\n#EXT-X-ENDLIST\n"),
    ("l.txt", "ffconcat version 1.0\nfile a.wav\n"),
])
def test_a_list_from_the_network_reaches_no_local_file(ssmctl, serve, wav, name, text):
    wav.write("a.wav")
    Path(name).write_text(text.format(Path("a.wav").resolve()))
    said = ssmctl.refuses(1, "stream", f"{serve(files(True))}/{name}", "--to", "out.wav")
    assert "followed" in said or "not recognised" in said


def test_a_redirect_leads_to_a_url_but_never_to_a_file(ssmctl, serve, wav):
    sound = wav.write("a.wav")
    places = {"/url": serve(files(True)) + "/a.wav", "/file": Path("a.wav").resolve().as_uri(),
              "/round": "/round"}
    url = serve(lambda request, _: request.reply(status=302, Location=places[request.path]))
    for path in ["/file", "/round"]:
        assert "redirects" in ssmctl.refuses(1, "stream", url + path, "--to", "out.wav")
    ssmctl.ok("stream", url + "/url", "--to", "out.wav")
    assert wav.read("out.wav") == sound


def test_a_missing_file_is_named(ssmctl, serve):
    assert "404" in ssmctl.refuses(1, "stream", serve(files(True)) + "/a.wav", "--to", "out.wav")


def test_a_certificate_is_checked_after_a_redirect_too(ssmctl, serve, wav):
    sound = wav.write("a.wav")
    subprocess.run("openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes "
                   "-subj /CN=test -addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out ca.pem"
                   .split(), check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain("ca.pem", "key.pem")
    secure = serve(files(True), tls) + "/a.wav"
    for url in [secure, serve(lambda request, _: request.reply(status=302, Location=secure))]:
        assert "trusted" in ssmctl.refuses(1, "stream", url, "--to", "discard:")
        ssmctl.ok("stream", url, "ca=ca.pem", "--to", "out.wav", "--force")
        assert wav.read("out.wav") == sound
