"""Each job, as ssm, its peer and the bare machine do it."""
import json
import os
import subprocess
import time
from pathlib import Path

from processes import Figures, Process, Trial, per_buffer, run, run_with_memory, steady_state

TOP = Path(__file__).resolve().parents[2]
BENCH, SSMCTL = TOP / "build/bin/ssm-bench", TOP / "build/bin/ssmctl"
RIG = TOP / "tools/rig"
GST = ("gst-launch-1.0", "-q")
FFMPEG = ("ffmpeg", "-nostdin", "-v", "error", "-y")
PIPE = f"ipc:bench-{os.getpid()}"
FRAME = 1920 * 1080 * 3 // 2

# What has been calibrated on this machine has no part in the figures.
os.environ.update(XDG_CONFIG_HOME=os.devnull, SSM_SYSTEM_CONFIG_DIR=os.devnull)

Trials = dict[str, Trial]


def fakesrc(count: int, size: int) -> list[str]:
    return [*GST, "fakesrc", f"num-buffers={count}", "sizetype=fixed", f"sizemax={size}", "!"]


def one_thread(_: Path) -> Trials:
    return {
        "ssm": lambda: per_buffer(lambda n: run(BENCH, "hand-off", n, 4096, "one-thread"), 10**7),
        "peer": lambda: per_buffer(lambda n: run(*fakesrc(n, 4096), "fakesink"), 10**6),
        "limit": lambda: per_buffer(lambda n: run(BENCH, "bare-ring", n), 10**8),
    }


def two_threads(_: Path) -> Trials:
    return {
        "ssm": lambda: per_buffer(lambda n: run(BENCH, "hand-off", n, 4096, "two-threads"), 10**6),
        "peer": lambda: per_buffer(lambda n: run(*fakesrc(n, 4096), "queue", "!", "fakesink"),
                                   2 * 10**5),
    }


def two_processes(folder: Path, size: int) -> Trials:
    def ours(count: int) -> Figures:
        sender = Process([BENCH, "hand-off", count, size, PIPE])
        received = run(BENCH, "receive", PIPE)
        if received["buffers"] != count:
            raise RuntimeError(f"{received['buffers']} of {count} buffers arrived")
        return {"cpu_ms": received["cpu_ms"] + sender.finish()["cpu_ms"]}

    def theirs(count: int) -> Figures:
        socket = folder / f"shm-{time.monotonic_ns()}"
        # With its default size and small buffers, both sides block on the socket for good.
        area = ["shm-size=70000"] if size == 4096 else []
        sender = Process([*fakesrc(-1, size), "shmsink", f"socket-path={socket}", "sync=false",
                          "enable-last-sample=false", *area])
        while not socket.exists():
            time.sleep(0.005)
        received = run(*GST, "shmsrc", f"socket-path={socket}", f"num-buffers={count}", "!",
                       "fakesink", "enable-last-sample=false")
        os.kill(sender.child.pid, 9)
        return {"cpu_ms": received["cpu_ms"] + sender.finish(may_fail=True)["cpu_ms"]}

    return {"ssm": lambda: per_buffer(ours, 300_000),
            "peer": lambda: per_buffer(theirs, 20_000 if size == 4096 else 3000)}


def wake_up(_: Path) -> Trials:
    def ours() -> Figures:
        sender = Process([BENCH, "stamp", 3000, PIPE])
        figures = run(BENCH, "wake", PIPE)
        sender.finish()
        return figures

    return {"ssm": ours, "limit": lambda: run(BENCH, "bare-wake", 3000)}


def many_streams(_: Path) -> Trials:
    chain = ("audiotestsrc wave=silence samplesperbuffer=480 num-buffers=450 ! "
             "audio/x-raw,format=S16LE,rate=48000,channels=2 ! fakesink sync=true").split()
    return {
        "ssm": lambda: steady_state([BENCH, "paced", 256, 4], True, 2),
        "peer": lambda: steady_state([*GST, *chain * 256], False, 2),
        "limit": lambda: steady_state([BENCH, "bare-paced", 256, 4], True, 2),
        "ssm_2560": lambda: steady_state([BENCH, "paced", 2560, 4], True, 2),
    }


def wav_copy(folder: Path, length: str) -> Trials:
    source, copy = folder / f"{length}.wav", folder / "copy.wav"
    run(SSMCTL, "stream", "tone:", "--duration", length, "--to", source)

    def trial(*command: object) -> Trial:
        def timed() -> Figures:
            copy.unlink(missing_ok=True)
            figures = run_with_memory(folder, *command) if length == "30min" else run(*command)
            if abs(copy.stat().st_size - source.stat().st_size) > 1000:
                raise RuntimeError(f"{command[0]} did not copy all of {source}")
            return figures
        return timed

    return {
        "ssm": trial(SSMCTL, "stream", source, "--to", copy),
        "peer": trial(*GST, "filesrc", f"location={source}", "!", "wavparse", "!", "wavenc", "!",
                      "filesink", f"location={copy}"),
        "limit": trial("cp", "--reflink=never", source, copy),
    }


def corrector(_: Path) -> Trials:
    program = BENCH.with_name("ssm-bench-corrector")
    return {"ssm": lambda: run(program, "ssm"), "peer": lambda: run(program, "zita")}


def cue_lateness(_: Path) -> Trials:
    return {"ssm": lambda: run(BENCH, "cues", 200), "limit": lambda: run(BENCH, "bare-sleep", 200)}


def frame_lateness(_: Path) -> Trials:
    return {"ssm": lambda: run(BENCH, "frames", 200),
            "peer": lambda: run(BENCH.with_name("ssm-bench-gstreamer"), 200)}


def timers(_: Path) -> Trials:
    return {"ssm": lambda: run(BENCH, "timers", 100_000),
            "ssm_1000": lambda: run(BENCH, "timers", 1000)}


def idle(_: Path) -> Trials:
    return {"ssm": lambda: run(BENCH, "idle", 2)}


def make_film(folder: Path, size: str, seconds: int) -> Path:
    """Two seconds are encoded, and repeated."""
    clip, film = folder / f"{size}.mkv", folder / f"{size}-{seconds}.mkv"
    if not clip.exists():
        run(*FFMPEG, "-f", "lavfi", "-i", f"testsrc2=s={size}:r=25:d=2,noise=alls=8:allf=t",
            "-c:v", "libx264", "-preset", "veryfast",
            "-b:v", "8M" if size == "1920x1080" else "500k", clip)
    run(*FFMPEG, "-stream_loop", seconds // 2 - 1, "-i", clip, "-c", "copy", film)
    return film


def decode(folder: Path) -> Trials:
    film = make_film(folder, "1920x1080", 12)
    return {"ssm": lambda: run(SSMCTL, "stream", film, "--via", "decode", "--to", "discard:"),
            "peer": lambda: run(*FFMPEG, "-i", film, "-f", "null", "-")}


def film_memory(folder: Path) -> Trials:
    def trial(seconds: int) -> Trial:
        film = make_film(folder, "320x180", seconds)
        return lambda: run_with_memory(folder, SSMCTL, "stream", film, "--via", "decode", "--to",
                                       "discard:")

    return {"ssm": trial(600), "ssm_1min": trial(60)}


def on_rig(*command: object, options: str = "", is_peer: bool = False) -> Trial:
    def measured() -> Figures:
        words = (RIG / "measure", "--seconds", 40, "--steady-from", 20, *options.split(), "--",
                 *command)
        done = subprocess.run([str(word) for word in words],
                              capture_output=True, check=True, text=True)
        result = json.loads(done.stdout)
        # A peer may fail to hold a kind of card, and then has no figures for it.
        if "error" in result and is_peer:
            return {}
        if result["exit"] != 0 or "error" in result:
            raise RuntimeError(f"{command[0]} failed on the rig: {done.stdout}{done.stderr}")
        return {name: float(value) for name, value in result.items()}
    return measured


def two_cards(_: Path, options: str = "") -> Trials:
    subprocess.run([RIG / "debian13"], check=True, stdout=subprocess.DEVNULL)
    return {"ssm": on_rig(SSMCTL, "play", "{wav}", "--to", "alsa:a", "--to", "alsa:b",
                          options=options),
            "peer": on_rig(RIG / "peers/pipewire", "{wav}", options=options, is_peer=True),
            "zita": on_rig(RIG / "peers/zita", "{wav}", options=options, is_peer=True)}


def served(folder: Path) -> Trials:
    """The players' CPU time is included. All but one of the 32 play silence, which costs as much
    as sound and leaves the rig something to judge."""
    silence = folder / "silence.wav"
    run(SSMCTL, "stream", "tone:", "level=0", "--duration", "40s", "--to", silence, "format=s24")
    aplay = "aplay -q -D ssm"
    crowd = f"for _ in $(seq 31); do {aplay} {silence} & done; {aplay} $0; wait"
    subprocess.run([RIG / "debian13"], check=True, stdout=subprocess.DEVNULL)
    return {"ssm": on_rig(RIG / "serve", *aplay.split(), "{wav}"),
            "peer": on_rig(RIG / "peers/pipewire", "{wav}", is_peer=True),
            "ssm_32": on_rig(RIG / "serve", "sh", "-c", crowd, "{wav}")}
