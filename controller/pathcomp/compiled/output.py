"""Writes fronts out as the three parts of `Found`."""

from typing import Any

from controller.pathcomp.compiled.blocks import BLOCK, lanes_before
from controller.pathcomp.compiled.jit import inlined
from controller.pathcomp.compiled.lowering import as_bytes
from controller.pathcomp.compiled.memory import NONE, FlatGraph, Memory, take
from controller.pathcomp.compiled.structs import Vectors
from controller.pathcomp.compiled.vectors import bit_count, lane, lowest_bit
from controller.pathcomp.compiled.watch import pace


@inlined
def found(memory: Memory) -> Any:
    starts, paths, steps = memory.starts, memory.paths, memory.steps
    return (
        as_bytes(starts.items, starts.used),
        as_bytes(paths.items, paths.used),
        as_bytes(steps.items, steps.used),
    )


@inlined
def write_set(graph: FlatGraph, memory: Memory, owner: int, weights: Vectors) -> int:
    """Write a set as the next front, sorted. Returns where its paths begin.

    For now, a path's first step is its label.
    """
    blocks, paths, width = memory.blocks, memory.paths, graph.criteria + 1
    first, start, size = memory.places.first[owner], paths.used, 0
    block = first
    while block:
        size += bit_count(blocks.occupied[block])
        block = blocks.next[block]
    take(paths, size * width)
    block = first
    while block:
        lanes = blocks.occupied[block]
        while lanes:
            pace(memory.watch)
            label = blocks.members[block * BLOCK + lowest_bit(lanes)]
            lanes &= lanes - 1
            own, rank, other = weights[label], 0, first
            while other:
                rank += bit_count(lanes_before(blocks.cells, graph.rows, other, own))
                other = blocks.next[other]
            paths.items[start + rank * width] = label
            for criterion in range(graph.criteria):
                paths.items[start + rank * width + 1 + criterion] = lane(own, criterion)
        block = blocks.next[block]
    end_front(memory, size)
    return start


@inlined
def end_front(memory: Memory, size: int) -> None:
    front = take(memory.starts, 1)
    memory.starts.items[front] = memory.starts.items[front - 1] + size


@inlined
def write_front(graph: FlatGraph, memory: Memory, weights: Vectors) -> None:
    """Write the front of a forward search, with the steps of its paths."""
    write_steps(graph, memory, memory.labels, write_set(graph, memory, graph.places, weights))


@inlined
def write_steps(graph: FlatGraph, memory: Memory, labels: Any, start: int) -> None:
    """Turn the forward label of each path from this one on into its first step."""
    for path in range(start, memory.paths.used, graph.criteria + 1):
        pace(memory.watch)
        label, step = memory.paths.items[path], NONE
        while labels.parent[label] != NONE:
            step = add_step(memory, graph.ids[labels.arc[label]], step)
            label = labels.parent[label]
        memory.paths.items[path] = step


@inlined
def add_step(memory: Memory, arc_id: int, following: int) -> int:
    step = take(memory.steps, 2)
    memory.steps.items[step], memory.steps.items[step + 1] = arc_id, following
    return step


@inlined
def write_backward_steps(graph: FlatGraph, memory: Memory) -> None:
    """A backward label leads on to its parent, so the labels themselves are the steps."""
    labels, paths = memory.labels, memory.paths
    take(memory.steps, 2 * labels.used)
    for label in range(labels.used):
        parent = labels.parent[label]
        if parent != NONE:
            memory.steps.items[2 * label] = graph.ids[labels.arc[label]]
            memory.steps.items[2 * label + 1] = step_of(memory, parent)
    for path in range(0, paths.used, graph.criteria + 1):
        paths.items[path] = step_of(memory, paths.items[path])


@inlined
def step_of(memory: Memory, label: int) -> int:
    return NONE if memory.labels.parent[label] == NONE else 2 * label
