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
    flags: Any
    ring: Any
    waiting: Any
    # For each arc of the place that is being expanded.
    candidates: Any
    candidate_arcs: Any
    # For each of BMT's searches, and one to spare.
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


class Room(NamedTuple):
    """How much a `Memory` holds."""

    labels: int
    places: int
    arcs: int


def new_memory(bits: int, room: Room) -> Memory:
    """Pages that a search does not touch cost nothing, so the sizes are generous."""
    labels, sets = room.labels + 1, room.places + 2
    blocks = sets + 2 * labels // BLOCK + 2
    return Memory(
        _numbers(1),
        Labels(_numbers(1), vectors(bits, labels), vectors(bits, labels), *_columns(6, labels)),
        Sets(
            _numbers(1),
            *_columns(3, sets),
            *_columns(2, blocks),
            _numbers(blocks * BLOCK),
            vectors(bits, blocks * BLOCK).reshape(-1),
        ),
        Queue(
            np.empty(1, np.int64),
            np.empty(DIGITS, np.int64),
            _numbers(DIGITS << DIGIT_BITS),
            np.empty(labels, np.int64),
        ),
        Scratch(
            vectors(bits, sets),
            _numbers(sets),
            _numbers(2 * sets),
            _numbers(sets),
            vectors(bits, room.arcs + 1),
            _numbers(room.arcs + 1),
            *_columns(2, sets),
            vectors(bits, sets),
        ),
    )


def new_output(bits: int, fronts: int, paths: int, steps: int) -> Output:
    counters = np.zeros(1, np.int32), np.zeros(1, np.int32), np.zeros(fronts + 1, np.int32)
    return Output(
        *counters, vectors(bits, paths), _numbers(paths), _numbers(2 * steps), paths, steps
    )


def vectors(bits: int, count: int) -> np.ndarray:
    """Room for vectors that starts on a cache line, so that no load spans two."""
    size = count * LANES[bits] * bits // 8
    raw = np.empty(size + 64, np.uint8)
    skip = -raw.__array_interface__["data"][0] % 64
    return raw[skip : skip + size].view(f"i{bits // 8}").reshape(count, LANES[bits])


def _numbers(count: int) -> np.ndarray:
    return np.empty(count, np.int32)


def _columns(count: int, length: int) -> list[np.ndarray]:
    return [_numbers(length) for _ in range(count)]
