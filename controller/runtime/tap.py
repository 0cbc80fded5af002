"""Takes a switch's messages at the socket, before the manager parses them.

That gives probes an exact arrival time, on the monotonic clock. It also spares the manager our
own probes and the replies to our own requests: thousands a second, which no other app wants, and
whose parsing would cost more than all the rest. Everything else goes on to the manager too.
"""

import socket
import ssl
import struct
import sys
import time
from collections.abc import Callable
from typing import Any

from controller import framework
from controller.openflow import wire

_HEADER_SIZE = 8
_READ_SIZE = 65536
# From Linux's headers; the socket module lacks it.
_SO_TIMESTAMPNS = 35
_TIMESPEC = struct.Struct("ll")
# A longer wait in the socket may be a step of the wall clock, which the kernel stamps with.
_LONGEST_WAIT = 0.25


class Tap:
    """Stands in for the socket."""

    def __init__(self, peer: Any) -> None:
        #: Once set, it gets each batch of whole messages, with the time that they arrived.
        self.sink: Callable[[float, list[bytes]], None] | None = None
        #: Once set, it is told the time just before each write.
        self.on_write: Callable[[float], None] | None = None
        self._peer = peer
        self._stamped = sys.platform == "linux" and not hasattr(peer, "cipher")
        if self._stamped:
            peer.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        self._incomplete = b""

    def __getattr__(self, name: str) -> Any:
        return getattr(self._peer, name)

    def settimeout(self, seconds: float) -> None:
        """Ignored: it would cost a timer for every read. TCP itself notices a dead switch."""

    def sendall(self, data: bytes) -> None:
        if self.on_write:
            self.on_write(time.monotonic())
        self._peer.sendall(data)

    def recv(self, size: int) -> bytes:
        """Whole messages, whatever `size` is: the manager's loop takes any amount."""
        while True:
            try:
                data, arrived = self._read()
            except ssl.SSLError:
                # The manager takes every TLS error for a time-out, and would spin.
                return b""
            if not data:
                return b""
            messages = self._split(data)
            if self.sink and messages:
                self.sink(arrived, messages)
                messages = [message for message in messages if not wire.is_only_for_us(message)]
            if messages:
                return b"".join(messages)

    def _read(self) -> tuple[bytes, float]:
        """Without TLS, the kernel can say when the data came, however busy we were."""
        if not self._stamped:
            return self._peer.recv(_READ_SIZE), time.monotonic()
        while True:
            try:
                data, stamps, _, _ = self._peer.recvmsg(
                    _READ_SIZE, socket.CMSG_SPACE(_TIMESPEC.size)
                )
                break
            except BlockingIOError:
                framework.wait_readable(self._peer)
        # In this order, a pause between the two can only make a probe late.
        wall, now = time.time(), time.monotonic()
        seconds, nanoseconds = _TIMESPEC.unpack(stamps[0][2]) if stamps else (wall, 0)
        waited = wall - seconds - nanoseconds / 1e9
        return data, now - waited if 0 < waited < _LONGEST_WAIT else now

    def _split(self, data: bytes) -> list[bytes]:
        data, start, messages = self._incomplete + data, 0, []
        while start + _HEADER_SIZE <= len(data):
            end = start + max(data[start + 2] << 8 | data[start + 3], _HEADER_SIZE)
            if end > len(data):
                break
            messages.append(data[start:end])
            start = end
        self._incomplete = data[start:]
        return messages
