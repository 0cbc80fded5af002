"""Runs the kernels: lends them memory, gives them more when they run out, and collects results."""

import contextlib
from typing import Any

import numpy as np
from numba.extending import register_jitable

from controller.pathcomp import yen
from controller.pathcomp.compiled import best_first, bmt, merging
from controller.pathcomp.compiled.arrange import graph_of
from controller.pathcomp.compiled.blocks import BLOCK, rows_for
from controller.pathcomp.compiled.jit import kernel
from controller.pathcomp.compiled.memory import (
    DONE,
    OUT_OF_LABELS,
    OUT_OF_OUTPUT,
    Memory,
    Output,
    Room,
    Task,
    new_memory,
    new_output,
)
from controller.pathcomp.problem import Found, Network, Queries, Settings

_SEARCHES = {"bmt": bmt.search, "best-first": best_first.search}

_FIRST_ROOM = Room(labels=2**16, places=2**10, arcs=2**12)
#: Memory for more labels than this goes back to the system after its search.
_KEPT_LABELS = 2**18
#: Labels are numbered in 32 bits.
_MOST_LABELS = 2**29

#: Memory that no search is using, by the bits of a weight. `pop` and `append` are atomic.
_spare: dict[int, list[tuple[Room, Memory]]] = {32: [], 64: []}


def search(engine: str, network: Network, queries: Queries, settings: Settings) -> Found:
    run = merging.search if settings.epsilon else _SEARCHES[engine]
    return _run(run, network, queries, len(queries.starts) - 1, settings)


def search_from_all(
    network: Network, sources: np.ndarray, targets: np.ndarray, settings: Settings
) -> Found:
    run = merging.search_from_all if settings.epsilon else best_first.search_from_all
    nodes = np.concatenate((sources, targets))
    queries = Queries(np.array([0, len(nodes)], np.int32), nodes)
    return _run(run, network, queries, len(sources), settings)


def _run(run: Any, network: Network, queries: Queries, fronts: int, settings: Settings) -> Found:
    graph, criteria, budget = network.layout(graph_of), len(settings.limits), settings.budget
    bits = graph.weights.itemsize * 8
    limits = graph.zero.copy()
    limits[0, :criteria] = settings.limits
    # Shaved, so that rounding in the kernel's floats cannot take it past the guarantee.
    epsilon = settings.epsilon * (1 - 1e-12)
    max_labels, max_blocks = min(budget.labels, _MOST_LABELS), budget.labels_at_node // BLOCK + 1
    room, memory = _borrow(bits, graph.places, len(network.ids))
    output = new_output(bits, fronts, 64 * fronts + 4096, 256 * fronts + 32768 + graph.places)
    while True:
        labels = min(room.labels, max_labels)
        task = Task(*queries, fronts, limits, epsilon, rows_for(criteria), labels, max_blocks)
        status = run(graph, task, memory, output) if fronts else DONE
        if status == OUT_OF_OUTPUT:
            output = _enlarged(bits, output)
        elif status == OUT_OF_LABELS and labels < max_labels:
            room = room._replace(labels=min(4 * labels, max_labels))
            memory = new_memory(bits, room)
        else:
            break
    if room.labels <= _KEPT_LABELS:
        _spare[bits].append((room, memory))
    if status != DONE:
        del memory, output  # the traceback would keep them alive
        raise budget.refusal()
    paths, steps = output.starts[fronts], output.steps_used[0]
    return Found(
        output.starts,
        output.weights[:paths, :criteria].copy(),
        output.first_steps[:paths].copy(),
        output.steps[: 2 * steps].reshape(-1, 2).copy(),
    )


def _borrow(bits: int, places: int, arcs: int) -> tuple[Room, Memory]:
    room = _FIRST_ROOM
    with contextlib.suppress(IndexError):
        room, memory = _spare[bits].pop()
        if room.places >= places and room.arcs >= arcs:
            return room, memory
    room = Room(room.labels, max(room.places, places), max(room.arcs, arcs))
    return room, new_memory(bits, room)


def _enlarged(bits: int, output: Output) -> Output:
    larger = new_output(bits, len(output.starts) - 1, 4 * output.max_paths, 4 * output.max_steps)
    for old, new in zip(output, larger, strict=True):
        if isinstance(old, np.ndarray):
            new[: len(old)] = old
    return larger


def shortest_paths(network: Network, source: int, targets: list[int], k: int) -> list[list[int]]:
    forward, backward = network.layout(yen.both_directions)
    return [
        path
        for weights, bottleneck in zip(network.weights.T.copy(), network.bottlenecks, strict=True)
        for target in targets
        for path in _k_shortest(forward, backward, weights, bottleneck, source, target, int(k))
    ]


for _part in (yen.dijkstra, yen.combine, yen.starts_alike, yen.trace):
    register_jitable(_part)
_k_shortest = kernel(yen.k_shortest, allocates=True)
