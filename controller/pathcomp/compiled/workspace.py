"""Memory that searches borrow in turn, so that they need not wait for the system to supply it."""

import contextlib

import numpy as np

from controller.pathcomp.compiled.memory import Output, new_memory, vectors
from controller.pathcomp.problem import Found

#: A workspace with room for more labels or paths than this goes back to the system after use.
KEPT = 2**18
_STEPS_PER_PATH = 16


class Workspace:
    def __init__(self, bits: int) -> None:
        self.bits = bits
        self.labels, self._places, self._arcs = 2**16, 0, 0
        self._fronts, self._steps_used = np.zeros((2, 1), np.int32)
        self._new_output(self.labels)

    @staticmethod
    def borrow(bits: int, places: int, arcs: int) -> "Workspace":
        workspace = None
        with contextlib.suppress(IndexError):
            workspace = _spare[bits].pop()
        workspace = workspace or Workspace(bits)
        if places > workspace._places or arcs > workspace._arcs:
            workspace._places = max(workspace._places, places, 2**10)
            workspace._arcs = max(workspace._arcs, arcs, 2**12)
            workspace.make_room_for_labels(workspace.labels)
        workspace._fronts[0] = workspace._steps_used[0] = 0
        return workspace

    def give_back(self) -> None:
        if max(self.labels, self.paths) <= KEPT:
            _spare[self.bits].append(self)

    def make_room_for_labels(self, labels: int) -> None:
        self.labels = labels
        self.memory = new_memory(self.bits, labels, self._places, self._arcs)

    def make_room_for_paths(self, paths: int, starts: np.ndarray) -> None:
        """The fronts that are finished are kept."""
        if paths <= self.paths:
            return
        done, steps_used = starts[self._fronts[0]], self._steps_used[0]
        kept = self._weights[:done], self._first_steps[:done], self._steps[:steps_used]
        self._new_output(paths)
        self._weights[:done], self._first_steps[:done], self._steps[:steps_used] = kept

    def _new_output(self, paths: int) -> None:
        self.paths = paths
        self._weights, self._first_steps = vectors(self.bits, paths), np.empty(paths, np.int32)
        self._steps = np.empty((_STEPS_PER_PATH * paths, 2), np.int32)

    def output(self, starts: np.ndarray) -> Output:
        arrays = starts, self._weights, self._first_steps, self._steps.ravel()
        return Output(self._fronts, self._steps_used, *arrays, self.paths, len(self._steps))

    def found(self, starts: np.ndarray, criteria: int) -> Found:
        paths, steps = starts.item(-1), self._steps_used.item()
        arrays = self._weights[:paths, :criteria], self._first_steps[:paths], self._steps[:steps]
        return Found(starts, *[array.copy() for array in arrays])


#: Workspaces that no search is using, by the bits of a weight. `pop` and `append` are atomic.
_spare: dict[int, list[Workspace]] = {32: [], 64: []}
