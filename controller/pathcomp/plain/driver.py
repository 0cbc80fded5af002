"""Runs the plain engines on a network."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from controller.pathcomp import yen
from controller.pathcomp.counting import EPSILON, enter_kernel
from controller.pathcomp.plain import bmt, merging, paretobfs, shared_bmt
from controller.pathcomp.plain.labels import Graph, Label, ParetoSet, Rules, Weights
from controller.pathcomp.problem import Found, Network, Queries, Settings


class _Kernel(NamedTuple):
    search: Callable[[Graph, Rules, int, list[int]], ParetoSet]
    search_from_all: Callable[[Graph, Rules, list[int], list[int]], list[ParetoSet]]


_KERNELS = {
    "paper-bmt": _Kernel(bmt.search, shared_bmt.search_from_all),
    "paretobfs": _Kernel(paretobfs.search, paretobfs.search_from_all),
    EPSILON: _Kernel(merging.search, merging.search_from_all),
}


def search(engine: str, network: Network, queries: Queries, settings: Settings) -> Found:
    graph, fronts = network.layout(Graph.of), []
    run = _KERNELS[enter_kernel(engine, settings)].search
    for source, targets in queries.each():
        rules = Rules(network, settings)
        if not targets or min(settings.limits) < 0:
            front = {}
        elif source in targets:
            label = rules.start(source)
            front = {label.weights: label}
        else:
            front = run(graph, rules, source, targets)
        fronts.append(_paths(front.values()))
    return Found.of(fronts, len(settings.limits))


def search_from_all(
    engine: str, network: Network, sources: np.ndarray, targets: np.ndarray, settings: Settings
) -> Found:
    graph, run = network.layout(Graph.of), _KERNELS[enter_kernel(engine, settings)].search_from_all
    starts, ends = sources.tolist(), list(dict.fromkeys(targets.tolist()))
    if starts and ends and min(settings.limits) >= 0:
        fronts = run(graph, Rules(network, settings), starts, ends)
    else:
        fronts = [{} for _ in starts]
    return Found.of([_paths(front.values()) for front in fronts], len(settings.limits))


def shortest_paths(network: Network, source: int, targets: list[int], k: int) -> list[list[int]]:
    forward, backward, columns = network.layout(_lists)
    return [
        path
        for weights, bottleneck in zip(columns, network.bottlenecks, strict=True)
        for path in yen.k_shortest(forward, backward, weights, bottleneck, source, targets, k)
    ]


def _lists(network: Network) -> tuple[yen.Arcs, yen.Arcs, list[list[int]]]:
    forward, backward = (
        yen.Arcs(*(array.tolist() for array in arcs)) for arcs in yen.both_directions(network)
    )
    return forward, backward, network.weights.T.tolist()


def _paths(labels: Iterable[Label]) -> list[tuple[Weights, list[int]]]:
    return [(label.weights, list(label.arcs)) for label in labels]
