"""Lower bounds, and extending a label with their help."""

from typing import Any

from controller.pathcomp.compiled.blocks import lanes_covering
from controller.pathcomp.compiled.jit import inlined
from controller.pathcomp.compiled.memory import Graph, Memory, Scratch, Task
from controller.pathcomp.compiled.sets import combine, without
from controller.pathcomp.compiled.vectors import covers, highest_bit, minimum


@inlined
def find_bounds(
    graph: Graph, scratch: Scratch, nodes: Any, start: int, end: int, side: int
) -> None:
    """Give each place of one side its least weights from any of nodes[start:end].

    These bound the rest of the way for labels of the other side. One Bellman-Ford search serves
    all criteria, a lane each, and its inner loop has no branch: that beats a Dijkstra for each.
    """
    bounds, queued, ring = scratch.bounds, scratch.flags, scratch.ring
    additive, infinite = graph.additive[0], graph.infinite[0]
    for node in range(graph.places >> 1):
        bounds[2 * node + side] = infinite
        queued[2 * node + side] = 0
    wrap = (1 << highest_bit(2 * graph.places)) - 1
    taken = added = 0
    for index in range(start, end):
        place = 2 * nodes[index] + side
        bounds[place] = graph.zero[0]
        ring[added] = place
        added += 1 - queued[place]
        queued[place] = 1
    while taken < added:
        place = ring[taken & wrap]
        taken += 1
        queued[place] = 0
        here = bounds[place]
        for arc in range(graph.starts[place], graph.starts[place + 1]):
            head = graph.heads[arc]
            known, offered = bounds[head], combine(graph.weights[arc], here, additive)
            bounds[head] = minimum(known, offered)
            improved, was_queued = int(not covers(known, offered)), queued[head]
            ring[added & wrap] = head
            added += improved & ~was_queued
            queued[head] = was_queued | improved


@inlined
def extend(
    graph: Graph, task: Task, memory: Memory, place: int, estimate: Any, guided: bool
) -> int:
    """Extend a label over each arc into `scratch.candidates`, and return how many there are.

    Most extensions are dominated, and which ones cannot be predicted. So this loop weeds them out
    without a branch, by the first blocks of the head's set and of the front. The caller checks
    the few that are left against the other blocks.
    """
    sets, scratch, additive = memory.sets, memory.scratch, graph.additive[0]
    front, limits = sets.first[graph.places], task.limits[0]
    so_far = without(estimate, scratch.bounds[place ^ 1], additive) if guided else estimate
    count = 0
    for arc in range(graph.starts[place], graph.starts[place + 1]):
        head = graph.heads[arc]
        longer = combine(graph.weights[arc], so_far, additive)
        if guided:
            longer = combine(longer, scratch.bounds[head ^ 1], additive)
        covering = lanes_covering(sets.cells, task.rows, sets.first[head], longer)
        if guided:
            covering |= lanes_covering(sets.cells, task.rows, front, longer)
        scratch.candidates[count] = longer
        scratch.candidate_arcs[count] = arc
        count += int(covers(longer, limits)) & int(covering == 0)
    return count
