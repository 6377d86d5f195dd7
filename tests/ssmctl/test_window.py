"""The real window under Xvfb: its pixels, and its keys through ssmctl."""
import json
import os
import struct
import subprocess
from pathlib import Path

import pytest

WIDTH, HEIGHT = 320, 240


class Screen:
    def __init__(self, folder):
        self.memory = folder / "Xvfb_screen0"

    def pixel(self, x, y):
        with self.memory.open("rb") as dump:
            header = struct.unpack(">25I", dump.read(100))
            header_size, row_size, colours = header[0], header[12], header[19]
            dump.seek(header_size + 12 * colours + y * row_size + 4 * x)
            return tuple(reversed(dump.read(3)))

    def grey(self):
        return self.pixel(WIDTH // 2, HEIGHT // 2)[1]

    @staticmethod
    def press(*keys):
        subprocess.run(["xdotool", "search", "--onlyvisible", "--name", "^ssm$", "windowfocus",
                        "--sync"], check=True, timeout=60)
        subprocess.run(["xdotool", "key", *keys], check=True, timeout=60)


@pytest.fixture(autouse=True)
def no_desktop(monkeypatch):
    for name in ["DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER"]:
        monkeypatch.delenv(name, raising=False)
    for bus in ["SESSION", "SYSTEM"]:
        monkeypatch.setenv(f"DBUS_{bus}_BUS_ADDRESS", "disabled:")
    # OpenGL without a GPU takes seconds to load.
    monkeypatch.setenv("SDL_RENDER_DRIVER", "software")
    monkeypatch.setenv("SDL_FRAMEBUFFER_ACCELERATION", "0")


@pytest.fixture
def screen(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("screen")
    with subprocess.Popen(["Xvfb", "-displayfd", "1", "-screen", "0", f"{WIDTH}x{HEIGHT}x24",
                           "-fbdir", folder, "-nolisten", "tcp", "-noreset", "-nocursor",
                           "-extension", "GLX"], stdout=subprocess.PIPE) as server:
        monkeypatch.setenv("DISPLAY", f":{int(server.stdout.readline())}")
        yield Screen(folder)
        server.terminate()


def make_film(name, pixels):
    """With sound. A frame lasts 10 s, and the grey of frame N is 20 + 10 N."""
    frames = b"".join(bytes([20 + 10 * n]) * (3 * 32 * 24) for n in range(20))
    subprocess.run(["ffmpeg", "-v", "error", "-f", "rawvideo", "-pix_fmt", "rgb24", "-s", "32x24",
                    "-r", "1/10", "-i", "-", "-f", "lavfi", "-i", "anullsrc=r=8000:cl=mono:d=200",
                    "-c:v", "ffv1", "-g", "1", "-pix_fmt", pixels, "-c:a", "flac", name],
                   input=frames, check=True, timeout=60)


def switches_of(process, thread):
    for task in Path(f"/proc/{process.pid}/task").iterdir():
        if (task / "comm").read_text().strip() == thread:
            lines = (task / "status").read_text().splitlines()
            return next(int(line.split()[1]) for line in lines if line.startswith("voluntary"))
    raise AssertionError(f"there is no thread {thread}")


def test_keys_pause_step_seek_and_quit(ssmctl, screen):
    # The window takes no 4:4:4 as it is.
    make_film("film.mkv", "yuv444p")
    player = ssmctl.start("play", "film.mkv", "--to", "sim:", "--to", "window:", "width=160",
                          "--name", "film", "--report", "report.json")

    def shows(frame):
        ssmctl.wait_until(lambda: abs(screen.grey() - (20 + 10 * frame)) <= 3)

    ssmctl.status_when("film", "running")
    screen.press("space")
    ssmctl.status_when("film", "paused")
    ssmctl.ok("seek", "1s", "--name", "film")
    shows(0)
    assert screen.pixel(WIDTH // 2 - 85, HEIGHT // 2) == (0, 0, 0)
    for key, frame in [("period", 1), ("period", 2), ("Right", 3), ("Up", 9), ("Left", 8),
                       ("Down", 2)]:
        screen.press(key)
        shows(frame)

    def sleeps():
        before = switches_of(player, "ssm-window")
        with pytest.raises(subprocess.TimeoutExpired):
            player.wait(0.2)
        return switches_of(player, "ssm-window") == before
    ssmctl.wait_until(sleeps)

    screen.press("space")
    ssmctl.status_when("film", "running")
    screen.press("q")
    assert player.wait(60) == 0
    assert json.loads(Path("report.json").read_text())["error"] is None


def test_a_spectrum_fills_the_window_beside_the_sound(ssmctl, screen):
    player = ssmctl.start("play", "tone:1000", "level=1", "--to", "sim:", "--via", "spectrum",
                          "width=160", "height=120", "--to", "window:", f"width={WIDTH}")
    # 1 kHz is 54% of the way from 30 Hz to 20 kHz; the top of a bar is red.
    ssmctl.wait_until(lambda: screen.pixel(172, 20)[0] > 150)
    assert max(screen.pixel(60, 20)) < 60
    screen.press("q")
    assert player.wait(60) == 0


def test_a_visualizer_takes_the_sound_of_a_film(ssmctl):
    make_film("film.mkv", "yuv420p")
    report = ssmctl.json("stream", "film.mkv", "--duration", "1s", "--via", "scope", "width=32",
                         "height=32", "--to", "discard:")
    assert report["streams"][0]["buffers"] == 30


def test_with_no_display_the_message_says_so(ssmctl, monkeypatch):
    words = ["stream", "tone:", "--via", "scope", "--to", "window:"]
    # On a machine with a graphics card, the window might find the console free.
    if os.path.exists("/dev/dri"):
        monkeypatch.setenv("WAYLAND_DISPLAY", "absent")
    assert "there is no display" in ssmctl.refuses(1, *words)
    monkeypatch.setenv("WAYLAND_DISPLAY", "absent")
    assert "WAYLAND_DISPLAY=absent" in ssmctl.refuses(1, *words)


def make_halves(*more):
    """A minute of red beside blue, 64 by 48 pixels."""
    subprocess.run(["ffmpeg", "-v", "error", "-f", "lavfi", "-i",
                    "color=red:32x48:r=10:d=60,pad=64:48:color=blue", *more, "-c:v", "ffv1", "-g",
                    "1", "-pix_fmt", "bgr0", "film.mkv"], check=True, timeout=60)


def colour(pixel):
    return {(1, 0, 0): "red", (0, 0, 1): "blue", (0, 0, 0): "black", (0, 1, 0): "green",
            (1, 1, 1): "white"}.get(tuple(int(part > 128) for part in pixel))


def test_a_wall_shows_each_part_in_its_place(ssmctl, screen):
    make_halves()
    ssmctl.start("play", "film.mkv",
                 "--to", "window:", "crop=50%x100%+50%+0", "position=10,20", "height=96",
                 "--to", "window:", "crop=32:24:0:0", "position=+200+100", "width=64", "display=0")
    wanted = {(10, 20): "blue", (73, 115): "blue", (9, 20): "black", (74, 115): "black",
              (73, 116): "black", (200, 100): "red", (263, 147): "red", (263, 148): "black"}
    ssmctl.wait_until(lambda: {at: colour(screen.pixel(*at)) for at in wanted} == wanted)


def test_full_screen_needs_no_window_manager_and_escape_leaves_it(ssmctl, screen):
    make_halves()
    ssmctl.start("play", "film.mkv", "--to", "window:", "fullscreen=true")

    def shows(*wanted):
        places = [(0, 0), (WIDTH - 1, HEIGHT - 1), (WIDTH // 2 - 30, HEIGHT // 2)]
        ssmctl.wait_until(lambda: tuple(colour(screen.pixel(*at)) for at in places) == wanted)

    shows("red", "blue", "red")
    screen.press("Escape")
    shows("black", "black", "red")
    screen.press("f")
    shows("red", "blue", "red")


@pytest.mark.parametrize("codec, text, ink", [("srt", "MMM", "white"),
                                              ("ass", '<font color="#00ff00">MMM</font>', "green")])
def test_subtitles_are_drawn_on_the_frames_of_their_time(ssmctl, screen, codec, text, ink):
    Path("s.srt").write_text(f"1\n00:00:20,000 --> 00:00:30,000\n{text}\n")
    make_halves("-i", "s.srt", "-c:s", codec)
    ssmctl.start("play", "film.mkv", "--to", "window:", "fullscreen=true",
                 "--to", "window:subtitles", "--start", "19s", "--name", "film")

    def colours():
        return {colour(screen.pixel(x, y)) for x in range(140, 180) for y in range(218, 230, 2)}

    ssmctl.wait_until(lambda: ink in colours())
    assert ssmctl.json("pause")["time_s"] >= 19.9
    ssmctl.ok("seek", "40s")
    ssmctl.wait_until(lambda: colours() <= {"red", "blue", None})


@pytest.mark.parametrize("status, key, words", [
    (2, "crop=half", "WxH+X+Y"), (2, "crop=64x48+1+0", "no part of a picture of 64x48"),
    (2, "crop=0x48+0+0", "no part"), (2, "position=5", "X,Y"),
    (1, "display=HDMI-9", "no monitor 'HDMI-9'; there are 0 (")])
def test_a_wrong_place_is_refused(ssmctl, screen, status, key, words):
    make_halves()
    assert words in ssmctl.refuses(status, "play", "film.mkv", "--to", "window:", key)
