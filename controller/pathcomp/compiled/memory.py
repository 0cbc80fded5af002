"""The kernels' data. What they write to is reused from search to search, and grows on request."""

import functools
from typing import Annotated, Any

from controller.pathcomp.budget import Budget, TooManyLabels
from controller.pathcomp.compiled.blocks import BLOCK
from controller.pathcomp.compiled.jit import inlined
from controller.pathcomp.compiled.lowering import ask
from controller.pathcomp.compiled.structs import (
    Cells,
    Column,
    Ints,
    Longs,
    OneVector,
    Shape,
    Struct,
    Vectors,
)
from controller.pathcomp.compiled.watch import Watch
from controller.pathcomp.problem import Request

NONE = -1

#: The radix queue sorts by digits of this many bits.
DIGIT_BITS = 6
DIGITS = 11

#: The items of a pool are numbered in 32 bits.
MOST_ITEMS = 2**31 - 1
_FIRST_ITEMS = 2**10
#: A pool that has grown past this goes back to the system after use.
_KEPT_BYTES = 2**25


class FlatGraph(Struct):
    """The arcs of a place are starts[place] up to starts[place + 1]."""

    places: int
    criteria: int
    #: Rows of a block.
    rows: int
    starts: Ints
    #: For each place: where its arcs into dead ends begin.
    through_ends: Ints
    #: For each node in a dead end: its neighbour on the way out. NONE for the others.
    way_out: Ints
    tails: Ints
    heads: Ints
    ids: Ints
    weights: Vectors
    #: All bits set in the lanes of additive criteria.
    additive: OneVector
    #: More than any path weighs, but safe to add to a path.
    infinite: OneVector
    zero: OneVector
    #: How much farther each round of the search for bounds goes. Infinite in a small graph.
    stride: OneVector
    #: The low bits of a second weight, by which `two_criteria` does not sort.
    wave_bits: int


class Task(Struct):
    """What a kernel needs of a `Request`."""

    limits: OneVector
    #: One more than each limit.
    ceiling: OneVector
    epsilon: float
    max_labels: int
    max_labels_at_node: int

    def __init__(self, shape: Shape, request: Request, budget: Budget) -> None:
        super().__init__(shape)
        self.limits, self.epsilon, self._budget = request.limits, request.epsilon, budget
        self.ceiling = [limit + 1 for limit in request.limits]
        self.max_labels = min(budget.labels, MOST_ITEMS)
        self.max_labels_at_node = min(budget.at_node, MOST_ITEMS)

    def refuse(self) -> None:
        raise self._budget.refusal()


class Pool(Struct):
    """Items that a kernel `take`s one after another. Each column has a field of every item."""

    used: int
    room: int

    def empty(self, oversized: list["Pool"]) -> None:
        """Start small. If the pool becomes too large to keep, it will add itself to the list."""
        self.allocate(_FIRST_ITEMS)
        self.used, self.room, self._oversized = 0, _FIRST_ITEMS, oversized

    def grow(self) -> None:
        """Pages that a search does not touch cost nothing, so the steps are generous."""
        if self.used > MOST_ITEMS:
            raise TooManyLabels("the paths are too many to hold; ask for fewer at once")
        room = min(4 * self.used, MOST_ITEMS)
        for name, column in self.columns.items():
            longer = self.shape.array(column, room)
            longer[: self.room] = getattr(self, name)
            setattr(self, name, longer)
        self.room = room
        if room * self.item_bytes(self.shape) > _KEPT_BYTES:
            self._oversized.append(self)

    @classmethod
    @functools.cache
    def item_bytes(cls, shape: Shape) -> int:
        return sum(shape.item(column).itemsize for column in cls.columns.values())


@inlined
def take(pool: Pool, count: int) -> int:
    """The first of so many new items. The pool's columns may move."""
    first = pool.used
    pool.used = first + count
    if first + count > pool.room:
        ask(pool, "grow")
    return first


class Labels(Pool):
    weights: Vectors
    #: A second vector, for the kernels that need one.
    extra: Vectors
    place: Ints
    parent: Ints
    arc: Ints
    #: The label after this one in its queue.
    next: Ints
    #: Its key in the radix queue.
    key: Longs
    #: Two numbers that each kernel uses in its own way.
    note: Ints
    other_note: Ints


class Blocks(Pool):
    """Block 0 stays empty, and stands for "no block"."""

    next: Ints
    occupied: Ints
    members: Annotated[Any, Column(32, BLOCK)]
    cells: Cells


class Trail(Pool):
    """All that `two_criteria` keeps of a label that has had its turn."""

    parent: Ints
    arc: Ints


class Waiting(Pool):
    """The labels in the queues of `two_criteria`. Those that have left are a list, to be reused."""

    first_free: int
    key: Longs
    second: Longs
    place: Ints
    parent: Ints
    arc: Ints
    next: Ints


class SharedBounds(Pool):
    """For each node: a block with the bounds of 16 queries."""

    cells: Cells
    #: How many places those queries reach.
    reached: int


class Numbers(Pool):
    items: Ints


class LongNumbers(Pool):
    items: Longs


class RadixQueue(Struct):
    last_key: int
    buckets: Ints
    #: For each digit of the keys, a bit for each bucket that is in use.
    buckets_in_use: Longs


class Places(Struct):
    """Columns with an item for each place, and one for the front. See `places`."""

    touched_count: int
    touched: Ints
    marks: Ints
    bounds: Vectors
    #: The first block of its set.
    first: Ints
    #: A label or a step, which each kernel uses in its own way.
    note: Ints
    # Of a set that has a first block.
    last: Ints
    length: Ints
    #: Whether it is in the ring, which is the queue of a search for bounds.
    queued: Ints
    ring: Annotated[Any, Column(32, 2)]
    #: Those that such a search has put off.
    far: Ints


class Turns(Struct):
    """The queue of each of BMT's searches."""

    inbox: Ints
    outbox: Ints
    inbox_best: Vectors


class Candidates(Struct):
    """Extensions that are yet to become labels: at most one for each arc."""

    weights: Vectors
    arcs: Ints
    parents: Ints


class Queries(Struct):
    count: int
    starts: Ints
    nodes: Ints


class Memory(Struct):
    """All that a kernel writes to."""

    queries: Queries
    places: Places
    labels: Labels
    blocks: Blocks
    candidates: Candidates
    queue: RadixQueue
    turns: Turns
    trail: Trail
    waiting: Waiting
    ties: RadixQueue
    shared: SharedBounds
    #: For each side: the greatest bound that its labels get. The backward side's stays zero.
    horizons: Vectors
    # The three parts of `Found`.
    starts: Numbers
    paths: LongNumbers
    steps: Numbers
    watch: Watch

    def __init__(self, graph: FlatGraph, most_places: int, most_arcs: int) -> None:
        """For any graph of this one's shape, up to a size."""
        super().__init__(graph.shape)
        self.most_places, self.most_arcs = most_places, most_arcs
        self.oversized: list[Pool] = []
        for part in vars(self).values():
            if isinstance(part, Pool):
                part.empty(self.oversized)
        self.allocate(2)
        self.turns.allocate(most_places + 1)
        self.candidates.allocate(most_arcs + 1)
        for queue in (self.queue, self.ties):
            queue.allocate(DIGITS << DIGIT_BITS)
        places = self.places
        places.allocate(most_places + 2)
        places.bounds[:], places.note[:] = graph.infinite, NONE
        places.marks[:] = places.first[:] = places.queued[:] = 0

    def shrink(self) -> None:
        while self.oversized:
            self.oversized.pop().empty(self.oversized)
