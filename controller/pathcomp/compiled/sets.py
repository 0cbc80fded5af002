"""Labels, and the sets that test them for dominance."""

from typing import Any

from controller.pathcomp.compiled.blocks import (
    BLOCK,
    fill_block,
    fill_lanes,
    lanes_covered,
    lanes_covering,
)
from controller.pathcomp.compiled.jit import inlined
from controller.pathcomp.compiled.lowering import ask
from controller.pathcomp.compiled.memory import NONE, FlatGraph, Memory, Task, take
from controller.pathcomp.compiled.places import TOUCHED, last_arc, to_go, touch
from controller.pathcomp.compiled.vectors import combine, covers, lowest_bit, minimum, without

FULL = (1 << BLOCK) - 1


@inlined
def new_label(task: Task, memory: Memory, weights: Any, place: int, parent: int, arc: int) -> int:
    labels = memory.labels
    if labels.used == task.max_labels:
        ask(task, "refuse")
    label = take(labels, 1)
    labels.weights[label] = weights
    labels.place[label] = place
    labels.parent[label] = parent
    labels.arc[label] = arc
    return label


@inlined
def is_covered(graph: FlatGraph, memory: Memory, block: int, weights: Any) -> bool:
    """Whether a label in this block, or later in its chain, dominates or equals the weights."""
    while block:
        if lanes_covering(memory.blocks.cells, graph.rows, block, weights):
            return True
        block = memory.blocks.next[block]
    return False


@inlined
def either_covers(graph: FlatGraph, memory: Memory, block: int, other: int, weights: Any) -> bool:
    """`is_covered` for two chains side by side, which takes half the branches."""
    cells, rows, following = memory.blocks.cells, graph.rows, memory.blocks.next
    while block | other:
        own = lanes_covering(cells, rows, block, weights)
        if own | lanes_covering(cells, rows, other, weights):
            return True
        block, other = following[block], following[other]
    return False


@inlined
def append(
    graph: FlatGraph, task: Task, memory: Memory, owner: int, label: int, weights: Any
) -> None:
    """Add a label to the end of a set."""
    places, blocks = memory.places, memory.blocks
    block = places.last[owner] if places.first[owner] else 0
    if block == 0 or blocks.occupied[block] == FULL:
        previous, block = block, take(blocks, 1)
        blocks.next[block] = blocks.occupied[block] = 0
        fill_block(blocks.cells, graph.rows, block, graph.infinite)
        places.last[owner] = block
        if previous:
            if places.length[owner] * BLOCK > task.max_labels_at_node:
                ask(task, "refuse")
            blocks.next[previous] = block
            places.length[owner] += 1
        else:
            touch(places, owner, TOUCHED)
            places.first[owner], places.length[owner] = block, 1
    put(graph, memory, block, label, weights)


@inlined
def put(graph: FlatGraph, memory: Memory, block: int, label: int, weights: Any) -> None:
    blocks = memory.blocks
    lane = lowest_bit(~blocks.occupied[block])
    blocks.occupied[block] |= 1 << lane
    blocks.members[block * BLOCK + lane] = label
    fill_lanes(blocks.cells, graph.rows, block, weights, 1 << lane)


@inlined
def pareto_add(
    graph: FlatGraph, task: Task, memory: Memory, owner: int, label: int, weights: Any
) -> None:
    """Add a label that nothing in the set covers. Those that it dominates lose their place."""
    with_room = drop_covered(graph, memory, owner, weights)
    if with_room:
        put(graph, memory, with_room, label, weights)
    else:
        append(graph, task, memory, owner, label, weights)


@inlined
def drop_covered(graph: FlatGraph, memory: Memory, owner: int, weights: Any) -> int:
    """Take the labels that these weights cover out of a set. Returns a block with room, or 0."""
    blocks = memory.blocks
    block, with_room = memory.places.first[owner], 0
    while block:
        beaten = lanes_covered(blocks.cells, graph.rows, block, weights)  # empty lanes too
        if beaten:
            with_room = with_room or block
            beaten &= blocks.occupied[block]
            if beaten:
                blocks.occupied[block] ^= beaten
                fill_lanes(blocks.cells, graph.rows, block, graph.infinite, beaten)
            while beaten:
                memory.labels.place[blocks.members[block * BLOCK + lowest_bit(beaten)]] = NONE
                beaten &= beaten - 1
        block = blocks.next[block]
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
    places, cells, rows, additive = memory.places, memory.blocks.cells, graph.rows, graph.additive
    first, limits, horizon = places.first, task.limits, memory.horizons[place & 1]
    so_far = without(estimate, to_go(memory, place), additive) if guided else estimate
    front, count = first[graph.places], 0
    for arc in range(graph.starts[place], last_arc(graph, places, place)):
        head = graph.heads[arc]
        longer = combine(graph.weights[arc], so_far, additive)
        if guided:
            longer = combine(longer, minimum(places.bounds[head ^ 1], horizon), additive)
        covering = lanes_covering(cells, rows, first[head], longer)
        if guided:
            covering |= lanes_covering(cells, rows, front, longer)
        memory.candidates.weights[count] = longer
        memory.candidates.arcs[count] = arc
        count += int(covers(longer, limits)) & int(covering == 0)
    return count
