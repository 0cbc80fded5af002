"""Runs the plain engines on a network."""

from collections.abc import Iterable

import numpy as np

from controller.pathcomp import yen
from controller.pathcomp.plain import bmt, paretobfs
from controller.pathcomp.plain.labels import Graph, Label, Rules, Weights
from controller.pathcomp.plain.merging import MergingSearch
from controller.pathcomp.problem import Found, Network, Queries, Settings

_SEARCHES = {"paper-bmt": bmt.search, "paretobfs": paretobfs.search}


def search(engine: str, network: Network, queries: Queries, settings: Settings) -> Found:
    graph, fronts = network.layout(Graph.of), []
    for source, targets in queries.each():
        rules = Rules(network, settings)
        if not targets or min(settings.limits) < 0:
            front = {}
        elif source in targets:
            label = rules.start(source)
            front = {label.weights: label}
        elif settings.epsilon:
            front = MergingSearch(graph.forward, rules, set(targets)).run([source]).front
        else:
            front = _SEARCHES[engine](graph, rules, source, targets)
        fronts.append(_paths(front.values()))
    return Found.of(fronts, len(settings.limits))


def search_from_all(
    network: Network, sources: np.ndarray, targets: np.ndarray, settings: Settings
) -> Found:
    backward = MergingSearch(network.layout(Graph.of).backward, Rules(network, settings), set())
    pareto_sets = backward.run(targets.tolist()).pareto_sets
    fronts = [
        _paths(label.reversed() for label in pareto_sets[source].values())
        for source in sources.tolist()
    ]
    return Found.of(fronts, len(settings.limits))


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
