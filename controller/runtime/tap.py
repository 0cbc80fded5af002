"""Takes a switch's messages at the socket, before the manager parses them.

That gives probes an exact arrival time, on the monotonic clock. It also spares the manager our
own probes and the replies to our own requests: thousands a second, which no other app wants, and
whose parsing would cost more than all the rest. Everything else goes on to the manager too.
"""

import ssl
import time
from collections.abc import Callable
from typing import Any

from controller.openflow import wire

_HEADER_SIZE = 8


class Tap:
    """Stands in for the socket."""

    def __init__(self, peer: Any) -> None:
        #: Once set, it gets each batch of whole messages, with the time that they arrived.
        self.sink: Callable[[float, list[bytes]], None] | None = None
        self._peer = peer
        self._incomplete = b""

    def __getattr__(self, name: str) -> Any:
        return getattr(self._peer, name)

    def settimeout(self, seconds: float) -> None:
        """Ignored: it would cost a timer for every read. TCP itself notices a dead switch."""

    def recv(self, size: int) -> bytes:
        """Whole messages, whatever `size` is: the manager's loop takes any amount."""
        while True:
            try:
                data = self._peer.recv(65536)
            except ssl.SSLError:
                # The manager takes every TLS error for a time-out, and would spin.
                return b""
            if not data:
                return b""
            arrived, messages = time.monotonic(), self._split(data)
            if self.sink and messages:
                self.sink(arrived, messages)
                messages = [message for message in messages if not wire.is_only_for_us(message)]
            if messages:
                return b"".join(messages)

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
