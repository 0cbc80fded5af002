"""Labels, and the sets that test them for dominance."""

from typing import Any

from controller.pathcomp.compiled import blocks
from controller.pathcomp.compiled.jit import inlined
from controller.pathcomp.compiled.memory import (
    CROWDED_NODE,
    DONE,
    NONE,
    OUT_OF_LABELS,
    FlatGraph,
    Memory,
    Sets,
    Task,
)
from controller.pathcomp.compiled.vectors import combine, covers, lowest_bit, without

FULL = (1 << blocks.BLOCK) - 1


@inlined
def clear(graph: FlatGraph, task: Task, memory: Memory) -> None:
    sets = memory.sets
    memory.status[0] = DONE
    memory.labels.used[0] = 0
    for owner in range(graph.places + 1):
        sets.first[owner] = 0
    sets.used[0] = 1
    sets.next[0] = 0
    sets.occupied[0] = 0
    blocks.fill_block(sets.cells, task.rows, 0, graph.infinite[0])


@inlined
def new_label(task: Task, memory: Memory, weights: Any, place: int, parent: int, arc: int) -> int:
    """When there is no room, this sets the status and returns a spare label."""
    labels = memory.labels
    label = labels.used[0]
    if label < task.max_labels:
        labels.used[0] = label + 1
    else:
        memory.status[0] = OUT_OF_LABELS
    labels.weights[label] = weights
    labels.place[label] = place
    labels.parent[label] = parent
    labels.arc[label] = arc
    return label


@inlined
def is_covered(sets: Sets, rows: int, block: int, weights: Any) -> bool:
    """Whether a label in this block, or later in its chain, dominates or equals the weights."""
    while block:
        if blocks.lanes_covering(sets.cells, rows, block, weights):
            return True
        block = sets.next[block]
    return False


@inlined
def append(
    graph: FlatGraph, task: Task, memory: Memory, owner: int, label: int, weights: Any
) -> None:
    """Add a label to the end of a set."""
    sets = memory.sets
    block = sets.last[owner] if sets.first[owner] else 0
    if block == 0 or sets.occupied[block] == FULL:
        previous, block = block, sets.used[0]
        sets.used[0] = block + 1
        sets.next[block] = 0
        sets.occupied[block] = 0
        blocks.fill_block(sets.cells, task.rows, block, graph.infinite[0])
        sets.last[owner] = block
        if previous:
            sets.next[previous] = block
            sets.length[owner] += 1
            if sets.length[owner] > task.max_blocks_in_set:
                memory.status[0] = CROWDED_NODE
        else:
            sets.first[owner] = block
            sets.length[owner] = 1
    put(sets, task.rows, block, label, weights)


@inlined
def put(sets: Sets, rows: int, block: int, label: int, weights: Any) -> None:
    lane = lowest_bit(~sets.occupied[block])
    sets.occupied[block] |= 1 << lane
    sets.members[block * blocks.BLOCK + lane] = label
    blocks.fill_lanes(sets.cells, rows, block, weights, 1 << lane)


@inlined
def pareto_add(
    graph: FlatGraph, task: Task, memory: Memory, owner: int, label: int, weights: Any
) -> None:
    """Add a label that nothing in the set covers. Those that it dominates lose their place."""
    if memory.status[0] != DONE:
        return
    with_room = drop_covered(graph, task, memory, owner, weights)
    if with_room:
        put(memory.sets, task.rows, with_room, label, weights)
    else:
        append(graph, task, memory, owner, label, weights)


@inlined
def drop_covered(graph: FlatGraph, task: Task, memory: Memory, owner: int, weights: Any) -> int:
    """Take the labels that these weights cover out of a set. Returns a block with room, or 0."""
    sets = memory.sets
    block, with_room = sets.first[owner], 0
    while block:
        beaten = blocks.lanes_covered(sets.cells, task.rows, block, weights)  # empty lanes too
        if beaten:
            with_room = with_room or block
            beaten &= sets.occupied[block]
            if beaten:
                sets.occupied[block] ^= beaten
                blocks.fill_lanes(sets.cells, task.rows, block, graph.infinite[0], beaten)
            while beaten:
                memory.labels.place[sets.members[block * blocks.BLOCK + lowest_bit(beaten)]] = NONE
                beaten &= beaten - 1
        block = sets.next[block]
    return with_room


@inlined
def extend(
    graph: FlatGraph, task: Task, memory: Memory, place: int, estimate: Any, guided: bool
) -> int:
    """Extend a label over each arc into `memory.candidates`, and return how many there are.

    Most extensions are dominated, and which ones cannot be predicted. So this loop weeds them out
    without a branch, by the first blocks of the head's set and of the front. The caller checks
    the few that are left against the other blocks.
    """
    sets, additive = memory.sets, graph.additive[0]
    front, limits = sets.first[graph.places], task.limits[0]
    so_far = without(estimate, memory.bounds[place ^ 1], additive) if guided else estimate
    count = 0
    for arc in range(graph.starts[place], memory.ends[place]):
        head = graph.heads[arc]
        longer = combine(graph.weights[arc], so_far, additive)
        if guided:
            longer = combine(longer, memory.bounds[head ^ 1], additive)
        covering = blocks.lanes_covering(sets.cells, task.rows, sets.first[head], longer)
        if guided:
            covering |= blocks.lanes_covering(sets.cells, task.rows, front, longer)
        memory.candidates[count] = longer
        memory.candidate_arcs[count] = arc
        count += int(covers(longer, limits)) & int(covering == 0)
    return count
