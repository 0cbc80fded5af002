"""Memory that searches borrow in turn, so that they need not wait for the system to supply it."""

import contextlib
from typing import Any

import numpy as np

from controller.pathcomp.compiled.memory import Output, new_memory, vectors
from controller.pathcomp.problem import Found

#: A workspace with room for more labels or paths than this goes back to the system after use.
KEPT = 2**18


class Workspace:
    def __init__(self, bits: int) -> None:
        self.bits = bits
        self.labels, self._places, self._arcs = 2**16, 0, 0
        self._counters = np.zeros(1, np.int32), np.zeros(1, np.int32)
        self._weights, self._first_steps = vectors(bits, 2**16), np.empty(2**16, np.int32)
        self._steps = np.empty((2**20, 2), np.int32)

    @staticmethod
    def borrow(bits: int, places: int, arcs: int) -> "Workspace":
        workspace = None
        with contextlib.suppress(IndexError):
            workspace = _spare[bits].pop()
        workspace = workspace or Workspace(bits)
        if places > workspace._places or arcs > workspace._arcs:
            workspace._places = max(workspace._places, places, 2**10)
            workspace._arcs = max(workspace._arcs, arcs, 2**12)
            workspace.make_room_for(workspace.labels)
        workspace._counters[0][0] = workspace._counters[1][0] = 0
        return workspace

    def give_back(self) -> None:
        if max(self.labels, len(self._weights)) <= KEPT:
            _spare[self.bits].append(self)

    def make_room_for(self, labels: int) -> None:
        self.labels = labels
        self.memory = new_memory(self.bits, labels, self._places, self._arcs)

    def output(self, starts: np.ndarray) -> Output:
        arrays = starts, self._weights, self._first_steps, self._steps.ravel()
        return Output(*self._counters, *arrays, len(self._weights), len(self._steps))

    def enlarge_output(self) -> None:
        self._weights, self._first_steps, self._steps = (
            _enlarged(array) for array in (self._weights, self._first_steps, self._steps)
        )

    def found(self, starts: np.ndarray, criteria: int) -> Found:
        paths, steps = starts.item(-1), self._counters[1].item()
        arrays = self._weights[:paths, :criteria], self._first_steps[:paths], self._steps[:steps]
        return Found(starts, *[array.copy() for array in arrays])


def _enlarged(array: np.ndarray) -> Any:
    larger = np.empty((4 * len(array), *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


#: Workspaces that no search is using, by the bits of a weight. `pop` and `append` are atomic.
_spare: dict[int, list[Workspace]] = {32: [], 64: []}
