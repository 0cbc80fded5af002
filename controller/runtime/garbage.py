"""When each of the two processes collects its garbage, since a collection stops all else."""

import ctypes
import gc
import math
import sys
import time
from collections.abc import Callable

#: For a single step that makes very many objects.
_MOST_YOUNG = 20_000
_YOUNG_EVERY, _MEASURE_EVERY = 0.2, 10.0
_GROWTH = 1.5
# Until then, growth is the network being learnt.
_START_UP = 120.0
_NEVER = 2**30
_LIBC = ctypes.CDLL(None)


def keep_collecting(sleep: Callable[[float], None]) -> None:
    """The event loop's task, which keeps collections short.

    Python counts objects made less objects freed. Measurements replace each other, so left to
    itself it lets thousands of young objects pile up, and starts full collections that find
    nothing. Here young ones are looked at often, and everything only when memory has really grown.
    """
    gc.set_threshold(_MOST_YOUNG, 1, _NEVER)
    gc.freeze()
    measure_at, usual = time.monotonic() + _START_UP, math.inf
    while True:
        sleep(_YOUNG_EVERY)
        gc.collect(1)
        if time.monotonic() < measure_at:
            continue
        measure_at = time.monotonic() + _MEASURE_EVERY
        blocks = sys.getallocatedblocks()
        if blocks > usual * _GROWTH:
            gc.collect()
            usual = sys.getallocatedblocks()
        elif usual == math.inf:
            usual = blocks
        _return_free_pages()


def collect_only_on_request() -> None:
    """For the worker, which collects between requests, as that takes as long as a repair."""
    gc.set_threshold(_MOST_YOUNG, 1, _NEVER)
    gc.freeze()


def collect_young() -> None:
    gc.collect(1)


def collect_all() -> None:
    gc.collect()
    _return_free_pages()


def _return_free_pages() -> None:
    """Tables that are resized leave holes in the heap, which glibc keeps unless it is asked."""
    if trim := getattr(_LIBC, "malloc_trim", None):
        trim(0)
