"""What a query notes about places. Only those that it has touched are reset for the next one.

So a query that stays in a corner of a large graph does no work for the rest of it.
"""

from typing import Any

from controller.pathcomp.compiled.blocks import fill_block
from controller.pathcomp.compiled.jit import inlined
from controller.pathcomp.compiled.memory import NONE, FlatGraph, Memory, Places
from controller.pathcomp.compiled.structs import Ints
from controller.pathcomp.compiled.vectors import minimum

# Marks, which are bits.
TOUCHED = 1
#: A search that gets here has arrived.
GOAL = 2
#: An end of the query lies in one of the dead ends that begin here.
OPEN = 4
#: It is in `places.far`.
FAR = 8


@inlined
def begin_call(memory: Memory, count: int, starts: Ints, nodes: Ints) -> None:
    queries = memory.queries
    queries.count, queries.starts, queries.nodes = count, starts, nodes
    memory.paths.used = memory.steps.used = memory.starts.items[0] = 0
    memory.starts.used = 1


@inlined
def begin_query(graph: FlatGraph, memory: Memory) -> None:
    places, blocks = memory.places, memory.blocks
    touched, marks, bounds = places.touched, places.marks, places.bounds
    first, note, infinite = places.first, places.note, graph.infinite
    for index in range(places.touched_count):
        place = touched[index]
        marks[place], bounds[place], first[place], note[place] = 0, infinite, 0, NONE
    places.touched_count = memory.labels.used = 0
    memory.horizons[0] = memory.horizons[1] = graph.zero
    blocks.used, blocks.next[0], blocks.occupied[0] = 1, 0, 0
    fill_block(blocks.cells, graph.rows, 0, infinite)


@inlined
def touch(places: Places, place: int, marks: int) -> None:
    """Whatever writes to a place does this too."""
    before = places.marks[place]
    places.marks[place] = before | marks | TOUCHED
    places.touched[places.touched_count] = place
    places.touched_count += ~before & TOUCHED


@inlined
def last_arc(graph: FlatGraph, places: Places, place: int) -> int:
    """Where the arcs of a place end that this query needs."""
    return graph.starts[place + 1] if places.marks[place] & OPEN else graph.through_ends[place]


@inlined
def to_go(memory: Memory, place: int) -> Any:
    """A lower bound for the rest of the way, from a place to where the other side starts."""
    return minimum(memory.places.bounds[place ^ 1], memory.horizons[place & 1])
