"""Keeps Python's full garbage collections, which stop the loop for long, out of steady state.

Python starts one after enough objects have grown old, even if as many have died since. Rules
hold no cycles, so here one runs only when memory has really grown.
"""

import gc
import sys

_GROWTH = 1.5


class Collector:
    def __init__(self) -> None:
        young, middle, _ = gc.get_threshold()
        gc.set_threshold(young, middle, 2**30)
        gc.freeze()
        self._blocks = sys.getallocatedblocks()

    def collect_if_grown(self) -> None:
        if sys.getallocatedblocks() > self._blocks * _GROWTH:
            gc.collect()
            self._blocks = sys.getallocatedblocks()
