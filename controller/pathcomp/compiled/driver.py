"""Runs the kernels, with more memory when they run out, and compiles them ahead of their use."""

import contextlib
import threading
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numba.extending import register_jitable

from controller.pathcomp import yen
from controller.pathcomp.compiled import best_first, bmt, merging
from controller.pathcomp.compiled.arrange import NARROW_LIMIT, graph_of
from controller.pathcomp.compiled.blocks import BLOCK, rows_for
from controller.pathcomp.compiled.jit import FINGERPRINT, kernel
from controller.pathcomp.compiled.memory import DONE, OUT_OF_LABELS, OUT_OF_OUTPUT, Task, borrow
from controller.pathcomp.problem import EPSILON, Found, Queries, Request, WeightedNetwork

_KERNELS = {"bmt": bmt, "best-first": best_first, EPSILON: merging}

#: Labels and the steps of paths are numbered in 32 bits.
_MOST_LABELS = 2**26

_warm = threading.Event()


def search(request: Request, queries: Queries) -> Found:
    return _run(_KERNELS[request.kernel].search, request, queries, len(queries.starts) - 1)


def search_from_all(request: Request, sources: np.ndarray, targets: np.ndarray) -> Found:
    queries = Queries.one(np.concatenate((sources, targets)))
    return _run(_KERNELS[request.kernel].search_from_all, request, queries, len(sources))


def _run(run: Any, request: Request, queries: Queries, fronts: int) -> Found:
    graph, criteria = request.network.layout(graph_of), len(request.limits)
    bits = graph.weights.itemsize * 8
    limits, rows = graph.zero.copy(), rows_for(criteria, bits)
    limits[0, :criteria] = request.limits
    max_labels = min(request.max_labels, _MOST_LABELS)
    max_blocks = request.max_labels_at_node // BLOCK + 1
    memory = borrow(bits, graph.places, len(request.network.ids)).with_room_for_paths(fronts)
    while True:
        labels = min(memory.max_labels, max_labels)
        task = Task(*queries, fronts, limits, request.epsilon, rows, labels, max_blocks)
        status = run(graph, task, memory) if fronts else DONE
        if status == OUT_OF_OUTPUT:
            memory = memory.with_room_for_paths(4 * memory.output.max_paths)
        elif status == OUT_OF_LABELS and labels < max_labels:
            memory = memory.with_room_for_labels(min(4 * labels, max_labels))
            # A backward search may return every label, and should not have to run again for that.
            memory = memory.with_room_for_paths(memory.max_labels)
        else:
            break
    found = memory.output.found(fronts, criteria) if status == DONE else None
    memory.give_back()
    if found is None:
        del memory  # the traceback would keep it alive
        raise request.refusal()
    return found


def shortest_paths(request: Request, source: int, targets: list[int], k: int) -> list[list[int]]:
    network, ends = request.network, np.array(targets, np.int64)
    forward, backward = network.layout(yen.both_directions)
    columns, bottlenecks = network.weights.T.copy(), np.array(network.bottlenecks)
    return _k_shortest(forward, backward, columns, bottlenecks, source, ends, int(k))


for _part in (yen.best_paths, yen.fork_bound, yen.a_star, yen.combine, yen.starts_alike, yen.trace):
    register_jitable(_part)
_k_shortest = kernel(yen.k_shortest, allocates=True)


def warm_up() -> None:
    source, target = np.array([[0], [1]], np.int32)
    for weight, engine, epsilon in product((1, NARROW_LIMIT), ("bmt", "best-first"), (0.0, 1.0)):
        weights = np.array([[weight]], np.int64)
        network = WeightedNetwork(2, source, target, source, weights, (False,), (weight,))
        request = Request(network, engine, network.heaviest, epsilon, max_labels=100)
        search(request, Queries.one([0, 1]))
        search_from_all(request, source, target)
    shortest_paths(request, 0, [1], 1)
    _warm.set()
    if marker := _marker():
        with contextlib.suppress(OSError):
            marker.touch()


def is_compiled() -> bool:
    marker = _marker()
    return _warm.is_set() or (marker is not None and marker.exists())


def _marker() -> Path | None:
    """A file beside the cached kernels, so that whatever removes them removes it too."""
    folder = best_first.search.stats.cache_path
    return Path(folder, f"kernels_{FINGERPRINT}.complete") if folder else None
