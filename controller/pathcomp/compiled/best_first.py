"""Exact label-setting search, in order of the sum of a label's weights.

A label that dominates another has a smaller sum, so one that is still undominated when its turn
comes is final, and sets only ever grow. A label notes how far the sets reached when it was made,
and on its turn is compared only with what came later.
"""

from controller.pathcomp.compiled.bounds import prepare_bounds, prepare_no_bounds
from controller.pathcomp.compiled.columns import columns
from controller.pathcomp.compiled.jit import inlined, kernel
from controller.pathcomp.compiled.memory import DONE, NONE, Graph, Memory, Output, Task
from controller.pathcomp.compiled.output import write_backward_steps, write_front, write_set
from controller.pathcomp.compiled.radix_queue import clear_queue, pop, push
from controller.pathcomp.compiled.sets import append, clear, extend, is_covered, new_label
from controller.pathcomp.compiled.vectors import covers, lane_sum


@kernel
def search(graph_arrays: Graph, task_arrays: Task, arrays: Memory, output_arrays: Output) -> int:
    """Each query's front, by a forward search that lower bounds guide."""
    graph, task = columns(graph_arrays), columns(task_arrays)
    memory, output = columns(arrays), columns(output_arrays)
    first_query = output.fronts[0]
    for query in range(first_query, task.queries):
        clear(graph, task, memory)
        clear_queue(memory.queue)
        prepare_bounds(graph, task, memory.scratch, first_query, query, 1)
        source = 2 * task.nodes[task.starts[query]]
        estimate = memory.scratch.bounds[source ^ 1]
        if covers(estimate, task.limits[0]):
            enqueue(memory, new_label(task, memory, estimate, source, NONE, NONE), 0, 0)
        settle(graph, task, memory, True)
        if memory.status[0] == DONE:
            write_front(graph, task, memory, output, memory.labels.weights)
        if memory.status[0] != DONE:
            break
    return memory.status[0]


@kernel
def search_from_all(
    graph_arrays: Graph, task_arrays: Task, arrays: Memory, output_arrays: Output
) -> int:
    """The front of each source, by one backward search. The nodes are sources, then targets."""
    graph, task = columns(graph_arrays), columns(task_arrays)
    memory, output = columns(arrays), columns(output_arrays)
    clear(graph, task, memory)
    clear_queue(memory.queue)
    prepare_no_bounds(graph, memory.scratch)
    if covers(graph.zero[0], task.limits[0]):
        for index in range(task.queries, task.starts[1]):
            target = 2 * task.nodes[index] + 1
            if memory.status[0] == DONE:
                enqueue(memory, new_label(task, memory, graph.zero[0], target, NONE, NONE), 0, 0)
    settle(graph, task, memory, False)
    for index in range(task.queries):
        output.fronts[0] = index
        write_set(task, memory, output, 2 * task.nodes[index] + 1, memory.labels.weights)
    output.fronts[0] = task.queries
    write_backward_steps(graph, memory, output)
    return memory.status[0]


@inlined
def enqueue(memory: Memory, label: int, node_block: int, front_block: int) -> None:
    labels = memory.labels
    labels.note[label], labels.other_note[label] = node_block, front_block
    # Starts come first, so that a target is not served by another one over a free link.
    key = lane_sum(labels.weights[label]) + (labels.parent[label] != NONE)
    push(memory.queue, labels.next, label, key)


@inlined
def settle(graph: Graph, task: Task, memory: Memory, guided: bool) -> None:
    labels, sets, scratch = memory.labels, memory.sets, memory.scratch
    front, rows = graph.places, task.rows
    while memory.status[0] == DONE:
        label = pop(memory.queue, labels.next)
        if label == NONE:
            break
        place, estimate = labels.place[label], labels.weights[label]
        if is_covered(sets, rows, labels.note[label] or sets.first[place], estimate):
            continue
        if guided and is_covered(
            sets, rows, labels.other_note[label] or sets.first[front], estimate
        ):
            continue
        arrived = guided and scratch.is_start[place ^ 1] != 0
        append(graph, task, memory, front if arrived else place, label, estimate)
        if arrived:
            continue
        for index in range(extend(graph, task, memory, place, estimate, guided)):
            longer, arc = scratch.candidates[index], scratch.candidate_arcs[index]
            head = graph.heads[arc]
            if is_covered(sets, rows, sets.next[sets.first[head]], longer):
                continue
            if guided and is_covered(sets, rows, sets.next[sets.first[front]], longer):
                continue
            node_block = sets.last[head] if sets.first[head] else 0
            front_block = sets.last[front] if sets.first[front] else 0
            enqueue(
                memory, new_label(task, memory, longer, head, label, arc), node_block, front_block
            )
