"""BMT-ParetoBFS, compiled. `plain.bmt` is the version to read beside the paper.

The forward search and the N backward searches still take turns, each with a FIFO queue, join
their labels where they meet, and stop by the paper's rule. Two kinds of exact pruning are added:
labels carry lower bounds for the rest of their way, and the backward searches share their Pareto
sets, since a path to one target can dominate a path to another.

A queue is two stacks. Labels enter the inbox, and are turned over into the outbox when that is
empty. Each label of the outbox holds the best weights from itself to the end of the outbox, which
does the work of the paper's K monotonic queues in one vector.

Sources with the same targets can share the backward searches, as `plain.shared_bmt` explains.
"""

from typing import Any

import numpy as np

from controller.pathcomp.compiled.blocks import BLOCK
from controller.pathcomp.compiled.bounds import prepare_bounds, prepare_no_bounds
from controller.pathcomp.compiled.jit import columns, inlined, kernel
from controller.pathcomp.compiled.memory import DONE, NONE, FlatGraph, Memory, Task
from controller.pathcomp.compiled.output import add_step, has_room_for_path, write_set
from controller.pathcomp.compiled.sets import (
    clear,
    drop_covered,
    extend,
    is_covered,
    new_label,
    pareto_add,
)
from controller.pathcomp.compiled.vectors import combine, covers, lowest_bit, minimum, without

#: The turn of the forward search. A plain 0 would make Numba compile its callee once more.
FORWARD: Any = np.int64(0)


@kernel
def search(graph_arrays: FlatGraph, task_arrays: Task, arrays: Memory) -> int:
    graph, task, memory = columns(graph_arrays), columns(task_arrays), columns(arrays)
    first_query = memory.output.fronts[0]
    for query in range(first_query, task.queries):
        start, end = task.starts[query], task.starts[query + 1]
        clear(graph, task, memory)
        for side in range(2):
            prepare_bounds(graph, task, memory, first_query, query, side)
        searches = 0
        if begin(graph, task, memory, FORWARD, 2 * task.nodes[start]):
            searches = 1 + begin_backward(graph, task, memory, start + 1, end)
        find_front(graph, task, memory, searches, False)
        if memory.status[0] != DONE:
            break
    return memory.status[0]


@kernel
def search_from_all(graph_arrays: FlatGraph, task_arrays: Task, arrays: Memory) -> int:
    """The front of each source, with shared backward searches. Nodes are sources, then targets."""
    graph, task, memory = columns(graph_arrays), columns(task_arrays), columns(arrays)
    labels, output = memory.labels, memory.output
    # To carry on after running out of room would give other paths where there are ties.
    output.fronts[0] = output.steps_used[0] = 0
    clear(graph, task, memory)
    prepare_no_bounds(graph, memory)
    searches = 1 + begin_backward(graph, task, memory, task.queries, task.starts[1])
    for index in range(task.queries):
        first_label = labels.used[0]
        exhausted = not covers(best_backward(graph, memory, searches), task.limits[0])
        begun = begin(graph, task, memory, FORWARD, 2 * task.nodes[index])
        find_front(graph, task, memory, searches if begun else 0, True)
        if memory.status[0] != DONE:
            break
        for label in range(first_label, labels.used[0]):
            place = labels.place[label]
            if place != NONE and not place & 1:  # empty the forward sets and the front
                drop_covered(graph, task, memory, place, graph.zero[0])
        if exhausted:  # then none of this source's labels is a backward one, to be kept
            labels.used[0] = first_label
    return memory.status[0]


@inlined
def begin(graph: FlatGraph, task: Task, memory: Memory, turn: int, place: int) -> bool:
    """Start a search at a place, unless the other side is out of its reach."""
    estimate = memory.bounds[place ^ 1]
    if memory.status[0] != DONE or not covers(estimate, task.limits[0]):
        return False
    memory.inboxes[turn] = memory.outboxes[turn] = NONE
    memory.inbox_best[turn] = graph.infinite[0]
    admit(graph, task, memory, turn, new_label(task, memory, estimate, place, NONE, NONE))
    return True


@inlined
def begin_backward(graph: FlatGraph, task: Task, memory: Memory, start: int, end: int) -> int:
    """Start a search at each distinct target in nodes[start:end]. Returns how many."""
    searches = 0
    for index in range(start, end):
        place = 2 * task.nodes[index] + 1
        if not memory.sets.first[place]:
            searches += begin(graph, task, memory, searches + 1, place)
    return searches


@inlined
def find_front(graph: FlatGraph, task: Task, memory: Memory, searches: int, shared: bool) -> None:
    """Algorithm 1. Backward searches that are `shared` are not pruned by this source's front."""
    while memory.status[0] == DONE and front_may_grow(graph, task, memory, searches):
        for turn in range(searches):
            if memory.status[0] == DONE:
                take_turn(graph, task, memory, turn, turn == FORWARD or not shared)
    write_joined_front(graph, task, memory)


@inlined
def front_may_grow(graph: FlatGraph, task: Task, memory: Memory, searches: int) -> bool:
    """The stopping rule: is the best conceivable join of queued labels still optimal?"""
    if not searches:
        return False
    backward = best_backward(graph, memory, searches)
    forward, limits = best_in_queue(memory, FORWARD), task.limits[0]
    if not (covers(forward, limits) and covers(backward, limits)):  # an empty queue is infinite
        return False
    virtual = combine(forward, backward, graph.additive[0])
    return not is_covered(memory.sets, task.rows, memory.sets.first[graph.places], virtual)


@inlined
def best_backward(graph: FlatGraph, memory: Memory, searches: int) -> Any:
    best = graph.infinite[0]
    for turn in range(1, searches):
        best = minimum(best, best_in_queue(memory, turn))
    return best


@inlined
def best_in_queue(memory: Memory, turn: int) -> Any:
    best, oldest = memory.inbox_best[turn], memory.outboxes[turn]
    return best if oldest == NONE else minimum(best, memory.labels.extra[oldest])


@inlined
def dequeue(graph: FlatGraph, memory: Memory, turn: int) -> int:
    labels = memory.labels
    oldest = memory.outboxes[turn]
    if oldest == NONE:
        label, best = memory.inboxes[turn], graph.infinite[0]
        while label != NONE:
            older = labels.next[label]
            if labels.place[label] != NONE:
                best = minimum(best, labels.extra[label])
                labels.extra[label], labels.next[label] = best, oldest
                oldest = label
            label = older
        memory.inboxes[turn] = NONE
        memory.inbox_best[turn] = graph.infinite[0]
    if oldest != NONE:
        memory.outboxes[turn] = labels.next[oldest]
    return oldest


@inlined
def take_turn(graph: FlatGraph, task: Task, memory: Memory, turn: int, guided: bool) -> None:
    """Algorithms 2 and 3, which differ only in their side."""
    labels, sets = memory.labels, memory.sets
    front, rows = graph.places, task.rows
    label = dequeue(graph, memory, turn)
    if label == NONE or labels.place[label] == NONE:
        return
    place, estimate = labels.place[label], labels.weights[label]
    if guided and is_covered(sets, rows, sets.first[front], estimate):
        return
    for index in range(extend(graph, task, memory, place, estimate, guided)):
        longer, arc = memory.candidates[index], memory.candidate_arcs[index]
        head = graph.heads[arc]
        if not (
            is_covered(sets, rows, sets.first[head], longer)
            or (guided and is_covered(sets, rows, sets.first[front], longer))
        ):
            admit(graph, task, memory, turn, new_label(task, memory, longer, head, label, arc))


@inlined
def admit(graph: FlatGraph, task: Task, memory: Memory, turn: int, label: int) -> None:
    """Add a label to its Pareto set and its queue, and join it with those of the other side."""
    labels = memory.labels
    place, estimate = labels.place[label], labels.weights[label]
    so_far = without(estimate, memory.bounds[place ^ 1], graph.additive[0])
    pareto_add(graph, task, memory, place, label, estimate)
    labels.extra[label], labels.next[label] = so_far, memory.inboxes[turn]
    memory.inboxes[turn] = label
    memory.inbox_best[turn] = minimum(memory.inbox_best[turn], so_far)
    combine_paths(graph, task, memory, label, place, so_far)


@inlined
def combine_paths(
    graph: FlatGraph, task: Task, memory: Memory, label: int, place: int, so_far: Any
) -> None:
    """Algorithm 5. A joined label has its forward half as parent, and its backward half as arc."""
    labels, sets = memory.labels, memory.sets
    front, additive = graph.places, graph.additive[0]
    block = sets.first[place ^ 1]
    while block:
        lanes = sets.occupied[block]
        while lanes:
            other = sets.members[block * BLOCK + lowest_bit(lanes)]
            lanes &= lanes - 1
            rest = without(labels.weights[other], memory.bounds[place], additive)
            whole = combine(so_far, rest, additive)
            if is_covered(sets, task.rows, sets.first[front], whole):
                continue
            if covers(whole, task.limits[0]):
                forward, backward = (other, label) if place & 1 else (label, other)
                joined = new_label(task, memory, whole, front, forward, backward)
                pareto_add(graph, task, memory, front, joined, whole)
        block = sets.next[block]


@inlined
def write_joined_front(graph: FlatGraph, task: Task, memory: Memory) -> None:
    """Halves can cross where a loop costs nothing. Such a loop is cut out."""
    labels, output, front = memory.labels, memory.output, memory.output.fronts[0]
    arcs, step_from = memory.ring, memory.waiting
    write_set(task, memory, graph.places, labels.weights)
    for node in range(graph.places >> 1):
        step_from[node] = NONE - 1
    for path in range(output.starts[front], output.starts[front + 1]):
        if not has_room_for_path(graph, memory):
            return
        joined = output.first_steps[path]
        label, count = labels.arc[joined], 0
        while labels.parent[label] != NONE:
            arcs[count] = labels.arc[label]
            label, count = labels.parent[label], count + 1
        step = NONE
        for index in range(count - 1, -1, -1):  # from the target to where the halves meet
            step_from[graph.tails[arcs[index]] >> 1] = step
            step = add_step(memory, graph.ids[arcs[index]], step)
        label = labels.parent[joined]
        while labels.parent[label] != NONE:
            earlier = step_from[graph.tails[labels.arc[label]] >> 1]
            is_loop = earlier != NONE - 1
            step = earlier if is_loop else add_step(memory, graph.ids[labels.arc[label]], step)
            label = labels.parent[label]
        for index in range(count):
            step_from[graph.tails[arcs[index]] >> 1] = NONE - 1
        output.first_steps[path] = step
    output.fronts[0] += memory.status[0] == DONE
