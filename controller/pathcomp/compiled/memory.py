"""The kernels' data: flat arrays in named tuples, made here and reused from search to search.

- A **place** is a node as one direction of search sees it: 2 * node going forward from the
  source, 2 * node + 1 going backward from the targets. So `place ^ 1` is the other side.
- A **vector** holds a weight for each criterion: 8 lanes of 32 bits where that is enough, and
  otherwise 16 of 64. An array with rows is an array of vectors.
- A **label** is an index into the arrays of `Labels`. Its weights are an estimate for the whole
  path: those so far, combined with the lower bound for the rest of the way.
- A **set** is a chain of blocks of 16 labels (see `blocks`). Each place has one, and so has the
  front.

Counters are arrays of one item. Inside a kernel every array is a `Column`, with no index checks,
so each kernel checks for room before it writes.
"""

from typing import Any, NamedTuple

import numpy as np

from controller.pathcomp.compiled.blocks import BLOCK
from controller.pathcomp.compiled.vectors import LANES

NONE = -1

# How a kernel ends.
DONE, OUT_OF_LABELS, CROWDED_NODE, OUT_OF_OUTPUT = range(4)

#: The radix queue sorts by digits of this many bits.
DIGIT_BITS = 6
DIGITS = 11


class Graph(NamedTuple):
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


class Queue(NamedTuple):
    last_key: Any
    #: For each digit of the keys, a bit for each bucket that is in use.
    in_use: Any
    buckets: Any
    keys: Any


class Scratch(NamedTuple):
    # For each place.
    bounds: Any
    #: A block, with the bounds of 16 queries.
    cells: Any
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
    # For each of BMT's searches.
    inboxes: Any
    outboxes: Any
    inbox_best: Any


class Memory(NamedTuple):
    status: Any
    labels: Labels
    sets: Sets
    queue: Queue
    scratch: Scratch


class Task(NamedTuple):
    """The arrays of `Queries`, and the settings."""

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


def new_memory(bits: int, max_labels: int, places: int, arcs: int) -> Memory:
    """Pages that a search does not touch cost nothing, so the sizes are generous."""
    labels, sets = max_labels + 1, places + 2
    blocks = sets + 2 * labels // BLOCK + 2
    return Memory(
        status=_numbers(1),
        labels=Labels(
            used=_numbers(1),
            weights=vectors(bits, labels),
            extra=vectors(bits, labels),
            **_columns("place parent arc next note other_note", labels),
        ),
        sets=Sets(
            used=_numbers(1),
            members=_numbers(blocks * BLOCK),
            cells=vectors(bits, blocks * BLOCK).ravel(),
            **_columns("first last length", sets),
            **_columns("next occupied", blocks),
        ),
        queue=Queue(
            last_key=np.empty(1, np.int64),
            in_use=np.empty(DIGITS, np.int64),
            buckets=_numbers(DIGITS << DIGIT_BITS),
            keys=np.empty(labels, np.int64),
        ),
        scratch=Scratch(
            bounds=vectors(bits, sets),
            cells=vectors(bits, sets * BLOCK).ravel(),
            ring=_numbers(2 * sets),
            candidates=vectors(bits, arcs + 1),
            candidate_arcs=_numbers(arcs + 1),
            inbox_best=vectors(bits, sets),
            **_columns("is_start ends waiting inboxes outboxes", sets),
        ),
    )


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
