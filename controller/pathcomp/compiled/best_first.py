"""Exact label-setting search, in order of the sum of a label's weights.

A label that dominates another has a smaller sum, so one that is still undominated when its turn
comes is final, and sets only ever grow. A label notes how far the sets reached when it was made,
and on its turn is compared only with what came later.
"""

from typing import Any

from controller.pathcomp.compiled.bounds import prepare_bounds, prepare_no_bounds
from controller.pathcomp.compiled.jit import inlined, kernel
from controller.pathcomp.compiled.memory import NONE, FlatGraph, Memory, Task
from controller.pathcomp.compiled.output import found, write_backward_steps, write_front, write_set
from controller.pathcomp.compiled.places import GOAL, begin_call, begin_query, to_go
from controller.pathcomp.compiled.radix_queue import clear_queue, is_ready, pop, push
from controller.pathcomp.compiled.sets import append, either_covers, extend, new_label
from controller.pathcomp.compiled.structs import Ints
from controller.pathcomp.compiled.vectors import covers, either, lane_sum
from controller.pathcomp.compiled.watch import pace


@kernel
def search(
    graph: FlatGraph, task: Task, memory: Memory, count: int, starts: Ints, nodes: Ints
) -> Any:
    """Each query's front, by a forward search that lower bounds guide."""
    begin_call(memory, count, starts, nodes)
    for query in range(count):
        begin_query(graph, memory)
        clear_queue(memory.queue)
        prepare_bounds(graph, task, memory, query)
        begin(graph, task, memory, 2 * nodes[starts[query]])
        settle(graph, task, memory, True)
        write_front(graph, memory, memory.labels.weights)
    return found(memory)


@kernel
def search_from_all(
    graph: FlatGraph, task: Task, memory: Memory, count: int, starts: Ints, nodes: Ints
) -> Any:
    """The front of each source, by one backward search."""
    begin_call(memory, count, starts, nodes)
    begin_query(graph, memory)
    clear_queue(memory.queue)
    prepare_no_bounds(graph, memory)
    for index in range(starts[1], starts[2]):
        begin(graph, task, memory, 2 * nodes[index] + 1)
    settle(graph, task, memory, False)
    for index in range(starts[1]):
        write_set(graph, memory, 2 * nodes[index] + 1, memory.labels.weights)
    write_backward_steps(graph, memory)
    return found(memory)


@inlined
def begin(graph: FlatGraph, task: Task, memory: Memory, place: int) -> None:
    estimate = to_go(memory, place)
    if covers(estimate, task.limits):
        enqueue(graph, memory, new_label(task, memory, estimate, place, NONE, NONE))


@inlined
def enqueue(graph: FlatGraph, memory: Memory, label: int) -> None:
    labels, places = memory.labels, memory.places
    place, front = labels.place[label], graph.places
    labels.note[label] = either(places.first[place] != 0, places.last[place], 0)
    labels.other_note[label] = either(places.first[front] != 0, places.last[front], 0)
    # Starts come first, so that a target is not served by another one over a free link.
    labels.key[label] = key = lane_sum(labels.weights[label]) + (labels.parent[label] != NONE)
    push(memory.queue, labels.next, label, key)


@inlined
def settle(graph: FlatGraph, task: Task, memory: Memory, guided: bool) -> None:
    labels, places, blocks, front = memory.labels, memory.places, memory.blocks, graph.places
    while is_ready(memory.queue, labels.key, labels.next):
        pace(memory.watch)
        label = pop(memory.queue, labels.next)
        place, estimate = labels.place[label], labels.weights[label]
        # A later block has a higher number, so this is the noted one unless there was none.
        own = max(labels.note[label], places.first[place])
        of_front = max(labels.other_note[label], places.first[front]) if guided else 0
        if either_covers(graph, memory, own, of_front, estimate):
            continue
        arrived = guided and places.marks[place] & GOAL != 0
        append(graph, task, memory, front if arrived else place, label, estimate)
        if arrived:
            continue
        for index in range(extend(graph, task, memory, place, estimate, guided)):
            longer, arc = memory.candidates.weights[index], memory.candidates.arcs[index]
            head = graph.heads[arc]
            own, of_front = blocks.next[places.first[head]], blocks.next[places.first[front]]
            if not either_covers(graph, memory, own, of_front if guided else 0, longer):
                enqueue(graph, memory, new_label(task, memory, longer, head, label, arc))
