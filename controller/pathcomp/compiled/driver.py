"""Runs the kernels: lends them memory, gives them more when they run out, and collects results."""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from controller.pathcomp import yen
from controller.pathcomp.compiled import best_first, bmt, merging
from controller.pathcomp.compiled.arrange import graph_of
from controller.pathcomp.compiled.blocks import BLOCK, rows_for
from controller.pathcomp.compiled.jit import kernel
from controller.pathcomp.compiled.memory import DONE, OUT_OF_LABELS, OUT_OF_OUTPUT, Task
from controller.pathcomp.compiled.workspace import Workspace
from controller.pathcomp.counting import EPSILON, enter_kernel
from controller.pathcomp.problem import Found, Network, Queries, Settings

_KERNELS = {"bmt": bmt, "best-first": best_first, EPSILON: merging}

#: Labels and the steps of paths are numbered in 32 bits.
_MOST_LABELS = 2**26


def search(engine: str, network: Network, queries: Queries, settings: Settings) -> Found:
    run = _KERNELS[enter_kernel(engine, settings)].search
    return _run(run, network, queries, len(queries.starts) - 1, settings)


def search_from_all(
    engine: str, network: Network, sources: np.ndarray, targets: np.ndarray, settings: Settings
) -> Found:
    run = _KERNELS[enter_kernel(engine, settings)].search_from_all
    nodes = np.concatenate((sources, targets))
    queries = Queries(np.array([0, len(nodes)], np.int32), nodes)
    return _run(run, network, queries, len(sources), settings)


def _run(run: Any, network: Network, queries: Queries, fronts: int, settings: Settings) -> Found:
    graph, criteria, budget = network.layout(graph_of), len(settings.limits), settings.budget
    bits = graph.weights.itemsize * 8
    limits = graph.zero.copy()
    limits[0, :criteria] = settings.limits
    max_labels, max_blocks = min(budget.labels, _MOST_LABELS), budget.labels_at_node // BLOCK + 1
    workspace = Workspace.borrow(bits, graph.places, len(network.ids))
    starts = np.zeros(fronts + 1, np.int32)
    while True:
        labels = min(workspace.labels, max_labels)
        task = Task(
            *queries, fronts, limits, settings.epsilon, rows_for(criteria, bits), labels, max_blocks
        )
        status = run(graph, task, workspace.memory, workspace.output(starts)) if fronts else DONE
        if status == OUT_OF_OUTPUT:
            workspace.make_room_for_paths(4 * workspace.paths, starts)
        elif status == OUT_OF_LABELS and labels < max_labels:
            workspace.make_room_for_labels(min(4 * labels, max_labels))
            # A backward search may return every label, and should not have to run again for that.
            workspace.make_room_for_paths(workspace.labels, starts)
        else:
            break
    found = workspace.found(starts, criteria) if status == DONE else None
    workspace.give_back()
    if found is None:
        del workspace  # the traceback would keep it alive
        raise budget.refusal()
    return found


def shortest_paths(network: Network, source: int, targets: list[int], k: int) -> list[list[int]]:
    forward, backward = network.layout(yen.both_directions)
    ends = np.array(targets, np.int64)
    return [
        path
        for weights, bottleneck in zip(network.weights.T.copy(), network.bottlenecks, strict=True)
        for path in _k_shortest(forward, backward, weights, bottleneck, source, ends, int(k))
    ]


for _part in (yen.best_paths, yen.fork_bound, yen.a_star, yen.combine, yen.starts_alike, yen.trace):
    register_jitable(_part)
_k_shortest = kernel(yen.k_shortest, allocates=True)
