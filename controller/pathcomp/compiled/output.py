"""Writes sets of labels out as the arrays of `Found`."""

from typing import Any

from controller.pathcomp.compiled.blocks import BLOCK, lanes_before
from controller.pathcomp.compiled.jit import inlined
from controller.pathcomp.compiled.memory import DONE, NONE, OUT_OF_OUTPUT, FlatGraph, Memory, Task
from controller.pathcomp.compiled.vectors import bit_count, lowest_bit


@inlined
def write_set(task: Task, memory: Memory, owner: int, weights: Any) -> None:
    """Write a set as the next front, sorted. For now, a path's first step is its label."""
    sets, output, front = memory.sets, memory.output, memory.output.fronts[0]
    start = end = output.starts[front]
    block = sets.first[owner] if memory.status[0] == DONE else 0
    if block and start + sets.length[owner] * BLOCK > output.max_paths:
        memory.status[0] = OUT_OF_OUTPUT
        block = 0
    while block:
        lanes = sets.occupied[block]
        while lanes:
            label = sets.members[block * BLOCK + lowest_bit(lanes)]
            lanes &= lanes - 1
            own, path, other = weights[label], start, sets.first[owner]
            while other:
                path += bit_count(lanes_before(sets.cells, task.rows, other, own))
                other = sets.next[other]
            output.weights[path] = own
            output.first_steps[path] = label
            end += 1
        block = sets.next[block]
    output.starts[front + 1] = end


@inlined
def write_front(graph: FlatGraph, task: Task, memory: Memory, weights: Any) -> None:
    """Write the front of a forward search that succeeded, with the steps of its paths."""
    labels, output, front = memory.labels, memory.output, memory.output.fronts[0]
    write_set(task, memory, graph.places, weights)
    for path in range(output.starts[front], output.starts[front + 1]):
        if not has_room_for_path(graph, memory):
            return
        label, step = output.first_steps[path], NONE
        while labels.parent[label] != NONE:
            step = add_step(memory, graph.ids[labels.arc[label]], step)
            label = labels.parent[label]
        output.first_steps[path] = step
    output.fronts[0] += memory.status[0] == DONE


@inlined
def has_room_for_path(graph: FlatGraph, memory: Memory) -> bool:
    if memory.output.steps_used[0] + graph.places > memory.output.max_steps:
        memory.status[0] = OUT_OF_OUTPUT
    return memory.status[0] == DONE


@inlined
def add_step(memory: Memory, arc_id: int, following: int) -> int:
    output, step = memory.output, memory.output.steps_used[0]
    output.steps_used[0] = step + 1
    output.steps[2 * step] = arc_id
    output.steps[2 * step + 1] = following
    return step


@inlined
def write_backward_steps(graph: FlatGraph, memory: Memory) -> None:
    """A backward label leads on to its parent, so the labels themselves are the steps."""
    labels, output = memory.labels, memory.output
    if labels.used[0] > output.max_steps:
        memory.status[0] = OUT_OF_OUTPUT
    if memory.status[0] != DONE:
        return
    for label in range(labels.used[0]):
        parent = labels.parent[label]
        if parent != NONE:
            output.steps[2 * label] = graph.ids[labels.arc[label]]
            output.steps[2 * label + 1] = step_of(memory, parent)
    output.steps_used[0] = labels.used[0]
    for path in range(output.starts[output.fronts[0]]):
        output.first_steps[path] = step_of(memory, output.first_steps[path])


@inlined
def step_of(memory: Memory, label: int) -> int:
    return NONE if memory.labels.parent[label] == NONE else label
