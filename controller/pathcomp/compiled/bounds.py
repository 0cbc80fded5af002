"""Lower bounds: for each place of one side, its least weights from where that side starts.

They bound the rest of the way for labels of the other side. A Dijkstra for each criterion would
cost more than the search that it guides, so one Bellman-Ford search serves all criteria at once.

In a large graph Bellman-Ford would correct the same places again and again, and visit many that
the query does not need. So it works in rounds: each settles the weights within a radius, and the
next goes a stride farther. It ends when the radius takes in the query's other end. That radius
is the horizon, and bounds all that lies beyond it. A small graph takes one round, with no horizon.

In a small graph, 16 queries of a batch share one search, each in a lane of a block.

Arcs into dead ends (see `arrange`) are left out, unless an end of the query lies that way.
"""

from typing import Any

from controller.pathcomp.compiled.blocks import BLOCK, fill_block, fill_lanes, read_lane, relax
from controller.pathcomp.compiled.jit import inlined
from controller.pathcomp.compiled.memory import NONE, FlatGraph, Memory, take
from controller.pathcomp.compiled.places import FAR, GOAL, OPEN, TOUCHED, touch
from controller.pathcomp.compiled.task import Task, pace
from controller.pathcomp.compiled.vectors import (
    combine,
    covers,
    highest_bit,
    lane,
    minimum,
    plus,
    within,
)

#: With fewer queries than this, it is faster to give each its own search.
_WORTH_SHARING = 4


@inlined
def prepare_bounds(graph: FlatGraph, task: Task, memory: Memory, query: int, side: int) -> None:
    """Find the bounds of one side, and mark its starts as the other side's goals."""
    places, nodes = memory.places, memory.queries.nodes
    is_small = lane(graph.stride, 0) == lane(graph.infinite, 0)
    if is_small and memory.queries.count >= _WORTH_SHARING:
        read_shared_bounds(graph, task, memory, query, side)
    else:
        find_bounds(graph, task, memory, query, side)
    for index in ends(memory, query, side):
        node = nodes[index]
        touch(places, (2 * node + side) ^ 1, GOAL)
        while graph.way_out[node] != NONE:
            node = graph.way_out[node]
            touch(places, (2 * node + side) ^ 1, OPEN)
    for index in ends(memory, query, 1 - side):
        node = nodes[index]
        while graph.way_out[node] != NONE:  # no bounds were found in here
            touch(places, 2 * node + side, TOUCHED)
            places.bounds[2 * node + side] = graph.zero
            node = graph.way_out[node]


@inlined
def prepare_no_bounds(graph: FlatGraph, memory: Memory) -> None:
    """For a search that serves many sources, and so may be led towards none."""
    for place in range(graph.places):
        touch(memory.places, place, OPEN)


@inlined
def ends(memory: Memory, query: int, side: int) -> range:
    """Where in `queries.nodes` a side's starts are: the source, or the targets."""
    source = memory.queries.starts[query]
    return range(source + side, memory.queries.starts[query + 1] if side else source + 1)


@inlined
def find_bounds(graph: FlatGraph, task: Task, memory: Memory, query: int, side: int) -> None:
    places, radius, added = memory.places, graph.stride, 0
    for index in ends(memory, query, side):
        place = 2 * memory.queries.nodes[index] + side
        places.bounds[place] = graph.zero
        added = add_to_ring(memory, added, place)
    while True:
        put_off = settle_within(graph, task, memory, radius, added)
        if not put_off or covers(needed_radius(graph, task, memory, query, side), radius):
            break
        radius, added = minimum(plus(radius, graph.stride), graph.infinite), 0
        for index in range(put_off):
            places.marks[places.far[index]] ^= FAR
            added = add_to_ring(memory, added, places.far[index])
    memory.horizons[side] = radius if put_off else graph.infinite


@inlined
def add_to_ring(memory: Memory, added: int, place: int) -> int:
    places = memory.places
    places.ring[added] = place
    added += 1 - places.queued[place]
    places.queued[place] = 1
    return added


@inlined
def settle_within(graph: FlatGraph, task: Task, memory: Memory, radius: Any, added: int) -> int:
    """One round. Returns how many places it has put off, because a weight lies past the radius."""
    places, heads, weights, additive = memory.places, graph.heads, graph.weights, graph.additive
    bounds, queued, ring = places.bounds, places.queued, places.ring
    wrap = (1 << highest_bit(2 * graph.places)) - 1
    taken = put_off = 0
    while taken < added:
        pace(task, memory)
        place = ring[taken & wrap]
        taken += 1
        queued[place] = 0
        near = within(bounds[place], radius, graph.infinite)
        is_far = int(not covers(near, bounds[place]))
        places.far[put_off] = place
        put_off += is_far & int(not places.marks[place] & FAR)
        touch(places, place, is_far * FAR)
        for arc in range(graph.starts[place], graph.through_ends[place]):
            head, offered = heads[arc], combine(near, weights[arc], additive)
            fell, was_queued = int(not covers(bounds[head], offered)), queued[head]
            bounds[head] = minimum(bounds[head], offered)
            ring[added & wrap] = head  # queued by arithmetic, as a branch would be mispredicted
            added += fell & ~was_queued
            queued[head] = was_queued | fell
    return put_off


@inlined
def needed_radius(graph: FlatGraph, task: Task, memory: Memory, query: int, side: int) -> Any:
    """To the nearest start of the other side, or as far as the limits let a path go."""
    nearest = task.limits
    for index in ends(memory, query, 1 - side):
        node = memory.queries.nodes[index]
        while graph.way_out[node] != NONE:
            node = graph.way_out[node]
        nearest = minimum(nearest, memory.places.bounds[2 * node + side])
    return nearest


@inlined
def read_shared_bounds(graph: FlatGraph, task: Task, memory: Memory, query: int, side: int) -> None:
    places, shared, own_lane = memory.places, memory.shared, query & (BLOCK - 1)
    if own_lane == 0:
        find_shared_bounds(graph, task, memory, query, side)
    first_block, rows, zero = side * (graph.places >> 1), graph.rows, graph.zero
    cells, reached, bounds = shared.cells, shared.reached, places.bounds
    for index in range(first_block, first_block + memory.reached_counts[side]):
        place = reached[index]
        touch(places, place, TOUCHED)
        bounds[place] = read_lane(cells, rows, first_block + (place >> 1), zero, own_lane)
    memory.horizons[side] = graph.infinite


@inlined
def find_shared_bounds(
    graph: FlatGraph, task: Task, memory: Memory, first_query: int, side: int
) -> None:
    places, shared, rows = memory.places, memory.shared, graph.rows
    shared.used = 0
    take(shared, graph.places + 1)
    cells, queued, ring = shared.cells, places.queued, places.ring
    first_block = side * (graph.places >> 1)
    for node in range(graph.places >> 1):
        fill_block(cells, rows, first_block + node, graph.infinite)
    taken = added = 0
    for own_lane in range(min(BLOCK, memory.queries.count - first_query)):
        for index in ends(memory, first_query + own_lane, side):
            node = memory.queries.nodes[index]
            fill_lanes(cells, rows, first_block + node, graph.zero, 1 << own_lane)
            added = add_to_ring(memory, added, 2 * node + side)
    wrap, additive = (1 << highest_bit(2 * graph.places)) - 1, graph.additive
    heads, weights = graph.heads, graph.weights
    while taken < added:
        pace(task, memory)
        place = ring[taken & wrap]
        taken += 1
        queued[place] = 0
        touch(places, place, TOUCHED)
        origin = first_block + (place >> 1)
        for arc in range(graph.starts[place], graph.through_ends[place]):
            head = heads[arc]
            block, was_queued = first_block + (head >> 1), queued[head]
            fell = relax(cells, rows, block, weights[arc], additive, origin)
            ring[added & wrap] = head
            added += fell & ~was_queued
            queued[head] = was_queued | fell
    reached = 0
    for index in range(places.touched_count):
        shared.reached[first_block + reached] = places.touched[index]
        reached += places.touched[index] & 1 == side
    memory.reached_counts[side] = reached
