"""Lower bounds: for each backward place, its least weights from the targets.

They bound the rest of the way for forward labels. A Dijkstra for each criterion would cost more
than the search that it guides, so one Bellman-Ford search serves all criteria at once.

In a large graph Bellman-Ford would correct the same places again and again, and visit many that
the query does not need. So it works in rounds: each settles the weights within a radius, and the
next goes a stride farther. It follows no weight that is as great as the source's, or past the
limits. Those weights are the horizon, which serves as the bound for all that lies beyond it.

A small graph is searched whole, in one round, since exact bounds save more than they cost there.
Then 16 queries of a batch can share one search, each in a lane of a block.

Arcs into dead ends (see `arrange`) are left out, unless an end of the query lies that way.
"""

from typing import Any

from controller.pathcomp.compiled.blocks import BLOCK, fill_block, fill_lanes, read_lane, relax
from controller.pathcomp.compiled.jit import inlined
from controller.pathcomp.compiled.memory import NONE, FlatGraph, Memory, Task, take
from controller.pathcomp.compiled.places import FAR, GOAL, OPEN, TOUCHED, touch
from controller.pathcomp.compiled.vectors import (
    below,
    combine,
    covers,
    highest_bit,
    lane,
    minimum,
    plus,
)
from controller.pathcomp.compiled.watch import pace

#: With fewer queries than this, it is faster to give each its own search.
_WORTH_SHARING = 4


@inlined
def prepare_bounds(graph: FlatGraph, task: Task, memory: Memory, query: int) -> None:
    """Find the bounds, and mark the goals and the dead ends that the query needs."""
    places, queries = memory.places, memory.queries
    is_small = lane(graph.stride, 0) == lane(graph.infinite, 0)
    # No search reaches the front's place, so a small graph is searched whole.
    edge = graph.places if is_small else 2 * way_in(graph, queries.nodes[queries.starts[query]]) + 1
    if is_small and queries.count >= _WORTH_SHARING:
        read_shared_bounds(graph, memory, query)
    else:
        find_bounds(graph, task, memory, query, edge)
    memory.horizons[0] = minimum(places.bounds[edge], task.ceiling)
    for index in targets(memory, query):
        node = queries.nodes[index]
        touch(places, 2 * node, GOAL)
        while graph.way_out[node] != NONE:
            node = graph.way_out[node]
            touch(places, 2 * node, OPEN)
    node = queries.nodes[queries.starts[query]]
    while graph.way_out[node] != NONE:
        touch(places, 2 * node + 1, TOUCHED)
        places.bounds[2 * node + 1] = graph.zero  # none were found in here
        node = graph.way_out[node]
        touch(places, 2 * node + 1, OPEN)


@inlined
def way_in(graph: FlatGraph, node: int) -> int:
    """The node itself, or the one on which its dead end hangs."""
    while graph.way_out[node] != NONE:
        node = graph.way_out[node]
    return node


@inlined
def prepare_no_bounds(graph: FlatGraph, memory: Memory) -> None:
    """For a search that serves many sources, and so may be led towards none."""
    for place in range(graph.places):
        touch(memory.places, place, OPEN)


@inlined
def targets(memory: Memory, query: int) -> range:
    """Where they are in `queries.nodes`."""
    return range(memory.queries.starts[query] + 1, memory.queries.starts[query + 1])


@inlined
def find_bounds(graph: FlatGraph, task: Task, memory: Memory, query: int, edge: int) -> None:
    places, nodes, radius, added = memory.places, memory.queries.nodes, graph.zero, 0
    for index in targets(memory, query):
        places.bounds[2 * nodes[index] + 1] = graph.zero
        added = add_to_ring(memory, added, 2 * nodes[index] + 1)
    while added:
        radius = minimum(plus(radius, graph.stride), task.ceiling)
        put_off, added = settle_within(graph, task, memory, edge, radius, added), 0
        for index in range(put_off):
            places.marks[places.far[index]] ^= FAR
            added = add_to_ring(memory, added, places.far[index])


@inlined
def add_to_ring(memory: Memory, added: int, place: int) -> int:
    places = memory.places
    places.ring[added] = place
    added += 1 - places.queued[place]
    places.queued[place] = 1
    return added


@inlined
def settle_within(
    graph: FlatGraph, task: Task, memory: Memory, edge: int, radius: Any, added: int
) -> int:
    """One round. Returns how many places it has put off, for a weight past the radius."""
    places, heads, weights, additive = memory.places, graph.heads, graph.weights, graph.additive
    bounds, queued, ring = places.bounds, places.queued, places.ring
    wrap = (1 << highest_bit(2 * graph.places)) - 1
    taken = put_off = 0
    while taken < added:
        pace(memory.watch)
        place = ring[taken & wrap]
        taken += 1
        queued[place] = 0
        needed = below(bounds[place], minimum(bounds[edge], task.ceiling), graph.infinite)
        near = below(needed, radius, graph.infinite)
        is_far = int(not covers(near, needed))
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
def read_shared_bounds(graph: FlatGraph, memory: Memory, query: int) -> None:
    places, shared, own_lane = memory.places, memory.shared, query & (BLOCK - 1)
    if own_lane == 0:
        find_shared_bounds(graph, memory, query)
    # Every query of the 16 begins its list of touched places alike, so the list still has them.
    places.touched_count = shared.reached
    for index in range(shared.reached):
        place = places.touched[index]
        places.marks[place] = TOUCHED
        places.bounds[place] = read_lane(shared.cells, graph.rows, place >> 1, graph.zero, own_lane)


@inlined
def find_shared_bounds(graph: FlatGraph, memory: Memory, first_query: int) -> None:
    places, shared, rows = memory.places, memory.shared, graph.rows
    shared.used = 0
    take(shared, graph.places >> 1)
    cells, queued, ring = shared.cells, places.queued, places.ring
    for node in range(graph.places >> 1):
        fill_block(cells, rows, node, graph.infinite)
    taken = added = 0
    for own_lane in range(min(BLOCK, memory.queries.count - first_query)):
        for index in targets(memory, first_query + own_lane):
            node = memory.queries.nodes[index]
            fill_lanes(cells, rows, node, graph.zero, 1 << own_lane)
            added = add_to_ring(memory, added, 2 * node + 1)
    wrap = (1 << highest_bit(2 * graph.places)) - 1
    while taken < added:
        pace(memory.watch)
        place = ring[taken & wrap]
        taken += 1
        queued[place] = 0
        touch(places, place, TOUCHED)
        for arc in range(graph.starts[place], graph.through_ends[place]):
            head, was_queued = graph.heads[arc], queued[graph.heads[arc]]
            fell = relax(cells, rows, head >> 1, graph.weights[arc], graph.additive, place >> 1)
            ring[added & wrap] = head
            added += fell & ~was_queued
            queued[head] = was_queued | fell
    shared.reached = places.touched_count
