"""The test's side of `borrowed`: the functions of MicroPython's C modules, done by CPython."""

import binascii
import hashlib
import json
import os
import select
import socket
import time
from pathlib import Path
from typing import Any

from tests.firmware.core32.wire import receive, send


class _Socket:
    def __init__(self) -> None:
        self.plain = socket.socket()
        self.close = self.plain.close
        self.setblocking = lambda blocking: None

    def connect(self, address: list[Any]) -> None:
        self.plain.connect(tuple(address))

    def write(self, data: bytes) -> int:
        return self.plain.send(data)

    def read(self, size: int) -> bytes | None:
        try:
            return self.plain.recv(size, socket.MSG_DONTWAIT)
        except BlockingIOError:
            return None


class _Poll:
    def register(self, stream: _Socket, events: int) -> None:
        self._stream = stream

    def poll(self, timeout_ms: int) -> None:
        select.select([self._stream.plain], [], [], timeout_ms / 1000)


def lend_modules(channel: socket.socket, files: Path) -> None:
    """Answer calls until the interpreter ends. Its / is `files`."""

    def inside(path: str) -> Path:
        return files / path.lstrip("/")

    functions = {
        **{name: getattr(binascii, name) for name in ("a2b_base64", "crc32", "hexlify")},
        **{name: getattr(json, name) for name in ("dumps", "load", "loads")},
        **{
            name: lambda *paths, name=name: getattr(os, name)(*map(inside, paths))
            for name in ("listdir", "mkdir", "remove", "replace", "rmdir", "stat")
        },
        "unhexlify": binascii.unhexlify,
        "sha256": hashlib.sha256,
        "open": lambda path, mode="r": inside(path).open(mode),
        "ilistdir": lambda path: ((f.name, 0, 0, f.stat().st_size) for f in inside(path).iterdir()),
        "urandom": os.urandom,
        "getaddrinfo": lambda host, port, *_: [[(host, port)]],
        "socket": lambda *_: _Socket(),
        "poll": _Poll,
        "ticks_ms": lambda: time.monotonic_ns() // 1_000_000,
        "ticks_diff": lambda later, earlier: later - earlier,
        "gmtime": time.gmtime,
    }
    objects: list[Any] = [None]

    def refer(value: Any) -> int:
        objects.append(value)
        return len(objects) - 1

    with channel.makefile("rb") as reader, channel.makefile("wb") as writer:
        while reader.peek(1):
            target, name, arguments = receive(reader.read, objects.__getitem__)
            try:
                reply = 0, (getattr(target, name) if target else functions[name])(*arguments)
            except OSError as error:
                reply = 1, error.errno
            except ValueError as error:
                reply = 2, str(error)
            except StopIteration:
                reply = 3, None
            send(writer.write, reply, refer)
            writer.flush()
