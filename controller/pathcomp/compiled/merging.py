"""The epsilon search, compiled. `plain.merging` explains it.

A label's `weights` are its apex, and `extra` the weights of the path that it keeps. The sets of
places hold apexes, and the front holds paths. Labels that wait in the queue are also listed by
place, through `note`, so that a new one can merge with them. `other_note` counts a path's hops.
"""

from typing import Any

from controller.pathcomp.compiled.blocks import BLOCK
from controller.pathcomp.compiled.bounds import prepare_bounds, prepare_no_bounds
from controller.pathcomp.compiled.jit import columns, inlined, kernel
from controller.pathcomp.compiled.memory import CROWDED_NODE, DONE, NONE, FlatGraph, Memory, Task
from controller.pathcomp.compiled.output import write_backward_steps, write_front, write_set
from controller.pathcomp.compiled.radix_queue import clear_queue, pop, push
from controller.pathcomp.compiled.sets import append, clear, is_covered, new_label, pareto_add
from controller.pathcomp.compiled.vectors import (
    combine,
    covers,
    lane_sum,
    lowest_bit,
    minimum,
    raised,
    without,
)


@kernel
def search(graph_arrays: FlatGraph, task_arrays: Task, arrays: Memory) -> int:
    graph, task, memory = columns(graph_arrays), columns(task_arrays), columns(arrays)
    first_query = memory.output.fronts[0]
    for query in range(first_query, task.queries):
        start = task.starts[query]
        prepare_bounds(graph, task, memory, first_query, query, 1)
        settle(graph, task, memory, start, start + 1, 0)
        write_front(graph, task, memory, memory.labels.extra)
        if memory.status[0] != DONE:
            break
    return memory.status[0]


@kernel
def search_from_all(graph_arrays: FlatGraph, task_arrays: Task, arrays: Memory) -> int:
    graph, task, memory = columns(graph_arrays), columns(task_arrays), columns(arrays)
    sets, front = memory.sets, graph.places
    prepare_no_bounds(graph, memory)
    settle(graph, task, memory, task.queries, task.starts[1], 1)
    blocks_used = sets.used[0]
    for index in range(task.queries):
        sets.first[front], sets.used[0] = 0, blocks_used
        block = sets.first[2 * task.nodes[index] + 1]
        while block:
            for lane in range(lowest_bit(~sets.occupied[block])):
                offer_to_front(graph, task, memory, sets.members[block * BLOCK + lane])
            block = sets.next[block]
        memory.output.fronts[0] = index
        write_set(task, memory, front, memory.labels.extra)
    memory.output.fronts[0] = task.queries
    write_backward_steps(graph, memory)
    return memory.status[0]


@inlined
def settle(graph: FlatGraph, task: Task, memory: Memory, start: int, end: int, side: int) -> None:
    """Search from nodes[start:end]."""
    labels, additive = memory.labels, graph.additive[0]
    clear(graph, task, memory)
    clear_queue(memory)
    for place in range(graph.places):
        memory.waiting[place] = NONE
    for index in range(start, end):
        place = 2 * task.nodes[index] + side
        bound = memory.bounds[place ^ 1]
        if memory.status[0] == DONE and covers(bound, task.limits[0]):
            enqueue(memory, new_label(task, memory, bound, place, NONE, NONE), bound)
    while memory.status[0] == DONE:
        label = pop(memory)
        if label == NONE:
            break
        place, apex = labels.place[label], labels.weights[label]
        labels.place[label] = NONE  # it no longer waits
        if place == NONE or not is_needed(graph, task, memory, place, apex):
            continue
        append(graph, task, memory, place, label, apex)
        if memory.is_start[place ^ 1]:
            offer_to_front(graph, task, memory, label)
            continue
        apex = without(apex, memory.bounds[place ^ 1], additive)
        path = without(labels.extra[label], memory.bounds[place ^ 1], additive)
        for arc in range(graph.starts[place], memory.ends[place]):
            head = graph.heads[arc]
            rest = combine(graph.weights[arc], memory.bounds[head ^ 1], additive)
            longer = combine(apex, rest, additive)
            if memory.status[0] == DONE and is_needed(graph, task, memory, head, longer):
                offer(graph, task, memory, longer, combine(path, rest, additive), label, arc)


@inlined
def tolerated(graph: FlatGraph, task: Task, apex: Any, share: float) -> Any:
    return raised(apex, graph.additive[0], task.epsilon * share, task.limits[0])


@inlined
def may_stand_for(graph: FlatGraph, task: Task, path: Any, hops: int, apex: Any) -> bool:
    return covers(path, tolerated(graph, task, apex, hops / (hops + 1)))


@inlined
def is_needed(graph: FlatGraph, task: Task, memory: Memory, place: int, apex: Any) -> bool:
    sets = memory.sets
    return covers(apex, task.limits[0]) and not (
        is_covered(sets, task.rows, sets.first[place], apex)
        or is_covered(sets, task.rows, sets.first[graph.places], tolerated(graph, task, apex, 1.0))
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
    other, previous, waiting = memory.waiting[place], NONE, 0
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
            memory.waiting[place] = labels.note[other]
        else:
            labels.note[previous] = labels.note[other]
        other = labels.note[other]
    if waiting > 2 * task.max_blocks_in_set:  # these are compared one at a time
        memory.status[0] = CROWDED_NODE
    enqueue(memory, new_label(task, memory, apex, place, parent, arc), path)


@inlined
def enqueue(memory: Memory, label: int, path: Any) -> None:
    labels, waiting = memory.labels, memory.waiting
    parent = labels.parent[label]
    labels.extra[label] = path
    labels.other_note[label] = 0 if parent == NONE else labels.other_note[parent] + 1
    labels.note[label] = waiting[labels.place[label]]
    waiting[labels.place[label]] = label
    # A merged apex can be less than the queue's last key, which the queue does not allow.
    key = max(lane_sum(labels.weights[label]), memory.last_key[0])
    push(memory, label, key)


@inlined
def offer_to_front(graph: FlatGraph, task: Task, memory: Memory, label: int) -> None:
    sets, path, front = memory.sets, memory.labels.extra[label], graph.places
    if covers(path, task.limits[0]) and not is_covered(sets, task.rows, sets.first[front], path):
        pareto_add(graph, task, memory, front, label, path)
