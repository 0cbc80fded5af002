"""Keeps Python's full garbage collections, which stop the loop for long, out of steady state.

Python starts one after enough objects have grown old, even if as many have died since. Rules
hold no cycles, so here one runs only when memory has really grown.
"""

import gc
import sys

_GROWTH = 1.5
# Until then, growth is the network being learnt.
_START_UP = 120.0


class Collector:
    def __init__(self, now: float) -> None:
        young, middle, _ = gc.get_threshold()
        gc.set_threshold(young, middle, 2**30)
        gc.freeze()
        self._check_at = now + _START_UP
        self._blocks: int | None = None

    def collect_if_grown(self, now: float) -> None:
        if now < self._check_at:
            return
        self._check_at = now + 10.0
        if self._blocks and sys.getallocatedblocks() > self._blocks * _GROWTH:
            gc.collect()
            self._blocks = None
        self._blocks = self._blocks or sys.getallocatedblocks()
