"""Reads the plain switch sockets together.

Waking for each probe costs more than handling it, and the kernel has noted when it came. So a
large network's sockets are read only at each tick, unless something is pressing.
"""

import contextlib
from collections.abc import Callable, Iterator

from controller import framework

# Messages that gather in one socket get the time of the last. That is rare only where the probe
# budget is spread over many switches.
_MANY = 100


class Readers:
    def __init__(self) -> None:
        self._reads: dict[int, Callable[[], None]] = {}
        self._sockets = framework.select.epoll()
        self._alarm = framework.Alarm(self._sockets.fileno(), self.read)
        self._alarm.switch(on=True)
        #: Whether each message is read as it comes.
        self.is_eager = True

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

    def tick(self, pressing: bool) -> None:
        self.read()
        self.is_eager = pressing or len(self._reads) < _MANY
        self._alarm.switch(on=self.is_eager)

    def read(self) -> None:
        for descriptor, _ in self._sockets.poll(0):
            self._reads[descriptor]()
