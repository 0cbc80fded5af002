"""BMT-ParetoBFS, compiled. `plain.bmt` is the version to read beside the paper.

The forward search and the N backward searches still take turns, each with a queue of its own, join
their labels where they meet, and stop by the paper's rule. What is added leaves the front the same:

- Forward labels carry lower bounds for the rest of their way.
- The backward searches share their Pareto sets, since a path to one target can dominate a path to
  another.
- The forward search has most of the turns. It could find the front alone, and the backward searches
  pay only by the paths that they complete early, which prune it.
- A queue puts off its poorer labels (see `turns`).

Sources with the same targets can share the backward searches, as `plain.shared_bmt` explains.
Those then have most of the turns, since their work serves every source.
"""

from typing import Any

import numpy as np

from controller.pathcomp.compiled.blocks import BLOCK
from controller.pathcomp.compiled.bounds import prepare_bounds, prepare_no_bounds
from controller.pathcomp.compiled.jit import inlined, kernel
from controller.pathcomp.compiled.memory import NONE, FlatGraph, Memory, Task
from controller.pathcomp.compiled.output import add_step, found, write_set
from controller.pathcomp.compiled.places import begin_call, begin_query, to_go
from controller.pathcomp.compiled.sets import (
    drop_covered,
    either_covers,
    extend,
    is_covered,
    new_label,
    pareto_add,
)
from controller.pathcomp.compiled.structs import Ints
from controller.pathcomp.compiled.turns import (
    best_in_queue,
    clear_turn,
    dequeue,
    enqueue,
    has_labels,
)
from controller.pathcomp.compiled.vectors import combine, covers, lowest_bit, minimum, without
from controller.pathcomp.compiled.watch import pace

#: The turn of the forward search. A plain 0 would make Numba compile its callee once more.
FORWARD: Any = np.int64(0)
#: The turns of the side that leads, for each turn of the other.
_LEAD = 16


@kernel
def search(
    graph: FlatGraph, task: Task, memory: Memory, count: int, starts: Ints, nodes: Ints
) -> Any:
    begin_call(memory, count, starts, nodes)
    for query in range(count):
        start, end = starts[query], starts[query + 1]
        begin_query(graph, memory)
        prepare_bounds(graph, task, memory, query)
        searches = 0
        if begin(graph, task, memory, FORWARD, 2 * nodes[start]):
            searches = 1 + begin_backward(graph, task, memory, start + 1, end)
        find_front(graph, task, memory, searches, False)
    return found(memory)


@kernel
def search_from_all(
    graph: FlatGraph, task: Task, memory: Memory, count: int, starts: Ints, nodes: Ints
) -> Any:
    """The front of each source, with shared backward searches."""
    labels = memory.labels
    begin_call(memory, count, starts, nodes)
    begin_query(graph, memory)
    prepare_no_bounds(graph, memory)
    searches = 1 + begin_backward(graph, task, memory, starts[1], starts[2])
    for index in range(starts[1]):
        first_label = labels.used
        exhausted = not covers(best_backward(graph, memory, searches), task.limits)
        begun = begin(graph, task, memory, FORWARD, 2 * nodes[index])
        find_front(graph, task, memory, searches if begun else 0, True)
        for label in range(first_label, labels.used):
            place = labels.place[label]
            if place != NONE and not place & 1:  # empty the forward sets and the front
                drop_covered(graph, memory, place, graph.zero)
        if exhausted:  # then none of this source's labels is a backward one, to be kept
            labels.used = first_label
    return found(memory)


@inlined
def begin(graph: FlatGraph, task: Task, memory: Memory, turn: int, place: int) -> bool:
    """Start a search at a place, unless the other side is out of its reach."""
    estimate = to_go(memory, place)
    if not covers(estimate, task.limits):
        return False
    clear_turn(graph, memory, turn)
    admit(graph, task, memory, turn, new_label(task, memory, estimate, place, NONE, NONE))
    return True


@inlined
def begin_backward(graph: FlatGraph, task: Task, memory: Memory, start: int, end: int) -> int:
    """Start a search at each distinct target in nodes[start:end]. Returns how many."""
    searches = 0
    for index in range(start, end):
        place = 2 * memory.queries.nodes[index] + 1
        if not memory.places.first[place]:
            searches += begin(graph, task, memory, searches + 1, place)
    return searches


@inlined
def find_front(graph: FlatGraph, task: Task, memory: Memory, searches: int, shared: bool) -> None:
    """Algorithm 1. Backward searches that are `shared` are not pruned by this source's front."""
    forward_turns, backward_turns = (1, _LEAD) if shared else (_LEAD * (searches - 1), 1)
    while front_may_grow(graph, task, memory, searches):
        for turn in range(1, searches):
            take_turns(graph, task, memory, turn, backward_turns, not shared)
        take_turns(graph, task, memory, FORWARD, forward_turns, True)
    write_joined_front(graph, memory)


@inlined
def front_may_grow(graph: FlatGraph, task: Task, memory: Memory, searches: int) -> bool:
    """The stopping rule: is the best conceivable join of queued labels still optimal?"""
    if not searches:
        return False
    backward = best_backward(graph, memory, searches)
    forward, limits = best_in_queue(memory, FORWARD), task.limits
    if not (covers(forward, limits) and covers(backward, limits)):  # an empty queue is infinite
        return False
    virtual = combine(forward, backward, graph.additive)
    return not is_covered(graph, memory, memory.places.first[graph.places], virtual)


@inlined
def best_backward(graph: FlatGraph, memory: Memory, searches: int) -> Any:
    best = graph.infinite
    for turn in range(1, searches):
        best = minimum(best, best_in_queue(memory, turn))
    return best


@inlined
def take_turns(
    graph: FlatGraph, task: Task, memory: Memory, turn: int, count: int, guided: bool
) -> None:
    while count and has_labels(memory, turn):
        pace(memory.watch)
        take_turn(graph, task, memory, turn, guided)
        count -= 1


@inlined
def take_turn(graph: FlatGraph, task: Task, memory: Memory, turn: int, guided: bool) -> None:
    """Algorithms 2 and 3, which differ only in their side."""
    labels, places, front = memory.labels, memory.places, graph.places
    label = dequeue(graph, memory, turn)
    if label == NONE or labels.place[label] == NONE:
        return
    place, estimate = labels.place[label], labels.weights[label]
    if guided and is_covered(graph, memory, places.first[front], estimate):
        return
    for index in range(extend(graph, task, memory, place, estimate, guided)):
        longer, arc = memory.candidates.weights[index], memory.candidates.arcs[index]
        head = graph.heads[arc]
        of_front = places.first[front] if guided else 0
        if not either_covers(graph, memory, places.first[head], of_front, longer):
            admit(graph, task, memory, turn, new_label(task, memory, longer, head, label, arc))


@inlined
def admit(graph: FlatGraph, task: Task, memory: Memory, turn: int, label: int) -> None:
    """Add a label to its Pareto set and its queue, and join it with those of the other side."""
    labels = memory.labels
    place, estimate = labels.place[label], labels.weights[label]
    so_far = without(estimate, to_go(memory, place), graph.additive)
    pareto_add(graph, task, memory, place, label, estimate)
    enqueue(memory, turn, label, so_far)
    combine_paths(graph, task, memory, label, place, so_far)


@inlined
def combine_paths(
    graph: FlatGraph, task: Task, memory: Memory, label: int, place: int, so_far: Any
) -> None:
    """Algorithm 5. A joined label has its forward half as parent, and its backward half as arc."""
    labels, places, blocks = memory.labels, memory.places, memory.blocks
    front, additive = graph.places, graph.additive
    block = places.first[place ^ 1]
    while block:
        lanes = blocks.occupied[block]
        while lanes:
            other = blocks.members[block * BLOCK + lowest_bit(lanes)]
            lanes &= lanes - 1
            pace(memory.watch)
            rest = without(labels.weights[other], to_go(memory, place ^ 1), additive)
            whole = combine(so_far, rest, additive)
            if is_covered(graph, memory, places.first[front], whole):
                continue
            if covers(whole, task.limits):
                forward, backward = (other, label) if place & 1 else (label, other)
                joined = new_label(task, memory, whole, front, forward, backward)
                pareto_add(graph, task, memory, front, joined, whole)
        block = blocks.next[block]


@inlined
def write_joined_front(graph: FlatGraph, memory: Memory) -> None:
    """Halves can cross where a loop costs nothing. Such a loop is cut out."""
    labels, paths, arcs = memory.labels, memory.paths, memory.places.ring
    step_into = memory.places.note
    start = write_set(graph, memory, graph.places, labels.weights)
    for path in range(start, paths.used, graph.criteria + 1):
        pace(memory.watch)
        joined = paths.items[path]
        label, count = labels.arc[joined], 0
        while labels.parent[label] != NONE:
            arcs[count] = labels.arc[label]
            label, count = labels.parent[label], count + 1
        step = NONE
        for index in range(count - 1, -1, -1):  # from the target to where the halves meet
            step = add_step(memory, graph.ids[arcs[index]], step)
            step_into[graph.tails[arcs[index]]] = step
        label = labels.parent[joined]
        while labels.parent[label] != NONE:
            again = step_into[graph.tails[labels.arc[label]] ^ 1]
            if again == NONE:
                step = add_step(memory, graph.ids[labels.arc[label]], step)
            else:
                step = memory.steps.items[again + 1]
            label = labels.parent[label]
        for index in range(count):
            step_into[graph.tails[arcs[index]]] = NONE
        paths.items[path] = step
