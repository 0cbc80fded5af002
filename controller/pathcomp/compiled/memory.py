"""The kernels' data: flat arrays in named tuples, made here and reused from search to search.

Counters are arrays of one item. Inside a kernel no index is checked (see `jit`), so each
kernel checks for room before it writes.
"""

from typing import Any, NamedTuple

import numpy as np

from controller.pathcomp.compiled.blocks import BLOCK
from controller.pathcomp.compiled.vectors import LANES
from controller.pathcomp.problem import Found

NONE = -1

# How a kernel ends.
DONE, OUT_OF_LABELS, CROWDED_NODE, OUT_OF_OUTPUT = range(4)

#: The radix queue sorts by digits of this many bits.
DIGIT_BITS = 6
DIGITS = 11

#: Memory with room for more labels or paths than this goes back to the system after use.
_KEPT = 2**18
_STEPS_PER_PATH = 16


class FlatGraph(NamedTuple):
    """The arcs of a place are starts[place] up to starts[place + 1]."""

    places: int
    starts: Any
    #: For each place: where its arcs into dead ends begin.
    through_ends: Any
    #: For each node in a dead end: its neighbour on the way out. NONE for the others.
    way_out: Any
    tails: Any
    heads: Any
    ids: Any
    weights: Any
    #: One vector: all bits set in the lanes of additive criteria.
    additive: Any
    #: One vector: more than any path weighs, but safe to add to a path.
    infinite: Any
    #: One vector.
    zero: Any


class Labels(NamedTuple):
    used: Any
    weights: Any
    #: A second vector, for the kernels that need one.
    extra: Any
    place: Any
    parent: Any
    arc: Any
    #: The label after this one in its queue.
    next: Any
    #: Its key in the radix queue.
    key: Any
    #: Two numbers that each kernel uses in its own way.
    note: Any
    other_note: Any


class Sets(NamedTuple):
    used: Any
    # For each set. Block 0 stays empty, and stands for "no block".
    first: Any
    last: Any
    length: Any
    # For each block.
    next: Any
    occupied: Any
    members: Any
    cells: Any


class Output(NamedTuple):
    """The arrays of `Found`. A kernel that ran out of room carries on from `fronts`."""

    fronts: Any
    steps_used: Any
    starts: Any
    weights: Any
    first_steps: Any
    steps: Any
    max_paths: int
    max_steps: int

    def found(self, fronts: int, criteria: int) -> Found:
        starts, paths = self.starts[: fronts + 1], self.starts.item(fronts)
        steps = self.steps[: 2 * self.steps_used.item()].reshape(-1, 2)
        arrays = starts, self.weights[:paths, :criteria], self.first_steps[:paths], steps
        return Found(*[array.copy() for array in arrays])


class Memory(NamedTuple):
    """All that a kernel writes to."""

    bits: int
    max_labels: int
    max_places: int
    max_arcs: int
    status: Any
    labels: Labels
    sets: Sets
    output: Output
    # For each place.
    bounds: Any
    #: A block, with the bounds of 16 queries.
    bound_cells: Any
    is_start: Any
    #: Where the arcs end that this query needs.
    ends: Any
    #: The queue of the search for bounds.
    ring: Any
    #: The first label that waits here in the epsilon search.
    waiting: Any
    # For each arc of the place that is being expanded.
    candidates: Any
    candidate_arcs: Any
    # For the queue of each of BMT's searches.
    inboxes: Any
    outboxes: Any
    inbox_best: Any
    # For the radix queue.
    last_key: Any
    buckets: Any
    #: For each digit of the keys, a bit for each bucket that is in use.
    buckets_in_use: Any

    def with_room_for_labels(self, labels: int) -> "Memory":
        return _new_memory(self.bits, labels, self.max_places, self.max_arcs, self.output)

    def with_room_for_paths(self, paths: int) -> "Memory":
        """The fronts that are finished are kept."""
        if paths <= self.output.max_paths:
            return self
        old, new = self.output, _new_output(self.bits, paths)
        fronts, steps = old.fronts.item(), old.steps_used.item()
        done = old.starts[fronts]
        new.fronts[0], new.steps_used[0] = fronts, steps
        new.starts[: fronts + 1] = old.starts[: fronts + 1]
        new.steps[: 2 * steps] = old.steps[: 2 * steps]
        new.weights[:done], new.first_steps[:done] = old.weights[:done], old.first_steps[:done]
        return self._replace(output=new)

    def give_back(self) -> None:
        if max(self.max_labels, self.output.max_paths) <= _KEPT:
            _spare[self.bits].append(self)


class Task(NamedTuple):
    """The arrays of `Queries`, and what a kernel needs of the `Request`."""

    starts: Any
    nodes: Any
    queries: int
    #: One vector.
    limits: Any
    epsilon: float
    #: Rows of a block.
    rows: int
    max_labels: int
    max_blocks_in_set: int


#: Memory that no search is using, by the bits of a weight. `pop` and `append` are atomic.
_spare: dict[int, list[Memory]] = {32: [], 64: []}


def borrow(bits: int, places: int, arcs: int) -> Memory:
    """Searches use memory in turn, so that they need not wait for the system to supply it."""
    try:
        memory = _spare[bits].pop()
    except IndexError:
        memory = _new_memory(bits, 2**16, 2**10, 2**12, _new_output(bits, 2**16))
    if places > memory.max_places or arcs > memory.max_arcs:
        places, arcs = max(places, memory.max_places), max(arcs, memory.max_arcs)
        memory = _new_memory(bits, memory.max_labels, places, arcs, memory.output)
    memory.output.fronts[0] = memory.output.steps_used[0] = 0
    return memory


def _new_memory(bits: int, max_labels: int, places: int, arcs: int, output: Output) -> Memory:
    """Pages that a search does not touch cost nothing, so the sizes are generous."""
    labels, sets = max_labels + 1, places + 2
    blocks = sets + 2 * labels // BLOCK + 2
    return Memory(
        bits=bits,
        max_labels=max_labels,
        max_places=places,
        max_arcs=arcs,
        status=_numbers(1),
        labels=Labels(
            used=_numbers(1),
            weights=vectors(bits, labels),
            extra=vectors(bits, labels),
            key=np.empty(labels, np.int64),
            **_columns("place parent arc next note other_note", labels),
        ),
        sets=Sets(
            used=_numbers(1),
            members=_numbers(blocks * BLOCK),
            cells=vectors(bits, blocks * BLOCK).ravel(),
            **_columns("first last length", sets),
            **_columns("next occupied", blocks),
        ),
        output=output,
        bounds=vectors(bits, sets),
        bound_cells=vectors(bits, sets * BLOCK).ravel(),
        ring=_numbers(2 * sets),
        candidates=vectors(bits, arcs + 1),
        candidate_arcs=_numbers(arcs + 1),
        inbox_best=vectors(bits, sets),
        last_key=np.empty(1, np.int64),
        buckets=_numbers(DIGITS << DIGIT_BITS),
        buckets_in_use=np.empty(DIGITS, np.int64),
        **_columns("is_start ends waiting inboxes outboxes", sets),
    )


def _new_output(bits: int, paths: int) -> Output:
    """Room for this many paths, and for as many fronts."""
    starts, steps = np.zeros(paths + 1, np.int32), _STEPS_PER_PATH * paths
    arrays = starts, vectors(bits, paths), _numbers(paths), _numbers(2 * steps)
    return Output(_numbers(1), _numbers(1), *arrays, paths, steps)


def vectors(bits: int, count: int) -> np.ndarray:
    """Room for vectors that starts on a cache line, so that no load spans two."""
    size = count * LANES[bits] * bits // 8
    raw = np.empty(size + 64, np.uint8)
    skip = -raw.ctypes.data % 64
    return raw[skip : skip + size].view(f"i{bits // 8}").reshape(count, LANES[bits])


def _numbers(count: int) -> np.ndarray:
    return np.empty(count, np.int32)


def _columns(names: str, length: int) -> dict[str, np.ndarray]:
    return {name: _numbers(length) for name in names.split()}
