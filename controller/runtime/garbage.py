"""Keeps Python's garbage collections short, since each stops the loop.

Python counts objects made less objects freed. Measurements replace each other, so left to itself
it lets thousands of young objects pile up, and starts full collections that find nothing. Here
young ones are looked at often, and everything only when memory has really grown.
"""

import gc
import sys
import time

from controller.framework import hub

_YOUNG_EVERY = 0.1
#: For a single step that makes very many objects.
_MOST_YOUNG = 20_000
_GROWTH = 1.5
# Until then, growth is the network being learnt.
_START_UP = 120.0


class Collector:
    def __init__(self, now: float) -> None:
        gc.set_threshold(_MOST_YOUNG, 1, 2**30)
        gc.freeze()
        self._check_at = now + _START_UP
        self._blocks: int | None = None

    def run(self) -> None:
        while True:
            hub.sleep(_YOUNG_EVERY)
            gc.collect(1)
            self._collect_if_grown(time.monotonic())

    def _collect_if_grown(self, now: float) -> None:
        if now < self._check_at:
            return
        self._check_at = now + 10.0
        if self._blocks and sys.getallocatedblocks() > self._blocks * _GROWTH:
            gc.collect()
            self._blocks = None
        self._blocks = self._blocks or sys.getallocatedblocks()
