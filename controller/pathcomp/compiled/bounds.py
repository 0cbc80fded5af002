"""Lower bounds: for each place of one side, its least weights from where that side starts.

They bound the rest of the way for labels of the other side. A Dijkstra for each criterion would
cost more than the search that it guides. So one Bellman-Ford search serves all criteria and 16
queries at once, with a row for each criterion and a lane for each query.

Arcs into dead ends (see `arrange`) are left out, unless an end of the query lies that way.
"""

from controller.pathcomp.compiled.blocks import BLOCK, fill_block, fill_lanes, read_lane, relax
from controller.pathcomp.compiled.jit import inlined
from controller.pathcomp.compiled.memory import NONE, FlatGraph, Memory, Task
from controller.pathcomp.compiled.vectors import highest_bit


@inlined
def prepare_bounds(
    graph: FlatGraph, task: Task, memory: Memory, first_query: int, query: int, side: int
) -> None:
    """Set this side's `bounds` and `is_start`, and the other side's `ends`, for one query."""
    lane, nodes = (query - first_query) & (BLOCK - 1), graph.places >> 1
    if lane == 0:
        find_bounds(graph, task, memory, query, side)
    for node in range(nodes):
        place, block = 2 * node + side, side * nodes + node
        memory.bounds[place] = read_lane(memory.bound_cells, task.rows, block, graph.zero[0], lane)
        memory.is_start[place] = 0
        memory.ends[place ^ 1] = graph.through_ends[place ^ 1]
    for index in range(task.starts[query], task.starts[query + 1]):
        node = task.nodes[index]
        starts_this_side = (index > task.starts[query]) == side
        memory.is_start[2 * node + side] |= starts_this_side
        while graph.way_out[node] != NONE:
            if starts_this_side:  # the other side has to come in here
                entrance = (2 * graph.way_out[node] + side) ^ 1
                memory.ends[entrance] = graph.starts[entrance + 1]
            else:  # the other side starts in here, where no bounds were found
                memory.bounds[2 * node + side] = graph.zero[0]
            node = graph.way_out[node]


@inlined
def prepare_no_bounds(graph: FlatGraph, memory: Memory) -> None:
    """For a search that serves many sources, and so may be led towards none."""
    for place in range(graph.places):
        memory.bounds[place] = graph.zero[0]
        memory.is_start[place] = 0
        memory.ends[place] = graph.starts[place + 1]


@inlined
def find_bounds(graph: FlatGraph, task: Task, memory: Memory, first_query: int, side: int) -> None:
    cells, queued, ring, rows = memory.bound_cells, memory.is_start, memory.ring, task.rows
    first_block = side * (graph.places >> 1)
    for node in range(graph.places >> 1):
        fill_block(cells, rows, first_block + node, graph.infinite[0])
        queued[2 * node + side] = 0
    taken = added = 0
    for lane in range(min(BLOCK, task.queries - first_query)):
        source, end = task.starts[first_query + lane], task.starts[first_query + lane + 1]
        for index in range(source + side, end if side else source + 1):
            fill_lanes(cells, rows, first_block + task.nodes[index], graph.zero[0], 1 << lane)
            ring[added] = place = 2 * task.nodes[index] + side
            added += 1 - queued[place]
            queued[place] = 1
    wrap, additive = (1 << highest_bit(2 * graph.places)) - 1, graph.additive[0]
    while taken < added:
        place = ring[taken & wrap]
        taken += 1
        queued[place] = 0
        origin = first_block + (place >> 1)
        for arc in range(graph.starts[place], graph.through_ends[place]):
            head, weights = graph.heads[arc], graph.weights[arc]
            block, was_queued = first_block + (head >> 1), queued[head]
            fell = relax(cells, rows, block, weights, additive, origin)
            ring[added & wrap] = head  # queued by arithmetic, as a branch would be mispredicted
            added += fell & ~was_queued
            queued[head] = was_queued | fell
