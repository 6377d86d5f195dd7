"""Audio CDs, from sheets and through libcdio, and CD-XA images."""
import random
import struct
import subprocess
from pathlib import Path

import pytest

SECTOR = 2352
SOUND = random.Random(1).randbytes(100 * SECTOR)
TRACKS = """\
  TRACK 01 AUDIO
    INDEX 01 00:00:00
  TRACK 02 AUDIO
    INDEX 00 00:00:20
    INDEX 01 00:00:30
    INDEX 02 00:00:40
  TRACK 03 AUDIO
    INDEX 01 00:01:05
"""
SHEET = 'FILE "disc.bin" BINARY\n' + TRACKS


def sectors(first, end=100):
    return SOUND[first * SECTOR:end * SECTOR]


def ffmpeg(*words, data=b""):
    return subprocess.run(["ffmpeg", "-v", "error", *words], input=data, capture_output=True,
                          check=True).stdout


def write_sound(name, data, *words):
    ffmpeg("-f", "s16le", "-ar", "44100", "-ac", "2", "-i", "-", *words, name, data=data)


@pytest.fixture
def rip(ssmctl):
    """Plays disc.cue, beside which disc.bin holds SOUND, and checks what it warns of."""
    Path("disc.bin").write_bytes(SOUND)

    def run(sheet, *words, warning=None):
        Path("disc.cue").write_bytes(sheet if isinstance(sheet, bytes) else sheet.encode())
        done = ssmctl.ok("stream", "disc.cue", *words, "--to", "-", "container=raw")
        warnings = [line for line in done.stderr.decode().splitlines() if "warning" in line]
        assert [warning in line for line in warnings] == ([True] if warning else []), warnings
        return done.stdout
    return run


@pytest.mark.parametrize("words", [[], ["paranoia=off"], ["paranoia=overlap"], ["paranoia=full"]])
def test_tracks_run_from_index_one_to_the_next(rip, words):
    assert rip(SHEET, *words) == SOUND
    for track, wanted in enumerate([sectors(0, 30), sectors(30, 80), sectors(80)], 1):
        assert rip(SHEET, f"track={track}", *words) == wanted
    assert rip(SHEET, *words, "--start", "400ms", "--duration", "200ms") == sectors(30, 45)


@pytest.mark.parametrize("words", [[], ["paranoia=overlap"]])
def test_data_tracks_are_not_played(rip, words):
    sheet = SHEET.replace("01 AUDIO", "01 MODE1/2352")
    assert rip(sheet, *words) == sectors(30)


def test_a_drive_that_keeps_its_speed_still_plays(rip):
    assert rip(SHEET, "paranoia=off", "speed=4", warning="speed") == SOUND


def test_data_sectors_may_be_short_and_their_files_missing(rip):
    Path("disc.bin").write_bytes(b"\xff" * 2048 * 20 + sectors(20))
    assert rip(SHEET.replace("01 AUDIO", "01 MODE1/2048"), "track=3") == sectors(80)
    Path("disc.bin").write_bytes(SOUND)
    for tail in ["TRACK 04 MODEx/2xxx\nINDEX 00 05:00:00",
                 "FILE x.iso BINARY\nTRACK 04 MODE1/2048\nPREGAP 00:02:00\nINDEX 01 00:02:00"]:
        assert rip(SHEET + tail) == SOUND


def test_sound_before_the_first_track_is_track_zero(rip):
    sheet = SHEET.replace("INDEX 01 00:00:00", "INDEX 00 00:00:00\nINDEX 01 00:00:07")
    assert rip(sheet) == SOUND
    assert rip(sheet, "track=0") == sectors(0, 7)
    assert rip(sheet, "track=1") == sectors(7, 30)


def test_gaps_that_no_file_holds_are_silence(rip):
    sheet = SHEET.replace("03 AUDIO", "03 AUDIO\nPREGAP 00:00:03") + "POSTGAP 00:00:02\n"
    assert rip(sheet) == sectors(0, 80) + bytes(3 * SECTOR) + sectors(80) + bytes(2 * SECTOR)
    assert rip(sheet, "track=2") == sectors(30, 80) + bytes(3 * SECTOR)


def test_several_files_of_several_kinds(rip):
    odd = 30 * SECTOR + 40
    write_sound("one.wav", SOUND[:odd])
    write_sound("two.flac", SOUND[odd:odd + 20 * SECTOR])
    rest = SOUND[odd + 20 * SECTOR:][:40 * SECTOR]
    swapped = bytearray(rest)
    swapped[0::2], swapped[1::2] = rest[1::2], rest[0::2]
    Path("three.bin").write_bytes(swapped)
    sheet = """FILE "one.wav" WAVE\nTRACK 01 AUDIO\nINDEX 01 00:00:00
        TRACK 02 AUDIO\nINDEX 00 00:00:25\nFILE "two.flac" WAVE\nINDEX 01 00:00:00
        FILE "three.bin" MOTOROLA\nTRACK 03 AUDIO\nINDEX 00 00:00:00\nINDEX 01 00:00:10"""
    assert rip(sheet) == SOUND[:odd + 60 * SECTOR]
    assert rip(sheet, "track=1") == SOUND[:odd]
    assert rip(sheet, "track=2") == SOUND[odd:odd + 30 * SECTOR]
    assert rip(sheet, "track=2", "--start", "200ms") == SOUND[odd + 15 * SECTOR:odd + 30 * SECTOR]


def test_an_image_keeps_its_own_rate_and_precision(rip, wav):
    data = wav.write("deep.wav", frames=96000 * 2, rate=96000, channels=1, width=3)
    assert rip("FILE deep.wav WAVE\n" + TRACKS, "track=2") == data[30 * 1280 * 3:80 * 1280 * 3]


@pytest.mark.parametrize("sheet", [
    SHEET.lower(),
    SHEET.upper(),
    SHEET.replace("\n", "\r\n").encode("utf-8-sig"),
    SHEET.replace("\n", "\r").replace(" ", "\t") + "\x1a",
    SHEET.encode("utf-16"),
    SHEET.encode("utf-16-be"),
    SHEET.replace('"', "").replace(" 0", " "),
    SHEET.replace("disc.bin", r"C:\My Rips\DISC.bin"),
    SHEET.replace("  TRACK 03", 'FILE "disc.bin" BINARY\nTRACK 03'),
    '; ripped\nREM DATE 1999\nPERFORMER "A "B" C"\n\n' + SHEET,
], ids=range(10))
def test_sheets_as_people_save_them(rip, sheet):
    assert rip(sheet, "track=2") == sectors(30, 80)


@pytest.mark.parametrize("name, page", [
    ("café del mar", "cp1252"), ("Диск", "cp1251"), ("ソング表", "cp932"), ("Łódź", "cp1250")])
def test_the_code_page_is_the_one_that_names_a_file(rip, name, page):
    Path("Sub").mkdir()
    Path("Sub", name + ".bin").write_bytes(sectors(10))
    assert rip(f"FILE sub\\{name}.bin BINARY\n{TRACKS}".encode(page)) == sectors(10)


def test_a_missing_file_gives_way_to_one_that_was_renamed_or_converted(rip):
    assert rip(SHEET.replace("disc", "old"), warning="'old.bin' is missing; using 'disc") == SOUND
    Path("disc.bin").unlink()
    write_sound("Album.FLAC", SOUND)
    assert rip(SHEET.replace("disc.bin", "album.wav"), warning="using 'Album.FLAC'") == SOUND


def test_what_is_amiss_but_playable_is_warned_of(rip):
    assert rip(SHEET + "FLAGS DCP PRE", warning="pre-emphasis") == SOUND
    assert rip(SHEET + "PREGPA 00:02:00", warning="line 10: ignoring") == SOUND
    Path("disc.bin").write_bytes(SOUND[:-101])
    assert rip(SHEET, warning="cut short") == SOUND[:-104]

    write_sound("cut.flac", SOUND)
    Path("cut.flac").write_bytes(Path("cut.flac").read_bytes()[:-50000])
    heard = rip("FILE cut.flac WAVE\n" + TRACKS, warning="cut short")
    assert len(heard) > 50 * SECTOR and SOUND.startswith(heard)


def test_a_damaged_file_does_not_end_the_album(rip):
    write_sound("cut.flac", SOUND)
    Path("cut.flac").write_bytes(Path("cut.flac").read_bytes()[:-100000])
    sheet = f"FILE cut.flac WAVE\n{TRACKS}FILE disc.bin BINARY\nTRACK 04 AUDIO\nINDEX 01 00:00:00"
    heard = rip(sheet, warning="played as silence")
    assert heard.startswith(sectors(0, 40))
    assert heard[70 * SECTOR:] == bytes(30 * SECTOR) + SOUND


@pytest.mark.parametrize("sheet, words, cause", [
    ("", [], "no TRACK"),
    ("REM\n" * 300000, [], "over 1 MiB"),
    (TRACKS, [], "line 1: TRACK comes before any FILE"),
    (SHEET.replace("00:01:05", "00:01:75"), [], "line 9: '00:01:75' is not minutes"),
    (SHEET.replace("00:01:05", "9" * 30 + ":00:00"), [], "up to 5999:59:74"),
    (SHEET.replace("00:01:05", "79:00:00"), [], "track 3 starts at 79:00:00, past the end"),
    (SHEET.replace("00:01:05", "00:00:05"), [], "before the previous INDEX"),
    (SHEET.replace("INDEX 01 00:01:05", ""), [], "line 8: this TRACK has no INDEX 01"),
    (SHEET.replace("INDEX 02", "INDEX 01"), [], "out of order"),
    (SHEET.replace("TRACK 03", "TRACK 02"), [], "track 2 follows track 2"),
    (SHEET.replace("03 AUDIO", "03 CDG"), [], "mode is 'CDG'"),
    (SHEET + "POSTGAP 5000:00:00", [], "limit of 100 minutes"),
    (SHEET + "FILE disc.bin BINARY", [], "line 10: this FILE has no INDEX"),
    (SHEET + "FILE gone.wav WAVE\nINDEX 02 00:00:00", [], "line 10: 'gone.wav' is missing"),
    (SHEET + "FILE slow.wav WAVE\nINDEX 02 00:00:00", [], "8000 Hz"),
    (SHEET.replace("disc.bin", "."), [], "not a regular file"),
    (SHEET.replace("disc.bin", "x.ape"), [], "line 1: 'x.ape': "),
    (SHEET.replace("disc.bin", "X.APE"), [], "could be"),
    (SHEET.replace("AUDIO", "MODE2/2352"), [], "no audio tracks"),
    (SHEET.replace("01 AUDIO", "01 MODE1/2352"), ["track=1"], "track 1 is data"),
    (SHEET, ["track=4"], "track 4 does not exist; the audio tracks go from 1 to 3"),
    (SHEET, ["speed=4"], "is for drives"),
    (SHEET, ["paranoia=some"], "overlap"),
    ("nonsense", ["paranoia=off"], "libcdio cannot read it"),
], ids=range(24))
def test_bad_sheets_are_refused(ssmctl, wav, sheet, words, cause):
    Path("disc.bin").write_bytes(SOUND)
    for name in ["x.ape", "x.APE"]:
        Path(name).write_bytes(b"MAC " + SOUND)
    wav.write("slow.wav")
    Path("disc.cue").write_text(sheet)
    done = ssmctl.run("stream", "disc.cue", *words, "--to", "out.wav")
    assert done.returncode in (1, 2) and not done.stdout and not Path("out.wav").exists()
    assert done.stderr.count(b"\n") == 1 and cause in done.stderr.decode()


def test_an_image_is_not_taken_for_its_sheet(ssmctl):
    Path("disc.bin").write_bytes(SOUND)
    assert "name its CUE sheet" in ssmctl.refuses(2, "stream", "cdda:disc.bin", "--to", "out.wav")


def test_the_image_is_never_overwritten(ssmctl):
    write_sound("disc.wav", SOUND)
    Path("disc.cue").write_text("FILE disc.wav WAVE\n" + TRACKS)
    assert "being read" in ssmctl.refuses(1, "stream", "disc.cue", "--to", "disc.wav", "--force")


def xa_sector(channel, submode, coding, payload, file=1):
    head = b"\0" + b"\xff" * 10 + b"\0\0\2\0\2" + bytes([file, channel, submode, coding]) * 2
    return (head + payload).ljust(SECTOR, b"\0")


def xa_audio(dice, channel, coding, file=1):
    payload = b""
    for _ in range(18):
        units = bytes(dice.randrange(4) << 4 | dice.randrange(5, 13) for _ in range(8))
        payload += units[:4] * 2 + units[4:] * 2 + dice.randbytes(112)
    return xa_sector(channel, 0x64, coding, payload, file)


def xa_image(codings, rounds=24):
    dice = random.Random(2)
    return b"".join(xa_audio(dice, channel, coding)
                    for _ in range(rounds) for channel, coding in enumerate(codings))


def riff(image):
    return (b"RIFF" + struct.pack("<I", len(image) + 36) + b"CDXAfmt " + struct.pack("<I", 16)
            + bytes(16) + b"data" + struct.pack("<I", len(image)) + image)


def psxstr(name, channel=0):
    return ffmpeg("-f", "psxstr", "-i", name, "-map", f"0:a:{channel}", "-f", "s16le", "-")


def decoded(ssmctl, *words):
    return ssmctl.ok("stream", *words, "--to", "-", "container=raw", "format=s16")


@pytest.mark.parametrize("wrap", [bytes, riff])
def test_four_interleaved_channels_decode_as_ffmpeg_does(ssmctl, wav, wrap):
    Path("in.xa").write_bytes(wrap(xa_image([1, 0, 5, 4])))
    ssmctl.ok("stream", "in.xa",
              *[word for n in range(4) for word in ["--to", f"{n}.wav", f"track={n + 1}"]])
    for channel, (rate, channels) in enumerate([(37800, 2), (37800, 1), (18900, 2), (18900, 1)]):
        assert wav.shape(f"{channel}.wav") == (24 * 4032 // channels, rate, channels, 2)
        assert wav.read(f"{channel}.wav") == psxstr("in.xa", channel)
    assert decoded(ssmctl, "in.xa", "channel=2").stdout == wav.read("2.wav")


def test_an_xa_seek_lands_on_the_frame_with_the_decoder_settled(ssmctl):
    Path("in.xa").write_bytes(xa_image([1]))
    whole = memoryview(decoded(ssmctl, "in.xa").stdout).cast("h")
    part = memoryview(decoded(ssmctl, "in.xa", "--start", "480ms", "--duration", "500ms").stdout)
    wanted = whole[2 * 18144:2 * (18144 + 18900)]
    assert len(part.cast("h")) == len(wanted)
    # The predictor rounds, so two runs of it need not meet exactly.
    assert max(abs(a - b) for a, b in zip(part.cast("h"), wanted)) <= 32


def test_other_files_and_codings_on_a_channel_are_other_tracks(ssmctl):
    dice = random.Random(3)
    parts = [xa_audio(dice, 0, coding, file) for file, coding in [(1, 0), (1, 5), (2, 0)]]
    Path("in.xa").write_bytes(b"".join(parts) * 3)
    for track, part in enumerate(parts, 1):
        Path("alone.xa").write_bytes(part * 3)
        ssmctl.ok("stream", "in.xa", "--to", f"{track}.raw", f"track={track}")
        assert Path(f"{track}.raw").read_bytes() == decoded(ssmctl, "alone.xa").stdout
    assert decoded(ssmctl, "in.xa", "file=2").stdout == Path("3.raw").read_bytes()


def flat_picture(number, level):
    """The two sectors of a 320x240 MDEC frame whose blocks have only their mean."""
    bits = ("0" * 10 + "10") * 2 + (f"{level:010b}" + "10") * 4
    bits *= 300
    header = struct.pack("<4H", 0, 0x3800, 1, 2)
    frame = header + b"".join(struct.pack("<H", int(bits[at:at + 16], 2))
                              for at in range(0, len(bits), 16))
    return [xa_sector(0, 0x48, 0, struct.pack("<IHHIIHH", 0x80010160, chunk, 2, number, len(frame),
                                              320, 240)
                      + header + bytes(4) + frame[chunk * 2016:][:2016]) for chunk in range(2)]


def test_a_playstation_movie_plays_without_its_broken_frames(ssmctl, wav):
    dice = random.Random(4)
    rounds = [flat_picture(n + 1, 20 * n) + [xa_sector(0, 0, 0, b"")] * 5 + [xa_audio(dice, 0, 1)]
              for n in range(6)]
    rounds[5][1] = rounds[5][2]
    Path("in.str").write_bytes(b"".join(sum(rounds, [])))
    done = ssmctl.ok("stream", "in.str", "--to", "out.y4m", "--to", "out.wav")
    assert b"skipping 1 of 48 sectors" in done.stderr
    assert wav.read("out.wav") == psxstr("in.str")
    assert b" F75:4 " in Path("out.y4m").read_bytes()[:80]

    means = ("-an", "-fps_mode", "passthrough", "-s", "1x1", "-pix_fmt", "gray", "-f", "rawvideo")
    wanted = ffmpeg("-f", "psxstr", "-i", "in.str", *means, "-")
    assert len(set(wanted)) == 5
    assert list(ffmpeg("-i", "out.y4m", *means, "-")) == pytest.approx(list(wanted), abs=1)


def test_a_damaged_xa_image_plays_what_it_has(ssmctl):
    image = xa_image([1], rounds=4)
    Path("whole.xa").write_bytes(image)
    wanted = decoded(ssmctl, "whole.xa").stdout
    for damaged, warning in [(riff(image + image)[:-3 * SECTOR - 9], b"cut short after 4"),
                             (image[:SECTOR] + bytes(SECTOR) + image[SECTOR:], b"skipping 1 of 5")]:
        Path("in.xa").write_bytes(damaged)
        done = decoded(ssmctl, "in.xa")
        assert done.stdout == wanted and warning in done.stderr


def test_eight_bit_sound_does_not_keep_other_channels_from_playing(ssmctl):
    Path("in.xa").write_bytes(xa_image([0x11, 1], rounds=2))
    assert decoded(ssmctl, "in.xa").stdout == psxstr("in.xa", 1)


@pytest.mark.parametrize("image, words, cause", [
    (xa_image([0x11], 1), [], "file 1, channel 0 is 8-bit ADPCM"),
    (xa_image([0x7f], 1), [], "is not ADPCM"),
    (xa_image([1], 1), ["channel=5"], "no sectors of that file and channel"),
    (xa_image([1], 1)[:100], [], "shorter than one sector"),
    (xa_image([1], 1).replace(b"\2\0\2", b"\2\0\1", 1), [], "not Mode 2"),
    (xa_sector(0, 0, 0, b""), [], "no audio, video or data"),
    (riff(bytes(SECTOR)), [], "does not begin with a raw sector"),
    (riff(b"").replace(b"\x10\0\0\0", b"\xff" * 4), [], "no data chunk"),
    (b"".join(xa_sector(n % 32, 8, 0, b"", n // 32) for n in range(1025)), [], "1024 streams"),
], ids=range(9))
def test_bad_xa_images_are_refused(ssmctl, image, words, cause):
    Path("in.xa").write_bytes(image)
    assert cause in ssmctl.refuses(1, "stream", "in.xa", *words, "--to", "out.wav")


def test_an_xa_image_longer_than_any_disc_is_refused_unread(ssmctl):
    with open("in.xa", "wb") as file:
        file.write(xa_image([1], 1))
        file.truncate(450001 * SECTOR)
    done = ssmctl.run("stream", "in.xa", "--to", "discard:")
    Path("in.xa").unlink()
    assert done.returncode == 1 and b"the limit is 450000" in done.stderr


def test_a_video_cd_is_left_to_the_multitrack_handler(ssmctl, wav):
    mpeg = ffmpeg("-f", "lavfi", "-i", "color=d=0.5", "-f", "lavfi", "-i", "sine=d=0.5",
                  "-target", "pal-vcd", "-")
    packs = [mpeg[at:at + 2324] for at in range(0, len(mpeg), 2324)]
    Path("in.dat").write_bytes(riff(b"".join(
        xa_sector(1, *((0x64, 0x7f) if pack[15] == 0xc0 else (0x62, 0x0f)), pack)
        for pack in packs)))
    assert b"multitrack:" in ssmctl.run("stream", "in.dat", "--to", "out.wav").stderr
    ssmctl.ok("stream", "multitrack:in.dat", "--to", "out.wav")
    assert wav.shape("out.wav")[:2] == (pytest.approx(22050, abs=2304), 44100)
