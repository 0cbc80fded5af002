"""What the kernel has counted: bytes on the switches' ports, and frames that it had no room for."""

import os
import re
import socket
import struct
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from mininet_topos.isolation.sandbox import WIRING, socket_of

if TYPE_CHECKING:
    from mininet_topos.lab import Lab

# From Linux's headers: a request for the memory of every packet socket, as `ss -0m` makes it.
_NETLINK_SOCK_DIAG, _SOCK_DIAG_BY_FAMILY, _DUMP_REQUEST = 4, 20, 0x301
_SHOW_MEMINFO, _MEMINFO, _DONE, _ERROR = 0x10, 6, 3, 2
_REQUEST = struct.pack(
    "=IHH8xB7xI8x", 36, _SOCK_DIAG_BY_FAMILY, _DUMP_REQUEST, socket.AF_PACKET, _SHOW_MEMINFO
)
_MESSAGE, _ATTRIBUTE = struct.Struct("=IH"), struct.Struct("=HH")
_HEADERS, _DROPS = 32, struct.Struct("=36xI")
#: In seconds. A table that took longer to read is read again, as its time is not known.
_PROMPT, _TRIES = 0.003, 5


class Count(NamedTuple):
    bytes: int
    time: float


class Reading(NamedTuple):
    #: By switch and port.
    sent: dict[tuple[str, int], Count]
    received: dict[tuple[str, int], Count]
    #: Frames that a switch, the relay or the kernel was too slow to take.
    overflowed: int


class Counters:
    def __init__(self, lab: "Lab") -> None:
        self._names = {switch.bridge: name for name, switch in lab.switches.items()}
        pids = map(lab.sandbox.pid_of, [*self._names, WIRING])
        # Several switches share a namespace.
        self._pids = list({os.stat(f"/proc/{pid}/ns/net").st_ino: pid for pid in pids}.values())
        kind = socket.AF_NETLINK, socket.SOCK_RAW, _NETLINK_SOCK_DIAG
        self._netlinks = [socket_of(pid, *kind) for pid in self._pids]
        #: False on a kernel that does not tell what its packet sockets drop.
        self.sees_sockets = True

    def close(self) -> None:
        for netlink in self._netlinks:
            netlink.close()

    @contextmanager
    def each_second(self, start: float, seconds: int) -> Iterator[list[Reading]]:
        """Gives a list that a thread fills, from the start to the end of the last second."""
        readings, stopping = list[Reading](), threading.Event()

        def watch() -> None:
            for second in range(seconds + 1):
                if not stopping.wait(start + second - time.monotonic()):
                    readings.append(self.read())

        with ThreadPoolExecutor(1) as thread:
            watching = thread.submit(watch)
            try:
                yield readings
                watching.result()
            finally:
                stopping.set()

    def read(self) -> Reading:
        sent, received, overflowed = {}, {}, 0
        for pid in self._pids:
            table, now = _timed_read(Path(f"/proc/{pid}/net/dev"))
            for bridge, port, row in re.findall(r"\b(s\d+)-eth(\d+):(.*)", table):
                key, numbers = (self._names[bridge], int(port)), row.split()
                received[key], sent[key] = Count(int(numbers[0]), now), Count(int(numbers[8]), now)
                overflowed += int(numbers[11])
        overflowed += sum(drops for each in self._netlinks for drops in self._socket_drops(each))
        return Reading(sent, received, overflowed)

    def _socket_drops(self, netlink: socket.socket) -> Iterator[int]:
        netlink.send(_REQUEST)
        while True:
            for kind, message in _parts(netlink.recv(1 << 16), _MESSAGE):
                if kind in (_DONE, _ERROR):
                    self.sees_sockets &= not any(message[16:20])  # the error's number
                    return
                for name, attribute in _parts(message[_HEADERS:], _ATTRIBUTE):
                    if name == _MEMINFO:
                        yield _DROPS.unpack_from(attribute)[0]


def _timed_read(file: Path) -> tuple[str, float]:
    for _ in range(_TRIES):
        began, text, ended = time.monotonic(), file.read_text(), time.monotonic()
        if ended - began < _PROMPT:
            break
    return text, ended


def _parts(data: bytes, header: struct.Struct) -> Iterator[tuple[int, bytes]]:
    """Netlink's messages and attributes both begin with their length and their kind."""
    offset = 0
    while offset < len(data):
        length, kind = header.unpack_from(data, offset)
        yield kind, data[offset : offset + length]
        offset += (length + 3) & ~3
