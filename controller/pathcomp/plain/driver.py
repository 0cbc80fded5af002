"""Runs the plain engines on a network."""

import numpy as np

from controller.pathcomp import yen
from controller.pathcomp.plain import bmt, merging, paretobfs, shared_bmt
from controller.pathcomp.plain.labels import ParetoSet, Rules
from controller.pathcomp.problem import EPSILON, Found, Queries, Request, WeightedNetwork

_SEARCH = {"paper-bmt": bmt.search, "paretobfs": paretobfs.search, EPSILON: merging.search}
_SEARCH_FROM_ALL = {
    "paper-bmt": shared_bmt.search_from_all,
    "paretobfs": paretobfs.search_from_all,
    EPSILON: merging.search_from_all,
}


def search(request: Request, queries: Queries) -> Found:
    return _found(request, [_front(request, *query) for query in queries.each()])


def _front(request: Request, source: int, targets: list[int]) -> ParetoSet:
    rules = Rules(request)
    if not targets or min(request.limits) < 0:
        return {}
    if source in targets:
        label = rules.start(source)
        return {label.weights: label}
    return _SEARCH[request.kernel](rules, source, targets)


def search_from_all(request: Request, sources: np.ndarray, targets: np.ndarray) -> Found:
    starts, ends = sources.tolist(), list(dict.fromkeys(targets.tolist()))
    if not starts or not ends or min(request.limits) < 0:
        return _found(request, [{} for _ in starts])
    return _found(request, _SEARCH_FROM_ALL[request.kernel](Rules(request), starts, ends))


def _found(request: Request, fronts: list[ParetoSet]) -> Found:
    paths = [[(label.weights, label.arcs) for label in front.values()] for front in fronts]
    return Found.of(paths, len(request.limits))


def shortest_paths(request: Request, source: int, targets: list[int], k: int) -> list[list[int]]:
    forward, backward, columns = request.network.layout(_lists)
    bottlenecks = request.network.bottlenecks
    return yen.k_shortest(forward, backward, columns, bottlenecks, source, targets, k)


def _lists(network: WeightedNetwork) -> tuple[yen.Arcs, yen.Arcs, list[list[int]]]:
    forward, backward = (
        yen.Arcs(*(array.tolist() for array in arcs)) for arcs in yen.both_directions(network)
    )
    return forward, backward, network.weights.T.tolist()
