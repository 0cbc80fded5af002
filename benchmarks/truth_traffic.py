"""Numbered datagrams that are timed one way, and bursts, for `benchmarks.truth`."""

import contextlib
import math
import socket
import struct
import threading
import time
from collections.abc import Iterator
from typing import NamedTuple

from mininet_topos.lab import Lab
from mininet_topos.sockets import enlarge_buffers, in_background

_NUMBER, _TIMESPEC = struct.Struct("!Q"), struct.Struct("ll")
# From Linux's headers; the socket module lacks it.
_SO_TIMESTAMPNS = 35
_DISCARD_PORT, _PAYLOAD, _HEADERS = 9, 1400, 42


class Got(NamedTuple):
    #: What nine in ten of those that arrived took, in seconds; and the share that did not arrive.
    delay: float
    loss: float


class OneWay:
    """All hosts share a clock. The kernel stamps arrivals, so no busy reader adds to a delay."""

    def __init__(self, sender: socket.socket, receiver: socket.socket, size: int) -> None:
        self._sender, self._size = sender, size
        self._sent_at: list[float] = []
        self._arrived_at: dict[int, float] = {}
        receiver.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        enlarge_buffers(receiver)
        in_background(self._receive, receiver)

    def send(self) -> None:
        datagram = _NUMBER.pack(len(self._sent_at)).ljust(self._size, b".")
        self._sent_at.append(time.time())
        with contextlib.suppress(OSError):  # an ICMP error; the datagram counts as lost
            self._sender.send(datagram)

    def got(self, start: float, end: float) -> Got | None:
        """Of the datagrams that were sent between two times of the wall clock; None if none was."""
        sent = {number: at for number, at in enumerate(self._sent_at) if start <= at < end}
        took = sorted(self._arrived_at[n] - at for n, at in sent.items() if n in self._arrived_at)
        delay = took[math.ceil(0.9 * len(took)) - 1] if took else 0.0
        return Got(delay, 1 - len(took) / len(sent)) if sent else None

    def _receive(self, receiver: socket.socket) -> None:
        while receiver.fileno() >= 0:
            with contextlib.suppress(ConnectionError):
                data, stamps, _, _ = receiver.recvmsg(_NUMBER.size, 64)
                if not data:
                    return
                seconds, nanoseconds = _TIMESPEC.unpack(stamps[0][2])
                self._arrived_at[_NUMBER.unpack(data)[0]] = seconds + nanoseconds / 1e9


@contextlib.contextmanager
def sending(ways: list[OneWay], rate: float, seconds: float) -> Iterator[None]:
    """Each sends `rate` datagrams a second, in turn, for `seconds` at most."""
    stop, start, gap = threading.Event(), time.monotonic(), 1 / rate / len(ways)

    def send() -> None:
        for number in range(round(seconds / gap)):
            if stop.wait(start + number * gap - time.monotonic()):
                return
            ways[number % len(ways)].send()

    thread = in_background(send)
    try:
        yield
    finally:
        stop.set()
        thread.join()


@contextlib.contextmanager
def flooding(
    lab: Lab,
    host: str,
    sink: str,
    mbps: float,
    on: float,
    period: float,
    seconds: float,
    address: str = "",
) -> Iterator[None]:
    """UDP at `mbps`, for the first `on` seconds of each `period`, to `sink` or its service."""
    stop, start, gap = threading.Event(), time.monotonic(), 8e-6 * (_PAYLOAD + _HEADERS) / mbps

    def send() -> None:
        for number in range(round(seconds / gap)):
            if number * gap % period < on:
                if stop.wait(start + number * gap - time.monotonic()):
                    return
                source.sendto(bytes(_PAYLOAD), (address or lab.address(sink), _DISCARD_PORT))

    udp = socket.SOCK_DGRAM
    with lab.socket(host, kind=udp) as source, lab.socket(sink, kind=udp) as unread:
        unread.bind(("", _DISCARD_PORT))
        thread = in_background(send)
        try:
            yield
        finally:
            stop.set()
            thread.join()
