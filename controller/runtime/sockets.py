"""Takes a switch's messages at the socket, before the manager parses them.

That gives probes an exact arrival time, on the monotonic clock. It also spares the manager our
own probes and the replies to our own requests: thousands a second, which no other app wants, and
whose parsing would cost more than all the rest. Everything else goes on to the manager too.
"""

import contextlib
import itertools
import socket
import ssl
import struct
import time
from collections.abc import Callable, Iterator, Set
from typing import Any

from controller import framework
from controller.openflow import wire

_READ_SIZE = 65536
# From Linux's headers; the socket module lacks it.
_SO_TIMESTAMPNS = 35
_TIMESPEC = struct.Struct("ll")
_STAMP_SPACE = socket.CMSG_SPACE(_TIMESPEC.size)
# The kernel stamps with the wall clock, which may step. So a wait in the socket is believed only
# if it exceeds the time since the last poll by less than the first, and is less than the second.
_SLACK, _LONGEST_WAIT = 0.25, 2.0
# Messages that gather in one socket get the time of the last. That is rare only where the probe
# budget is spread over many switches.
_MANY = 100


class SocketPoller:
    """Reads the sockets that have no TLS, all together.

    Waking for each probe costs more than handling it, and the kernel has noted when it came. So a
    large network's sockets are read only at each tick, unless replies are needed promptly.
    """

    def __init__(self) -> None:
        self._reads: dict[int, Callable[[], None]] = {}
        self._sockets = framework.select.epoll()
        #: These of them wake the loop in any case.
        self._waking = framework.select.epoll()
        self._prompt: Set[int] = frozenset()
        self._stop_waking: Callable[[], None] | None = None
        #: When the last poll began that has ended.
        self.polled_at = time.monotonic()
        framework.when_readable(self._waking.fileno(), self._read_prompt)
        self.read_all_promptly(True)

    @property
    def reads_at_once(self) -> bool:
        return self._stop_waking is not None

    @contextlib.contextmanager
    def watching(self, descriptor: int, read: Callable[[], None]) -> Iterator[None]:
        """`read` may be called by the loop itself, so it must not block."""
        self._sockets.register(descriptor, framework.select.EPOLLIN)
        self._reads[descriptor] = read
        try:
            yield
        finally:
            del self._reads[descriptor]
            self._sockets.unregister(descriptor)
            self.read_promptly(self._prompt)

    def read_all_promptly(self, promptly: bool) -> None:
        at_once = promptly or len(self._reads) < _MANY
        if at_once and not self._stop_waking:
            self._stop_waking = framework.when_readable(self._sockets.fileno(), self.read)
        elif self._stop_waking and not at_once:
            self._stop_waking()
            self._stop_waking = None

    def read_promptly(self, descriptors: Set[int]) -> None:
        before, self._prompt = self._prompt, self._reads.keys() & descriptors
        for descriptor in before - self._prompt:
            self._waking.unregister(descriptor)
        for descriptor in self._prompt - before:
            self._waking.register(descriptor, framework.select.EPOLLIN)

    def read(self) -> None:
        began = time.monotonic()
        for descriptor, _ in self._sockets.poll(0):
            self._reads[descriptor]()
        self.polled_at = began

    def _read_prompt(self) -> None:
        for descriptor, _ in self._waking.poll(0):
            self._reads[descriptor]()


class Tap:
    """Stands in for a switch's socket.

    Without TLS the poller reads it: the kernel can say when data came, and no green thread need
    wake for it. With TLS, the manager's thread for the switch does the reading.
    """

    def __init__(self, poller: SocketPoller, peer: Any) -> None:
        #: Once set, it gets each batch of whole messages, with the time that they arrived.
        #: It must not block.
        self.sink: Callable[[float, list[bytes]], None] | None = None
        #: Once set, it is told the time just before each write.
        self.on_write: Callable[[float], None] | None = None
        #: The version of OpenFlow in its hello; 0 until that has come.
        self.version = 0
        self._poller = poller
        self._peer = peer
        self._incomplete = b""
        self._writing = False
        self._for_manager = framework.Queue()
        self._has_tls = hasattr(peer, "cipher")
        if not self._has_tls:
            peer.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._peer, name)

    def settimeout(self, seconds: float) -> None:
        """Ignored: it would cost a timer for every read. TCP itself notices a dead switch."""

    def sendall(self, data: bytes) -> None:
        if self.on_write:
            self.on_write(time.monotonic())
        self._writing = True
        self._peer.sendall(data)
        self._writing = False

    def send_at_once(self, data: bytearray) -> int:
        """Write what can be written without waiting, and return how much that was."""
        if self._has_tls or self._writing:
            return 0
        if self.on_write:
            self.on_write(time.monotonic())
        try:
            return int(self._peer.sendmsg([data]))
        except OSError:
            return 0

    def recv(self, size: int) -> bytes:
        """Whole messages, whatever `size` is: the manager's loop takes any amount."""
        if self._has_tls:
            return self._read_through_tls()
        with self._poller.watching(self._peer.fileno(), self._read):
            return bytes(self._for_manager.get())

    def _read(self) -> None:
        try:
            data, stamps, _, _ = self._peer.recvmsg(_READ_SIZE, _STAMP_SPACE)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:
            self._for_manager.put(b"")
        elif for_manager := self._share(_arrival(stamps, self._poller.polled_at), data):
            self._for_manager.put(for_manager)

    def _read_through_tls(self) -> bytes:
        try:
            while data := self._peer.recv(_READ_SIZE):
                if for_manager := self._share(time.monotonic(), data):
                    return for_manager
                framework.hub.sleep(0)
        except ssl.SSLError:
            pass  # The manager takes every TLS error for a time-out, and would spin.
        return b""

    def _share(self, arrived: float, data: bytes) -> bytes:
        """Give the sink the messages that are now whole, and return the manager's."""
        data, start, messages = self._incomplete + data, 0, []
        while start + wire.HEADER_SIZE <= len(data):
            end = start + max(data[start + 2] << 8 | data[start + 3], wire.HEADER_SIZE)
            if end > len(data):
                break
            messages.append(data[start:end])
            start = end
        self._incomplete = data[start:]
        if self.sink and messages:
            self.sink(arrived, messages)
            messages = list(itertools.filterfalse(wire.is_only_for_us, messages))
        elif messages and wire.is_hello(messages[0]):
            self.version = messages[0][0]
        return b"".join(messages)


def _arrival(stamps: list[tuple[int, int, bytes]], polled_at: float) -> float:
    # In this order, a pause between the two can only make a probe late.
    wall, now = time.time(), time.monotonic()
    seconds, nanoseconds = _TIMESPEC.unpack(stamps[0][2]) if stamps else (wall, 0)
    waited = wall - seconds - nanoseconds / 1e9
    return now - waited if 0 < waited < min(now - polled_at + _SLACK, _LONGEST_WAIT) else now
