"""The epsilon search, compiled. `plain.merging` explains it.

A label's `weights` are its apex, and `extra` the weights of the path that it keeps. The sets of
places hold apexes, and the front holds paths. Labels that wait in the queue are also listed by
place, through `note`, so that a new one can merge with them. `other_note` counts a path's hops.
"""

from typing import Any

from controller.pathcomp.compiled.blocks import BLOCK
from controller.pathcomp.compiled.bounds import prepare_bounds, prepare_no_bounds
from controller.pathcomp.compiled.jit import inlined, kernel
from controller.pathcomp.compiled.lowering import ask
from controller.pathcomp.compiled.memory import NONE, FlatGraph, Memory, Task
from controller.pathcomp.compiled.output import found, write_backward_steps, write_front, write_set
from controller.pathcomp.compiled.places import (
    GOAL,
    TOUCHED,
    begin_call,
    begin_query,
    last_arc,
    to_go,
    touch,
)
from controller.pathcomp.compiled.radix_queue import clear_queue, is_ready, pop, push
from controller.pathcomp.compiled.sets import append, is_covered, new_label, pareto_add
from controller.pathcomp.compiled.structs import Ints
from controller.pathcomp.compiled.vectors import (
    combine,
    covers,
    lane_sum,
    lowest_bit,
    minimum,
    raised,
    without,
)
from controller.pathcomp.compiled.watch import pace


@kernel
def search(
    graph: FlatGraph, task: Task, memory: Memory, count: int, starts: Ints, nodes: Ints
) -> Any:
    begin_call(memory, count, starts, nodes)
    for query in range(count):
        begin_query(graph, memory)
        prepare_bounds(graph, task, memory, query)
        settle(graph, task, memory, starts[query], starts[query] + 1, 0)
        write_front(graph, memory, memory.labels.extra)
    return found(memory)


@kernel
def search_from_all(
    graph: FlatGraph, task: Task, memory: Memory, count: int, starts: Ints, nodes: Ints
) -> Any:
    places, blocks, front = memory.places, memory.blocks, graph.places
    begin_call(memory, count, starts, nodes)
    begin_query(graph, memory)
    prepare_no_bounds(graph, memory)
    settle(graph, task, memory, starts[1], starts[2], 1)
    blocks_used = blocks.used
    for index in range(starts[1]):
        places.first[front], blocks.used = 0, blocks_used
        block = places.first[2 * nodes[index] + 1]
        while block:
            for lane in range(lowest_bit(~blocks.occupied[block])):
                pace(memory.watch)
                offer_to_front(graph, task, memory, blocks.members[block * BLOCK + lane])
            block = blocks.next[block]
        write_set(graph, memory, front, memory.labels.extra)
    write_backward_steps(graph, memory)
    return found(memory)


@inlined
def settle(graph: FlatGraph, task: Task, memory: Memory, start: int, end: int, side: int) -> None:
    """Search from nodes[start:end]."""
    labels, places, additive = memory.labels, memory.places, graph.additive
    clear_queue(memory.queue)
    for index in range(start, end):
        place = 2 * memory.queries.nodes[index] + side
        bound = to_go(memory, place)
        if covers(bound, task.limits):
            enqueue(memory, new_label(task, memory, bound, place, NONE, NONE), bound)
    while is_ready(memory.queue, labels.key, labels.next):
        pace(memory.watch)
        label = pop(memory.queue, labels.next)
        place, apex = labels.place[label], labels.weights[label]
        labels.place[label] = NONE  # it no longer waits
        if place == NONE or not is_needed(graph, task, memory, place, apex):
            continue
        append(graph, task, memory, place, label, apex)
        if places.marks[place] & GOAL:
            offer_to_front(graph, task, memory, label)
            continue
        apex = without(apex, to_go(memory, place), additive)
        path = without(labels.extra[label], to_go(memory, place), additive)
        for arc in range(graph.starts[place], last_arc(graph, places, place)):
            head = graph.heads[arc]
            rest = combine(graph.weights[arc], to_go(memory, head), additive)
            longer = combine(apex, rest, additive)
            if is_needed(graph, task, memory, head, longer):
                offer(graph, task, memory, longer, combine(path, rest, additive), label, arc)


@inlined
def tolerated(graph: FlatGraph, task: Task, apex: Any, share: float) -> Any:
    return raised(apex, graph.additive, task.epsilon * share, task.limits)


@inlined
def may_stand_for(graph: FlatGraph, task: Task, path: Any, hops: int, apex: Any) -> bool:
    return covers(path, tolerated(graph, task, apex, hops / (hops + 1)))


@inlined
def is_needed(graph: FlatGraph, task: Task, memory: Memory, place: int, apex: Any) -> bool:
    places = memory.places
    return covers(apex, task.limits) and not (
        is_covered(graph, memory, places.first[place], apex)
        or is_covered(graph, memory, places.first[graph.places], tolerated(graph, task, apex, 1.0))
    )


@inlined
def offer(
    graph: FlatGraph, task: Task, memory: Memory, apex: Any, path: Any, parent: int, arc: int
) -> None:
    """Queue a new label, merged with the first waiting one that allows it."""
    labels, place = memory.labels, graph.heads[arc]
    earlier = parent
    while labels.parent[earlier] != NONE:
        if graph.heads[labels.arc[earlier]] == place:  # a loop; the path is no worse without it
            path, parent, arc = labels.extra[earlier], labels.parent[earlier], labels.arc[earlier]
            break
        earlier = labels.parent[earlier]
    hops = labels.other_note[parent] + 1
    other, previous, waiting = memory.places.note[place], NONE, 0
    while other != NONE:
        if labels.place[other] != NONE:
            keep_other = may_stand_for(
                graph, task, labels.extra[other], labels.other_note[other], apex
            )
            if keep_other or may_stand_for(graph, task, path, hops, labels.weights[other]):
                if keep_other:
                    if covers(labels.weights[other], apex):
                        return
                    path, parent, arc = labels.extra[other], labels.parent[other], labels.arc[other]
                apex = minimum(apex, labels.weights[other])
                labels.place[other] = NONE
                break
            previous, waiting = other, waiting + 1
        elif previous == NONE:
            memory.places.note[place] = labels.note[other]
        else:
            labels.note[previous] = labels.note[other]
        other = labels.note[other]
    if waiting > task.max_labels_at_node // 8 + 2:  # these are compared one at a time
        ask(task, "refuse")
    enqueue(memory, new_label(task, memory, apex, place, parent, arc), path)


@inlined
def enqueue(memory: Memory, label: int, path: Any) -> None:
    labels, places = memory.labels, memory.places
    place, parent = labels.place[label], labels.parent[label]
    labels.extra[label] = path
    labels.other_note[label] = 0 if parent == NONE else labels.other_note[parent] + 1
    touch(places, place, TOUCHED)
    labels.note[label], places.note[place] = places.note[place], label
    # A merged apex can be less than the queue's last key, which the queue does not allow.
    labels.key[label] = key = max(lane_sum(labels.weights[label]), memory.queue.last_key)
    push(memory.queue, labels.next, label, key)


@inlined
def offer_to_front(graph: FlatGraph, task: Task, memory: Memory, label: int) -> None:
    places, path, front = memory.places, memory.labels.extra[label], graph.places
    if covers(path, task.limits) and not is_covered(graph, memory, places.first[front], path):
        pareto_add(graph, task, memory, front, label, path)
