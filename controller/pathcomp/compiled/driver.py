"""Lends the kernels their memory, and compiles them ahead of their use."""

import contextlib
import threading
from collections import defaultdict
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numba.extending import overload, register_jitable

from controller.pathcomp import yen
from controller.pathcomp.budget import Budget
from controller.pathcomp.compiled import best_first, bmt, merging, two_criteria
from controller.pathcomp.compiled.arrange import NARROW_LIMIT, for_sets, for_two_criteria
from controller.pathcomp.compiled.blocks import BLOCK
from controller.pathcomp.compiled.jit import FINGERPRINT, cached
from controller.pathcomp.compiled.memory import Blocks, FlatGraph, Labels, Memory, Task, Trail
from controller.pathcomp.compiled.structs import Shape
from controller.pathcomp.compiled.watch import Watch, look, watch_at
from controller.pathcomp.problem import (
    EPSILON,
    Found,
    Queries,
    Request,
    Search,
    WeightedNetwork,
    queries_of,
)

_KERNELS = {"bmt": bmt, "best-first": best_first, EPSILON: merging}

#: Memory that no search is using. Searches use it in turn, so that they need not wait for the
#: system to supply it. `pop` and `append` are atomic.
_spare: defaultdict[Shape, list[Memory]] = defaultdict(list)
_warm = threading.Event()


def search(request: Request) -> Search:
    if request.kernel != "best-first" or len(request.limits) > 2:
        return _with_sets(_KERNELS[request.kernel].search, request)
    graph = request.network.layout(for_two_criteria)
    # Twice the trail's share allows for the labels that wait. Only the front can be crowded here.
    budget = Budget.of(request.max_labels, 2 * Trail.item_bytes(graph.shape), crowding=100)
    return _bind(two_criteria.search, graph, request, budget)


def search_from_all(request: Request) -> Search:
    return _with_sets(_KERNELS[request.kernel].search_from_all, request)


def _with_sets(kernel: Any, request: Request) -> Search:
    graph = request.network.layout(for_sets)
    label_bytes = Labels.item_bytes(graph.shape) + Blocks.item_bytes(graph.shape) // BLOCK
    budget = Budget.of(request.max_labels, label_bytes, crowding=20)
    if kernel is bmt.search and graph.criteria == 2:
        budget = budget._replace(advice=f"try the engine 'best-first', {budget.advice}")
    return _bind(kernel, graph, request, budget)


def _bind(kernel: Any, graph: FlatGraph, request: Request, budget: Budget) -> Search:
    code, task, spare = kernel(graph.shape), Task(graph.shape, request, budget), _spare[graph.shape]
    places, arcs, deadline = graph.places, len(graph.heads), request.deadline

    def run(queries: Queries) -> Found:
        try:
            memory = spare.pop()
        except IndexError:
            memory = Memory(graph, places, arcs)
        if memory.most_places < places or memory.most_arcs < arcs:
            memory = Memory(graph, max(places, memory.most_places), max(arcs, memory.most_arcs))
        memory.watch.deadline = deadline
        count = len(queries[0]) - 1
        try:
            found = code(graph.address, task.address, memory.address, count, *queries)
        finally:
            memory.shrink()
        spare.append(memory)  # but not after an exception, which leaves it in disorder
        return found

    return run


def shortest_paths(request: Request, source: int, targets: list[int], k: int) -> list[list[int]]:
    network, ends = request.network, np.array(targets, np.int64)
    forward, backward = network.layout(yen.both_directions)
    columns, bottlenecks = network.weights.T.copy(), np.array(network.bottlenecks)
    watch = Watch(Shape(64, 2, 0))
    watch.deadline = request.deadline
    return _k_shortest(forward, backward, columns, bottlenecks, source, ends, int(k), watch.address)


@overload(yen.check_time)
def _check_time(deadline: Any) -> Any:
    """Numba frees no lists on an exception, so a search that is stopped here leaks its last few."""

    def compiled(deadline: Any) -> Any:
        look(watch_at(deadline))

    return compiled


for _part in (yen.best_paths, yen.fork_bound, yen.a_star, yen.combine, yen.starts_alike, yen.trace):
    register_jitable(_part)
_k_shortest = cached(yen.k_shortest, allocates=True)


def warm_up() -> None:
    source, target = np.array([[0], [1]], np.int32)
    weights = (1,), (1, 1, 1), (NARROW_LIMIT, 1, 1)
    for row, engine, epsilon in product(weights, ("bmt", "best-first"), (0.0, 1.0)):
        arc = source, target, source, np.array([row], np.int64)
        request = Request(WeightedNetwork(2, *arc, (False,) * len(row), row), engine, row, epsilon)
        search(request)(queries_of([0, 1]))
        search_from_all(request)(queries_of([0], [1]))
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
    folder = _k_shortest.stats.cache_path
    return Path(folder, f"kernels_{FINGERPRINT}.complete") if folder else None
