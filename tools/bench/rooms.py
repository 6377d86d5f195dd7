"""What a Snapcast server spends on 100 clients, which ask the time as often as snapclient does."""
import contextlib
import json
import os
import selectors
import socket
import struct
import time
from pathlib import Path

from processes import Figures, Process, run
from trials import SSMCTL, Trials

ADDRESS = ("127.0.0.1", 21704)
CLIENTS, SETTLING_S, WINDOW_S = 100, 2, 6
HEADER = struct.Struct("<HHHiiiiI")
CHUNK, TIME, HELLO = 2, 4, 5


class Client:
    def __init__(self, number: int) -> None:
        deadline = time.monotonic() + 10
        while (link := socket.socket()).connect_ex(ADDRESS) != 0:
            link.close()
            if time.monotonic() > deadline:
                raise RuntimeError("the server does not listen")
            time.sleep(0.01)
        self.link, self.unread, self.chunks = link, b"", 0
        text = json.dumps({"ID": f"room{number}", "HostName": "bench", "MAC": "00:00:00:00:00:00",
                           "ClientName": "bench", "Version": "0.26.0", "OS": "Linux", "Arch": "any",
                           "Instance": 1, "SnapStreamProtocolVersion": 2}).encode()
        self.send(HELLO, struct.pack("<I", len(text)) + text)

    def send(self, kind: int, body: bytes) -> None:
        sent = divmod(time.monotonic_ns() // 1000, 10**6)
        self.link.sendall(HEADER.pack(kind, 1, 0, *sent, 0, 0, len(body)) + body)

    def read(self) -> None:
        if not (data := self.link.recv(1 << 18)):
            raise RuntimeError("the server has dropped a client")
        self.unread += data
        while len(self.unread) >= HEADER.size:
            kind, *_, size = HEADER.unpack_from(self.unread)
            if len(self.unread) < HEADER.size + size:
                break
            self.unread = self.unread[HEADER.size + size:]
            self.chunks += kind == CHUNK


def listen(clients: list[Client], seconds: int) -> None:
    with selectors.DefaultSelector() as selector:
        for client in clients:
            selector.register(client.link, selectors.EVENT_READ, client)
        began = time.monotonic()
        for turn in range(seconds * len(clients)):
            clients[turn % len(clients)].send(TIME, bytes(8))
            while (left := began + (turn + 1) / len(clients) - time.monotonic()) > 0:
                for key, _ in selector.select(left):
                    key.data.read()


def serve(folder: Path, *command: object) -> Figures:
    server = Process(["env", f"HOME={folder}", "DBUS_SYSTEM_BUS_ADDRESS=disabled:", *command])
    with contextlib.ExitStack() as stack:
        stack.callback(server.finish, may_fail=True)
        stack.callback(os.kill, server.child.pid, 15)
        clients = [Client(number) for number in range(CLIENTS)]
        for client in clients:
            stack.enter_context(client.link)
        listen(clients, SETTLING_S)
        began, before = time.perf_counter(), server.cpu_seconds()
        listen(clients, WINDOW_S)
        share = (server.cpu_seconds() - before) / (time.perf_counter() - began)
        chunks = min(client.chunks for client in clients)
        if chunks < 35 * WINDOW_S:
            raise RuntimeError(f"a client has had only {chunks} chunks")
        memory = server.status("VmRSS") / 1024
    return {"cpu_percent": 100 * share, "memory_mib": memory, "chunks": chunks}


def hundred_clients(folder: Path) -> Trials:
    sound, report = folder / "noise.raw", folder / "report.json"
    run("sox", "-n", "-r", 48000, "-c", 2, "-b", 16, sound, "synth", 30, "pinknoise", "vol", 0.3)
    host, port = ADDRESS

    def ours() -> Figures:
        figures = serve(folder, SSMCTL, "stream", sound, "format=s16", "rate=48000", "channels=2",
                        "--to", f"snapcast:{host}:{port}", "--report", report, "--force", "--quiet")
        encoded = json.loads(report.read_text())["streams"][0]["counters"]["encoded_chunks"]
        return {**figures, "encoded_per_chunk": encoded / figures["chunks"]}

    return {"ssm": ours, "peer": lambda: serve(
        folder, "snapserver", "-c", os.devnull, "--logging.sink", "null", "--http.enabled", "false",
        "--tcp.enabled", "false", "--stream.bind_to_address", host, "--stream.port", port,
        "--stream.source", f"file://{sound}?name=noise&codec=flac&sampleformat=48000:16:2")}
