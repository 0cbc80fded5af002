"""Exact label-setting search, in order of the sum of a label's weights.

A label that dominates another has a smaller sum, so one that is still undominated when its turn
comes is final, and sets only ever grow. A label notes how far the sets reached when it was made,
and on its turn is compared only with what came later.
"""

from controller.pathcomp.compiled.bounds import prepare_bounds, prepare_no_bounds
from controller.pathcomp.compiled.jit import columns, inlined, kernel
from controller.pathcomp.compiled.memory import DONE, NONE, FlatGraph, Memory, Task
from controller.pathcomp.compiled.output import write_backward_steps, write_front, write_set
from controller.pathcomp.compiled.radix_queue import clear_queue, pop, push
from controller.pathcomp.compiled.sets import append, clear, extend, is_covered, new_label
from controller.pathcomp.compiled.vectors import covers, lane_sum


@kernel
def search(graph_arrays: FlatGraph, task_arrays: Task, arrays: Memory) -> int:
    """Each query's front, by a forward search that lower bounds guide."""
    graph, task, memory = columns(graph_arrays), columns(task_arrays), columns(arrays)
    first_query = memory.output.fronts[0]
    for query in range(first_query, task.queries):
        clear(graph, task, memory)
        clear_queue(memory)
        prepare_bounds(graph, task, memory, first_query, query, 1)
        source = 2 * task.nodes[task.starts[query]]
        estimate = memory.bounds[source ^ 1]
        if covers(estimate, task.limits[0]):
            enqueue(graph, memory, new_label(task, memory, estimate, source, NONE, NONE))
        settle(graph, task, memory, True)
        write_front(graph, task, memory, memory.labels.weights)
        if memory.status[0] != DONE:
            break
    return memory.status[0]


@kernel
def search_from_all(graph_arrays: FlatGraph, task_arrays: Task, arrays: Memory) -> int:
    """The front of each source, by one backward search. The nodes are sources, then targets."""
    graph, task, memory = columns(graph_arrays), columns(task_arrays), columns(arrays)
    clear(graph, task, memory)
    clear_queue(memory)
    prepare_no_bounds(graph, memory)
    if covers(graph.zero[0], task.limits[0]):
        for index in range(task.queries, task.starts[1]):
            target = 2 * task.nodes[index] + 1
            if memory.status[0] == DONE:
                enqueue(graph, memory, new_label(task, memory, graph.zero[0], target, NONE, NONE))
    settle(graph, task, memory, False)
    for index in range(task.queries):
        memory.output.fronts[0] = index
        write_set(task, memory, 2 * task.nodes[index] + 1, memory.labels.weights)
    memory.output.fronts[0] = task.queries
    write_backward_steps(graph, memory)
    return memory.status[0]


@inlined
def enqueue(graph: FlatGraph, memory: Memory, label: int) -> None:
    labels, sets, place = memory.labels, memory.sets, memory.labels.place[label]
    labels.note[label] = sets.last[place] if sets.first[place] else 0
    labels.other_note[label] = sets.last[graph.places] if sets.first[graph.places] else 0
    # Starts come first, so that a target is not served by another one over a free link.
    key = lane_sum(labels.weights[label]) + (labels.parent[label] != NONE)
    push(memory, label, key)


@inlined
def settle(graph: FlatGraph, task: Task, memory: Memory, guided: bool) -> None:
    labels, sets = memory.labels, memory.sets
    front, rows = graph.places, task.rows
    while memory.status[0] == DONE:
        label = pop(memory)
        if label == NONE:
            break
        place, estimate = labels.place[label], labels.weights[label]
        if is_covered(sets, rows, labels.note[label] or sets.first[place], estimate):
            continue
        if guided and is_covered(
            sets, rows, labels.other_note[label] or sets.first[front], estimate
        ):
            continue
        arrived = guided and memory.is_start[place ^ 1] != 0
        append(graph, task, memory, front if arrived else place, label, estimate)
        if arrived:
            continue
        for index in range(extend(graph, task, memory, place, estimate, guided)):
            longer, arc = memory.candidates[index], memory.candidate_arcs[index]
            head = graph.heads[arc]
            if is_covered(sets, rows, sets.next[sets.first[head]], longer):
                continue
            if guided and is_covered(sets, rows, sets.next[sets.first[front]], longer):
                continue
            enqueue(graph, memory, new_label(task, memory, longer, head, label, arc))
