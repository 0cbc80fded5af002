"""When each of the two processes collects its garbage, since a collection stops all else."""

import ctypes
import gc
import math
import sys

#: For a single step that makes very many objects.
_MOST_YOUNG = 20_000
_GROWTH = 1.5
# Until then, growth is the network being learnt.
_START_UP = 120.0
_NEVER = 2**30
_LIBC = ctypes.CDLL(None)


class LoopCollector:
    """Keeps collections short.

    Python counts objects made less objects freed. Measurements replace each other, so left to
    itself it lets thousands of young objects pile up, and starts full collections that find
    nothing. Here young ones are looked at often, and everything only when memory has really grown.
    """

    PERIOD = 0.2

    def __init__(self, now: float) -> None:
        gc.set_threshold(_MOST_YOUNG, 1, _NEVER)
        gc.freeze()
        self._check_at = now + _START_UP
        self._blocks = math.inf

    def tick(self, now: float) -> None:
        gc.collect(1)
        if now < self._check_at:
            return
        self._check_at = now + 10.0
        blocks = sys.getallocatedblocks()
        if blocks > self._blocks * _GROWTH:
            gc.collect()
            self._blocks = sys.getallocatedblocks()
        elif self._blocks == math.inf:
            self._blocks = blocks
        _return_free_pages()


class WorkerCollector:
    """Makes full collections rare, as one takes as long as a repair may."""

    PERIOD = 60.0

    def __init__(self, now: float) -> None:
        gc.set_threshold(*gc.get_threshold()[:2], _NEVER)
        gc.freeze()
        self._due = now + self.PERIOD

    def idle(self, now: float) -> None:
        if now >= self._due:
            self._due = now + self.PERIOD
            gc.collect()
            _return_free_pages()


def _return_free_pages() -> None:
    """Tables that are resized leave holes in the heap, which glibc keeps unless it is asked."""
    if trim := getattr(_LIBC, "malloc_trim", None):
        trim(0)
